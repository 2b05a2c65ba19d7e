"""A program written against the release at 3a21cb9. It must run unchanged, so only add to it."""

import inspect
import subprocess
import sys

import dask.array
import numpy as np
import pytest
import scipy.sparse
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse.linalg import aslinearoperator

import icrfast
import icrfast.plot
import icrfast.reference
from icrfast.sklearn import SpikeSlabCoder, SpikeSlabRegressor
from problems import both_twins
from released.stored import RESULT, X0, A, Y, y

pytestmark = pytest.mark.mostly_python

x0 = X0[:, 0]
ICR = (
    "A, y, kappa=None, nonneg=False, *, sigma=None, lam=None, rho=None, init='auto', refine=True, "
    "solver='auto', tol=None, max_iter=500, n_threads=None, callback=None, progress=False"
)
ELASTIC_NET = "A, y, weights, lam, nonneg=False, *, solver='auto'"
SIGNATURES = {
    icrfast.icr: ICR,
    icrfast.reference.icr: ICR,
    icrfast.weighted_elastic_net: ELASTIC_NET,
    icrfast.reference.weighted_elastic_net: ELASTIC_NET,
    icrfast.search: "A, y, kappa=None, nonneg=False, *, sigma=None, lam=None, rho=None, "
    "time_limit=None, seed=0, n_threads=None, progress=False",
    icrfast.icr_path: "A, y, nonneg=False, *, lam=0.0, max_nonzeros=None, solver='auto', "
    "n_threads=None, progress=False",
    icrfast.Dictionary: "A, column_norms=None",
    icrfast.objective: "A, y, x, lam, rho",
    icrfast.penalty: "kappa, sigma, lam",
    icrfast.plot.signal: "x, truth=None, *, ax=None",
    icrfast.plot.history: "result, signal=None, *, ax=None",
    icrfast.plot.path: "path, *, ax=None",
    SpikeSlabRegressor: "kappa=None, *, sigma=None, lam=None, rho=None, positive=False, "
    "fit_intercept=True, method='icr', time_limit=None, random_state=0, n_threads=None",
    SpikeSlabRegressor.fit: "self, X, y, sample_weight=None",
    SpikeSlabCoder: "dictionary, kappa=None, *, sigma=None, lam=None, rho=None, "
    "positive_code=False, split_sign=False, n_threads=None",
}


def assert_recovered(x, truth=x0):
    assert_allclose(x, truth, atol=0.02)


@pytest.mark.parametrize("call", SIGNATURES, ids=lambda f: f"{f.__module__}.{f.__qualname__}")
def test_released_arguments_keep_their_places_and_defaults_and_new_ones_are_optional(call):
    def described(parameters):
        """One that had no default may gain one, since every released call gives it."""
        had_default = {name for name, one in released.items() if one.default is not one.empty}
        return [(one.name, one.kind, one.name in had_default and one.default) for one in parameters]

    released = inspect.signature(eval(f"lambda {SIGNATURES[call]}: None")).parameters
    current = inspect.signature(call).parameters.values()
    assert described(one for one in current if one.name in released) == described(released.values())
    for new in (one for one in current if one.name not in released):
        assert (new.kind, new.default is new.empty) == (new.KEYWORD_ONLY, False)


@both_twins
@pytest.mark.parametrize(
    "arguments",
    [
        {},
        {"kappa": 0.1, "nonneg": True},
        {"kappa": np.full(40, 0.1), "sigma": 0.01},
        {"kappa": 0.1, "sigma": 0.01, "lam": np.full(40, 1e-4)},
        {"lam": 0, "rho": 0.01, "init": "paper", "refine": False, "tol": 1e-4, "solver": "admm"},
        {"lam": 1e-4, "rho": np.full(40, 0.01), "init": np.ones(40), "solver": "cd"},
        {"max_iter": 100, "n_threads": 1, "progress": True, "callback": lambda state: False},
    ],
    ids="-".join,
)
def test_icr_takes_every_argument_and_gives_every_field(module, arguments):
    single, batch = module.icr(A, y, **arguments), module.icr(A, Y, **arguments)
    assert isinstance(single, module.Result)
    assert_recovered(single)
    assert_recovered(batch, X0)
    assert all(hasattr(result, name) for name in RESULT.split() for result in (single, batch))
    assert (single.start, single.converged, len(single.history)) == ("icr", True, single.n_iter)
    assert single.history.dtype.names == ("objective", "step", "support_size")
    assert single.objective == pytest.approx(module.objective(A, y, single, single.lam, single.rho))


