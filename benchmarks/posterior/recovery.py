"""The studies in which the true x is known: fine-mapping, unmixing, photographs, a weak signal."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from os import PathLike
from typing import Any

import numpy as np
from sklearn.metrics import average_precision_score

import icrfast
from benchmarks import default_call
from benchmarks.harness.markdown import duration, markdown_table
from benchmarks.harness.peers import Peers
from benchmarks.harness.timing import each, pass_time, timed
from benchmarks.harness.worker import Failure
from benchmarks.matrices import Array
from benchmarks.posterior import fista, loci, problems
from benchmarks.posterior.peers import Selection, susie
from benchmarks.posterior.photograph import Photograph
from benchmarks.workloads import Problem, relative_error

UNMIXING_DECIBELS = 20, 30, 40


def fine_mapping(genotypes: Array, n: int, seed: int, peers: Peers) -> str:
    methods = [
        ("posterior", _select_by_posterior, None),
        ("icr", _select_by_icr, None),
        ("pysusie", susie, "pysusie"),
    ]
    return _selections(list(problems.traits(genotypes, n, seed)), methods, peers)


def z_scores(genotypes: Array, n: int, seed: int, n_panel: int | None, peers: Peers) -> str:
    methods = [("posterior", loci.by_posterior, None), ("pysusie", loci.by_susie, "pysusie")]
    if n_panel:
        methods.append(("pysusie, regularised", loci.by_regularised_susie, "pysusie"))
    return _selections(list(loci.studies(genotypes, n, seed, n_panel)), methods, peers)


def _selections(
    traits: Sequence[Any], methods: Sequence[tuple[str, Any, str | None]], peers: Peers
) -> str:
    """Average precision is the mean over the traits."""
    rows = []
    for name, select, package in methods:
        try:
            seconds, found = peers.each(package, select, traits)
        except Failure as failure:
            rows.append([name, str(failure)])
            continue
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
            seconds, found = each(solve, mixtures)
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
        A, cells = Photograph(name, side, seed), []
        for solve in (_posterior_mean, functools.partial(fista.best_lasso, x0=A.x0)):
            A.n_products = 0
            seconds, x = timed(functools.partial(solve, A, A.y))
            cells.append(f"{A.psnr(x):.1f} dB, {A.n_products} products, {duration(seconds)}")
        rows.append([f"{name}, {side}²", *cells])
    return markdown_table(["", "posterior", "FISTA"], rows)


def weak_signal(scale: float, seed: int) -> str:
    """The default call's workload of that name."""
    problem, rows = default_call.WORKLOADS["weak"][0].scaled(scale)(seed), []
    one_pass = pass_time(problem)
    for call in (icrfast.posterior, icrfast.icr):
        seconds, found = timed(functools.partial(call, problem.A, problem.y), 3)
        error = relative_error(np.asarray(found), problem.x0)
        rows.append([call.__name__, f"{error:.3f}", f"{seconds / one_pass:.0f}"])
    return markdown_table(["", "error", "passes"], rows)


def _posterior_mean(A: Photograph, y: Array) -> Array:
    return icrfast.posterior(A, y).mean


def _select_by_posterior(trait: Problem) -> Selection:
    found = icrfast.posterior(trait.A, trait.y)
    return found.inclusion, found.credible_sets()


def _select_by_icr(trait: Problem) -> Selection:
    """Each column that it picks counts as a set."""
    found = icrfast.icr(trait.A, trait.y)
    return np.abs(found.x), [[j] for j in found.support]


def _nonneg_lasso_path(mixture: Problem) -> Array:
    """A row for each weight, solved exactly."""
    A, weights = mixture.A, np.logspace(-4, 0, 17)
    return np.array(
        [icrfast.weighted_elastic_net(A, mixture.y, w, 0, nonneg=True) for w in weights]
    )
