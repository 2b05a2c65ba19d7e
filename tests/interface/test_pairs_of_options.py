"""Any two options of a call work together, unless the table of conflicts has their error."""

import inspect
import itertools

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse

import icrfast
from benchmarks.operators import PartialDct, PartialFourier, Stored
from benchmarks.signals import normal, sparse_blocks
from icrfast._arguments.combinations import CONFLICTS
from problems import NOISE

CALLS = icrfast.icr, icrfast.search, icrfast.icr_path, icrfast.posterior
SMALL, LARGE = (40, 48), (1040, 4200)
K, N_SIGNALS = 3, 2
LAM = 1e-6  # So low that the paper's rho keeps the noise out.

# The options that each argument offers. Two of one argument cannot be asked for together.
OPTIONS = {
    "A": ["sparse", "operator", "large_operator"],
    "y": ["batch", "joint"],
    "dtype": ["complex", "complex_y"],
    "Dictionary": ["Dictionary"],
    "Data": ["Data"],
    "kappa": ["kappa", "kappas"],
    "sigma": ["sigma"],
    "lam": ["lam", "lams"],
    "rho": ["rho"],
    "nonneg": ["nonneg"],
    "bounds": ["bounds"],
    "groups": ["groups", "labels"],
    "strata": ["strata"],
    "total": ["total"],
    "connectivity": ["connectivity"],
    "method": ["sampling", "passing"],
    "init": ["paper", "init"],
    "warm_start": ["warm_start"],
    "refine": ["unrefined"],
    "solver": ["admm", "cd"],
    "tol": ["tol"],
    "time_limit": ["time_limit"],
    "callback": ["callback"],
}
OF_THE_DATA = {"A", "y", "dtype", "Dictionary", "Data"}
# Each of these is in every call, is an option of y, or has no bearing on the route.
LEFT_OUT = {"max_nonzeros", "joint", "max_iter", "seed", "n_threads", "progress"}


def parameters(call):
    return set(inspect.signature(call).parameters)


def pairs(call):
    offered = [
        options for name, options in OPTIONS.items() if name in parameters(call) | OF_THE_DATA
    ]
    for first, second in itertools.combinations(offered, 2):
        for pair in itertools.product(first, second):
            yield pytest.param(call, set(pair), id="-".join([call.__name__, *pair]))


def matrix(rng, chosen):
    """A in the chosen form, and its product with an array."""
    if "large_operator" in chosen:
        A = (PartialFourier if "complex" in chosen else PartialDct)(*LARGE)
        if "complex_y" in chosen:
            return A, lambda x: A.matvec(x.real) + 1j * A.matvec(x.imag)
        return A, lambda x: np.apply_along_axis(A.matvec, 0, x)
    dense = normal(rng, SMALL, complex if "complex" in chosen else float)
    if "sparse" in chosen:
        dense *= rng.random(SMALL) < 0.5
    dense /= np.linalg.norm(dense, axis=0)
    form = (
        sparse.csc_array if "sparse" in chosen else Stored if "operator" in chosen else np.asarray
    )
    return form(dense), dense.dot


