"""What `certify` takes, refuses and returns."""

import pickle

import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse.linalg import aslinearoperator

import icrfast

rng = np.random.default_rng(0)
A = rng.standard_normal((60, 24)).astype(np.float32).astype(np.float64) * 2.0 ** np.arange(-12, 12)
y = A[:, [10, 12, 13]] @ [4, -1, 0.5] + rng.standard_normal(60)
A.flags.writeable = y.flags.writeable = False
RESULT = icrfast.icr(A, y)
KAPPA = np.r_[1, 0, np.full(22, 0.1)]


@pytest.mark.parametrize(
    "arguments",
    [
        {},
        {"kappa": KAPPA},
        {"kappa": 0.1, "sigma": 1, "lam": 0.5},
        {"lam": 0.5, "nonneg": True},
        {"lam": 0, "rho": 9, "bounds": (-0.5, 1)},
        {"kappa": KAPPA, "groups": np.arange(24)[::-1]},
    ],
    ids=lambda arguments: "-".join(arguments) or "blind",
)
@pytest.mark.parametrize("solve", [icrfast.icr, icrfast.search])
def test_f_is_the_results_own_whether_given_or_estimated(solve, arguments):
    result = solve(A, y, **arguments)
    certificate = icrfast.certify(A, y, pickle.loads(pickle.dumps(result)))
    bounds = (0, np.inf) if arguments.get("nonneg") else arguments.get("bounds")
    f = icrfast.objective(
        A, y, certificate.x, result.lam, result.rho, groups=arguments.get("groups"), bounds=bounds
    )
    assert certificate.optimal
    assert certificate.objective == pytest.approx(f, rel=1e-10)
    assert certificate.lower_bound <= certificate.objective <= result.objective


@pytest.mark.parametrize(
    "form",
    [
        np.asfortranarray,
        np.float32,
        scipy.sparse.csr_array,
        scipy.sparse.csc_array,
        icrfast.Dictionary,
    ],
)
def test_each_stored_kind_of_a_gives_the_same_proof(form):
    wanted, found = (icrfast.certify(M, y, RESULT) for M in (A, form(A)))
    assert_array_equal(found.x, RESULT.x)
    assert found.optimal
    assert found.lower_bound == pytest.approx(wanted.lower_bound, rel=1e-4)


def test_with_no_time_it_returns_the_result_and_no_proof():
    certificate = icrfast.certify(A, y, RESULT, time_limit=0)
    assert_array_equal(certificate, RESULT.x)
    assert certificate.objective == RESULT.objective
    assert (certificate.lower_bound, certificate.gap, certificate.n_nodes) == (0, 1, 0)
    assert not certificate.optimal


@pytest.mark.parametrize("time_limit", [None, np.inf, 1e300])
def test_a_gap_of_zero_closes_without_a_time_limit(time_limit):
    certificate = icrfast.certify(A, y, RESULT, gap=0, time_limit=time_limit)
    assert certificate.optimal
    assert certificate.gap <= 1e-9


def test_it_improves_on_an_unrefined_result():
    rough = icrfast.icr(A, y, lam=0.5, rho=9, init="paper", refine=False, tol=10)
    certificate = icrfast.certify(A, y, rough)
    assert certificate.objective < rough.objective
    assert_allclose(certificate.x, icrfast.search(A, y, lam=0.5, rho=9).x)


@pytest.mark.parametrize(("matrix", "signal"), [(A, 0 * y), (0 * A, y)], ids=["y", "A"])
def test_zeros_are_proven_at_once(matrix, signal):
    certificate = icrfast.certify(matrix, signal, icrfast.icr(matrix, signal))
    assert certificate.optimal
    assert certificate.gap < 1e-9
    assert not certificate.x.any()


@pytest.mark.parametrize(("matrix", "signal"), [(1e200 * A, y), (A, 0 * y)], ids=["huge A", "no y"])
def test_a_start_that_is_worse_than_zero_is_dropped(matrix, signal):
    certificate = icrfast.certify(matrix, signal, RESULT, time_limit=0)
    assert not certificate.x.any()
    assert certificate.objective == pytest.approx(signal @ signal)


def test_a_certificate_is_stored_in_plain_types_with_a_format():
    certificate = icrfast.certify(A, y, RESULT)
    stored = pickle.dumps(certificate)
    opened = pickle.loads(stored)
    assert b"icrfast._" not in stored
    assert_array_equal(opened.x, certificate.x)
    assert repr(opened) == repr(certificate)
    assert repr(opened).startswith(f"Certificate({len(RESULT.support)} of 24 non-zero, objective=")
    assert (opened.lower_bound, opened.n_nodes) == (certificate.lower_bound, certificate.n_nodes)
    with pytest.raises(ValueError, match="later icrfast"):
        opened.__setstate__(certificate.__getstate__() | {"format": 2})


def test_progress_shows_the_gap(capsys):
    icrfast.certify(A, y, RESULT, gap=0, progress=True)
    assert "gap 0.00%" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("changes", "error", "words"),
    [
        ({"result": RESULT.x}, TypeError, "result is a ndarray, but must come from icr"),
        ({"A": aslinearoperator(A)}, TypeError, "A is an operator"),
        ({"A": A[:, :20]}, ValueError, "result has 24 coefficients but A has 20"),
        ({"A": A + 0j}, ValueError, "A is complex"),
        ({"A": A * np.nan}, ValueError, "A contains NaN"),
        ({"y": y[1:]}, ValueError, "y has 59 rows"),
        ({"y": y + 0j}, ValueError, "y is complex"),
        ({"y": y * 1e150}, ValueError, "rescale y"),
        ({"y": y[:, None]}, ValueError, "y is a batch"),
        ({"result": icrfast.icr(A, np.c_[y, y])}, ValueError, "result is a batch"),
        ({"result": icrfast.icr(A, y, groups=2)}, ValueError, "result was made with groups"),
        ({"result": icrfast.icr(A, np.c_[y, y], joint=True)}, ValueError, "joint=True"),
        ({"result": icrfast.icr(A * 1e160, y)}, ValueError, "lam that overflows"),
        ({"gap": -0.1}, ValueError, "gap is -0.1"),
        ({"gap": np.nan}, ValueError, "gap is NaN"),
        ({"time_limit": -1}, ValueError, "time_limit is -1"),
        ({"n_threads": 0}, ValueError, "n_threads is 0"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_input_is_named(changes, error, words):
    with pytest.raises(error, match=words):
        icrfast.certify(**{"A": A, "y": y, "result": RESULT} | changes)
