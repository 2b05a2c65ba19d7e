"""The tables. A cell has the mean error, the false non-zeros and the time."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import log_loss
from sklearn.model_selection import GridSearchCV, StratifiedKFold, cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import icrfast
from benchmarks.harness.markdown import duration, markdown_table
from benchmarks.harness.peers import Peers
from benchmarks.harness.timing import PASS_REPEATS, timed
from benchmarks.harness.worker import Failure
from benchmarks.likelihoods import peers, problems
from benchmarks.likelihoods.problems import Case
from benchmarks.matrices import Array
from icrfast.sklearn import SpikeSlabClassifier

Solver = Callable[[Case], list[Array]]
REGRESSORS = {
    "abess": ("abess", peers.abess),
    "fastsparsegams": ("fastsparsegams", peers.fastsparsegams),
    "skglm, MCP": ("skglm", peers.skglm_mcp),
    "cross-validated L1": ("skglm", peers.cross_validated_l1),
}


def regressions(seeds: Sequence[int], shrink: int, runner: Peers) -> str:
    rows = []
    for family, (q, p, k, size) in problems.REGRESSIONS.items():
        cases = [problems.regression(family, seed, q, p // shrink, k, size) for seed in seeds]
        cells = [_cell(runner, None, functools.partial(_ours, family), cases, 2)]
        for package, solve in REGRESSORS.values():
            is_offered = (package, family) != ("fastsparsegams", "poisson")
            own = functools.partial(solve, family)
            cells.append(_cell(runner, package, own, cases, 2) if is_offered else "")
        rows.append([f"{family}, {q:,} x {p // shrink:,}", *cells])
    return markdown_table(["", "icr", *REGRESSORS], rows)


def counts(seeds: Sequence[int], shrink: int, runner: Peers) -> str:
    p, k = 100_000 // shrink, 200 // shrink
    kinds: dict[str, Callable[[int], Case]] = {
        "spectra": lambda seed: problems.spectra(seed, p // 5, 2 * p, 3 * k // 4, k // 7),
        "k-mers, 5,000 reads each": lambda seed: problems.kmers(seed, p, k, 5000 * k),
        "k-mers, 250 reads each": lambda seed: problems.kmers(seed, p, k, 250 * k),
        "transcripts": lambda seed: problems.transcripts(seed, 1500 // shrink),
    }
    solvers: dict[str, Solver] = {
        "icr": functools.partial(_ours, "counts"),
        "EM": peers.expectation_maximisation,
        "weighted NNLS": peers.weighted_nnls,
    }
    rows = []
    for name, make in kinds.items():
        cases = [make(seed) for seed in seeds]
        cells = [_cell(runner, None, solve, cases, 1) for solve in solvers.values()]
        rows.append(["{}, {:,} x {:,}".format(name, *cases[0].A.shape), *cells])
    return markdown_table(["", *solvers], rows)


def wide(seed: int, shrink: int) -> str:
    """Two classes, in passes over A."""
    case = problems.regression("binomial", seed, 2000, 100_000 // shrink, 50, 1)
    seconds, (x,) = timed(lambda: _ours("binomial", case), 2)
    passes = seconds / timed(lambda: case.y @ case.A, PASS_REPEATS)[0]
    row = ["{:,} x {:,}".format(*case.A.shape), f"{_error(x, case, 2):.3f}", f"{passes:.1f}"]
    return markdown_table(["", "error", "passes"], [row])


def classes(tables: dict[str, tuple[Array, Array]], seed: int) -> str:
    """The held-out log-loss over five folds, and the time of a fit."""
    l1 = LogisticRegression(solver="liblinear", intercept_scaling=10, random_state=seed)
    l1.set_params(**({"penalty": "l1"} if l1.get_params()["l1_ratio"] is None else {"l1_ratio": 1}))
    search = GridSearchCV(l1, {"C": np.geomspace(0.03, 30, 10)}, scoring="neg_log_loss")
    models: dict[str, Any] = {
        "posterior": SpikeSlabClassifier(method="posterior"),
        "icr": SpikeSlabClassifier(),
        "cross-validated L1": make_pipeline(StandardScaler(), search),
    }
    folds, rows = StratifiedKFold(5, shuffle=True, random_state=seed), []
    predict = functools.partial(cross_val_predict, cv=folds, method="predict_proba")
    for name, (X, y) in tables.items():
        runs = [timed(functools.partial(predict, model, X, y)) for model in models.values()]
        cells = [
            f"{log_loss(y, chances):.3f}, {duration(seconds / 5)}" for seconds, chances in runs
        ]
        rows.append(["{}, {:,} x {:,}".format(name, *X.shape), *cells])
    return markdown_table(["", *models], rows)


def _ours(family: Any, case: Case) -> list[Array]:
    return [icrfast.icr(icrfast.Data(*case[:2], family=family, intercept=family != "counts")).x]


def _error(x: Array, case: Case, order: int) -> float:
    return float(np.linalg.norm(x - case.x0, order) / np.linalg.norm(case.x0, order))


def _cell(runner: Peers, package: str | None, solve: Solver, cases: list[Case], order: int) -> str:
    """A non-zero counts as false from 1% of the median true one."""
    try:
        seconds, found = runner.each(package, solve, cases)
    except Failure as failure:
        return str(failure)
    scores = []
    for case, candidates in zip(cases, found, strict=True):
        x = min(np.array(candidates), key=functools.partial(_error, case=case, order=order))
        least = np.median(np.abs(case.x0[case.x0 != 0])) / 100
        scores.append((_error(x, case, order), np.sum(np.abs(x[case.x0 == 0]) > least)))
    error, n_false = np.mean(scores, axis=0)
    return f"{error:.3f}, {n_false:.0f}, {duration(seconds)}"
