"""A family combines with every call, every option and every kind of A."""

import pickle
import tracemalloc

import dask.array as da
import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse.linalg import aslinearoperator

import icrfast
from icrfast import Data
from icrfast._families.robust import Trimming
from icrfast._problem import check_problem
from likelihoods import FAMILIES, SIZES, data_of, draw, error, planted

pytestmark = pytest.mark.mostly_python
each_family = pytest.mark.parametrize("family", FAMILIES)
CALLS = icrfast.icr, icrfast.search, icrfast.icr_path, icrfast.posterior
P, SUPPORT = 150, [4, 5, 70, 71]
KINDS = {
    "float32": lambda A: A.astype(np.float32, order="F"),
    "int8": lambda A: A.astype(np.int8),
    "int16": lambda A: A.astype(np.int16),
    "csc": sp.csc_array,
    "csr": sp.csr_matrix,
    "operator": aslinearoperator,
    "dask": lambda A: da.from_array(A, chunks=(250, 100)),
    "dask-sparse": lambda A: da.from_array(A, chunks=(250, 100)).map_blocks(sp.csr_array),
    "Dictionary": icrfast.Dictionary,
}


def x_of(call, data, **options):
    if call is icrfast.icr_path:
        return call(data, max_nonzeros=6, **options).best(4)
    return np.asarray(call(data, **options))


@each_family
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("intercept", [True, False])
def test_every_kind_of_matrix_gives_the_same_answer(family, kind, intercept):
    A, _, x = planted(family)
    A = np.round(2 * A)
    y = draw(family, A @ x / 2 + intercept, np.random.default_rng(1))
    found, expected = (
        icrfast.icr(Data(M, y, family=family, intercept=intercept)) for M in (KINDS[kind](A), A)
    )
    assert_array_equal(found.support, SUPPORT)
    assert error(found.x, expected.x) < 1e-3


