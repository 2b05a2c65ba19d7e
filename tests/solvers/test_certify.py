"""The bound of `certify` never passes the least f, which enumeration gives, and does reach it."""

from typing import NamedTuple

import numpy as np
import pytest
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st

import icrfast
import oracles
import strategies
from icrfast._certify import prove
from icrfast._operand import matrix_of, operand_of
from icrfast._process.host import Call

pytestmark = pytest.mark.numerical

ROUNDING = 1e-9  # of f, in the oracle's own fits
RANGES = [(-np.inf, np.inf), (0, np.inf), (-np.inf, 0), (-0.5, 0.7), (0, 0.3), (-2, np.inf), (0, 0)]


class Case(NamedTuple):
    A: np.ndarray
    y: np.ndarray
    lam: np.ndarray
    rho: np.ndarray
    lower: np.ndarray
    upper: np.ndarray

    def result(self, A=None):
        A, bounds = self.A if A is None else A, (self.lower, self.upper)
        return icrfast.icr(A, self.y, lam=self.lam, rho=self.rho, bounds=bounds)

    def poor_result(self, share=0):
        """Its x is shrunk, or 0, since it was made for a smaller y."""
        return self._replace(y=share * self.y).result()

    def f(self, x):
        return oracles.objective(self.A, self.y, x, self.lam, self.rho)

    def least(self):
        """By enumeration, on unit columns, since SciPy's tolerances are absolute."""
        norms = np.linalg.norm(self.A, axis=0)
        norms[norms == 0] = 1
        unit, lam = self.A / norms, self.lam / norms**2
        lower, upper = self.lower * norms, self.upper * norms

        def fit(support):
            x = oracles.fit(unit, self.y, support, lam)
            if np.all((lower <= x) & (x <= upper)):
                return x
            return oracles.bounded_fit(unit, self.y, support, lam, lower, upper).clip(lower, upper)

        return min(self.f(fit(S) / norms) for S in oracles.all_supports(len(norms)))


