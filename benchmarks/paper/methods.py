"""Every method that the experiments compare, behind one call."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from benchmarks.paper import image_baselines, mixed_integer, sparse_baselines
from benchmarks.workloads import Array, Problem


class Answer(NamedTuple):
    """A method's x. Only ICR counts iterations, and only CPLEX proves optimality."""

    x: Array
    n_iter: int = 0
    proved: bool = False


@dataclass(frozen=True)
class Method:
    """``solve(problem, **parameters)``, and how its parameters are chosen."""

    name: str  # what --methods selects it by
    label: str
    solve: Callable[..., Answer]
    start: Mapping[str, float] = field(default_factory=dict)  # where tuning begins
    variant: str = ""  # tells apart the uses of one method in one experiment
    tuned_for: str = ""  # "f" or "MSE"
    max_draws: int | None = None


def tuned(method: Method, criterion: str) -> Method:
    """The method with the parameters that give the lowest mean ``criterion`` on other draws."""
    return replace(method, tuned_for=criterion)


def cplex(seconds: float, max_draws: int) -> Method:
    """The mixed-integer solver, which is too slow for more than the first few draws."""

    def solve(problem: Problem) -> Answer:
        x, proved = mixed_integer.solve(
            problem.A, problem.y, problem.lam, problem.rho, seconds=seconds
        )
        return Answer(x, proved=proved)

    return Method("cplex", f"CPLEX, {seconds:g} s", solve, max_draws=max_draws)


def _sparsa(problem: Problem, **parameters: float) -> Answer:
    return Answer(sparse_baselines.sparsa(problem.A, problem.y, problem.lam, **parameters))


def _majorization(problem: Problem, **parameters: float) -> Answer:
    solve = sparse_baselines.majorization_minimization
    return Answer(solve(problem.A, problem.y, problem.lam, **parameters))


def _elastic_net(problem: Problem, *, first: float, second: float) -> Answer:
    solve = sparse_baselines.adaptive_elastic_net
    return Answer(solve(problem.A, problem.y, problem.lam, first=first, second=second))


def _image_elastic_net(problem: Problem, *, lam: float, weight: float) -> Answer:
    """On images the ridge matters more than the ratio of the l1 weights, so it is tuned instead."""
    solve = sparse_baselines.adaptive_elastic_net
    return Answer(solve(problem.A, problem.y, lam, nonneg=True, first=weight, second=weight / 10))


def _salsa(problem: Problem, **parameters: float) -> Answer:
    return Answer(image_baselines.salsa_tv(problem.A, problem.y, **parameters))


def _bayesian(
    problem: Problem, *, boost: float, brightness: float, per_pixel: bool = False
) -> Answer:
    kappa = _kappa(problem, per_pixel)
    solve = image_baselines.bayesian_reconstruction
    odds = boost * kappa / (1 - kappa)
    return Answer(solve(problem.A, problem.y, odds=odds, brightness=brightness))


def _kappa(problem: Problem, per_pixel: bool) -> float | Array:
    return problem.kappa if per_pixel else float(np.mean(problem.kappa))


def _icrfast(call: str, problem: Problem, **options: Any) -> Answer:
    import icrfast  # here, so that the baselines run without a compiler

    result = getattr(icrfast, call)(problem.A, problem.y, **options)
    return Answer(result.x, result.n_iter)


def _algorithm_1(problem: Problem, *, per_pixel: bool = False, **changes: Any) -> Answer:
    options = problem.given | ({"kappa": problem.kappa} if per_pixel else {}) | changes
    return _icrfast("icr", problem, init="paper", refine=False, **options)


def _given(call: str, problem: Problem) -> Answer:
    """The call on the paper's objective, with its own stopping rule."""
    penalties = {name: problem.given[name] for name in ("kappa", "sigma", "lam")}
    return _icrfast(call, problem, **penalties)


def _bare(call: str, problem: Problem, *, per_pixel: bool = False) -> Answer:
    """The call that is left to estimate sigma and lam."""
    return _icrfast(call, problem, kappa=_kappa(problem, per_pixel), nonneg=True)


def _posterior(problem: Problem, *, per_pixel: bool = False, **prior: Any) -> Answer:
    """Its mean. It learns sigma and the slab, and kappa too unless that is per pixel."""
    import icrfast

    kappa = problem.kappa if per_pixel else None
    with warnings.catch_warnings():  # A rough answer is scored like any other.
        warnings.simplefilter("ignore", icrfast.ConvergenceWarning)
        return Answer(icrfast.posterior(problem.A, problem.y, kappa, problem.nonneg, **prior).mean)


def _per_pixel(method: Method) -> Method:
    solve = partial(method.solve, per_pixel=True)
    return replace(method, label=f"{method.label}, κ per pixel", solve=solve, variant="per-pixel")


SPARSA = Method("sparsa", "SpaRSA", _sparsa, {"price": 5e-4})
MAJORIZATION = Method("mm", "MM", _majorization, {"price": 3e-3, "tau": 2e-2})
ELASTIC_NET = Method("elastic-net", "Elastic net", _elastic_net, {"first": 2e-2, "second": 2e-3})
ALGORITHM_1 = Method("algorithm-1", "Algorithm 1", _algorithm_1)
ICR = Method("icr", "icr", partial(_given, "icr"))
SEARCH = Method("search", "search", partial(_given, "search"))
POSTERIOR = Method("posterior", "posterior", _posterior)

SPARSE_BASELINES = (SPARSA, MAJORIZATION, ELASTIC_NET)
ON_SIGNALS = (
    *(tuned(method, criterion) for criterion in ("f", "MSE") for method in SPARSE_BASELINES),
    ALGORITHM_1,
    ICR,
    SEARCH,
)

_SALSA = Method("salsa-tv", "SALSA-TV", _salsa, {"weight": 5e-3})
_NET = Method(
    "elastic-net", "Elastic net, x ≥ 0", _image_elastic_net, {"lam": 1e-2, "weight": 4e-3}
)
_BAYESIAN = Method("bayesian", "Bayesian stand-in", _bayesian, {"boost": 1.0, "brightness": 0.7})
_NONNEG = (
    replace(ALGORITHM_1, label="Algorithm 1, x ≥ 0"),
    Method("icr", "icr, x ≥ 0", partial(_bare, "icr")),
    Method("search", "search, x ≥ 0", partial(_bare, "search")),
    replace(POSTERIOR, label="posterior, x ≥ 0"),
)
_BOUNDED = partial(_posterior, per_pixel=True, bounds=(0, 1))
ON_IMAGES = (
    *(tuned(method, "MSE") for method in (_SALSA, _NET, _BAYESIAN)),
    replace(ALGORITHM_1, solve=partial(_algorithm_1, nonneg=False), variant="signed"),
    *_NONNEG,
    *(_per_pixel(method) for method in (tuned(_BAYESIAN, "MSE"), *_NONNEG)),
    Method("posterior", "the same, x ≤ 1", _BOUNDED, variant="bounded"),
    Method(
        "posterior",
        "the same, with neighbours",
        partial(_BOUNDED, connectivity=(28, 28)),
        variant="neighbours",
    ),
)
