"""Bad input raises ValueError or TypeError, with the argument's name and the cause."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import icrfast
from problems import problem

A, Y, X0 = problem(12, 20, 2)


def with_entry(array, value, place=-1):
    changed = np.array(array, dtype=object if value is None else float)
    changed.flat[place] = value
    return changed


def cases(*rows):
    """Each row is (keywords, the error, a pattern that its message matches)."""
    return pytest.mark.parametrize(("keywords", "error", "pattern"), rows, ids=[r[2] for r in rows])


def bad_arrays(name, good):
    rows = [
        (with_entry(good, np.nan), ValueError, "contains NaN or infinity"),
        (with_entry(good, np.inf), ValueError, "contains NaN or infinity"),
        (with_entry(good, -np.inf, 0).astype(np.float32), ValueError, "contains NaN or infinity"),
        (with_entry(good, None), TypeError, "must be numeric.*None"),
        (good.astype(str), TypeError, "must be numeric"),
        (np.zeros(good.shape, "datetime64[s]"), TypeError, "must be numeric"),
        (np.ma.masked_greater(good, 0), ValueError, "has masked entries"),
        ([[1, 2], [3]], ValueError, "is not a rectangular array"),
        (np.zeros((12, 2, 2)), ValueError, r"has (3 dimensions|shape \(12, 2, 2\).*2 dimensions)"),
        (np.zeros((12, 0)), ValueError, "is empty"),
        (1.0, ValueError, r"has (0 dimensions|shape \(\).*2 dimensions)"),
        (None, TypeError, "must be numeric"),
        ({"a": 1}, TypeError, "must be numeric"),
    ]
    return [({name: value}, error, f"^{name} {pattern}") for value, error, pattern in rows]


@pytest.mark.parametrize(
    "call",
    [
        icrfast.icr,
        lambda A, y: icrfast.weighted_elastic_net(A, y, 0.1, 0),
        lambda A, y: icrfast.objective(A, y, X0, 0, 0),
    ],
    ids=["icr", "weighted_elastic_net", "objective"],
)
@cases(
    *bad_arrays("A", A),
    *bad_arrays("y", Y),
    ({"A": A[0]}, ValueError, r"^A has shape \(20,\).*2 dimensions"),
    ({"A": A.dot}, TypeError, "^A .*a function; wrap it"),
    ({"A": "A.npy"}, TypeError, "^A must be numeric, but is 'A.npy'"),
    ({"y": sparse.csc_array(Y[:, None])}, TypeError, r"^y .*sparse matrix; pass y.toarray\(\)"),
    ({"A": A[:0], "y": Y[:0]}, ValueError, "^A is empty"),
    ({"A": A.T}, ValueError, "^y has 12 rows but A has 20"),
    ({"y": Y[None, :]}, ValueError, "^y has 1 rows? but A has 12; pass y.T"),
    ({"y": pd.Series([*Y[1:], None], dtype="Float64")}, (TypeError, ValueError), "^y .*(NaN|NA)"),
    ({"y": Y * 1e305}, ValueError, "^y has entries beyond"),
)
def test_bad_data_is_refused(call, keywords, error, pattern):
    with pytest.raises(error, match=pattern):
        call(**{"A": A, "y": Y} | keywords)


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_a_bad_entry_of_a_is_found_anywhere_even_where_y_is_zero(value, order, dtype):
    for place in np.ndindex(9, 11):
        spoiled = np.ones((9, 11), dtype, order)
        spoiled[place] = value
        with pytest.raises(ValueError, match=f"A contains NaN or infinity in column {place[1]};"):
            icrfast.icr(spoiled, np.zeros(9))


@cases(
    ({"kappa": -0.1}, ValueError, r"^kappa is -0.1.*in \[0, 1\]"),
    ({"kappa": 5}, ValueError, r"^kappa is 5.*in \[0, 1\]"),
    ({"kappa": np.nan}, ValueError, "^kappa is NaN"),
    ({"kappa": with_entry(np.zeros(20), 2, 7)}, ValueError, r"^kappa\[7\] is 2"),
    ({"kappa": [0.1] * 19}, ValueError, r"^kappa has shape \(19,\) but A has 20 columns"),
    ({"kappa": "0.1"}, TypeError, "^kappa must be numeric"),
    ({"kappa": True}, TypeError, "^kappa is True, but must be a number"),
    ({"kappa": 0.1j}, TypeError, "^kappa is complex"),
    ({"kappa": 10**400}, ValueError, "^kappa .*float64"),
    ({"sigma": 0}, ValueError, "^sigma is 0.*positive"),
    ({"sigma": -1}, ValueError, "^sigma is -1.*positive"),
    ({"sigma": np.inf}, ValueError, "^sigma is infinity.*finite"),
    ({"sigma": [1, 2]}, ValueError, "^sigma has shape.*single number"),
    ({"lam": -1}, ValueError, "^lam is -1.*not negative"),
    ({"lam": np.inf}, ValueError, "^lam is infinity.*finite"),
    ({"lam": with_entry(np.ones(20), np.nan, 3)}, ValueError, r"^lam\[3\] is NaN"),
    ({"lam": np.ones((20, 1))}, ValueError, r"^lam has shape \(20, 1\)"),
    ({"lam": 0}, ValueError, "^lam is 0.*unless rho is given"),
    ({"rho": 1}, ValueError, "^rho needs lam"),
    ({"rho": 1, "lam": 1, "kappa": 0.1}, ValueError, "^rho conflicts with kappa"),
    ({"rho": 1, "lam": 1, "sigma": 1}, ValueError, "^rho conflicts with sigma"),
    ({"rho": np.nan, "lam": 1}, ValueError, "^rho is NaN"),
    ({"rho": np.inf, "lam": 1}, ValueError, "^rho is infinity"),
    ({"rho": [1, 2], "lam": 1}, ValueError, r"^rho has shape \(2,\)"),
    ({"nonneg": "yes"}, TypeError, "^nonneg must be True or False"),
    ({"nonneg": 0.01}, TypeError, "^nonneg must be True or False"),
    ({"init": "random"}, ValueError, "^init is 'random'.*'auto', 'paper'"),
    ({"init": None}, ValueError, "^init is None.*'auto', 'paper'"),
    ({"init": np.ones(3)}, ValueError, r"^init has shape \(3,\)"),
    ({"init": with_entry(X0, np.inf)}, ValueError, r"^init\[19\] is infinity"),
    ({"refine": None}, TypeError, "^refine must be True or False"),
    ({"solver": "ADMM"}, ValueError, "^solver is 'ADMM'.*'auto', 'admm', 'cd'"),
    ({"tol": -1}, ValueError, "^tol is -1.*not negative"),
    ({"tol": np.nan}, ValueError, "^tol is NaN"),
    ({"max_iter": 0}, ValueError, "^max_iter is 0.*at least 1"),
    ({"max_iter": 2.5}, TypeError, "^max_iter must be an integer"),
    ({"n_threads": -1}, ValueError, "^n_threads is -1.*at least 1, or None for all"),
    ({"n_threads": True}, TypeError, "^n_threads must be an integer"),
    ({"callback": 3}, TypeError, "^callback must be callable"),
    ({"progress": "bar"}, TypeError, "^progress must be True or False"),
    ({"alpha": 1}, TypeError, "unexpected keyword argument 'alpha'"),
    ({"A": A * 1e-305}, ValueError, "^A has a norm below 1e-300"),
    ({"A": np.full((12, 20), 1e308)}, ValueError, "^A .*norm, must be finite"),
)
def test_icr_refuses_bad_arguments(keywords, error, pattern):
    with pytest.raises(error, match=pattern):
        icrfast.icr(**{"A": A, "y": Y} | keywords)


@cases(
    ({"weights": -1}, ValueError, "^weights is -1.*not negative"),
    ({"weights": with_entry(np.ones(20), np.nan)}, ValueError, r"^weights\[19\] is NaN"),
    ({"weights": np.ones(12)}, ValueError, r"^weights has shape \(12,\)"),
    ({"lam": -1}, ValueError, "^lam is -1.*not negative"),
    ({"nonneg": "no"}, TypeError, "^nonneg must be True or False"),
    ({"solver": "lars"}, ValueError, "^solver is 'lars'"),
)
def test_the_elastic_net_refuses_bad_arguments(keywords, error, pattern):
    with pytest.raises(error, match=pattern):
        icrfast.weighted_elastic_net(A, Y, **{"weights": 1, "lam": 0} | keywords)


@cases(
    ({"x": X0[:, None]}, ValueError, r"^x has shape \(20, 1\).*\(20,\)"),
    ({"x": with_entry(X0, np.nan)}, ValueError, r"^x\[19\] is NaN"),
    ({"lam": -1}, ValueError, "^lam is -1.*not negative"),
    ({"rho": np.nan}, ValueError, "^rho is NaN"),
    ({"rho": np.ones(12)}, ValueError, r"^rho has shape \(12,\)"),
)
def test_objective_refuses_bad_arguments(keywords, error, pattern):
    with pytest.raises(error, match=pattern):
        icrfast.objective(A, Y, **{"x": X0, "lam": 0, "rho": 1} | keywords)


@cases(
    ({"kappa": 1.5}, ValueError, r"^kappa is 1.5.*in \[0, 1\]"),
    ({"sigma": 0}, ValueError, "^sigma is 0.*positive"),
    ({"lam": 0}, ValueError, "^lam is 0.*positive"),
    ({"kappa": [0.1, 0.2], "lam": [1, 2, 3]}, ValueError, "^kappa has shape.*but lam has"),
)
def test_penalty_refuses_bad_arguments(keywords, error, pattern):
    with pytest.raises(error, match=pattern):
        icrfast.penalty(**{"kappa": 0.1, "sigma": 1, "lam": 1} | keywords)
