"""Swapping `icrfast` for `icrfast.reference` is the only change that a user makes."""

import inspect
import pickle
import subprocess
import sys

import dask.array
import numpy as np
import pytest
import scipy.sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import icrfast
from icrfast import reference
from icrfast._process.isa import core
from problems import PAPER, batch, problem

pytestmark = pytest.mark.mostly_python

A, y, _ = problem(24, 50, 3)


def with_entry(array, place, value):
    changed = array.copy()
    changed[place] = value
    return changed


def with_bad_index():
    sparse = scipy.sparse.csc_matrix(A)
    sparse.indices[5] = len(A)
    return sparse


@pytest.mark.parametrize("name", reference.__all__)
def test_each_name_is_the_cores_or_has_its_signature(name):
    ours, theirs = getattr(reference, name), getattr(icrfast, name)
    if name in ("icr", "weighted_elastic_net"):
        assert ours is not theirs
        assert inspect.signature(ours) == inspect.signature(theirs)
    elif name == "posterior":  # It takes only the problem, since a sum needs no effort to be set.
        names = list(inspect.signature(ours).parameters)
        assert names == list(inspect.signature(theirs).parameters)[: len(names)]
    else:
        assert ours is theirs


@pytest.mark.slow
def test_a_plain_import_reaches_the_reference():
    subprocess.run([sys.executable, "-c", "import icrfast; icrfast.reference.icr"], check=True)


def test_the_compiled_solvers_are_never_called(monkeypatch):
    for name in ("icr", "icr_path", "weighted_elastic_net", "dense", "Dictionary"):
        monkeypatch.delattr(core, name)
    with pytest.raises(AttributeError):
        icrfast.icr(A, y)
    assert reference.icr(A, y).x.any()
    assert reference.weighted_elastic_net(A, y, 0.1, 0).any()


@pytest.mark.parametrize(
    "convert",
    [
        np.ndarray.tolist,
        np.asfortranarray,
        np.float32,
        icrfast.Dictionary,
        scipy.sparse.csr_matrix,
        scipy.sparse.coo_array,
        aslinearoperator,
        lambda A: dask.array.from_array(A, chunks=(12, 25)),
    ],
    ids=["list", "fortran", "float32", "dictionary", "csr", "coo", "operator", "dask"],
)
def test_every_kind_of_matrix_gives_the_answer_of_the_array(convert):
    found, expected = reference.icr(convert(A), y), icrfast.icr(A, y)
    assert np.array_equal(found.support, expected.support)
    np.testing.assert_allclose(found.x, expected.x, rtol=1e-5)


def test_the_callers_arrays_are_never_written_to():
    arrays = {"A": A.copy(), "y": y.copy(), "kappa": np.full(50, 0.1), "init": np.ones(50)}
    for array in arrays.values():
        array.flags.writeable = False
    assert reference.icr(**arrays).x.any()


@pytest.mark.parametrize(
    "change",
    [
        {"A": with_entry(A, (2, 7), np.nan)},
        {"A": with_entry(A, (2, 7), np.inf)},
        {"A": scipy.sparse.csr_matrix(with_entry(A, (2, 7), np.nan))},
        {"A": with_bad_index()},
        {"A": LinearOperator(A.shape, A.dot, lambda r: -r @ A)},
        {"A": with_entry(A, np.s_[:, 4], 1e-310)},
        {"A": A + 0j, "nonneg": True, "init": np.full(50, 1j)},
        {"warm_start": np.ones(3)},
        {"time_limit": -1},
        {"A": A[:, :0]},
        {"A": A * 1e-200, "y": y * 1e200},
        {"y": y[1:]},
        {"y": with_entry(y, 0, np.nan)},
        {"kappa": 1.5},
        {"sigma": 0},
        {"lam": -1},
        {"rho": 1},
        {"nonneg": "yes"},
        {"init": np.ones(3)},
        {"solver": "newton"},
        {"max_iter": 0},
        {"n_threads": 0},
        {"callback": 3},
        {"progress": "yes"},
    ],
    ids="-".join,
)
def test_bad_input_gets_the_same_error(change):
    arguments = {"A": A, "y": y, **change}
    with pytest.raises((ValueError, TypeError)) as expected:
        icrfast.icr(**arguments)
    with pytest.raises(expected.type) as found:
        reference.icr(**arguments)
    assert str(found.value) == str(expected.value)


