"""A credible set has the probability that it claims, by closed forms and by enumeration."""

import itertools

import numpy as np
import pytest

import icrfast


def block(rng, q, p, spread):
    """Columns that are near copies of each other."""
    return rng.standard_normal((q, 1)) + spread * rng.standard_normal((q, p))


def weights_of(supports, A, y, kappa):
    """p(support | y), at a sigma and a lam of 1."""
    logs = []
    for support in map(list, supports):
        G, b = A[:, support].T @ A[:, support] + np.eye(len(support)), A[:, support].T @ y
        evidence = (b @ np.linalg.solve(G, b) - np.linalg.slogdet(G)[1]) / 2
        logs.append(evidence + len(support) * np.log(kappa / (1 - kappa)))
    weights = np.exp(logs - np.max(logs))
    return weights / weights.sum()


@pytest.mark.parametrize("level", [0.5, 0.95])
@pytest.mark.parametrize(("p", "spread"), [(800, 0.02), (200, 0.15)])
def test_one_effect_among_hundreds_of_copies(p, spread, level):
    rng = np.random.default_rng(p)
    A = block(rng, 100, p, spread)
    y = A[:, 5] + rng.standard_normal(100)
    # kappa is so small that supports of two columns weigh next to nothing.
    exact = weights_of(np.arange(p)[:, None], A, y, 1e-6)
    (members,) = icrfast.posterior(A, y, 1e-6, sigma=1, lam=1).credible_sets(level)
    assert exact[members].sum() == pytest.approx(level, abs=0.02)


@pytest.mark.parametrize("seed", range(4))
def test_sets_of_blocks_with_one_effect_and_with_two(seed):
    rng = np.random.default_rng(seed)
    A = np.hstack([block(rng, 150, 6, 0.25), block(rng, 150, 5, 0.2)])
    y = A[:, [0, 3, 8]] @ [0.5, 0.5, 0.7] + rng.standard_normal(150)
    is_in = np.array(list(itertools.product([False, True], repeat=11)))
    exact = weights_of(map(np.flatnonzero, is_in), A, y, 0.15)
    sets = icrfast.posterior(A, y, 0.15, sigma=1, lam=1).credible_sets(0.9)
    assert {members[0] < 6 for members in sets} == {True, False}
    for members in sets:
        assert exact[is_in[:, members].any(axis=1)].sum() > 0.88


@pytest.mark.parametrize("seed", range(4))
def test_a_signal_that_alike_columns_share_gets_a_set(seed):
    rng = np.random.default_rng(seed)
    A = np.hstack([block(rng, 300, 6, 0.3), rng.standard_normal((300, 6))])
    y = 0.9 * A[:, :6].mean(axis=1) + rng.standard_normal(300)
    assert any(members.max() < 6 for members in icrfast.posterior(A, y).credible_sets())