@both_twins
def test_algorithm_1_gives_the_released_answer(module):
    result = module.icr(A, y, 0.47, sigma=0.018, lam=2e-4, init="paper", refine=False, tol=1e-3)
    assert result.n_iter == 7
    assert_array_equal(result.support, [0, 3, 11, 16, 17, 22, 24, 30, 39])
    assert_allclose(
        result.x[result.support],
        [
            -0.001901113,
            1.00179963,
            -0.000130752,
            0.000233511,
            1.999489451,
            0.001074458,
            -0.000501336,
            1.501515848,
            -0.001976275,
        ],
        atol=1e-8,
    )


@both_twins
def test_a_callback_sees_every_field_and_max_iter_warns(module):
    states = []
    with pytest.warns(module.ConvergenceWarning):
        result = module.icr(A, y, max_iter=1, refine=False, callback=states.append)
    (state,) = states
    assert (state.n_iter, state.signal) == (1, 0)
    assert (state.objective, state.step) == (result.history.objective[0], result.history.step[0])
    assert_array_equal([state.x, state.mu], [result.x, result.mu])


@pytest.mark.parametrize(
    "kind",
    [
        np.ndarray.tolist,
        np.float32,
        scipy.sparse.csc_matrix,
        aslinearoperator,
        dask.array.from_array,
        icrfast.Dictionary,
        lambda A: icrfast.Dictionary(aslinearoperator(A), column_norms=np.linalg.norm(A, axis=0)),
    ],
    ids=["list", "float32", "sparse", "operator", "dask", "dictionary", "claimed-norms"],
)
def test_every_call_takes_every_kind_of_matrix(kind):
    assert_recovered(icrfast.icr(kind(A), y, 0.1, True))
    assert_recovered(icrfast.search(kind(A), y, 0.1, True))
    assert_recovered(icrfast.icr_path(kind(A), y, True, max_nonzeros=3).best(3))
    assert_recovered(icrfast.weighted_elastic_net(kind(A), y, 0.05, 0, True))
    assert icrfast.objective(kind(A), y, 0 * x0, 0, 1) == pytest.approx(y @ y)


def test_search_and_the_path_take_every_argument():
    shared = {"n_threads": 1, "progress": True}
    found = icrfast.search(A, y, lam=0, rho=0.01, time_limit=0.01, seed=1, **shared)
    assert_recovered(found)
    assert found.start in ("icr", "amp", "ep", "kick")
    path = icrfast.icr_path(A, y, lam=1e-4, max_nonzeros=3, solver="admm", **shared)
    assert isinstance(path, icrfast.Path)
    assert path.x.shape == (40, len(path))
    assert_allclose(path.objective[-1], path.rss[-1] + 3 * path.rho[-1], rtol=0.01)
    assert path.support_size[-1] == 3


def test_the_estimators_fit_predict_and_transform():
    regressor = SpikeSlabRegressor(0.1, positive=True).fit(A, y + 5, np.ones(24))
    assert_recovered(regressor.coef_)
    assert_allclose(regressor.predict(A), y + 5, atol=0.05)
    assert regressor.intercept_ == pytest.approx(5, abs=0.02)
    assert regressor.support_[x0 != 0].all()
    assert regressor.sigma_ == pytest.approx(0.01, rel=0.5)
    assert regressor.n_iter_ > 0
    coder = SpikeSlabCoder(A.T, positive_code=True)
    assert_recovered(coder.fit_transform(Y.T), X0.T)
    assert_allclose(coder.inverse_transform(X0.T), Y.T, atol=0.05)
    assert len(coder.get_feature_names_out()) == coder.n_components_ == 40


def test_the_plots_draw_on_the_axes_that_they_are_given():
    result, (left, middle, right) = icrfast.icr(A, y), Figure().subplots(1, 3)
    assert icrfast.plot.signal(result, x0, ax=left) is left
    assert icrfast.plot.history(result, ax=middle) is middle
    assert icrfast.plot.path(icrfast.icr_path(A, y), ax=right) is right
    assert all(axes.has_data() for axes in (left, middle, right))


def test_the_small_tools_answer(capsys):
    assert icrfast.penalty(0.5, 1, 2 * np.pi / np.e) == pytest.approx(1)
    icrfast.show_config()
    assert icrfast.__version__ in capsys.readouterr().out


@pytest.mark.slow
def test_the_package_runs_as_a_command():
    assert "100 of 100" in subprocess.check_output([sys.executable, "-m", "icrfast"], text=True)
