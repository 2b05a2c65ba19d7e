"""The factor that gains and loses columns, against NumPy's."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from icrfast._process.host import Call
from icrfast._process.isa import core
from problems import noise

pytestmark = pytest.mark.numerical

# Sizes around the widths of a packet, a panel and a strip.
every_size = pytest.mark.parametrize("n", [1, 2, 3, 4, 7, 8, 9, 23, 24, 25, 49, 130])


@pytest.fixture
def host():
    with Call(2) as made:
        yield made


def gram(n):
    A = noise(2 * n + 5, n)
    return A.T @ A


def assert_factors(factor, Q):
    L, v = np.linalg.cholesky(Q), noise(len(Q))
    assert_allclose(factor.forward(v), np.linalg.solve(L, v), atol=1e-12)
    assert_allclose(factor.backward(v), np.linalg.solve(L.T, v), atol=1e-12)
    assert_allclose(factor.solve(v), np.linalg.solve(Q, v), atol=1e-12)
    assert factor.log_determinant() == pytest.approx(np.linalg.slogdet(Q)[1])
    assert factor.least_pivot() == pytest.approx(L.diagonal().min() ** 2)


@every_size
def test_it_factors_the_chosen_rows_and_columns_in_their_order(n, host):
    Q, factor = gram(n + 3), core.internals.Cholesky()
    members = np.random.default_rng(n).permutation(n + 3)[:n].tolist()
    assert factor.factor(Q, members, host) == members
    assert_factors(factor, Q[np.ix_(members, members)])


@every_size
@pytest.mark.parametrize("n_rows", [1, 8, 101, 700])
def test_it_solves_for_every_row_of_a_matrix(n, n_rows, host):
    Q, V, factor = gram(n), noise(n_rows, n), core.internals.Cholesky()
    factor.factor(Q, list(range(n)), host)
    L = np.linalg.cholesky(Q)
    assert_allclose(factor.forward_rows(V, host) @ L.T, V, atol=1e-11)
    assert_allclose(factor.backward_rows(V, host) @ L, V, atol=1e-11)


def test_after_any_appends_and_removals_it_is_the_factor_of_what_is_left():
    Q, rng, factor, members = gram(40), np.random.default_rng(0), core.internals.Cholesky(), []
    for j in rng.integers(40, size=300).tolist():
        if j in members:
            factor.remove(members.index(j))
            members.remove(j)
        else:
            assert factor.append(Q[members, j], Q[j, j])
            members.append(j)
        if members:
            assert_factors(factor, Q[np.ix_(members, members)])


def test_dependent_columns_are_left_out_and_refused(host):
    A, factor = noise(80, 40), core.internals.Cholesky()
    A[:, 5], A[:, 9], A[:, 30] = A[:, 1] - A[:, 2], 0, 3 * A[:, 28]
    Q, kept = A.T @ A, [j for j in range(40) if j not in (5, 9, 30)]
    assert factor.factor(Q, list(range(40)), host) == kept
    assert not factor.append(Q[kept, 5], Q[5, 5])
    assert_factors(factor, Q[np.ix_(kept, kept)])
