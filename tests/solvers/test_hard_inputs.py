"""Inputs that break other solvers get the right answer."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import nnls

import oracles
from icrfast import icr, weighted_elastic_net
from problems import (
    NOISE,
    binary,
    both_signs,
    both_solvers,
    correlated,
    gaussian,
    given_and_bare,
    ill_conditioned,
    lognormal,
    low_rank,
    narrow_and_wide,
    problem,
    redundant,
    sparse_vector,
    ternary,
)
from strategies import awkward_problems, per_column

pytestmark = pytest.mark.numerical

GIVEN = {"lam": 2e-4, "rho": 2e-3}
# For data with no noise: any real gain pays for a column, and rounding does not.
EXACT = {"lam": 0, "rho": 1e-12}


def prior(mode, given=GIVEN):
    return given if mode == "given" else {}


def residual(A, y, x):
    return np.linalg.norm(y - A @ x) / np.linalg.norm(y)


@narrow_and_wide
class TestPositiveCollinearColumns:
    @given_and_bare
    def test_the_support_is_found(self, p, mode):
        A, y, x0 = made = problem(80, p, 10, True, noise=1e-3, matrix=lognormal)
        result = icr(A, y, nonneg=True, **prior(mode, {"lam": 1e-6, "rho": 3e-5}))
        assert_array_equal(result.support, made.support)
        assert_allclose(result.x, x0, atol=0.02)

    @both_solvers
    def test_nnls_does_not_stall(self, p, solver):
        A, y, _ = problem(80, p, 30, True, matrix=lognormal)
        x = weighted_elastic_net(A, y, 0, 0, True, solver=solver)
        assert np.linalg.norm(y - A @ x) == pytest.approx(nnls(A, y)[1], abs=1e-9)


@narrow_and_wide
class TestExtremeUnits:
    @pytest.mark.parametrize(
        ("of_A", "of_y"),
        [(1e-21, 1e-8), (1e-200, 1e-200), (1e200, 1), (1e-200, 1), (1, 1e-200), (1e170, 1e150)],
    )
    @pytest.mark.parametrize("knows_sigma", [False, True])
    def test_x_is_only_rescaled(self, p, of_A, of_y, knows_sigma):
        A, y, _ = problem(60, p, 4)
        plain = icr(A, y, sigma=NOISE if knows_sigma else None)
        scaled = icr(A * of_A, y * of_y, sigma=NOISE * of_y if knows_sigma else None)
        assert_allclose(scaled.x * (of_A / of_y), plain.x, rtol=1e-9)

    def test_given_penalties_serve_in_physical_units(self, p):
        A, y, _ = problem(60, p, 4)
        scaled = icr(A * 1e-21, y * 1e-8, lam=GIVEN["lam"] * 1e-42, rho=GIVEN["rho"] * 1e-16)
        assert_allclose(scaled.x * 1e-13, icr(A, y, **GIVEN).x, rtol=1e-9)

    def test_an_objective_that_overflows_warns_and_leaves_x_right(self, p):
        A, y, _ = problem(60, p, 4)
        with pytest.warns(RuntimeWarning, match="objective overflows"):
            scaled = icr(A * 1e200, y * 1e200)
        assert_allclose(scaled.x, icr(A, y).x, rtol=1e-9)

    @pytest.mark.parametrize("scale", [1e-200, 1e200])
    def test_an_x_beyond_float64_is_an_error(self, p, scale):
        A, y, _ = problem(60, p, 4)
        with pytest.raises(ValueError, match="x is outside the range"):
            icr(A / scale, y * scale)


@both_signs
@narrow_and_wide
@pytest.mark.parametrize(
    "arguments", [GIVEN, GIVEN | {"lam": 0}, {}], ids=["given", "lam=0", "bare"]
)
class TestRedundantColumns:
    @staticmethod
    def quiet(p, nonneg):
        """So little noise that no column pays for itself by chance."""
        return problem(80, p, 4, nonneg, noise=1e-5)

    def test_copies_and_negatives_of_the_true_columns_take_one_place(self, p, arguments, nonneg):
        A, y, x0 = made = self.quiet(p, nonneg)
        true = A[:, made.support]
        result = icr(np.hstack([A, true, -true, np.zeros((80, 2))]), y, None, nonneg, **arguments)
        x, copies, negatives, zeros = np.split(result.x, [p, p + 4, p + 8])
        x[made.support] += copies - negatives
        assert len(result.support) == 4
        assert_allclose(x, x0, atol=1e-3)
        assert not zeros.any()

    def test_one_constant_column_takes_an_offset(self, p, arguments, nonneg):
        A, y, x0 = self.quiet(p, nonneg)
        x = icr(np.hstack([A, np.ones((80, 3))]), y + 0.2, None, nonneg, **arguments).x
        assert_allclose(x[:p], x0, atol=1e-3)
        assert_allclose(np.sort(x[p:]), [0, 0, 0.2], atol=1e-4)

    def test_a_sum_of_columns_stands_in_for_its_terms(self, p, arguments, nonneg):
        A, y, x0 = self.quiet(p, nonneg)
        total = A @ x0
        result = icr(np.column_stack([A, total]), y, None, nonneg, **arguments)
        assert_array_equal(result.support, [p])

    def test_a_matrix_full_of_them_is_fitted_as_sparsely_as_the_truth(self, p, arguments, nonneg):
        A, y, x0 = problem(80, p, 6, nonneg, matrix=redundant)
        result = icr(A, y, None, nonneg, **arguments)
        assert len(result.support) <= 6
        assert np.linalg.norm(A @ (result.x - x0)) < 5 * NOISE

    def test_a_zero_matrix_explains_nothing(self, p, arguments, nonneg):
        result = icr(np.zeros((4, p)), [1, 2, 2, 4], None, nonneg, **arguments)
        assert not result.x.any()
        assert result.objective == pytest.approx(25)


@both_signs
@narrow_and_wide
@pytest.mark.parametrize("matrix", [redundant, low_rank])
def test_dependent_columns_with_no_penalty_give_the_least_residual(matrix, p, nonneg):
    A, y, _ = problem(30, p, 6, nonneg, noise=0.1, matrix=matrix)
    least = nnls(A, y)[0] if nonneg else np.linalg.lstsq(A, y, rcond=1e-10)[0]
    x = icr(A, y, nonneg=nonneg, lam=0, rho=0).x
    assert residual(A, y, x) == pytest.approx(residual(A, y, least), abs=1e-9)


@both_signs
class TestIllConditioning:
    @staticmethod
    def system(condition):
        rng = np.random.default_rng(0)
        A, x0 = ill_conditioned(rng, 40, 12, condition), sparse_vector(rng, 12, 12, True)
        return A, A @ x0, x0

    @given_and_bare
    @pytest.mark.parametrize("condition", [1e4, 1e6, 1e8])
    def test_the_error_grows_with_the_condition_and_not_its_square(self, condition, mode, nonneg):
        A, y, x0 = self.system(condition)
        x = icr(A, y, nonneg=nonneg, **prior(mode, {"lam": 0, "rho": 0})).x
        assert_allclose(x, x0, atol=1e-15 * condition)

    @pytest.mark.parametrize("condition", [1e4, 1e6, 1e8])
    def test_the_elastic_net_without_weights_is_as_accurate(self, condition, nonneg):
        A, y, x0 = self.system(condition)
        assert_allclose(weighted_elastic_net(A, y, 0, 0, nonneg), x0, atol=1e-14 * condition)

    def test_with_weights_the_elastic_net_warns_that_it_lost_digits(self, nonneg):
        A, y, _ = self.system(1e6)
        with pytest.warns(RuntimeWarning, match="nearly dependent"):
            weighted_elastic_net(A, y, 1e-15, 0, nonneg)

    @narrow_and_wide
    @given_and_bare
    def test_columns_that_the_gram_matrix_takes_for_equal_are_told_apart(self, p, mode, nonneg):
        A, _, x0 = made = problem(40, p, 3, nonneg)
        twins = A[:, made.support] + 1e-8 * gaussian(np.random.default_rng(1), 40, 3)
        arguments = prior(mode, {"lam": 0, "rho": 1e-20})
        x = icr(np.hstack([twins, A]), A @ x0, nonneg=nonneg, **arguments).x
        assert_allclose(x, np.concatenate([[0, 0, 0], x0]), rtol=1e-6)

    @pytest.mark.parametrize(
        ("seed", "q", "p", "condition"), [(1326, 3, 7, 1e5), (1930, 4, 10, 1e6), (1385, 4, 6, 1e8)]
    )
    def test_a_nearly_dependent_column_enters_if_it_pays(self, seed, q, p, condition, nonneg):
        rng = np.random.default_rng(seed)
        A, y = ill_conditioned(rng, q, p, condition), rng.standard_normal(q)
        result = icr(A, y, nonneg=nonneg, lam=0, rho=1e-3)
        supports = oracles.neighbours(result.support, p)
        assert result.objective <= 1.0001 * oracles.least_objective(A, y, supports, 0, 1e-3, nonneg)

    @narrow_and_wide
    @pytest.mark.parametrize("matrix", [ill_conditioned, low_rank])
    def test_a_signal_that_collinear_columns_hide_is_not_taken_for_noise(self, matrix, p, nonneg):
        sigmas = [
            icr(*problem(60, p, 4, nonneg, seed=seed, matrix=matrix)[:2], 4 / p, nonneg).sigma
            for seed in range(4)
        ]
        assert max(sigmas) < 2 * NOISE


@narrow_and_wide
@pytest.mark.parametrize("matrix", [binary, ternary])
class TestExactTies:
    @staticmethod
    def system(matrix, q, p, k):
        A, _, x0 = problem(q, p, k, True, matrix=matrix)
        return A, A @ np.sign(x0), np.sign(x0)

    @both_solvers
    @pytest.mark.parametrize("weight", [0, 2])
    def test_the_active_set_does_not_cycle(self, matrix, p, weight, solver):
        A, y, _ = self.system(matrix, 7, p, 4)
        x = weighted_elastic_net(A, y, weight, 0, True, solver=solver)
        assert oracles.kkt_violation(A, y, x, weight, 0, True) < 1e-12

    @given_and_bare
    def test_zeros_are_exact(self, matrix, p, mode):
        A, y, x0 = self.system(matrix, 50, p, 4)
        assert_allclose(icr(A, y, nonneg=True, **prior(mode, EXACT)).x, x0, rtol=1e-10)


@both_signs
@given_and_bare
@narrow_and_wide
class TestOddSignals:
    def test_a_zero_y_gives_a_zero_x(self, p, mode, nonneg):
        result = icr(problem(30, p, 1).A, np.zeros(30), nonneg=nonneg, **prior(mode))
        assert not result.x.any()
        assert (result.objective, result.converged) == (0, True)

    def test_pure_noise_gives_next_to_nothing(self, p, mode, nonneg):
        A, y, _ = problem(80, p, 0)
        result = icr(A, y, nonneg=nonneg, **(GIVEN if mode == "given" else {"kappa": 3 / p}))
        assert len(result.support) <= 1
        assert mode == "given" or result.sigma == pytest.approx(NOISE, rel=0.2)

    @pytest.mark.parametrize("matrix", [gaussian, lognormal, correlated])
    def test_without_noise_recovery_is_exact(self, matrix, p, mode, nonneg):
        A, y, x0 = problem(60, p, 4, nonneg, noise=0, matrix=matrix)
        assert_allclose(icr(A, y, nonneg=nonneg, **prior(mode, EXACT)).x, x0, rtol=1e-10)

    def test_a_truth_that_is_not_sparse_keeps_its_largest_terms(self, p, mode, nonneg):
        rng = np.random.default_rng(0)
        A, x0 = gaussian(rng, 80, p), rng.permutation(np.arange(1.0, p + 1) ** -1.5)
        x = icr(A, A @ x0, nonneg=nonneg, **prior(mode)).x
        assert x[x0 > 0.1].all()
        assert np.linalg.norm(x - x0) < 0.15 * np.linalg.norm(x0)


@both_signs
@given_and_bare
class TestOddShapes:
    @pytest.mark.parametrize(
        ("q", "p"), [(500, 20), pytest.param(1200, 1100, marks=pytest.mark.slow)]
    )
    def test_more_rows_than_columns(self, q, p, mode, nonneg):
        A, y, x0 = made = problem(q, p, 5, nonneg)
        result = icr(A, y, nonneg=nonneg, **prior(mode))
        assert_array_equal(result.support, made.support)
        assert_allclose(result.x, x0, atol=4 * NOISE)

    @pytest.mark.parametrize("p", [10, 80])
    def test_a_dense_truth_under_a_tall_matrix_gives_least_squares(self, p, mode, nonneg):
        A, y, x0 = problem(100, p, p, nonneg, noise=0)
        assert_allclose(icr(A, y, nonneg=nonneg, **prior(mode, EXACT)).x, x0, rtol=1e-9)

    def test_one_column(self, mode, nonneg):
        A, y, x0 = problem(30, 1, 1, True)
        assert_allclose(icr(A, y, nonneg=nonneg, **prior(mode)).x, x0, atol=3 * NOISE)
        negated = icr(A, -y, nonneg=nonneg, **prior(mode)).x
        assert_allclose(negated, 0 if nonneg else -x0, atol=0 if nonneg else 3 * NOISE)

    @narrow_and_wide
    def test_one_row(self, p, mode, nonneg):
        A = np.linspace(-1, 2, p)[None, :]
        result = icr(A, [3], nonneg=nonneg, **prior(mode))
        # One column fits one row, so the optimum is the best column alone, or none.
        lam, a = result.lam, A[0].clip(0) if nonneg else A[0]
        best = min(9, np.min(9 * lam / (a**2 + lam) + result.rho))
        assert result.objective == pytest.approx(best)


@pytest.mark.parametrize("rest", [{"sigma": NOISE, "lam": 2e-4}, {}], ids=["given", "bare"])
class TestExtremeKappa:
    @both_signs
    @narrow_and_wide
    def test_zero_excludes_every_column(self, p, rest, nonneg):
        A, y, _ = problem(30, p, 3, nonneg)
        result = icr(A, y, 0, nonneg, **rest)
        assert not result.x.any()
        assert result.objective == pytest.approx(y @ y)

    @narrow_and_wide
    @pytest.mark.parametrize("high", [1, 1 - 1e-9], ids=["one", "negative rho"])
    def test_zero_excludes_a_true_column_and_one_keeps_a_useless_one(self, p, high, rest):
        A, y, x0 = made = problem(80, p, 4)
        excluded, forced = made.support[0], np.flatnonzero(x0 == 0)[0]
        kappa = np.full(p, 4 / p)
        kappa[[excluded, forced]] = 0, high
        result = icr(A, y, kappa, **rest)
        assert (result.gamma[excluded], result.gamma[forced]) == (False, True)
        assert (result.rho[excluded], result.rho[forced]) == (np.inf, 0)

    @both_signs
    @narrow_and_wide
    def test_zeros_and_ones_alone_give_the_fit_on_that_support(self, p, rest, nonneg):
        A, y, x0 = made = problem(40, p, 20, nonneg)
        result = icr(A, y, x0 != 0, nonneg, **rest)
        assert_allclose(result.x, oracles.fit(A, y, made.support, result.lam), rtol=1e-9)
        assert_allclose(result.x, x0, atol=8 * NOISE)


@both_signs
@pytest.mark.parametrize("kappa", [0.99, 1])
def test_a_kappa_that_frees_every_column_warns_and_gives_ridge_regression(kappa, nonneg):
    A, y, _ = problem(30, 60, 5, nonneg)
    with pytest.warns(UserWarning, match="every rho zero or negative.*units") as caught:
        result = icr(A, y, kappa, nonneg, sigma=NOISE, lam=0.01)
    assert [warning.filename for warning in caught] == [__file__]
    assert result.rho == 0
    assert_allclose(result.x, oracles.fit(A, y, range(60), 0.01, nonneg), atol=1e-10)


@pytest.mark.parametrize("p", [10, 60, 80])
@pytest.mark.parametrize("kappa", [0.5, 0.9, 1])
def test_a_high_kappa_under_a_tall_matrix_finds_the_noise(kappa, p):
    A, y, x0 = problem(100, p, p)
    result = icr(A, y, kappa)
    assert result.sigma == pytest.approx(NOISE, rel=0.5)
    assert np.linalg.norm(result.x - x0) < 0.1 * np.linalg.norm(x0)


@given(awkward_problems(), st.booleans(), st.data())
def test_any_estimated_call_is_finite_and_no_worse_than_zero(awkward, nonneg, data):
    A, y, _ = awkward
    kappa = data.draw(st.none() | per_column(A.shape[1], st.sampled_from([0.1, 0, 0.5, 0.9, 1])))
    rest = data.draw(st.sampled_from([{}, {"sigma": 0.01}, {"sigma": 100}, {"lam": 1e-4}]))
    result = icr(A, y, kappa, nonneg, **rest)
    for field in ("x", "mu", "ratio", "sigma", "lam", "kappa"):
        assert np.isfinite(getattr(result, field)).all()
    assert not nonneg or result.x.min() >= 0
    f = oracles.objective(A, y, result.x, result.lam, result.rho)
    assert result.objective == pytest.approx(f, rel=1e-7, abs=1e-14 * (y @ y))
    assert f <= (1 + 1e-9) * (y @ y)