@each_family
@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize(
    "option",
    ["none", "groups", "nonneg", "bounds", "strata", "total", "kappas", "warm_start", "time_limit"],
)
def test_each_option_of_each_call(family, call, option):
    A, y, x = planted(family)
    size, kappas = SIZES[family][0], np.where(np.arange(P) % 3, 0.03, 0)
    options = {
        "none": {},
        "groups": {"groups": 2},
        "nonneg": {"nonneg": True},
        "bounds": {"bounds": (-size, 0.98 * size)},
        "strata": {"strata": np.arange(P) // 80},
        "total": {"total": x.sum()},
        "kappas": {"kappa": kappas},
        "warm_start": {"warm_start": np.roll(x, 1)},
        "time_limit": {"time_limit": 0.2 if call is icrfast.search else 1e3},
    }[option]
    if call is icrfast.icr_path and option in ("strata", "kappas", "warm_start", "time_limit"):
        with pytest.raises(TypeError, match="unexpected keyword"):
            call(data_of(family, A, y), **options)
        return
    found = x_of(call, data_of(family, A, y), **options)
    assert_array_equal(
        np.flatnonzero(np.abs(found) > size / 5 * (call is icrfast.posterior)), SUPPORT
    )
    assert error(found, x) < (0.25 if family == "binomial" else 0.1)
    if option == "bounds":
        assert found.max() <= 0.98 * size
    if option == "total":
        assert found.sum() == pytest.approx(x.sum(), 1e-10)


@each_family
@pytest.mark.parametrize("call", CALLS)
def test_covariates_weights_and_an_offset(family, call):
    (A, _, x), rng = planted(family, 600), np.random.default_rng(2)
    ramp, offset, weights = np.linspace(0, 1, 600), rng.uniform(0, 2, 600), np.arange(600) % 5 > 0
    y = draw(family, A @ x + 0.5 + 2 * ramp + offset, rng)
    y[~weights] = 1
    options = {"covariates": np.column_stack([ramp, ramp]), "offset": offset}
    data = data_of(family, A, y, weights=1.0 * weights, **options)
    assert error(x_of(call, data), x) < (0.25 if family == "binomial" else 0.1)
    if call is not icrfast.icr_path:
        assert call(data).covariate_coef.sum() == pytest.approx(2, abs=0.9)


@pytest.mark.parametrize("family", FAMILIES[:3])
def test_integer_weights_are_repeats(family):
    A, y, _ = planted(family)
    repeats = np.random.default_rng(0).integers(0, 3, len(y))
    found = icrfast.icr(data_of(family, A, y, weights=repeats), sigma=1)
    expected = icrfast.icr(data_of(family, A.repeat(repeats, 0), y.repeat(repeats)), sigma=1)
    assert_allclose(found.x, expected.x, 1e-6)


@each_family
@pytest.mark.parametrize("call", [icrfast.icr, icrfast.posterior])
def test_a_batch_gives_each_signal_its_own_answer_and_pickles(family, call):
    A, y, x = planted(family)
    Y = np.column_stack([y, draw(family, A @ np.roll(x, 9) + 1, np.random.default_rng(3))])
    data = pickle.loads(pickle.dumps(data_of(family, A, Y, offset=0.1)))
    both = pickle.loads(pickle.dumps(call(data)))
    for i in range(2):
        own = call(data_of(family, A, Y[:, i], offset=0.1))
        assert_allclose(np.asarray(both)[:, i], own, atol=1e-9)
        assert both.intercept[i] == pytest.approx(own.intercept)
        assert own.outliers is None or np.array_equal(both.outliers[i], own.outliers)


@each_family
@pytest.mark.parametrize("options", [{}, {"groups": 2}, {"strata": np.arange(P) % 2}], ids=list)
def test_the_reported_prices_give_the_same_answer(family, options):
    data = data_of(family, *planted(family)[:2])
    found = icrfast.icr(data, **options)
    again = icrfast.icr(data, lam=found.lam, rho=found.rho, groups=options.get("groups"))
    assert error(again.x, found.x) < 1e-3


def test_robust_takes_complex_and_joint_signals():
    A, y, x = planted("robust")
    for signals, truth, options in [
        ((1 + 2j) * y, (1 + 2j) * x, {}),
        (np.column_stack([y, -y]), np.column_stack([x, -x]), {"joint": True}),
    ]:
        found = icrfast.icr(data_of("robust", A, signals), **options)
        assert error(found.x, truth) < 0.02
        assert_array_equal(found.outliers, np.arange(7, 400, 20))


@each_family
def test_a_callback_and_a_time_limit_stop_the_loop(family):
    data, states = data_of(family, *planted(family)[:2]), []
    assert not icrfast.icr(data, callback=lambda state: states.append(state) or True).converged
    assert len(states) == 1
    with pytest.warns(icrfast.ConvergenceWarning, match="time_limit"):
        assert icrfast.icr(data, time_limit=1e-9).doubt == "unfinished"


@pytest.mark.parametrize(
    ("use", "message"),
    [
        (lambda A, y: Data(A, y, family="probit"), "family is 'probit'"),
        (lambda A, y: Data(A, 2 * y, family="binomial"), "y.* between 0 and 1"),
        (lambda A, y: Data(A, y - 1, family="poisson"), "y.* 0 or more"),
        (lambda A, y: Data(A, -y, family="counts"), "y.* 0 or more"),
        (lambda A, y: Data(A, y, family="counts", offset=-1), "offset"),
        (lambda A, y: Data(A, y, offset=np.ones(3)), "offset has shape"),
        (lambda A, y: Data(A, y, offset=np.nan), "offset.* finite"),
        (lambda A, y: Data(1j * A, y, family="poisson"), "A is complex"),
        (lambda A, y: icrfast.icr(Data(A, y, family="counts")), "A has negative entries"),
        (lambda A, y: icrfast.icr(Data(A * np.nan, y, family="binomial")), "A contains NaN"),
        (lambda A, y: icrfast.icr(Data(A, y[:, None], family="poisson"), joint=True), "joint"),
        (
            lambda A, y: icrfast.certify(Data(A, y, family="robust"), result=icrfast.icr(A, y)),
            "certify needs family",
        ),
        (
            lambda A, y: icrfast.icr(Data(A, y, family="poisson"), total=9, bounds=(0, 0.01)),
            "total",
        ),
        (
            lambda A, y: icrfast.reference.posterior(Data(A, y, family="robust"), sigma=1, lam=1),
            "needs family",
        ),
    ],
)
def test_bad_input_is_named(use, message):
    with pytest.raises((ValueError, TypeError), match=message):
        use(*planted("binomial")[:2])


@each_family
def test_a_path_shows_its_progress(family, capsys):
    icrfast.icr_path(data_of(family, *planted(family)[:2]), max_nonzeros=2, progress=True)
    assert "step" in capsys.readouterr().err


def test_a_path_of_counts_lists_the_rows_that_its_last_point_sets_aside():
    A, y, _ = planted("counts", level=0)
    A[7], y[7] = 0, 50
    assert_array_equal(icrfast.icr_path(Data(A, y, family="counts"), max_nonzeros=4).outliers, [7])


def test_one_signal_of_a_robust_batch_takes_no_copy_of_the_others():
    Y = np.ones((400, 500))
    problem = check_problem(Data(np.ones((400, 2)), Y, family="robust", offset=1.0), None)
    tracemalloc.start()
    try:
        Trimming(problem, 3)
        assert tracemalloc.get_traced_memory()[1] < Y.nbytes / 10
    finally:
        tracemalloc.stop()