def awkward_matrix(rng, kind, q, p):
    A = rng.standard_normal((q, p))
    if kind == "correlated":
        A = 0.1 * A + rng.standard_normal((q, 1))
    elif kind == "duplicated":
        A = A[:, rng.integers(p, size=p)] * rng.choice([-1, 1, 2], p)
    elif kind == "near copies":
        A = A[:, rng.integers(p, size=p)] + 1e-5 * rng.standard_normal((q, p))
    elif kind == "rank-deficient":
        A = A[:, : p // 2 + 1] @ rng.integers(-2, 3, (p // 2 + 1, p))
    return A


@st.composite
def cases(draw):
    rng, q, p = draw(strategies.generators), draw(st.integers(1, 16)), draw(st.integers(1, 7))
    kinds = ["gaussian", "correlated", "duplicated", "near copies", "rank-deficient"]
    A = awkward_matrix(rng, draw(st.sampled_from(kinds)), q, p) / np.sqrt(q)
    noise = draw(st.sampled_from([0.1, 1e-3, 1]))
    y = A @ (rng.standard_normal(p) * (rng.random(p) < 0.5)) + noise * rng.standard_normal(q)
    lam = draw(strategies.per_column(p, st.sampled_from([0.1, 0, 1e-8, 1e-3, 3])))
    rho = draw(strategies.per_column(p, st.sampled_from([0.03, 1e-4, 0.3, 0, np.inf])))
    limits = np.array(RANGES)[draw(strategies.per_column(p, st.integers(0, len(RANGES) - 1)))]
    scales = 10.0 ** (draw(st.sampled_from([0, 8])) * rng.uniform(-1, 1, p))
    lower, upper = limits[..., 0] / scales, limits[..., 1] / scales
    return Case(A * scales, y, lam * scales**2, rho * np.ones(p), lower, upper)


def bound_alone(case, gap=1e-4, A=None, share=0, **limits):
    """It keeps a poor start, so that no good x can cap a bound that is too strong."""
    A = case.A if A is None else A
    with Call() as host:
        operand = operand_of(A, matrix_of(A))
        return prove(
            operand, case.y, case.poor_result(share), gap, None, host, keeps_start=True, **limits
        )


def assert_sound(case, certificate, least):
    x = certificate.x
    assert certificate.lower_bound <= least * (1 + ROUNDING) + 1e-20
    assert certificate.objective == pytest.approx(case.f(x), rel=1e-7, abs=1e-15)
    assert np.all((case.lower <= x) & (x <= case.upper))


@settings(max_examples=3 * settings().max_examples)
@given(cases(), st.sampled_from([1e-4, 0, 0.1]))
def test_the_bound_alone_rises_to_the_least_f_and_no_further(case, gap):
    least, certificate = case.least(), bound_alone(case, gap)
    assert_sound(case, certificate, least)
    assert certificate.lower_bound >= least * (1 - gap - 1e-6) - 1e-9


@given(cases(), st.sampled_from([0, 2000, 1e6]))
def test_the_bound_holds_and_never_falls_wherever_it_stops_and_however_small_the_queue(case, room):
    least = case.least()
    stops = [bound_alone(case, most_nodes=n, queue_bytes=room) for n in (0, 1, 2, 5, 11, 10**6)]
    for certificate in stops:
        assert_sound(case, certificate, least)
    assert stops[-1].lower_bound >= least * (1 - 2e-4) - 1e-9
    assert stops[0].lower_bound <= stops[1].lower_bound <= stops[-1].lower_bound


@given(cases(), st.booleans(), st.sampled_from([1, 2]))
def test_it_finds_and_proves_the_least_f_from_any_start(case, is_poor, n_threads):
    least, start = case.least(), case.poor_result() if is_poor else case.result()
    certificate = icrfast.certify(case.A, case.y, start, n_threads=n_threads)
    assert_sound(case, certificate, least)
    assert certificate.objective <= least * (1 + 1e-4) + 1e-15
    assert certificate.optimal == (certificate.gap <= 1e-4)
    assert certificate.optimal or least < 1e-9


def plain_case(q, p, k, lam, rho, seed=0, noise=0.3, correlation=0.3):
    rng = np.random.default_rng(seed)
    A = rng.standard_normal((q, p)) + np.sqrt(correlation) * rng.standard_normal((q, 1))
    A /= np.linalg.norm(A, axis=0)
    y = A[:, :k].sum(axis=1) + noise * rng.standard_normal(q)
    return Case(A, y, np.full(p, lam), np.full(p, rho), np.full(p, -np.inf), np.full(p, np.inf))


@pytest.mark.parametrize(
    ("q", "k", "lam", "rho", "correlation"),
    [(8, 2, 1, 0.3, 10), (4, 1, 0.01, 0.2, 1)],
    ids=["by-the-dual", "by-the-fees"],
)
def test_the_cost_of_forcing_a_column_in_is_not_overstated(q, k, lam, rho, correlation):
    """Among columns this alike, the best support often has one that the relaxation leaves out."""
    for seed in range(60):
        case = plain_case(q, 6, k, lam, rho, seed, correlation=correlation)
        assert_sound(case, bound_alone(case, 0), case.least())


def least_of_pairs(case):
    """The least f of up to two columns, in closed form. Three cost more than that."""
    b, Q = case.y @ case.A, case.A.T @ case.A
    d = Q.diagonal() + case.lam
    gains = (np.outer(b**2, d) + np.outer(d, b**2) - 2 * Q * np.outer(b, b)) / (
        np.outer(d, d) - Q**2
    )
    np.fill_diagonal(gains, 0)
    least = case.y @ case.y - max(0, np.max(b**2 / d) - case.rho[0], gains.max() - 2 * case.rho[0])
    assert least < 3 * case.rho[0]
    return least


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("form", [np.asarray, np.asfortranarray, scipy.sparse.csc_array])
def test_the_columns_outside_the_working_set_count_in_the_bound(form, seed):
    case = plain_case(40, 1500, 2, 0.1, 0.45, seed, noise=0.03)
    least, certificate = least_of_pairs(case), bound_alone(case, A=form(case.A), share=0.9)
    assert least * (1 - 2e-4) <= certificate.lower_bound <= least * (1 + ROUNDING)


@pytest.mark.parametrize("form", [np.asarray, icrfast.Dictionary])
def test_one_node_is_tight_under_a_heavy_ridge_with_or_without_a_rounded_copy(form):
    """Each column then counts by itself, and the solve ends with hundreds left out of its set."""
    case = plain_case(1000, 9000, 0, 1e5, 4e-5, noise=1, correlation=0)
    support = np.flatnonzero((case.y @ case.A) ** 2 > case.lam * case.rho)
    near_best = case.f(oracles.fit(case.A, case.y, support, case.lam))
    bound = bound_alone(case, 0, form(case.A), most_nodes=1).lower_bound
    assert 0 <= near_best - bound < 1e-3 * (case.y @ case.y - near_best)


@pytest.mark.parametrize("seconds", [0, 1e-4, 3e-4, 1e-3, 3e-3, 1e-2])
def test_the_bound_holds_when_time_runs_out(seconds):
    case = plain_case(40, 1500, 2, 0.1, 0.45, noise=0.03)
    certificate = icrfast.certify(case.A, case.y, case.poor_result(), time_limit=seconds)
    assert_sound(case, certificate, least_of_pairs(case))


@pytest.mark.parametrize("lam", [0, 1e-6, 0.01])
def test_a_tall_a_needs_no_ridge_and_few_nodes(lam):
    case = plain_case(500, 60, 10, lam, 0.05, noise=0.1)
    certificate = icrfast.certify(case.A, case.y, case.result())
    assert certificate.optimal
    assert certificate.n_nodes < 1000


@pytest.mark.parametrize("noise", [0, 1e-7, 1e-4])
def test_a_tall_a_is_proven_with_estimated_penalties_at_any_noise(noise):
    A, y, *_ = plain_case(200, 20, 4, 0, 0, noise=noise)
    certificate = icrfast.certify(A, y, icrfast.icr(A, y), gap=0.01)
    assert certificate.optimal
    assert np.flatnonzero(certificate.x).tolist() == [0, 1, 2, 3]


def test_columns_too_alike_for_a_gram_matrix_are_fitted_from_a_poor_start():
    A, y = np.array([[1, 1], [0, 1e-9]]), np.array([0.0, 1.0])
    certificate = icrfast.certify(A, y, icrfast.icr(A, 0 * y, lam=0, rho=0.01))
    assert certificate.optimal
    assert certificate.objective == pytest.approx(0.02)


def test_an_intercept_with_no_penalty_is_proven_as_centring_is():
    A, y, lam, rho, *_ = plain_case(40, 300, 3, 0.5, 0.15, noise=0.1)
    centred = A - A.mean(axis=0), y - y.mean()
    wanted = icrfast.certify(*centred, icrfast.icr(*centred, lam=lam, rho=rho))
    with_ones = np.column_stack([A, np.ones(40)]), y + 3
    result = icrfast.icr(*with_ones, lam=np.append(lam, 0), rho=np.append(rho, 0))
    found = icrfast.certify(*with_ones, result)
    assert found.optimal
    assert found.lower_bound == pytest.approx(wanted.lower_bound, rel=2e-4)


def test_a_queue_that_is_full_changes_the_order_and_not_the_proof():
    case = plain_case(30, 40, 5, 0.03, 0.03, noise=0.1)
    with Call(2) as host:
        problem = operand_of(case.A, matrix_of(case.A)), case.y, case.result(), 1e-4, None, host
        roomy, full = (prove(*problem, queue_bytes=n) for n in (1e9, 5000))
        early = [prove(*problem, queue_bytes=n, most_nodes=300) for n in (1e9, 5000)]
    assert roomy.optimal
    assert full.optimal
    assert full.objective == pytest.approx(roomy.objective, rel=1e-4)
    assert early[0].lower_bound > early[1].lower_bound  # Depth-first leaves the weakest node be.
