"""The studies in which the true x is known: fine-mapping, unmixing, photographs, a weak signal."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from importlib.util import find_spec
from os import PathLike
from typing import TypeVar

import numpy as np
from sklearn.metrics import average_precision_score

import icrfast
from benchmarks import default_call
from benchmarks.markdown import duration, markdown_table
from benchmarks.matrices import Array
from benchmarks.passes import best_time, pass_time
from benchmarks.posterior import fista, problems
from benchmarks.workloads import Problem, relative_error

T = TypeVar("T")

UNMIXING_DECIBELS = 20, 30, 40
# A score for each column, and the 95% credible sets.
Selection = tuple[Array, Sequence[Sequence[int]]]


def fine_mapping(genotypes: Array, n: int, seed: int) -> str:
    """Average precision is the mean over the traits."""
    traits, rows = list(problems.traits(genotypes, n, seed)), []
    selectors = {"posterior": _select_by_posterior, "icr": _select_by_icr}
    if find_spec("pysusie"):
        selectors["pysusie"] = _select_by_susie
    for name, select in selectors.items():
        select(traits[0])  # A peer may compile on first use.
        seconds, found = _each(select, traits)
        pairs = [(trait.x0 != 0, *one) for trait, one in zip(traits, found, strict=True)]
        precision = np.mean([average_precision_score(truth, scores) for truth, scores, _ in pairs])
        hits = [truth[members].any() for truth, _, sets in pairs for members in sets]
        size = np.median([len(members) for _, sets in found for members in sets])
        rows.append(
            [
                name,
                f"{precision:.3f}",
                f"{np.mean(hits):.1%} of {len(hits)}",
                f"{size:g}",
                duration(seconds),
            ]
        )
    return markdown_table(
        ["", "average precision", "sets that hold an effect", "median size", "time"], rows
    )


def unmixing(path: str | PathLike[str], n: int, seed: int) -> str:
    """Signal over error in x, in decibels: the mean of the mixtures', and that of their sums."""
    solvers: dict[str, Callable[[Problem], Array]] = {
        "posterior": lambda one: icrfast.posterior(one.A, one.y, one.kappa, nonneg=True).mean,
        "icr": lambda one: icrfast.icr(one.A, one.y, one.kappa, nonneg=True).x,
        "lasso, x ≥ 0": _nonneg_lasso_path,
    }
    rows = [[name] for name in solvers]
    for decibels in UNMIXING_DECIBELS:
        mixtures = list(problems.mixtures(path, decibels, n, seed))
        X0 = np.array([one.x0 for one in mixtures])[:, None]
        for row, solve in zip(rows, solvers.values(), strict=True):
            seconds, found = _each(solve, mixtures)
            # A path has a row for each weight, and gets the best one for each figure.
            errors = np.sum((np.reshape(found, (n, -1, X0.shape[2])) - X0) ** 2, axis=2)
            energies = np.sum(X0**2, axis=2)
            mean = 10 * np.log10(energies / errors).mean(axis=0).max()
            pooled = 10 * np.log10(energies.sum() / errors.sum(axis=0)).max()
            row.append(f"{mean:.1f} / {pooled:.1f}, {duration(seconds)}")
    return markdown_table(["", *(f"{decibels} dB" for decibels in UNMIXING_DECIBELS)], rows)


def photographs(pictures: Sequence[tuple[str, int]], seed: int) -> str:
    """PSNR, products and time. FISTA's include its search for the best weight."""
    rows = []
    for name, side in pictures:
        A, cells = problems.Photograph(name, side, seed), []
        for solve in (_posterior_mean, functools.partial(fista.best_lasso, x0=A.x0)):
            A.n_products = 0
            seconds, x = best_time(functools.partial(solve, A, A.y), 1)
            cells.append(f"{A.psnr(x):.1f} dB, {A.n_products} products, {duration(seconds)}")
        rows.append([f"{name}, {side}²", *cells])
    return markdown_table(["", "posterior", "FISTA"], rows)


def weak_signal(scale: float, seed: int) -> str:
    """The default call's workload of that name."""
    problem, rows = default_call.WORKLOADS["weak"].draw(seed, scale), []
    one_pass = pass_time(problem)
    for call in (icrfast.posterior, icrfast.icr):
        seconds, found = best_time(functools.partial(call, problem.A, problem.y), 3)
        error = relative_error(np.asarray(found), problem.x0)
        rows.append([call.__name__, f"{error:.3f}", f"{seconds / one_pass:.0f}"])
    return markdown_table(["", "error", "passes"], rows)


def _each(solve: Callable[[Problem], T], cases: Sequence[Problem]) -> tuple[float, list[T]]:
    """The mean time, and the answers."""
    seconds, found = best_time(lambda: [solve(case) for case in cases], 1)
    return seconds / len(cases), found


def _posterior_mean(A: problems.Photograph, y: Array) -> Array:
    return icrfast.posterior(A, y).mean


def _select_by_posterior(trait: Problem) -> Selection:
    found = icrfast.posterior(trait.A, trait.y)
    return found.inclusion, found.credible_sets()


def _select_by_icr(trait: Problem) -> Selection:
    """Each column that it picks counts as a set."""
    found = icrfast.icr(trait.A, trait.y)
    return np.abs(found.x), [[j] for j in found.support]


def _select_by_susie(trait: Problem) -> Selection:
    import pysusie

    found = pysusie.susie(trait.A, trait.y)
    sets = found["sets"]["cs"] or {}
    return found["pip"], list(sets.values() if isinstance(sets, dict) else sets)


def _nonneg_lasso_path(mixture: Problem) -> Array:
    """A row for each weight, solved exactly."""
    A, weights = mixture.A, np.logspace(-4, 0, 17)
    return np.array(
        [icrfast.weighted_elastic_net(A, mixture.y, w, 0, nonneg=True) for w in weights]
    )
