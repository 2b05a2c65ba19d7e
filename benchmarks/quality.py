"""Measure how good icrfast's answers are, and hold each figure against its target.

A given call passes the penalties, and a bare call only kappa. A signal is recovered if its
relative error is under 10%. The best known f of a draw is the least among all the answers, a refit
of the true support, icr started at the truth and, when search is among the calls, longer searches
with other seeds. Nothing proves it optimal. The exit status is 1 if a target is missed.
"""

from __future__ import annotations

import argparse
import functools
import math
import sys
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

import icrfast
from benchmarks import workloads
from benchmarks.harness import UsageError
from benchmarks.harness.markdown import duration, markdown_table, print_section
from benchmarks.harness.timing import timed
from benchmarks.workloads import Array, Problem

PAPER_MEAN_F = 1.3379e-2  # of ICR, in the paper's Table 1
SAME_F = 1e-9  # relative; two solvers that reach one support differ only by rounding
CLEAN_IMAGE = 1e-3  # the mean squared error under which a digit looks like its original
LONG_SEARCH_SEEDS = (1, 2)  # the search that is judged has seed 0

Answers = dict[str, Any]  # a Result for each call
Figures = dict[str, Any]  # for each quantity, its value on every draw


def _search(problem: Problem, **options: Any) -> Any:
    arguments = {name: value for name, value in problem.given.items() if name != "tol"}
    return icrfast.search(problem.A, problem.y, **arguments, **options)


def _given(problem: Problem, **options: Any) -> Any:
    return icrfast.icr(problem.A, problem.y, **problem.given, **options)


CALLS: dict[str, Callable[[Problem], Any]] = {
    "algorithm-1": lambda problem: _given(problem, init="paper", refine=False),
    "given": _given,
    "bare": lambda problem: icrfast.icr(problem.A, problem.y, **problem.calls["bare"]),
    "search": _search,
}


@dataclass(frozen=True)
class Measure:
    """A summary of one call's draws, and how to print it."""

    summarise: Callable[[Figures], Any]
    style: str = ".1%"


def _median_if_recovered(figures: Figures, name: str) -> float:
    values = figures[name][figures["recovered"]]
    return float(np.median(values)) if values.size else math.nan


MEASURES = {
    "mean f": Measure(lambda d: d["f"].mean(), ".4e"),
    "off the paper's f": Measure(lambda d: abs(d["f"].mean() / PAPER_MEAN_F - 1)),
    "iterations": Measure(lambda d: d["n_iter"].mean(), ".1f"),
    "over best known": Measure(lambda d: d["f"].mean() / d["best_f"].mean() - 1, ".2%"),
    "at best known": Measure(lambda d: np.mean(d["f"] <= d["best_f"] * (1 + SAME_F))),
    "recovered": Measure(lambda d: d["recovered"].mean()),
    "sigma error": Measure(lambda d: _median_if_recovered(d, "sigma_error")),
    "error over oracle": Measure(lambda d: _median_if_recovered(d, "over_oracle"), ".2f"),
    "clean images": Measure(lambda d: np.mean(d["mse"] < CLEAN_IMAGE)),
    "mean MSE": Measure(lambda d: d["mse"].mean(), ".3f"),
    "exact support": Measure(lambda d: d["exact"].mean()),
}
BARE_ONLY = ("sigma error", "error over oracle")


@dataclass(frozen=True)
class Target:
    """A bound on one measure of one call."""

    call: str
    measure: str
    bound: float
    at_least: bool

    def is_met(self, value: float) -> bool:
        """NaN never meets it."""
        return value >= self.bound if self.at_least else value <= self.bound

    def verdict(self, value: float) -> str:
        """The bound, and whether ``value`` meets it."""
        met = self.is_met(value)
        bound = format(self.bound, MEASURES[self.measure].style)
        return f"{'>=' if self.at_least else '<='} {bound}: {'met' if met else '**missed**'}"


