"""A program against what the release at 0560022 added. It must run unchanged, so only add to it."""

import dask.array
import numpy as np
import pytest
import scipy.sparse
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse.linalg import aslinearoperator

import icrfast
import icrfast.plot
from icrfast.sklearn import SpikeSlabRegressor
from problems import both_twins
from released.stored import A_COMPLEX, LABELS, RESULT, X0, Y_COMPLEX, A, Y, y

pytestmark = pytest.mark.mostly_python

x0 = X0[:, 0]
# A, y, the true x, the options, and the columns in the true groups.
STRUCTURES = {
    "group-size": (A, y, x0, {"groups": 2}, 6),
    "group-labels": (A, y, x0, {"groups": LABELS}, 6),
    "joint": (A, Y, X0, {"joint": True}, 5),
    "complex": (A_COMPLEX, 1j * Y_COMPLEX[:, 0], 1j * x0, {}, 3),
    "complex-y": (A, 1j * y, 1j * x0, {}, 3),
    "all-three": (A_COMPLEX, Y_COMPLEX, X0, {"groups": 2, "joint": True}, 10),
    "bounds": (A, y, x0, {"bounds": (None, np.full(40, 3.0))}, 3),
}
every_structure = pytest.mark.parametrize(
    ("A", "y", "x0", "options", "size"), STRUCTURES.values(), ids=STRUCTURES
)


def assert_recovered(x, truth=x0):
    assert np.shape(x) == truth.shape
    assert_allclose(x, truth, atol=0.02)


@both_twins
@every_structure
@pytest.mark.parametrize("prior", [{}, {"kappa": 0.1}, {"lam": 1e-4, "rho": 0.01}], ids="-".join)
def test_icr_takes_every_structure_and_gives_every_field(module, prior, A, y, x0, options, size):
    result = module.icr(A, y, **prior, **options)
    assert_recovered(result, x0)
    assert result.x.dtype == y.dtype
    assert all(hasattr(result, name) for name in RESULT.split())
    assert result.gamma.shape == result.mu.shape == result.ratio.shape == x0.shape
    assert (len(result.support), result.converged, result.doubtful) == (size, True, False)
    assert (type(result.route), set(map(type, result.route))) == (tuple, {str})
    f = module.objective(A, y, result, result.lam, result.rho, **options)
    assert result.objective == pytest.approx(f)


@every_structure
def test_search_the_path_and_the_posterior_take_every_structure(A, y, x0, options, size):
    assert_recovered(icrfast.search(A, y, **options), x0)
    path = icrfast.icr_path(A, y, max_nonzeros=size, **options)
    assert_recovered(path.best(size), x0)
    assert (path.x.shape, path.support_size[-1]) == ((*x0.shape, len(path)), size)
    posterior = icrfast.posterior(A, y, **options)
    assert_recovered(posterior.mean, x0)
    assert posterior.std.shape == posterior.inclusion.shape == x0.shape
    assert sum(map(len, posterior.credible_sets())) == size


@both_twins
def test_bounds_hold_and_a_group_has_a_kappa_of_its_own(module):
    assert module.icr(A, y, lam=1e-4, rho=0.1, bounds=(-1, 1.9)).x.max() == 1.9
    result = module.icr(A, y, np.r_[1, np.full(19, 0.1)], groups=2)
    assert_array_equal(result.support, [0, 1, 2, 3, 16, 17, 30, 31])
    assert result.kappa.shape == result.rho.shape == (20,)


def test_a_batch_has_a_doubt_and_a_route_for_each_signal():
    result = icrfast.icr(A, np.c_[y, A @ np.cos(np.arange(40))])
    assert result.doubtful.tolist() == [False, True]
    assert (type(result.route), list(map(type, result.route))) == (list, [tuple, tuple])


@pytest.mark.parametrize(
    "kind",
    [
        np.complex64,
        scipy.sparse.csc_array,
        aslinearoperator,
        dask.array.from_array,
        icrfast.Dictionary,
    ],
    ids=["complex64", "sparse", "operator", "dask", "dictionary"],
)
def test_every_kind_of_matrix_may_be_complex(kind):
    for solve in icrfast.icr, icrfast.search, icrfast.posterior:
        assert_recovered(solve(kind(A_COMPLEX), Y_COMPLEX[:, 0], 0.1))


