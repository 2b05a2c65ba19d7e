"""The tools of each field, at their best. OASIS runs where icrfast is not installed."""

from __future__ import annotations

from typing import Any

import numpy as np

from benchmarks.matrices import Array

# Times σ ‖a_j‖. The best of them, as the truth shows, is the one that counts.
FISTA_WEIGHTS = 0.25, 0.5, 1, 2, 4
FISTA_ITERATIONS = 300


def pylops_fista(A: Any, y: Array, weight: float) -> Array:
    """PyLops's FISTA on a sparse A, which is a convolution, with the longest safe step."""
    import pylops

    bound = np.abs(np.fft.rfft(A[:, [A.shape[1] // 2]].toarray().ravel())).max() ** 2
    operator = pylops.MatrixMult(A)
    solve = pylops.optimization.sparsity.fista
    return solve(operator, y, niter=FISTA_ITERATIONS, eps=2 * weight, alpha=1 / bound)[0]


def oasis(y: Array, penalty: int = 1, **known: Any) -> Array:
    """Friedrich, Zhou and Paninski's deconvolution of a calcium trace."""
    from oasis.functions import deconvolve

    return deconvolve(y, penalty=penalty, **known)[1]
