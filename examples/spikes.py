"""Find the reflections in a long seismic trace.

Run ``python examples/spikes.py [picture.png]``. It needs Matplotlib and PyLops. icr finds by itself
that the operator is a short convolution, and takes time in proportion to its length.
"""

import sys
import time

import numpy as np
import pylops
from matplotlib.figure import Figure

import icrfast

SHARE = 0.02
NOISE = 0.03
SHOWN = 300  # samples


def main(path: str = "spikes.png", n: int = 100_000) -> None:
    """Print each method's error, and draw the stretch that has the most reflections."""
    rng = np.random.default_rng(0)
    x0 = (rng.random(n) < SHARE) * rng.choice([-1, 1], n) * rng.uniform(0.5, 1.5, n)
    t = np.arange(-20, 21) / 3
    ricker = (1 - t**2) * np.exp(-(t**2) / 2)
    A = pylops.signalprocessing.Convolve1D(n, ricker, offset=20)
    y = A @ x0 + rng.normal(0, NOISE, n)

    start = time.perf_counter()
    result = icrfast.icr(A, y)
    print(f"{result} in {time.perf_counter() - start:.1f} s")

    # FISTA gets the weight that the true x0 shows to be best.
    fista, step = pylops.optimization.sparsity.fista, np.abs(np.fft.rfft(ricker, n)).max() ** -2
    peers = [fista(A, y, niter=300, eps=weight, alpha=step)[0] for weight in (0.05, 0.1, 0.2, 0.4)]
    answers = {"tuned FISTA": min(peers, key=lambda x: np.linalg.norm(x - x0)), "icr": result.x}

    figure = Figure(figsize=(9, 5), layout="constrained")
    top, *axes = figure.subplots(3, sharex=True)
    shown = np.convolve(x0 != 0, np.ones(SHOWN), "valid").argmax() + np.arange(SHOWN)
    top.plot(shown, y[shown], color="0.3", linewidth=1)
    top.set_title("the busiest stretch of the trace")
    places = shown[x0[shown] != 0]
    for ax, (name, x) in zip(axes, answers.items(), strict=True):
        title = f"{name}: error {np.linalg.norm(x - x0) / np.linalg.norm(x0):.3f} over all {n:,}"
        print(title)
        ax.axhline(0, color="0.8", linewidth=1)
        ax.vlines(shown, 0, x[shown])
        ax.plot(places, x0[places], "o", color="black", fillstyle="none", label="true")
        ax.set(title=title, ylim=(-1.8, 1.8))
    axes[-1].set_xlabel("sample")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower right")
    figure.savefig(path)
    print(f"saved {path}")


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) > 1 else "spikes.png")
