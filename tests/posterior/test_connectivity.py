"""An Ising prior on the support."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn.feature_extraction.image import grid_to_graph

import icrfast
import problems

SHAPE = 20, 25


def blobs(seed, q):
    """Two patches of an image, with 84 of its 500 pixels, seen through q measurements."""
    rng = np.random.default_rng(seed)
    is_lit = np.zeros(SHAPE, bool)
    is_lit[2:9, 3:9] = is_lit[11:17, 14:21] = True
    A, x0 = problems.gaussian(rng, q, 500), is_lit.ravel() * rng.standard_normal(500)
    return A, A @ x0 + problems.NOISE * rng.standard_normal(q), x0


def error(found, x0):
    return np.linalg.norm(np.asarray(found) - x0) / np.linalg.norm(x0)


@pytest.mark.parametrize("seed", range(3))
def test_neighbours_recover_what_sparsity_alone_cannot(seed):
    A, y, x0 = blobs(seed, 140)
    found = icrfast.posterior(A, y, connectivity=SHAPE)
    assert error(found, x0) < 0.05
    assert not problems.is_recovered(icrfast.icr(A, y), x0)
    assert found.kappa == pytest.approx(84 / 500, rel=0.15)


@pytest.mark.parametrize("kind", ["joint", "complex"])
def test_neighbours_help_blocks_too(kind):
    A, _, x0 = blobs(0, 105)
    rng = np.random.default_rng(1)
    X = np.column_stack([x0, (x0 != 0) * rng.standard_normal(500)])
    Y = A @ X + problems.NOISE * rng.standard_normal((len(A), 2))
    if kind == "complex":
        X, Y = X @ [1, 1j], Y @ [1, 1j]
    assert error(icrfast.posterior(A, Y, joint=kind == "joint", connectivity=SHAPE), X) < 0.05
    assert error(icrfast.icr(A, Y, joint=kind == "joint").x, X) > 0.1


def test_two_groups_are_neighbours_once_however_many_of_their_columns_are():
    A, y, _ = blobs(0, 200)
    edges = sparse.eye(250, k=1)
    expected = icrfast.posterior(A, y, groups=2, connectivity=(500,))
    found = icrfast.posterior(A, y, groups=2, connectivity=sparse.kron(edges, np.ones((2, 2))))
    assert_allclose(found.mean, expected.mean, atol=1e-8)
    plain = icrfast.posterior(A, y, groups=2, method="passing")
    assert np.abs(found.inclusion - plain.inclusion).max() > 0.01


def test_a_graph_that_says_nothing_does_no_harm():
    A, y, x0 = problems.problem(150, 500, 25)
    plain = icrfast.posterior(A, y, method="passing")
    assert error(icrfast.posterior(A, y, connectivity=SHAPE), x0) < 1.1 * error(plain, x0)


@pytest.mark.parametrize(
    "form", [lambda G: G, sparse.triu, sparse.csr_array.toarray, lambda G: 3.5 * G.tolil()]
)
def test_an_adjacency_matrix_gives_the_answer_of_its_grid(form):
    A, y, _ = blobs(0, 200)
    graph = form(sparse.csr_array(grid_to_graph(*SHAPE)))
    expected = icrfast.posterior(A, y, connectivity=SHAPE).mean
    assert_allclose(icrfast.posterior(A, y, connectivity=graph).mean, expected, atol=1e-8)


def test_a_kappa_of_0_or_1_holds_against_the_neighbours():
    A, y, x0 = blobs(0, 200)
    kappa, inner = np.full(500, 0.2), np.argmin(np.where(x0, np.abs(x0), np.inf))
    kappa[[inner, 499]] = 0, 1
    found = icrfast.posterior(A, y, kappa, connectivity=SHAPE)
    assert list(found.inclusion[[inner, 499]]) == [0, 1]


@pytest.mark.parametrize(
    ("keywords", "exception", "message"),
    [
        (
            {"connectivity": (2, 4)},
            ValueError,
            r"^connectivity is a grid of shape \(2, 4\), but A has 6",
        ),
        ({"connectivity": (2.0, 3)}, TypeError, "^connectivity must be an integer"),
        ({"connectivity": (-2, -3)}, ValueError, "^connectivity is -2"),
        ({"connectivity": sparse.eye(5)}, ValueError, r"^connectivity has shape \(5, 5\)"),
        ({"connectivity": np.full((6, 6), np.nan)}, ValueError, "^connectivity has an entry"),
        ({"connectivity": "grid"}, TypeError, "^connectivity must be numeric"),
        ({"connectivity": (6,), "method": "sampling"}, ValueError, "^connectivity needs message"),
    ],
)
def test_bad_connectivity_is_named(keywords, exception, message):
    with pytest.raises(exception, match=message):
        icrfast.posterior(np.eye(6), np.ones(6), **keywords)


@pytest.mark.parametrize("form", [np.asarray, sparse.coo_array])
def test_the_diagonal_may_hold_anything(form):
    A, y, _ = problems.problem(20, 30, 2)
    chain = np.eye(30, k=1) + np.diag(np.resize([-1, np.nan, np.inf], 30))
    expected = icrfast.posterior(A, y, connectivity=30).mean
    assert_allclose(icrfast.posterior(A, y, connectivity=form(chain)).mean, expected)
