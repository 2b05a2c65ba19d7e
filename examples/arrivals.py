"""Find the directions of three sources, two of which are one signal and its echo.

Run ``python examples/arrivals.py [picture.png]``. It needs Matplotlib. The snapshots share their
directions, so they are joint signals. Neither the noise nor the number of sources is given.
MUSIC is told that number, and is smoothed over subarrays, which needs evenly spaced sensors.
"""

import sys
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import icrfast

SENSORS, SNAPSHOTS = 16, 20
SUBARRAY = 12
SOURCES = [-21.3, 8.2, 14.1]  # degrees
NOISE = 0.3


def steering(angles: Any) -> Any:
    """For sensors on a line, half a wavelength apart."""
    return np.exp(1j * np.pi * np.outer(np.arange(SENSORS), np.sin(np.radians(angles))))


def main(path: str = "arrivals.png") -> None:
    """Print the directions, and draw them over two classical spectra."""
    rng = np.random.default_rng(0)

    def normal(*shape: int) -> Any:
        return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)

    signals = normal(3, SNAPSHOTS)
    signals[2] = 0.9j * signals[1]
    Y = steering(SOURCES) @ signals + NOISE * normal(SENSORS, SNAPSHOTS)

    grid = np.arange(-60, 60.5, 0.5)
    A = steering(grid)
    result = icrfast.icr(A, Y, joint=True)
    found = grid[result.support]
    print(
        f"true: {SOURCES}\nfound: {found.tolist()}\nnoise: {result.sigma:.2f}, and really {NOISE}"
    )

    def decibels(power: Any) -> Any:
        return 10 * np.log10(power / power.max())

    shifted = np.hstack([Y[i : i + SUBARRAY] for i in range(SENSORS - SUBARRAY + 1)])
    noise_space = np.linalg.svd(np.hstack([shifted, shifted[::-1].conj()]))[0][:, len(SOURCES) :]
    figure = Figure(figsize=(8, 3.6), layout="constrained")
    ax = figure.subplots()
    for i, angle in enumerate(SOURCES):
        ax.axvline(angle, color="0.85", linewidth=5, label=None if i else "true")
    ax.plot(grid, decibels(np.sum(np.abs(A.conj().T @ Y) ** 2, axis=1)), label="beamformer")
    music = 1 / np.sum(np.abs(A[:SUBARRAY].conj().T @ noise_space) ** 2, axis=1)
    ax.plot(grid, decibels(music), label="smoothed MUSIC")
    power = decibels(np.sum(np.abs(result.x[result.support]) ** 2, axis=1))
    ax.vlines(found, -35, power, color="black")
    ax.plot(found, power, "ko", label="icr")
    ax.set(xlabel="direction, degrees", ylabel="power, dB", xlim=(-60, 60), ylim=(-35, 3))
    ax.legend(loc="upper right", fontsize=8)
    figure.savefig(path)
    print(f"saved {path}")


if __name__ == "__main__":
    main(*sys.argv[1:])