@pytest.mark.parametrize(
    "arguments",
    [
        {},
        {"kappa": 0.1, "nonneg": True},
        {"kappa": np.full(40, 0.1), "sigma": 0.01, "lam": np.full(40, 1e-4)},
        {"method": "sampling", "seed": 1, "n_threads": 1, "progress": True},
        {"method": "passing", "sigma": 0.01},
        {"connectivity": (5, 8)},
        {"connectivity": scipy.sparse.diags([1.0, 1.0], [-1, 1], (40, 40))},
    ],
    ids="-".join,
)
def test_the_posterior_takes_every_argument_and_gives_every_field(arguments):
    single, batch = icrfast.posterior(A, y, **arguments), icrfast.posterior(A, Y, **arguments)
    assert isinstance(single, icrfast.Posterior)
    assert_recovered(single)
    assert_recovered(batch.mean, X0)
    assert_array_equal(batch.inclusion > 0.5, X0 != 0)
    assert 0 < single.std[3] < 0.02
    assert single.sigma == pytest.approx(0.01, rel=0.5)
    assert 0.02 < np.mean(single.kappa) < 0.3
    assert single.method in arguments.get("method", "sampling passing").split()
    assert single.converged is True
    assert batch.sigma.shape == batch.method.shape == batch.converged.shape == (2,)
    assert [one.tolist() for one in single.credible_sets(level=0.9)] == [[3], [17], [30]]
    assert list(map(len, batch.credible_sets())) == [3, 2]


def test_copies_share_a_credible_set_and_the_reference_enumerates():
    M, prior = np.c_[A[:, :6], A[:, 3]], {"sigma": 0.5, "lam": 0.25}
    exact, found = (m.posterior(M, A[:, 3], 0.2, **prior) for m in (icrfast.reference, icrfast))
    assert exact.method == "enumeration"
    assert_allclose(found.inclusion, exact.inclusion, atol=0.05)
    assert [one.tolist() for one in found.credible_sets()] == [[3, 6]]


def test_certify_takes_every_argument_and_gives_every_field():
    result = icrfast.icr(A, y, lam=1, rho=1, bounds=(-3, 3))
    proof = icrfast.certify(A, y, result, gap=1e-3, time_limit=None, n_threads=1, progress=True)
    assert isinstance(proof, icrfast.Certificate)
    assert_allclose([proof.x, np.asarray(proof)], [result.x, result.x], atol=1e-9)
    assert proof.objective == pytest.approx(result.objective)
    assert proof.gap == pytest.approx(1 - proof.lower_bound / proof.objective)
    assert (proof.optimal, proof.gap <= 1e-3, proof.n_nodes >= 1) == (True, True, True)


@pytest.mark.parametrize("method", ["icr", "search", "posterior"])
@pytest.mark.parametrize(
    "options", [{"groups": LABELS}, {"joint": True}, {"bounds": (-1, 3)}], ids="-".join
)
def test_the_regressor_takes_every_structure_with_every_method(method, options):
    regressor = SpikeSlabRegressor(method=method, **options).fit(A, Y + 5)
    assert_recovered(regressor.coef_, X0.T)
    assert_allclose(regressor.predict(A), Y + 5, atol=0.05)
    assert regressor.support_[X0.T != 0].all()
    assert (
        (regressor.inclusion_ is None) == (regressor.n_iter_ is not None) == (method != "posterior")
    )


def test_the_regressor_predicts_with_a_spread():
    regressor = SpikeSlabRegressor(method="posterior", random_state=1).fit(A, y)
    mean, std = regressor.predict(A, return_std=True)
    assert_array_equal(regressor.inclusion_ > 0.5, x0 != 0)
    assert_allclose(mean, y, atol=0.05)
    assert np.all((regressor.sigma_ < std) & (std < 2 * regressor.sigma_))


def test_the_plots_draw_posteriors_batches_and_complex_answers():
    drawings = [
        (icrfast.plot.signal, icrfast.posterior(A, y), x0),
        (icrfast.plot.signal, icrfast.icr(A, 1j * y), 1j * x0),
        (icrfast.plot.inclusion, icrfast.posterior(A, Y), 0.9, 1),
        (icrfast.plot.history, icrfast.icr(A, Y), 1),
        (icrfast.plot.path, icrfast.icr_path(A_COMPLEX, Y_COMPLEX, joint=True, max_nonzeros=5)),
    ]
    for (draw, *arguments), ax in zip(drawings, Figure().subplots(len(drawings)), strict=True):
        assert draw(*arguments, ax=ax) is ax
        assert ax.has_data()