@dataclass(frozen=True)
class Study:
    """What to run on one workload, and what to ask of it."""

    calls: tuple[str, ...]
    measures: tuple[str, ...]
    targets: tuple[Target, ...] = ()
    draws: int = 200  # a rate's standard error is then 3.5 points at most


def _objective_study(excess: float, share: float) -> Study:
    targets = (
        Target("given", "over best known", excess, at_least=False),
        Target("search", "at best known", share, at_least=True),
    )
    calls = ("algorithm-1", "given", "search")
    return Study(calls, ("mean f", "over best known", "at best known"), targets)


def _recovery_study(icr: float, search: float, *more: Target) -> Study:
    rates = {"given": icr, "bare": icr, "search": search}
    targets = [Target(call, "recovered", rate, at_least=True) for call, rate in rates.items()]
    targets.append(Target("bare", "sigma error", 0.1, at_least=False))
    return Study(tuple(CALLS), ("recovered", *BARE_ONLY), (*targets, *more))


def _real_study(measures: tuple[str, ...], rate: float | None) -> Study:
    targets = () if rate is None else (Target("bare", measures[0], rate, at_least=True),)
    return Study(("algorithm-1", "bare"), measures, targets, draws=100)


STUDIES = {
    "paper": Study(
        ("algorithm-1",),
        ("mean f", "off the paper's f", "iterations"),
        (Target("algorithm-1", "off the paper's f", 0.05, at_least=False),),
        draws=1000,
    ),
    "table-1": _objective_study(0.015, 0.98),
    "table-2": _objective_study(0.005, 0.95),
    "dense-support": _recovery_study(0.95, 0.97),
    "dense-nonneg": _recovery_study(0.9, 0.95),
    # Only here is every amplitude well above the noise, so that the oracle can be matched.
    "flat": _recovery_study(0.9, 0.95, Target("bare", "error over oracle", 1.3, at_least=False)),
    "correlated": _recovery_study(0.98, 0.99),
    "mnist-250": _real_study(("clean images", "mean MSE"), 0.6),
    "mnist-150": _real_study(("clean images", "mean MSE"), None),
    "usgs": _real_study(("exact support",), 0.85),
}


def problems(name: str, draws: int, seed: int, usgs: Path | None = None) -> Iterable[Problem]:
    """A study's draws. "paper" has those of table-1."""
    if name.startswith("mnist-"):
        return workloads.mnist(int(name.removeprefix("mnist-")), draws, seed=seed)
    if name == "usgs" and usgs is not None:
        return workloads.mixtures(workloads.usgs_spectra(usgs), draws, seed=seed)
    return map(workloads.SMALL["table-1" if name == "paper" else name], range(seed, seed + draws))


def oracle(problem: Problem, lam: float = 0.0) -> Array:
    """Least squares on the true support, with a ridge term of weight ``lam``."""
    support = np.flatnonzero(problem.x0)
    A, x = problem.A[:, support], np.zeros_like(problem.x0)
    x[support] = np.linalg.solve(A.T @ A + lam * np.eye(len(support)), A.T @ problem.y)
    return x


def best_known(problem: Problem, answers: Answers, long_search: float) -> float:
    """The least f within reach of someone who knows the truth. For signed problems only."""
    results = [*answers.values(), _given(problem, init=problem.x0)]
    if "search" in answers:
        results += [_search(problem, seed=s, time_limit=long_search) for s in LONG_SEARCH_SEEDS]
    return min(map(problem.objective, [oracle(problem, problem.lam), *(r.x for r in results)]))