@pytest.mark.parametrize(
    "change",
    [{"weights": -1}, {"weights": [1, 2]}, {"lam": -1}, {"nonneg": 2}, {"solver": ""}, {"y": 1}],
    ids="-".join,
)
def test_a_bad_subproblem_gets_the_same_error(change):
    arguments = {"A": A, "y": y, "weights": 1, "lam": 0, **change}
    with pytest.raises((ValueError, TypeError)) as expected:
        icrfast.weighted_elastic_net(**arguments)
    with pytest.raises(expected.type) as found:
        reference.weighted_elastic_net(**arguments)
    assert str(found.value) == str(expected.value)


def test_an_answer_too_dense_for_memory_is_refused_before_it_is_tried():
    wide = np.random.default_rng(0).standard_normal((2, 1_000_000))
    with pytest.raises(MemoryError, match="not sparse enough"):
        reference.icr(wide, [1, 2], lam=1, rho=0)


@pytest.mark.parametrize(
    ("change", "category"),
    [
        ({"max_iter": 1}, icrfast.ConvergenceWarning),
        ({"kappa": 0.5, "sigma": 1e-3, "lam": 1}, UserWarning),
        ({"sigma": 1e-5, "lam": 1}, UserWarning),
        ({"y": y * 1e200}, RuntimeWarning),
    ],
)
def test_the_same_warning_points_at_the_caller(change, category):
    caught = []
    for solve in (icrfast.icr, reference.icr):
        with pytest.warns(category) as warnings:
            solve(**{"A": A, "y": y, **change})
        caught.append([(one.category, str(one.message), one.filename) for one in warnings])
    assert caught[1] == caught[0]


@pytest.mark.parametrize("gap", [1e-5, 1e-7], ids=["admitted", "refused"])
def test_a_nearly_singular_subproblem_gets_the_same_warning(gap):
    alike = np.column_stack([A[:, 0], A[:, 0] + gap * A[:, 1]])
    caught = []
    for module in (icrfast, reference):
        with pytest.warns(RuntimeWarning) as warnings:
            module.weighted_elastic_net(alike, A[:, 1], 1e-13, 0)
        caught.append([(str(one.message), one.filename) for one in warnings])
    assert caught[1] == caught[0]


def test_a_callback_sees_the_same_states_and_stops_the_same_signal():
    case = batch(24, 50, 4, 3)

    def run(solve):
        states = []

        def callback(state):
            states.append(np.r_[state.signal, state.n_iter, state.objective, state.step])
            states.extend([state.x, state.mu])
            return state.signal == 1

        result = solve(case.A, case.y, **PAPER, init="paper", callback=callback)
        return result, np.concatenate(states)

    (expected, expected_states), (found, states) = run(icrfast.icr), run(reference.icr)
    np.testing.assert_allclose(states, expected_states, atol=1e-9)
    np.testing.assert_allclose(found.x, expected.x, atol=1e-9)
    assert found.converged.tolist() == [True, False, True]


def test_a_callback_runs_under_the_callers_float_settings_and_may_raise():
    with np.errstate(all="raise"), pytest.raises(FloatingPointError, match="divide"):
        reference.icr(A, y, callback=lambda state: 1 / state.x)


def test_progress_counts_the_signals(capsys):
    case = batch(24, 50, 3, 4)
    reference.icr(case.A, case.y, **PAPER, progress=True)
    assert "4/4" in capsys.readouterr().err


def test_a_stored_result_does_not_depend_on_the_reference():
    result = reference.icr(A, y)
    stored = pickle.dumps(result)
    assert b"reference" not in stored
    assert np.array_equal(pickle.loads(stored).x, result.x)
