"""A Result's fields agree with each other, and it prints and pickles."""

import copy
import pickle
import pickletools

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal, assert_equal

from icrfast import Result, certify, icr, posterior
from problems import PAPER, batch, problem

FIELDS = [name for name in dir(Result) if not name.startswith("_")]
PRIORS = {
    "bare": {},
    "paper": PAPER,
    "rho": {"lam": 0, "rho": 2e-3},
    "vectors": {"kappa": np.linspace(0, 0.2, 50), "lam": np.full(50, 1e-3)},
}
every_prior = pytest.mark.parametrize("prior", PRIORS.values(), ids=PRIORS)
A, Y, X0 = problem(30, 50, 3)


def fields(result):
    return {name: getattr(result, name) for name in FIELDS}


@every_prior
def test_fields_have_their_documented_types(prior):
    result = icr(A, Y, **prior)
    assert isinstance(result, Result)
    for vector in (result.x, result.mu, result.ratio):
        assert (vector.shape, vector.dtype) == ((50,), np.float64)
    assert result.gamma.dtype == bool
    assert_array_equal(result.gamma, result.x != 0)
    assert_array_equal(result.support, np.flatnonzero(X0))
    assert_array_equal(result.support, np.flatnonzero(result.x))
    numbers = result.objective, result.n_iter, result.converged
    assert tuple(map(type, numbers)) == (float, int, bool)
    assert (result.start, result.converged, result.doubtful) == ("icr", True, False)
    assert (type(result.route), set(map(type, result.route))) == (tuple, {str})
    assert result.history.dtype.names == ("objective", "step", "support_size")
    assert len(result.history) == result.n_iter


def test_kappa_and_sigma_are_none_when_rho_was_given():
    result = icr(A, Y, lam=0, rho=2e-3)
    assert (result.kappa, result.sigma, result.lam, result.rho) == (None, None, 0, 2e-3)


def test_editing_x_does_not_reach_the_other_fields():
    result = icr(A, Y)
    found = np.flatnonzero(result.x)
    result.x[:] = 0
    assert_array_equal(np.flatnonzero(result.gamma), found)
    assert_array_equal(result.support, found)


def test_rho_of_zero_under_an_estimated_kappa_gets_a_warning():
    with pytest.warns(UserWarning, match="every rho zero or negative.*units") as caught:
        result = icr(A, Y * 1e-6, sigma=1e-8, lam=2e-4)
    assert result.rho == 0
    assert [warning.filename for warning in caught] == [__file__]


def test_numpy_takes_a_result_for_its_x():
    result = icr(A, Y)
    assert_array_equal(np.asarray(result), result.x)
    assert_array_equal(A @ result, A @ result.x)
    assert np.asarray(result, np.float32).dtype == np.float32
    assert not np.shares_memory(np.array(result), result.x)


@pytest.mark.skipif(np.__version__ < "2", reason="needs NumPy 2")
def test_an_answer_is_not_copied_if_numpy_forbids_that():
    result = icr(A, Y)
    for answer in (result, posterior(A, Y), certify(A, Y, result, time_limit=0)):
        assert np.shares_memory(np.asarray(answer, copy=False), np.asarray(answer))
        with pytest.raises(ValueError, match="copy"):
            np.asarray(answer, complex, copy=False)


def test_later_changes_to_the_arguments_do_not_reach_the_result():
    arguments = {"A": A, "y": Y} | PRIORS["vectors"]
    changing = copy.deepcopy(arguments)
    result = icr(**changing)
    for array in changing.values():
        array[:] = 0.5
    assert_equal(fields(result), fields(icr(**arguments)))


def test_the_repr_is_one_line_that_sums_up():
    result = icr(A, Y)
    assert repr(result) == (
        f"Result(3 of 50 non-zero, objective={result.objective:.6g}, sigma={result.sigma:.3g}, "
        f"n_iter={result.n_iter}, converged=True)"
    )
    assert "sigma" not in repr(icr(A, Y, **PRIORS["rho"]))
    assert repr(icr(A, np.column_stack([Y, 0 * Y]))) == (
        "Result(2 signals, 1.5 of 50 non-zero on average, 2 converged)"
    )


@every_prior
@pytest.mark.parametrize("data", [(A, Y), batch(30, 50, 3, 4)[:2]], ids=["single", "batch"])
def test_pickling_keeps_every_field(data, prior):
    result = icr(*data, **prior)
    assert_equal(fields(pickle.loads(pickle.dumps(result))), fields(result))


def test_a_pickle_holds_no_private_name_and_no_copy_of_a():
    stored = pickle.dumps(icr(A, Y))
    names = [value for _, value, _ in pickletools.genops(stored) if isinstance(value, str)]
    assert {name for name in names if "icrfast" in name} == {"icrfast"}
    assert len(stored) < A.nbytes / 4


def test_a_pickle_from_a_later_release_is_refused():
    result = icr(A, Y)
    with pytest.raises(ValueError, match="later icrfast"):
        result.__setstate__(result.__getstate__() | {"format": 1000})


def restored(given, norms, is_batch, **record):
    """A Result from the state that a pickle of format 1 holds.

    Users have stored these, so never edit this state: migrate it in `_results.migration`.
    """
    record |= {
        "x": (np.array([0, 1]), np.array([2]), np.array([3.0])),
        "mu": (np.array([0, 2]), np.array([0, 2]), np.array([0.5, 2.0])),
        "ratio": np.array([0, 1.25]),
        "history": (np.array([0, 2]), np.array([9.0, 8]), np.array([2.0, 1]), np.array([2, 1])),
        "objective": np.array([7.0]),
        "stop": np.array([0], np.int8),
        "sigma": np.array([0.1]),
        "relative_lam": np.array([0.01]),
        "kappa": np.array([0.25]),
    }
    unknown = {"kappa": None, "sigma": None, "lam": None, "rho_terms": None}
    given = unknown | {"nonneg": False, "rho_unit": 1.0} | given
    result = Result.__new__(Result)
    result.__setstate__(
        {
            "format": 1,
            "record": record,
            "given": given,
            "norms": np.array(norms, float),
            "p": 3,
            "is_batch": is_batch,
        }
    )
    return result


def test_a_stored_estimate_of_format_1_still_opens():
    result = restored({}, [2, 1, 1], is_batch=False)
    assert_equal([result.x, result.mu, result.ratio], [[0, 0, 3], [0.5, 0, 2], [0, 0, 1.25]])
    assert result.history.tolist() == [(9, 2, 2), (8, 1, 1)]
    assert (result.objective, result.n_iter, result.converged, result.start) == (7, 2, True, "icr")
    assert (result.kappa, result.sigma, result.route, result.doubtful) == (0.25, 0.1, (), False)
    assert_allclose(result.lam, [0.04, 0.01, 0.01])
    assert result.rho == pytest.approx(0.01 * np.log(101 * 3**2))


def test_a_stored_search_of_format_1_still_opens():
    given = {"kappa": 0.1, "sigma": 0.5, "lam": 2.0, "rho_terms": 4.0, "rho_unit": 0.5}
    result = restored(given, [], is_batch=True, start=["amp"])
    assert result.x.tolist() == [[0], [0], [3]]
    assert (result.start.tolist(), result.sigma.tolist()) == (["amp"], [0.5])
    assert (result.kappa, result.lam, result.rho) == (0.1, 2, 1)
