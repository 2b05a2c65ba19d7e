"""The generators make the problems that they describe."""

import numpy as np
import pytest

from benchmarks import workloads
from benchmarks.harness.markdown import duration, markdown_table

pytestmark = pytest.mark.mostly_python


@pytest.mark.parametrize("name", workloads.SMALL)
def test_a_draw_depends_on_its_seed_alone(name):
    first, again, other = map(workloads.SMALL[name], (1, 1, 2))
    np.testing.assert_array_equal(first.y, again.y)
    assert not np.allclose(first.y, other.y)


def test_a_batch_has_unit_columns_and_the_stated_sparsity_signs_and_noise():
    problem = workloads.gaussian(100, 200, 7, "uniform", seed=0, nonneg=True, n_signals=50)
    np.testing.assert_allclose(np.linalg.norm(problem.A, axis=0), 1)
    assert set((problem.x0 > 0).sum(axis=0)) == {7} == {problem.k}
    assert problem.x0.min() == 0
    assert np.std(problem.y - problem.A @ problem.x0) == pytest.approx(workloads.NOISE, rel=0.05)


def test_neighbouring_columns_have_the_stated_correlation():
    A = workloads.SMALL["correlated"](0).A
    assert np.sum(A[:, 1:] * A[:, :-1], axis=0).mean() == pytest.approx(0.9, abs=0.01)


def test_sparse_columns_have_distinct_rows_and_unit_norm():
    pytest.importorskip("scipy")
    A = workloads.sparse(0, q=30, p=900, k=3).A.toarray()
    assert set(np.count_nonzero(A, axis=0)) == {20}
    np.testing.assert_allclose(np.linalg.norm(A, axis=0), 1)


def test_objective_adds_misfit_ridge_and_price():
    y, given = np.array([3.0, 1.0]), {"lam": 0.5, "rho": 10.0}
    problem = workloads.Problem(np.eye(2), y, y, 0.5, False, given)
    assert problem.objective(np.array([2.0, 0.0])) == (1 + 1) + 0.5 * 4 + 10


def test_any_text_stays_inside_its_cell():
    assert markdown_table(["a", "b"], [["x |\ny"]]).splitlines()[-1] == r"| x \| y |  |"


@pytest.mark.parametrize(
    ("seconds", "text"), [(1.234e-5, "12.3 µs"), (9.997e-4, "1 ms"), (28.46, "28.5 s")]
)
def test_a_duration_has_three_figures_in_a_fitting_unit(seconds, text):
    assert duration(seconds) == text
