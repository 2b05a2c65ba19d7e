"""Recover a built-in 1,000 x 20,000 problem, and report how it went."""

import argparse
import time

import numpy as np

import icrfast
from icrfast._process.isa import ISA

Q, P, K, SIGMA = 1000, 20_000, 100, 0.01


def main() -> None:
    argparse.ArgumentParser(prog="python -m icrfast", description=__doc__).parse_args()
    rng = np.random.default_rng(0)
    A = rng.standard_normal((Q, P))
    A /= np.sqrt(Q)
    truth = rng.choice(P, K, replace=False)
    x0 = np.zeros(P)
    x0[truth] = rng.uniform(0.1, 1, K)
    y = A @ x0 + SIGMA * rng.standard_normal(Q)

    started = time.perf_counter()
    result = icrfast.icr(A, y, K / P, nonneg=True)
    seconds = time.perf_counter() - started

    n_true = len(np.intersect1d(result.support, truth))
    print(f"icrfast {icrfast.__version__}: {K} non-zeros among {P:,}, from {Q:,} measurements")
    print(f"support found    {n_true} of {K}, and {len(result.support) - n_true} false")
    print(f"relative error   {np.linalg.norm(result.x - x0) / np.linalg.norm(x0):.2%}")
    print(f"estimated noise  {result.sigma:.4f} (true {SIGMA})")
    print(f"time             {seconds * 1e3:.0f} ms")
    print(f"instruction set  {ISA}")


if __name__ == "__main__":
    main()
