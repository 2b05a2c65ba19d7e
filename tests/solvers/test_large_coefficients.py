"""A coefficient that dwarfs the others takes nothing away from them."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import icrfast
from benchmarks.operators import PartialDct
from benchmarks.structure.problems import one_large
from problems import NOISE, noise, sparse_vector

BLOCKS = {
    "scalars": {},
    "groups": {"width": 2, "k": 12},
    "complex": {"is_complex": True},
    "complex-groups": {"width": 2, "k": 12, "is_complex": True},
}
every_block = pytest.mark.parametrize("blocks", BLOCKS)
bare_and_blind = pytest.mark.parametrize("mode", ["bare", "blind"])
# How far another coefficient may move, in standard errors. The learnt slab shrinks it a little.
DRIFT = 0.2


def assert_only_one_coefficient_moves(solve, y, column, j, errors, multiples):
    """`solve` gives x from y. Column j of A is in its support, and `errors` are x's."""
    x = solve(y)
    assert x[j]
    for multiple in multiples:
        shift = multiple * x[j]
        moved = solve(y + shift * column)
        assert_array_equal(np.flatnonzero(moved), np.flatnonzero(x), f"at {multiple} times")
        moved[j] -= shift
        assert np.max(np.abs(moved - x) / errors) < DRIFT, f"at {multiple} times"


def standard_errors(A, x0):
    """Those of least squares on the true support, and the noise's own elsewhere."""
    errors, used = np.full(len(x0), NOISE), A[:, x0 != 0]
    errors[x0 != 0] *= np.sqrt(np.diag(np.linalg.inv(used.conj().T @ used)).real)
    return errors


@every_block
@bare_and_blind
def test_adding_a_column_of_the_support_to_y_changes_nothing_else(blocks, mode):
    one = one_large(1, seed=0, **BLOCKS[blocks])
    arguments = one.calls["bare"] | ({"kappa": None} if mode == "blind" else {})
    j, errors = np.flatnonzero(one.x0)[3], standard_errors(one.A, one.x0)

    def solve(y):
        return icrfast.icr(one.A, y, **arguments).x

    assert_only_one_coefficient_moves(solve, one.y, one.A[:, j], j, errors, [1, 30, 300, -1e4])


@pytest.mark.parametrize(
    ("blocks", "call"),
    [(blocks, call) for blocks in BLOCKS for call in ("given", "search", "path")]
    + [(blocks, "posterior") for blocks in BLOCKS if "groups" not in blocks],
)
def test_nor_does_it_in_any_other_call(blocks, call):
    one = one_large(1, seed=0, q=40, p=48, **BLOCKS[blocks] | {"k": 4})
    A, groups, support = one.A, one.calls["bare"].get("groups"), np.flatnonzero(one.x0)

    def solve(y):
        if call == "given":
            return icrfast.icr(A, y, lam=0, rho=30 * NOISE**2, groups=groups).x
        if call == "search":
            return icrfast.search(A, y, groups=groups).x
        if call == "path":
            return icrfast.icr_path(A, y, groups=groups, max_nonzeros=12).best(len(support))
        found = icrfast.posterior(A, y, groups=groups)
        return np.where(found.inclusion > 0.5, found.mean, 0)

    j = support[2]
    assert_only_one_coefficient_moves(solve, one.y, A[:, j], j, standard_errors(A, one.x0), [1e4])


@pytest.mark.parametrize("nonneg", [False, True], ids=["signed", "nonneg"])
@bare_and_blind
def test_nor_does_it_by_products_alone(mode, nonneg):
    A = PartialDct(1100, 4608)
    (q, p), k = A.shape, 60
    x0 = sparse_vector(np.random.default_rng(0), p, k, nonneg)
    y, j = A.matvec(x0) + NOISE * noise(q), np.argmax(x0)
    column = A.matvec(np.eye(1, p, j)[0])
    x = icrfast.icr(A, y, k / p if mode == "bare" else None, nonneg).x
    for shift in 30, 1e4:
        moved = icrfast.icr(A, y + shift * column, k / p if mode == "bare" else None, nonneg).x
        assert_array_equal(np.flatnonzero(moved), np.flatnonzero(x))
        moved[j] -= shift
        assert np.abs(moved - x).max() < DRIFT * NOISE


@every_block
@bare_and_blind
@pytest.mark.parametrize("factor", [10, 30, 1e4])
def test_one_large_coefficient_does_not_lose_the_others(blocks, mode, factor):
    for seed in range(10, 16 if mode == "bare" else 11):
        one = one_large(factor, seed=seed, **BLOCKS[blocks])
        arguments = one.calls["bare"] | ({"kappa": None} if mode == "blind" else {})
        result = icrfast.icr(one.A, one.y, **arguments)
        assert result.gamma[one.x0 != 0].all(), f"seed {seed}"
        assert np.abs(result.x - one.x0).max() < 6 * NOISE, f"seed {seed}"
        assert result.sigma == pytest.approx(NOISE, rel=0.3), f"seed {seed}"
        assert not result.doubtful, f"seed {seed}"


@bare_and_blind
def test_nor_does_it_lose_groups_that_are_too_many_to_be_significant(mode):
    for seed in range(3):
        one = one_large(1e4, seed=seed, width=2, k=25)
        arguments = one.calls["bare"] | ({"kappa": None} if mode == "blind" else {})
        assert icrfast.icr(one.A, one.y, **arguments).gamma[one.x0 != 0].all(), f"seed {seed}"


@pytest.mark.parametrize(("width", "k"), [(1, 30), (2, 24)], ids=["scalars", "groups"])
def test_a_crowd_is_found_under_many_large_coefficients(width, k):
    for seed in range(8):
        one = one_large(1, seed=seed, k=k, width=width)
        large = np.flatnonzero(one.x0)[: 8 * width]
        y = one.y + 50 * one.A[:, large] @ one.x0[large]
        assert icrfast.icr(one.A, y, **one.calls["blind"]).gamma[one.x0 != 0].all(), seed


@every_block
def test_an_easy_signal_seldom_takes_more_stages_blind_than_bare(blocks):
    draws = [one_large(1, seed=seed, **BLOCKS[blocks] | {"k": 8}) for seed in range(20)]
    routes = [icrfast.icr(one.A, one.y, **one.calls["blind"]).route for one in draws]
    bare = [icrfast.icr(one.A, one.y, **one.calls["bare"]).route for one in draws]
    assert sum(map(tuple.__eq__, routes, bare)) >= 14
