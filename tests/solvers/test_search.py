"""`search` against enumeration, against `icr`, and on signals that `icr` cannot recover."""

import itertools
import pickle
import time

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import icrfast
import oracles
from problems import (
    MATRICES,
    NOISE,
    PAPER,
    batch,
    both_signs,
    correlated,
    every_matrix,
    given_and_bare,
    is_recovered,
    problem,
)

PER_KIND = 17  # enumerated problems for each matrix and sign mode: 306 in all


def enumerated_minimum(A, y, lam, rho, nonneg):
    """The least f over all supports. Under nonneg the optimum is a positive fit on one of them."""
    gram, b, least = A.T @ A + np.diag(lam), A.T @ y, y @ y
    for k in range(1, len(b) + 1):
        S = np.array(list(itertools.combinations(range(len(b)), k)))
        S = S[rho[S].sum(axis=1) < least]
        x = np.linalg.solve(gram[S[:, :, None], S[:, None, :]], b[S][..., None])[..., 0]
        f = y @ y - np.sum(x * b[S] - rho[S], axis=1)
        least = f[(x > 0).all(axis=1) | (not nonneg)].min(initial=least)
    return least


def tiny_problem(seed, matrix, nonneg):
    """(A, y, lam, rho), with one rho per column for odd seeds."""
    rng = np.random.default_rng(seed)
    q, p = rng.integers(4, 16), rng.integers(8, 15)
    A, y, _ = problem(q, p, rng.integers(2, p), nonneg, seed=seed, noise=0.1, matrix=matrix)
    lam = 10 ** rng.uniform(-5, -1) * np.maximum(np.sum(A**2, axis=0), 1e-9)
    rho = y @ y * 10 ** (rng.uniform(-4, -1.5) + seed % 2 * rng.uniform(-1, 1, p))
    return A, y, lam, rho


def too_dense(seed):
    return problem(48, 160, 24, seed=seed)


@pytest.mark.slow
@both_signs
def test_it_finds_the_enumerated_optimum_which_icr_sometimes_misses(nonneg):
    n_missed_by_icr = 0
    for seed, matrix in enumerate(MATRICES * PER_KIND):
        A, y, lam, rho = tiny_problem(seed, matrix, nonneg)
        least = enumerated_minimum(A, y, lam, rho, nonneg)
        x = icrfast.search(A, y, nonneg=nonneg, lam=lam, rho=rho).x
        assert oracles.objective(A, y, x, lam, rho) == pytest.approx(least, rel=1e-7), seed
        assert not nonneg or x.min() >= 0
        n_missed_by_icr += (
            icrfast.icr(A, y, nonneg=nonneg, lam=lam, rho=rho).objective > 1.0001 * least
        )
    assert n_missed_by_icr > 0


@every_matrix
@both_signs
@pytest.mark.parametrize("given", [PAPER, {}, {"sigma": NOISE}, {"lam": 2e-4, "kappa": 0.2}])
def test_it_is_never_worse_than_icr_under_the_penalties_that_it_reports(matrix, nonneg, given):
    A, y, _ = problem(24, 60, 11, nonneg, matrix=matrix)
    first = icrfast.icr(A, y, nonneg=nonneg, **given)
    found = icrfast.search(A, y, nonneg=nonneg, **given)
    f = oracles.objective(A, y, found.x, found.lam, found.rho)
    assert found.objective == pytest.approx(f, rel=1e-8)
    assert f <= oracles.objective(A, y, first.x, found.lam, found.rho) * (1 + 1e-9)
    assert (found.start == "icr") == np.array_equal(found.support, first.support)


@pytest.mark.slow
@given_and_bare
@pytest.mark.parametrize(
    ("starts", "k", "options"),
    [
        ("amp ep", 34, {"smallest": 1}),
        ("amp ep", 56, {"nonneg": True, "smallest": 0.1}),
        ("ep kick", 44, {"matrix": correlated, "smallest": 0.1}),
    ],
    ids=["flat", "nonneg", "correlated"],
)
def test_it_recovers_signals_that_are_too_dense_for_icr(starts, k, options, mode):
    rescues = []
    for seed in range(20):
        A, y, x0 = problem(96, 288, k, seed=seed, **options)
        given = {**(PAPER if mode == "given" else {}), "nonneg": options.get("nonneg", False)}
        if not is_recovered(icrfast.icr(A, y, **given), x0):
            found = icrfast.search(A, y, **given)
            rescues += [found] if is_recovered(found, x0) else []
    assert set(starts.split()) & {found.start for found in rescues}
    if mode == "bare":
        assert np.median([found.sigma for found in rescues]) == pytest.approx(NOISE, rel=0.3)


