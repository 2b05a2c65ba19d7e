"""The price of each move is the change in f that a fresh fit gives."""

import numpy as np
import pytest

import oracles
from icrfast._process.host import Call
from icrfast._process.isa import core
from problems import correlated, gaussian, lognormal, problem

pytestmark = pytest.mark.numerical


@pytest.mark.parametrize("matrix", [gaussian, correlated, lognormal])
@pytest.mark.parametrize("by_basis", [False, True], ids=["gram", "basis"])
@pytest.mark.parametrize(
    ("support", "moved"),
    [([], []), ([1, 4, 5, 20], []), ([2, 3], [7, 2, 8, 2, 3]), ([], [*range(14), 5, 0, 13])],
    ids=["empty", "fresh", "swept", "grown"],
)
def test_adds_drops_and_swaps_cost_what_they_are_priced_at(support, moved, by_basis, matrix):
    A, y, _ = problem(30, 21, 6, matrix=matrix)
    y, (lam, rho) = y / np.linalg.norm(y), np.random.default_rng(0).uniform(0, 0.05, (2, 21))
    with Call() as host:
        members, singles, swaps = core.internals.price_moves(
            core.dense(A, False), y[:, None], lam, rho, support, moved, by_basis, host
        )
    S = set(support)
    for j in moved:
        S ^= {j}
    assert sorted(members) == sorted(S)

    def change(flipped):
        before, after = (
            oracles.least_objective(A, y, [T], lam, rho, False) for T in (S, S ^ flipped)
        )
        return pytest.approx(after - before, abs=1e-11)

    for j in range(21):
        assert singles[j] == change({j})
        for slot, i in enumerate(members if j not in S else []):
            assert swaps[slot, j] == change({i, j})
