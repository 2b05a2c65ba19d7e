"""Strata learn a kappa and a slab each, and cost nothing where they do not differ."""

import pickle

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import icrfast
import oracles
from benchmarks.operators import PartialDct, Stored
from benchmarks.workloads import relative_error
from problems import NOISE, Problem, both_twins, gaussian, is_recovered, noise, problem

every_call = pytest.mark.parametrize("call", [icrfast.icr, icrfast.search, icrfast.posterior])


def planted(q, sizes, counts, scales, seed=0):
    """A problem whose strata have these sizes, non-zeros and magnitudes, and its labels."""
    rng, strata = np.random.default_rng(seed), np.repeat(np.arange(len(sizes)), sizes)
    A, x0 = gaussian(rng, q, len(strata)), np.zeros(len(strata))
    for s, (k, scale) in enumerate(zip(counts, scales, strict=True)):
        x0[rng.choice(np.flatnonzero(strata == s), k, False)] = scale * rng.choice([-1, 1], k)
    return Problem(A, A @ x0 + NOISE * rng.standard_normal(q), x0), strata


def easy():
    return planted(100, (30, 270), (15, 6), (10, 0.5))


@pytest.mark.parametrize("call", [icrfast.icr, icrfast.posterior])
def test_a_rich_stratum_brings_a_signal_within_reach(call):
    (A, y, x0), strata = planted(100, (50, 350), (45, 8), (1, 1))
    assert relative_error(icrfast.icr(A, y).x, x0) > 0.3
    assert relative_error(np.asarray(call(A, y, strata=strata)), x0) < 0.03


@every_call
def test_each_stratum_reports_what_it_learnt_in_the_callers_units(call):
    (A, y, _), strata = easy()
    found = call(4 * A, 100 * y, strata=np.array(["rich", "poor"])[strata])
    assert_array_equal(found.strata.n_columns, [270, 30])
    assert_allclose(found.strata.kappa, [6 / 270, 15 / 30], rtol=0.25)
    assert_allclose(found.strata.scale, [25 * 0.5, 25 * 10], rtol=0.25)
    assert_array_equal(found.kappa, found.strata.kappa[1 - strata])
    assert call(A, y).strata is None


@pytest.mark.parametrize("size", [1, 10, 100])
def test_strata_that_do_not_differ_change_next_to_nothing(size):
    for seed in range(5):
        A, y, _ = problem(80, 300, 10, seed=seed)
        plain, split = icrfast.icr(A, y), icrfast.icr(A, y, strata=size)
        assert_array_equal(split.support, plain.support)
        assert_allclose(split.kappa, plain.kappa, rtol=0.1)


@pytest.mark.parametrize("factor", [30, 1e4])
def test_a_huge_coefficient_hides_no_other_of_its_stratum(factor):
    A, y, x0 = problem(128, 512, 25)
    j = np.flatnonzero(x0)[0]
    found = icrfast.icr(A, y + factor * A[:, j], strata=256)
    assert found.gamma[x0 != 0].all()


@pytest.mark.parametrize(
    "arguments",
    [{}, {"kappa": 0.05}, {"lam": 1e-5}, {"sigma": NOISE}, {"groups": 2}, {"lam": 0, "rho": 0.01}],
    ids=str,
)
def test_the_reference_gives_the_same_answer_and_penalties(arguments):
    (A, y, _), strata = planted(100, (30, 170), (12, 4), (10, 0.5))
    A *= np.geomspace(0.5, 2, 200)
    core, twin = (one.icr(A, y, strata=strata, **arguments) for one in (icrfast, icrfast.reference))
    assert_array_equal(core.support, twin.support)
    for name in "x", "lam", "rho", "objective":
        assert_allclose(getattr(core, name), getattr(twin, name), rtol=1e-5)
    assert_allclose(core.strata.tolist(), twin.strata.tolist(), rtol=1e-5)


@both_twins
def test_the_objective_is_f_under_the_reported_penalties(module):
    (A, y, _), strata = easy()
    found = module.icr(A, y, strata=strata)
    assert found.objective == pytest.approx(oracles.objective(A, y, found.x, found.lam, found.rho))
    assert_allclose(found.lam, (found.sigma / found.strata.scale[strata]) ** 2)
    slab, odds = np.log1p(1 / found.lam), 2 * np.log(1 / found.kappa - 1)
    assert_allclose(found.rho, found.sigma**2 * (slab + odds))


@pytest.mark.parametrize("form", [sparse.csr_array, Stored, da.from_array, icrfast.Dictionary])
def test_every_kind_of_matrix_gives_the_same_answer(form):
    (A, y, _), strata = easy()
    found, expected = (icrfast.icr(M, y, strata=strata) for M in (form(A), A))
    assert_allclose(found.x, expected.x, rtol=1e-6)


def test_a_large_operator_gains_too():
    A, strata, rng = PartialDct(1100, 4608), np.arange(4608) < 500, np.random.default_rng(0)
    x0 = rng.choice([-1, 1], 4608) * (rng.random(4608) < np.where(strata, 0.9, 0.02))
    y = A.matvec(x0) + NOISE * noise(1100)
    assert not is_recovered(icrfast.icr(A, y), x0)
    assert is_recovered(icrfast.icr(A, y, strata=strata), x0)


@pytest.mark.parametrize("call", [icrfast.icr, icrfast.posterior])
@pytest.mark.parametrize("form", [np.asarray, lambda Y: da.from_array(Y, (100, 1))])
def test_each_signal_of_a_batch_learns_its_own_and_a_pickle_keeps_it(call, form):
    (A, y, _), strata = easy()
    found = pickle.loads(pickle.dumps(call(A, form(np.column_stack([y, 3 * y])), strata=strata)))
    assert (found.strata.shape, found.kappa.shape) == ((2, 2), (300, 2))
    assert_allclose(found.strata.scale, np.outer([10, 0.5], [1, 3]), rtol=0.25)


def test_a_complex_scale_is_that_of_the_modulus():
    (A, _, x0), strata = easy()
    y = A @ (x0 * np.exp(1j * np.arange(300))) + NOISE * noise(200).view(complex)
    assert_allclose(icrfast.icr(A, y, strata=strata).strata.scale, [10, 0.5], rtol=0.15)


@every_call
def test_a_zero_signal_gives_zero(call):
    found = call(easy()[0].A, np.zeros(100), strata=100)
    assert not np.asarray(found).any()
    assert np.isfinite(found.strata.tolist()).all()


@every_call
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"strata": 7}, "strata is 7, which does not divide"),
        ({"strata": [0, 1]}, r"strata has shape \(2,\)"),
        ({"strata": [0.0] * 299 + [np.nan]}, r"strata\[299\] is NaN"),
        ({"strata": 3, "groups": 2}, "strata puts column 3 apart from the rest of its group"),
    ],
)
def test_bad_labels_are_named(call, arguments, message):
    with pytest.raises(ValueError, match=message):
        call(*easy()[0][:2], **arguments)
