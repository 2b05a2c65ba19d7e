"""Each peer gives its answers at all of its settings, and is credited with the best one."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.signal import find_peaks

from benchmarks.structure.problems import ANGLES, SENSORS, steering
from benchmarks.workloads import NOISE, Problem

Answers = Iterator[NDArray[Any]]
# As shares of the weight at which x is zero.
WEIGHTS = np.geomspace(0.3, 3e-4, 10)


def somp(problem: Problem) -> Answers:
    """Told the size of the support, and then allowed some more."""
    import spams

    norms = np.linalg.norm(problem.A, axis=0)
    A, Y = np.asfortranarray(problem.A / norms), np.asfortranarray(problem.y)
    for size in range(problem.k, len(A) - 3, 4):
        yield spams.somp(Y, A, np.zeros(1, np.int32), L=size).toarray() / norms[:, None]


def multi_task_lasso(problem: Problem) -> Answers:
    from sklearn.linear_model import MultiTaskLasso

    model = MultiTaskLasso(fit_intercept=False, warm_start=True, tol=1e-6, max_iter=5000)
    top = np.linalg.norm(problem.A.T @ problem.y, axis=1).max() / len(problem.y)
    for weight in top * WEIGHTS:
        yield model.set_params(alpha=weight).fit(problem.A, problem.y).coef_.T


def group_lasso(problem: Problem) -> Answers:
    from skglm import GroupLasso

    width = problem.structure["groups"]
    model = GroupLasso(width, fit_intercept=False, warm_start=True, tol=1e-7)
    top = np.linalg.norm((problem.y @ problem.A).reshape(-1, width), axis=1).max() / len(problem.y)
    for weight in top * WEIGHTS:
        yield model.set_params(alpha=weight).fit(problem.A, problem.y).coef_


def spgl1(problem: Problem) -> Answers:
    """Told the noise, and then half and twice that."""
    from spgl1 import spg_bpdn, spg_mmv

    solve = spg_mmv if problem.y.ndim == 2 else spg_bpdn
    options = {"iter_lim": 3000} | ({"iscomplex": True} if np.iscomplexobj(problem.A) else {})
    for misfit in NOISE * problem.y.size**0.5 * np.array([1, 0.5, 2]):
        yield solve(problem.A, problem.y, misfit, **options)[0]


def with_refits(problem: Problem, answers: list[NDArray[Any]]) -> Answers:
    """Also least squares on each answer's strongest blocks, told how many are true."""
    width = problem.structure["groups"] or 1
    k, n_groups = problem.k // width, len(problem.x0) // width
    for x in answers:
        yield x
        strongest = np.argsort(-np.linalg.norm(x.reshape(n_groups, -1), axis=1))[:k]
        used, refit = (width * strongest[:, None] + np.arange(width)).ravel(), np.zeros_like(x)
        refit[used] = np.linalg.lstsq(problem.A[:, used], problem.y, rcond=None)[0]
        yield refit


def music(Y: NDArray[Any], n_sources: int, size: int = SENSORS) -> NDArray[Any]:
    """Schmidt's MUSIC. Under the whole size, on the forward and backward means of subarrays."""
    R = Y @ Y.conj().T
    if size < SENSORS:
        R = np.sum([R[i : i + size, i : i + size] for i in range(SENSORS - size + 1)], axis=0)
        R = R + R[::-1, ::-1].conj()
    noise = np.linalg.eigh(R)[1][:, : size - n_sources]
    spectrum = 1 / np.linalg.norm(noise.conj().T @ steering(ANGLES)[:size], axis=0)
    peaks = find_peaks(spectrum)[0]
    return np.sort(ANGLES[peaks[np.argsort(-spectrum[peaks])[:n_sources]]])


def at_all_settings(solve: Callable[[Problem], Answers], problem: Problem) -> list[NDArray[Any]]:
    with warnings.catch_warnings():  # A rough answer is scored like any other.
        warnings.simplefilter("ignore")
        return list(solve(problem))


# With the package that each needs beyond the benchmarks' own, and the workloads that it takes.
PEERS: dict[str, tuple[Callable[[Problem], Answers], str | None, tuple[str, ...]]] = {
    "SPAMS SOMP": (somp, "spams-bin", ("joint",)),
    "MultiTaskLasso": (multi_task_lasso, None, ("joint",)),
    "skglm GroupLasso": (group_lasso, "skglm", ("groups",)),
    "spgl1": (spgl1, "spgl1", ("joint", "complex")),
}