def test_estimates_stay_those_of_icr_when_it_has_the_signal():
    A, y, _ = problem(60, 200, 8)
    first, found = icrfast.icr(A, y), icrfast.search(A, y)
    assert (found.sigma, found.kappa, found.rho) == (first.sigma, first.kappa, first.rho)


@pytest.mark.parametrize("given", [PAPER, {}], ids=["given", "bare"])
def test_the_answer_depends_on_the_seed_but_not_on_the_threads(given):
    A, y, _ = problem(48, 200, 36)
    one, three = (icrfast.search(A, y, n_threads=n, **given) for n in (1, 3))
    assert_array_equal(one.x, three.x)
    if given:
        assert not np.array_equal(one.x, icrfast.search(A, y, seed=1, **given).x)


def test_seeds_of_any_size_differ():
    A, y, _ = problem(48, 200, 36)
    seeds = 2**63 - 1, 2**63, 2**64 - 1, 2**64, 2**100
    assert len({icrfast.search(A, y, seed=seed, **PAPER).objective for seed in seeds}) >= 4


def test_a_batch_gives_each_signal_its_own_answer_and_start():
    A, Y, _ = batch(24, 60, 11, 6)
    Y[:, 2] = 0
    found = pickle.loads(pickle.dumps(icrfast.search(A, Y, **PAPER)))
    singles = [icrfast.search(A, y, **PAPER) for y in Y.T]
    assert_allclose(found.x.T, [single.x for single in singles], atol=1e-9)
    assert list(found.start) == [single.start for single in singles]
    assert len(set(found.start)) > 1
    assert list(icrfast.icr(A, Y, **PAPER).start) == ["icr"] * 6


def test_forced_columns_stay_and_excluded_ones_never_enter():
    A, y, x0 = too_dense(0)
    forced, excluded = np.flatnonzero(x0 == 0)[:3], np.flatnonzero(x0)[:3]
    kappa = np.full(len(x0), 0.15)
    kappa[forced], kappa[excluded] = 1, 0
    for given in ({"sigma": NOISE, "lam": 2e-4}, {}):
        x = icrfast.search(A, y, kappa, **given).x
        assert x[forced].all()
        assert not x[excluded].any()


@pytest.mark.parametrize("unit", [2.0**-300, 2.0**300])
def test_the_units_of_y_only_rescale_a_bare_answer(unit):
    A, y, _ = too_dense(1)
    assert_allclose(icrfast.search(A, unit * y).x / unit, icrfast.search(A, y).x, atol=1e-6)


@both_signs
@pytest.mark.parametrize("shape", [(1, 1), (1, 5), (5, 1), (2, 3), (6, 6)])
@pytest.mark.parametrize("rho", [0, 1e-3, 1e3])
def test_degenerate_problems_reach_the_optimum(shape, rho, nonneg):
    A, y, _ = problem(*shape, 1, nonneg)
    least = oracles.least_objective(A, y, oracles.all_supports(shape[1]), 0, rho, nonneg)
    x = icrfast.search(A, y, nonneg=nonneg, lam=0, rho=rho).x
    assert oracles.objective(A, y, x, 0, rho) == pytest.approx(least, abs=1e-12)


def test_no_time_at_all_gives_the_answer_of_icr():
    A, y, _ = too_dense(0)
    found = icrfast.search(A, y, time_limit=0, **PAPER)
    assert found.start == "icr"
    assert_array_equal(found.x, icrfast.icr(A, y, **PAPER).x)


@pytest.mark.parametrize("n_threads", [1, 3])
def test_a_batch_uses_its_whole_time_limit_and_keeps_what_it_found(n_threads):
    A, Y, _ = batch(24, 60, 14, 3)
    began = time.monotonic()
    icrfast.search(A, Y, n_threads=1, **PAPER)
    limit = max(0.3, 3 * (time.monotonic() - began))  # A slow machine needs longer to find as much.
    began = time.monotonic()
    found = icrfast.search(A, Y, time_limit=limit, n_threads=n_threads, **PAPER)
    assert time.monotonic() - began >= limit - 0.01
    assert found.objective.sum() < icrfast.icr(A, Y, **PAPER).objective.sum()


@pytest.mark.parametrize(
    ("name", "value", "error"),
    [
        ("time_limit", -1, ValueError),
        ("time_limit", np.inf, ValueError),
        ("time_limit", np.nan, ValueError),
        ("time_limit", "1", TypeError),
        ("seed", -1, ValueError),
        ("seed", 0.5, TypeError),
        ("seed", None, TypeError),
    ],
)
def test_a_bad_argument_is_named(name, value, error):
    with pytest.raises(error, match=name):
        icrfast.search(np.eye(3), np.ones(3), **{name: value})
