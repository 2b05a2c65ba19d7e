"""The methods. Each imports its library when it is used, since L0Learn runs apart from the rest."""

from __future__ import annotations

import importlib
import sys
from collections.abc import Callable, Iterator
from concurrent.futures.process import BrokenProcessPool, ProcessPoolExecutor
from typing import Any

import numpy as np

from benchmarks.workloads import Array, Problem, recovered

PATH_POINTS = 60  # refitted at least, if there are so many; neighbours on a path are much alike
# Three paths, each with a ridge term of its own: that recovers far more than the plain L0 penalty.
L0LEARN_SETTINGS = {
    "penalty": "L0L2",
    "num_gamma": 3,
    "gamma_max": 0.3,
    "gamma_min": 0.003,
    "num_lambda": 50,
    "max_support_size": 80,
}


def _icrfast(call: str, **options: Any) -> Callable[[Problem], Array]:
    def solve(problem: Problem) -> Array:
        import icrfast

        given = {name: problem.given[name] for name in ("kappa", "sigma", "lam")}
        return getattr(icrfast, call)(problem.A, problem.y, **given, **options).x[:, None]

    return solve


def _omp(problem: Problem) -> Array:
    from sklearn.linear_model import orthogonal_mp

    return orthogonal_mp(problem.A, problem.y, n_nonzero_coefs=problem.k)[:, None]


def _lasso(problem: Problem) -> Array:
    from sklearn.linear_model import lars_path

    return lars_path(problem.A, problem.y, method="lasso")[2]


def _l0learn(problem: Problem) -> Array:
    """Its swaps recover more, but can crash the process. That draw then does without them."""
    importlib.import_module("l0learn")  # once, for the forked processes to inherit
    try:
        with ProcessPoolExecutor(1) as process:
            return process.submit(_l0learn_paths, problem, "CDPSI").result()
    except BrokenProcessPool:
        print("L0Learn crashed, and takes this draw again without swaps", file=sys.stderr)
        return _l0learn_paths(problem, "CD")


def _l0learn_paths(problem: Problem, algorithm: str) -> Array:
    from l0learn import fit

    A = np.asfortranarray(problem.A)
    paths = fit(A, problem.y, algorithm=algorithm, intercept=False, **L0LEARN_SETTINGS).coeffs
    return np.hstack([path.toarray() for path in paths])


# Each returns its answers as columns: one, or a path.
METHODS: dict[str, Callable[[Problem], Array]] = {
    "search": _icrfast("search"),
    "icr": _icrfast("icr"),
    "Algorithm 1": _icrfast("icr", init="paper", refine=False, tol=1e-3),
    "L0Learn": _l0learn,
    "OMP": _omp,
    "lasso": _lasso,
}


def candidates(problem: Problem, answers: Array) -> Iterator[Array]:
    """A single answer as it is, or the refits of a path's points."""
    if answers.shape[1] == 1:
        yield answers[:, 0]
        return
    points = [x for x in answers.T if np.count_nonzero(x) >= problem.k // 2]
    for x in points[:: -max(1, len(points) // PATH_POINTS)]:
        for support in (np.argsort(-np.abs(x))[: problem.k], np.flatnonzero(x)):
            A, refit = problem.A[:, support], np.zeros_like(x)
            ridge = problem.lam * np.eye(len(support))
            refit[support] = np.linalg.solve(A.T @ A + ridge, A.T @ problem.y)
            yield refit


def recovers(method: str, problem: Problem) -> bool:
    return any(recovered(x, problem.x0) for x in candidates(problem, METHODS[method](problem)))