def measure_study(
    study: Study, draws: Iterable[Problem], calls: list[str], long_search: float
) -> dict[str, Figures]:
    """Make each call on each draw, and score the answers without icrfast's help."""
    scores: dict[str, list[dict[str, Any]]] = {call: [] for call in calls}
    for problem in draws:
        answers, seconds = {}, {}
        for call in calls:
            seconds[call], answers[call] = timed(functools.partial(CALLS[call], problem))
        best_f = oracle_error = math.nan
        if "over best known" in study.measures:
            best_f = best_known(problem, answers, long_search)
        if "error over oracle" in study.measures:
            oracle_error = workloads.relative_error(oracle(problem), problem.x0)
        for call, result in answers.items():
            score = _score(problem, result, oracle_error)
            scores[call].append({**score, "seconds": seconds[call], "best_f": best_f})
    return {
        call: {name: np.array([score[name] for score in rows]) for name in rows[0]}
        for call, rows in scores.items()
    }


def _score(problem: Problem, result: Any, oracle_error: float) -> dict[str, Any]:
    x, x0 = result.x, problem.x0
    return {
        "f": problem.objective(x),
        "n_iter": result.n_iter,
        "recovered": workloads.recovered(x, x0),
        "sigma_error": abs(result.sigma / workloads.NOISE - 1),
        "over_oracle": workloads.relative_error(x, x0) / oracle_error,
        "mse": np.mean((x - x0) ** 2),
        "exact": np.array_equal(x != 0, x0 != 0),
    }


def report(study: Study, figures: dict[str, Figures]) -> str:
    """A row for each call, with each target beside the figure that it bounds."""

    def cells(call: str) -> Iterator[str]:
        for name in study.measures:
            if name in BARE_ONLY and call != "bare":
                yield ""
                continue
            value = MEASURES[name].summarise(figures[call])
            targets = (t for t in study.targets if (t.call, t.measure) == (call, name))
            verdicts = "".join(f" ({target.verdict(value)})" for target in targets)
            yield format(value, MEASURES[name].style) + verdicts

    rows = [[call, duration(d["seconds"].mean()), *cells(call)] for call, d in figures.items()]
    return markdown_table(["call", "mean time", *study.measures], rows)


def misses(study: Study, figures: dict[str, Figures]) -> list[Target]:
    """The targets that the calls which were made have missed."""
    made = (target for target in study.targets if target.call in figures)
    return [t for t in made if not t.is_met(MEASURES[t.measure].summarise(figures[t.call]))]


def run(args: argparse.Namespace) -> int:
    """Run the chosen studies, printing each table when it is ready. Returns the exit status."""
    if args.draws is not None and args.draws < 1:
        raise UsageError("--draws must be at least 1")
    if args.usgs is not None and not args.usgs.is_file():
        raise UsageError(f"--usgs: there is no file {args.usgs}")
    if args.usgs is None and "usgs" in (args.workloads or ()):
        raise UsageError("the usgs workload needs --usgs FILE")

    missed = []
    for name in args.workloads or STUDIES:
        study = STUDIES[name]
        calls = [call for call in study.calls if call in args.calls]
        if name == "usgs" and args.usgs is None:
            print("usgs is skipped: it needs --usgs FILE", file=sys.stderr)
        elif calls:
            draws = args.draws or study.draws
            figures = measure_study(
                study, problems(name, draws, args.seed, args.usgs), calls, args.long
            )
            print_section(f"{name}: {draws:,} draws, seed {args.seed}", report(study, figures))
            missed += [f"{name}, {t.call}, {t.measure}" for t in misses(study, figures)]
    for target in missed:
        print(f"missed: {target}", file=sys.stderr)
    return 1 if missed else 0


def add_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    some: dict[str, Any] = {"nargs": "+", "metavar": "NAME", "help": "only these, of: %(choices)s"}
    add("--workloads", choices=list(STUDIES), **some)
    add("--calls", choices=list(CALLS), default=list(CALLS), **some)
    add("--draws", type=int, help="for each workload (200; real data 100; paper 1,000)")
    add("--seed", type=int, default=0, help="of the first draw (%(default)s)")
    add("--usgs", type=Path, metavar="FILE", help="the spectra, USGS_1995_Library.mat")
    add("--long", type=float, default=0.2, help="seconds for each longer search (%(default)s)")
