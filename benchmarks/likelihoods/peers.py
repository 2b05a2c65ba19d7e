"""Each gives its candidates for x. The one nearest the truth counts, which favours a path."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import optimize

from benchmarks.likelihoods.problems import Case
from benchmarks.matrices import Array

EM_STEPS, N_FOLDS, N_LEVELS = 100, 5, 15


def expectation_maximisation(case: Case) -> list[Array]:
    """Richardson and Lucy's steps."""
    A, y, _ = case
    masses = np.ones(len(y)) @ A
    x = np.full(len(masses), y.sum() / masses.sum())
    for _ in range(EM_STEPS):
        x *= y / np.maximum(A @ x, 1e-300) @ A / masses
    return [x]


def weighted_nnls(case: Case) -> list[Array]:
    """By L-BFGS-B on unit columns, with the variance y + 1 + (0.1 y)²."""
    A, y, _ = case
    w = 1 / (y + 1 + (0.1 * y) ** 2)
    scales = (w @ A.power(2)) ** -0.5

    def loss(z: Array) -> tuple[float, Array]:
        residual = A @ (scales * z) - y
        return w @ residual**2 / 2, scales * ((w * residual) @ A)

    start, bounds = np.zeros(len(scales)), optimize.Bounds(0, np.inf)
    found = optimize.minimize(loss, start, jac=True, bounds=bounds, options={"maxiter": EM_STEPS})
    return [scales * found.x]


def abess(family: str, case: Case) -> list[Array]:
    """With the size chosen by its extended BIC, up to twice the true one."""
    import abess

    name = {"binomial": "Logistic", "poisson": "Poisson", "robust": "Linear"}[family]
    sizes = range(2 * np.count_nonzero(case.x0))
    model = getattr(abess, f"{name}Regression")(support_size=sizes, ic_type="ebic", thread=0)
    return [model.fit(case.A, case.y).coef_]


def fastsparsegams(family: str, case: Case) -> list[Array]:
    """Its ℓ0 path with a light ridge."""
    import fastsparsegams

    loss, y = ("Logistic", 2 * case.y - 1) if family == "binomial" else ("SquaredError", case.y)
    most, ridge = 2 * int(np.count_nonzero(case.x0)), {"gamma_min": 1e-4, "gamma_max": 1e-3}
    A, y = case.A.copy("F"), y.copy()  # It takes over their memory.
    path = fastsparsegams.fit(A, y, loss, "L0L2", max_support_size=most, num_gamma=2, **ridge)
    return [x for one in path.coeffs for x in one.toarray().T]


def skglm_mcp(family: str, case: Case) -> list[Array]:
    from skglm.penalties import MCPenalty

    levels = _levels(family, case)
    return _skglm_path(family, case.A, case.y, [MCPenalty(a, 30.0) for a in levels])[
        :, :-1
    ].tolist()


def cross_validated_l1(family: str, case: Case) -> list[Array]:
    """By skglm, with Huber's loss for "robust"."""
    from skglm.penalties import L1

    (A, y, _), penalties = case, [L1(level) for level in _levels(family, case)]
    datafit, targets = _datafit(family, y)
    losses = np.zeros(N_LEVELS)
    for fold in range(N_FOLDS):
        is_held = np.arange(len(y)) % N_FOLDS == fold
        for i, x in enumerate(_skglm_path(family, A[~is_held], y[~is_held], penalties)):
            losses[i] += datafit.value(targets[is_held], x, A[is_held] @ x[:-1] + x[-1])
    return [_skglm_path(family, A, y, penalties[: losses.argmin() + 1])[-1, :-1]]


def _levels(family: str, case: Case) -> Array:
    residual = np.clip(case.y, -1, 1) if family == "robust" else case.y
    top = np.abs((residual - residual.mean()) @ case.A).max() / len(case.y)
    return top * np.geomspace(1, 0.06, N_LEVELS)


def _datafit(family: str, y: Array) -> tuple[Any, Array]:
    from skglm import datafits

    if family == "binomial":
        return datafits.Logistic(), 2 * y - 1
    return datafits.Poisson() if family == "poisson" else datafits.Huber(1.0), y


def _skglm_path(family: str, A: Array, y: Array, penalties: list[Any]) -> Array:
    """A row for each penalty, with the intercept last."""
    from skglm import GeneralizedLinearEstimator, solvers

    solver = solvers.AndersonCD if family == "robust" else solvers.ProxNewton
    datafit, targets = _datafit(family, y)
    model = GeneralizedLinearEstimator(datafit, solver=solver(tol=1e-4, warm_start=True))
    A, path = np.asfortranarray(A), []
    for penalty in penalties:
        model.penalty = penalty
        path.append(np.append(model.fit(A, targets).coef_, model.intercept_))
    return np.array(path)