def planted(call, chosen):
    """An easy problem with the chosen options: A, y, the other arguments, x0 and its bounds.

    The bounds clip x0, so the noise pushes against them.
    """
    rng = np.random.default_rng(0)
    A, multiply = matrix(rng, chosen)
    p, width = A.shape[1], 2 if chosen & {"groups", "labels"} else 1
    is_complex = bool(chosen & {"complex", "complex_y"})
    is_bounded = bool(chosen & {"nonneg", "bounds"})

    def signal(n=None):
        return sparse_blocks(rng, p, K, width=width, n=n, is_complex=is_complex and not is_bounded)

    if "batch" in chosen:
        x0 = np.column_stack([signal() for _ in range(N_SIGNALS)])
    else:
        x0 = signal(N_SIGNALS if "joint" in chosen else None)
    order = rng.permutation(p) if "labels" in chosen else np.arange(p)
    x0, labels = x0[order], order // width
    limits = rng.uniform(0.6, 0.8, p)
    upper = limits if "bounds" in chosen else np.inf
    lower = 0 if "nonneg" in chosen else -upper
    if is_bounded:
        x0 = np.clip((np.abs(x0) if "nonneg" in chosen else x0).T, lower, upper).T
    if "total" in chosen:  # Each signal's largest entry makes up the sum of the first.
        X, total = x0.reshape(p, -1), x0.reshape(p, -1)[:, 0].sum().real
        X[np.abs(X).argmax(axis=0), range(X.shape[1])] += total - X.sum(axis=0)
    y = multiply(x0)
    y = y + NOISE * normal(rng, y.shape, complex if is_complex else float)

    kappa = K * width / p
    is_used = np.isin(np.arange(p // width), labels[np.nonzero(x0)[0]])
    kappas = kappa * rng.uniform(0.5, 2, p // width)
    kappas[np.flatnonzero(~is_used)[::3]] = 0
    arguments = {
        "joint": {"joint": True},
        "kappa": {"kappa": kappa},
        "kappas": {"kappa": kappas},
        "sigma": {"sigma": NOISE},
        "lam": {"lam": LAM},
        "lams": {"lam": LAM * rng.uniform(0.5, 2, p)},
        "rho": {"rho": 50 * NOISE**2},
        "nonneg": {"nonneg": True},
        "bounds": {"bounds": (-limits, limits)},
        "groups": {"groups": width},
        "labels": {"groups": labels},
        "strata": {"strata": labels % 3},
        "total": {"total": x0.sum(axis=0).real.mean()},
        "connectivity": {"connectivity": (p,)},
        "sampling": {"method": "sampling"},
        "passing": {"method": "passing"},
        "paper": {"init": "paper"},
        "init": {"init": np.ones(p)},
        "warm_start": {"warm_start": np.where(x0 == x0[x0 != 0][0], 0, 1.1 * x0)},
        "unrefined": {"refine": False},
        "admm": {"solver": "admm"},
        "cd": {"solver": "cd"},
        "tol": {"tol": 1e-2},
        # `search` uses all of its time, but completes `icr` in any case.
        "time_limit": {"time_limit": 1e-3 if call is icrfast.search else 1e3},
        "callback": {"callback": lambda state: False},
    }
    passed = {"n_threads": 1} | ({"lam": LAM} if "rho" in chosen else {})
    if call is icrfast.icr_path:
        passed["max_nonzeros"] = (K + 1) * width
    for name in chosen & set(arguments):
        passed |= arguments[name]
    A = icrfast.Dictionary(A) if "Dictionary" in chosen else A
    if "Data" in chosen:
        ramp, weights = np.linspace(0, 1, len(y)), rng.uniform(0.7, 1.3, len(y))
        A, y = (
            icrfast.Data(A, (y.T + 3 - ramp).T, intercept=True, covariates=ramp, weights=weights),
            None,
        )
    return A, y, passed, x0, (lower, upper)


def conflict(call, chosen):
    features = {call.__name__, *chosen} | ({"kappa"} if "kappas" in chosen else set())
    return next((entry for pair, entry in CONFLICTS.items() if features >= set(pair)), None)


@pytest.mark.parametrize("call", CALLS)
def test_every_argument_is_among_the_options(call):
    assert parameters(call) <= set(OPTIONS) | LEFT_OUT


@pytest.mark.usefixtures("unloaded")
@pytest.mark.parametrize(("call", "chosen"), [pair for call in CALLS for pair in pairs(call)])
def test_a_pair_recovers_an_easy_signal_or_raises_the_error_of_the_table(call, chosen):
    A, y, arguments, x0, (lower, upper) = planted(call, chosen)
    if refusal := conflict(call, chosen):
        error, message = refusal
        with pytest.raises(error) as raised:
            call(A, y, **arguments)
        assert str(raised.value) == message.format(batch=(A._y if y is None else y).shape)
        return

    answer = call(A, y, **arguments)
    if call is icrfast.icr_path:
        x = answer.best(len(np.unique(np.nonzero(x0)[0])))
    else:
        x = np.asarray(answer)
        assert np.all(answer.converged)
    assert (x.shape, x.dtype) == (x0.shape, np.result_type(x0, float))
    assert np.abs(x - x0).max() < 5 * NOISE
    assert_array_equal(answer.inclusion > 0.5 if call is icrfast.posterior else x != 0, x0 != 0)
    if np.isrealobj(x):
        assert_array_equal(np.clip(x.T, lower, upper), x.T)
    if "kappas" in chosen:
        groups = arguments.get("groups", 1)
        labels = groups if np.ndim(groups) else np.arange(len(x)) // groups
        assert not x[arguments["kappa"][labels] == 0].any()
