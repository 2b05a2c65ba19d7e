"""The answers on blocks, against enumeration, optimality conditions and the reference."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import icrfast
from benchmarks.structure import problems
from icrfast import reference
from structured import Case, case, every_mix, one_hot

pytestmark = pytest.mark.numerical

either = pytest.mark.parametrize("icr", [icrfast.icr, reference.icr], ids=["core", "reference"])
PRIORS = {
    "blind": {},
    "bare": {"kappa": 0.1},
    "sigma": {"sigma": 0.01},
    "lam": {"lam": 1e-4},
    "given": {"kappa": 0.1, "sigma": 0.01, "lam": 1e-8},
    "rho": {"lam": 0, "rho": 0.02},
}


def used(x):
    return np.flatnonzero(x.reshape(len(x), -1).any(axis=1))


@every_mix
@pytest.mark.parametrize("prior", PRIORS)
def test_the_core_and_the_reference_find_the_truth_alike(mix, prior):
    one = case(mix, 50, 40, 4, uneven_norms=True)
    ours, twin = (m.icr(one.A, one.y, **one.options, **PRIORS[prior]) for m in (icrfast, reference))
    assert_array_equal(ours.support, used(one.x0))
    assert not ours.doubtful
    for name in (
        "x",
        "objective",
        "lam",
        "rho",
        "mu",
        "ratio",
        "sigma",
        "kappa",
        "n_iter",
        "doubtful",
    ):
        found, expected = getattr(ours, name), getattr(twin, name)
        assert np.shape(found) == np.shape(expected), name
        assert found is expected is None or np.allclose(found, expected, 1e-6, 1e-9), name
    assert_allclose(ours.objective, one.objective(ours.x, ours.lam, ours.rho))
    assert_allclose(
        ours.objective, icrfast.objective(one.A, one.y, ours.x, ours.lam, ours.rho, **one.options)
    )


@every_mix
@pytest.mark.parametrize("n_groups", [400, 3000])
def test_a_wide_matrix_is_solved_blind(mix, n_groups):
    one = case(mix, 1500 if n_groups > 400 else 100, n_groups, 8)
    result = icrfast.icr(one.A, one.y, **one.options)
    assert_array_equal(result.support, used(one.x0))
    assert result.sigma == pytest.approx(0.01, rel=0.25)


@every_mix
def test_rho_is_the_formula_of_the_model(mix):
    one = case(mix, 40, 12, 2, uneven_norms=True)
    kappa, n = np.linspace(0.05, 0.3, 12), one.Y.shape[1]
    odds, share = 2 / one.parts * np.log((1 - kappa) / kappa), 2 / one.parts
    given = icrfast.icr(one.A, one.y, kappa, sigma=0.02, lam=1e-4, **one.options)
    slab = np.bincount(one.labels) * n * np.log(share * np.pi * 0.02**2 / 1e-4)
    assert_allclose(given.rho, 0.02**2 * (odds + slab))
    bare = icrfast.icr(one.A, one.y, kappa, **one.options)
    scaled = [(one.A / np.sqrt(bare.lam))[:, one.labels == g] for g in range(12)]
    slab = [n * np.linalg.slogdet(np.eye(B.shape[1]) + B.conj().T @ B)[1] for B in scaled]
    assert_allclose(bare.rho, bare.sigma**2 * (odds + slab))


@every_mix
@pytest.mark.parametrize("seed", range(4))
def test_search_finds_the_best_of_all_supports(mix, seed):
    one = case(mix, 12, 8, 3, seed, noise=0.3, correlation=0.7, uneven_norms=True)
    rng = np.random.default_rng(seed)
    lam, rho = rng.uniform(0, 0.05, len(one.labels)) * (seed % 2), rng.uniform(0.1, 0.6, 8)
    found = icrfast.search(one.A, one.y, lam=lam, rho=rho, **one.options)
    assert found.objective == pytest.approx(one.objective(found.x, lam, rho))
    assert found.objective == pytest.approx(one.least_objective(lam, rho))


@every_mix
@either
@pytest.mark.parametrize("seed", range(2))
def test_no_add_drop_or_swap_improves_the_answer(mix, icr, seed):
    one = case(mix, 16, 14, 5, seed, noise=0.3, correlation=0.5)
    result = icr(one.A, one.y, lam=0.01, rho=0.4, **one.options)
    S, flips = one.norms(result.x) > 0, np.eye(15, 14, dtype=bool)
    moves = [
        S ^ a ^ b for a in flips for b in flips if (a | b).sum() < 2 or (S & (a | b)).sum() == 1
    ]
    assert result.objective <= min(one.objective(one.fit(T, 0.01), 0.01, 0.4) for T in moves) + 1e-9


@every_mix
@pytest.mark.parametrize("correlation", [0, 0.99])
@pytest.mark.parametrize("lam", [0, 0.01])
def test_each_iterate_meets_the_optimality_conditions_of_its_subproblem(mix, correlation, lam):
    one = case(mix, 30, 90, 5, noise=0.05, correlation=correlation, uneven_norms=True)
    states = []
    icrfast.icr(
        one.A,
        one.y,
        lam=lam,
        rho=0.02,
        init="paper",
        tol=0,
        callback=lambda s: states.append(s) or s.n_iter == 4,
        **one.options,
    )
    means = [one.A.conj().T @ one.y, *(state.mu for state in states)]
    for state, mu in zip(states, means, strict=False):
        with np.errstate(divide="ignore"):
            t = 0.02 / one.norms(mu) / 2
        gradient = one.A.conj().T @ (one.y - one.A @ state.x) - lam * state.x
        on = one.norms(state.x) > 0
        pull = np.where(on, t / np.where(on, one.norms(state.x), 1), 0)[one.labels]
        assert on.any()
        assert_allclose(one.norms(gradient - (pull * state.x.T).T)[on], 0, atol=1e-8)
        assert (one.norms(gradient)[~on] <= t[~on] + 1e-8).all()
        assert state.objective == pytest.approx(one.objective(state.x, lam, 0.02))


@every_mix
def test_algorithm_1_is_that_of_the_reference(mix):
    one = case(mix, 30, 30, 3, noise=0.05, uneven_norms=True)
    for init in ("paper", one.x0 + 0.1):
        options = {"lam": 0.01, "rho": 0.05, "init": init, "refine": False, **one.options}
        ours, twin = icrfast.icr(one.A, one.y, **options), reference.icr(one.A, one.y, **options)
        assert_allclose(ours.x, twin.x, atol=1e-8)
        assert_array_equal(ours.history.support_size, twin.history.support_size)
        assert_allclose(ours.history.step, twin.history.step, atol=1e-8)


@pytest.mark.parametrize("call", [icrfast.icr, icrfast.search, icrfast.posterior, reference.icr])
def test_single_columns_and_one_joint_signal_give_the_plain_answer(call):
    one = case("joint", 30, 60, 4, noise=0.1)
    y, kappa = one.y[:, 0], np.linspace(0.02, 0.2, 60)
    plain, labels = call(one.A, y, kappa), np.random.default_rng(0).permutation(60)
    named = call(one.A, y, kappa[np.argsort(labels)], groups=10 * labels)
    assert_array_equal(named, plain)
    assert_array_equal(call(one.A, y, kappa, groups=1, joint=True), plain)
    assert_array_equal(call(one.A, y[:, None], kappa, joint=True), np.asarray(plain)[:, None])
    if call is not icrfast.posterior:
        assert_array_equal(named.rho[labels], plain.rho)


@pytest.mark.parametrize("mix", ["complex", "complex-y", "groups-joint-complex"])
@pytest.mark.parametrize("factor", [np.exp(0.7j), 1e-120j, 1e120])
def test_a_factor_on_y_is_one_on_x(mix, factor):
    one = case(mix, 40, 50, 4, noise=0.1)
    plain, turned = (icrfast.icr(one.A, c * one.y, **one.options) for c in (1, factor))
    assert_allclose(turned.x / factor, plain.x, atol=1e-10)
    assert turned.sigma / abs(factor) == pytest.approx(plain.sigma)


@every_mix
def test_the_units_of_the_columns_do_not_matter(mix):
    one = case(mix, 40, 50, 4, noise=0.1)
    units = 10.0 ** np.random.default_rng(0).integers(-100, 100, len(one.labels))
    plain, scaled = (icrfast.icr(one.A * c, one.y, **one.options) for c in (1, units))
    assert_allclose((scaled.x.T * units).T, plain.x, atol=1e-9)


@either
@pytest.mark.parametrize("prior", [{}, {"lam": 0, "rho": 0.5}, {"sigma": 0.1}])
@pytest.mark.parametrize("noise", [0, 0.1])
def test_factors_with_all_their_levels_are_selected_whole(icr, prior, noise):
    A, labels = one_hot(120, 15)
    x0 = np.isin(labels, [2, 7, 11]) * np.tile([3.0, 1, 2], 15)
    y = A @ x0 + noise * np.random.default_rng(1).standard_normal(120)
    result = icr(A, y, groups=labels, **prior)
    assert_array_equal(result.support, used(x0))
    assert_allclose(A @ result.x, A @ x0, atol=1e-8 + max(noise, prior.get("sigma", 0)))
    assert np.abs(result.x).max() < 4


@either
@pytest.mark.parametrize("error", [1e-7, 1e-5, 1e-3])
def test_a_dependence_that_is_only_near_gives_the_answer_of_the_exact_one(icr, error):
    (A, labels), rng = one_hot(200, 10), np.random.default_rng(1)
    A -= A.mean(axis=0)
    y = A @ (np.isin(labels, [2, 5, 7]) * np.tile([0.3, 0, -0.3], 10)) + rng.normal(0, 0.5, 200)
    exact = icr(A, y, groups=labels)
    near = icr(A + error * rng.standard_normal(A.shape), y, groups=labels)
    assert set(labels[near.support]) == set(labels[exact.support]) == {2, 5, 7}
    assert_allclose(near.x, exact.x, atol=0.02)


@pytest.mark.parametrize("seed", [0, 2, 3])
def test_a_price_so_low_that_any_full_support_fits_ends_in_doubt(seed):
    rng = np.random.default_rng(seed)
    A = rng.standard_normal((8, 48)) + 1j * rng.standard_normal((8, 48))
    y = A[:, :3].sum(axis=1) + 0.1 * rng.standard_normal(8)
    result = icrfast.icr(A, y, sigma=1e-4)
    assert result.doubtful
    assert_allclose(A @ result.x, y, atol=2e-3)


@pytest.mark.parametrize("seed", range(6))
def test_search_is_exact_on_groups_that_share_directions(seed):
    (A, labels), rng = one_hot(25, 7, seed), np.random.default_rng(seed)
    A[:, 4], A[:, 9] = A[:, 0], 0
    y = 2 + A @ (rng.standard_normal(21) * (labels % 2)) + 0.3 * rng.standard_normal(25)
    one = Case(A, y, np.zeros(21), labels, {})
    found = icrfast.search(A, y, lam=0, rho=1.5, groups=labels)
    assert found.objective == pytest.approx(one.least_objective(0, 1.5))
    assert found.x[9] == 0


@every_mix
@either
def test_kappa_forces_and_excludes_whole_groups(mix, icr):
    one = case(mix, 40, 20, 3)
    kappa, is_true = np.full(20, 0.1), one.norms(one.x0) > 0
    kappa[is_true.argmax()], kappa[is_true.argmin()] = 0, 1
    found = one.norms(icr(one.A, one.y, kappa, **one.options).x)
    assert found[is_true.argmax()] == 0
    assert found[is_true.argmin()] > 0


@every_mix
@pytest.mark.parametrize("call", [icrfast.icr, icrfast.search, icrfast.posterior, reference.icr])
def test_nothing_to_explain_or_to_explain_with_gives_zero(mix, call):
    one = case(mix, 10, 6, 2)
    assert not np.any(call(one.A, 0 * one.y, **one.options))
    assert not np.any(call(0 * one.A, one.y, **one.options))
    assert not np.any(call(one.A, one.y, 0, **one.options))


@every_mix
def test_noise_selects_next_to_nothing_and_too_dense_a_signal_is_doubtful(mix):
    noise = case(mix, 60, 100, 0, noise=1)
    assert np.count_nonzero(noise.norms(icrfast.icr(noise.A, noise.y, **noise.options).x)) <= 1
    dense = case(mix, 30, 100, 60)
    assert icrfast.icr(dense.A, dense.y, **dense.options).doubtful


@every_mix
def test_a_path_grows_by_whole_groups_through_the_truth(mix):
    one = case(mix, 50, 40, 4, noise=0.05)
    path = icrfast.icr_path(one.A, one.y, max_nonzeros=18, **one.options)
    assert path.x.shape == (*one.x0.shape, len(path))
    assert (np.diff(path.support_size) > 0).all()
    assert (np.diff(path.rss) < 0).all()
    assert path.support_size[0] == 0
    assert 15 <= path.support_size[-1] <= 18
    for i, rho in enumerate(path.rho):
        x = path.x[..., i]
        assert_allclose(x, one.fit(one.norms(x) > 0, 0), atol=1e-9)
        assert path.objective[i] == pytest.approx(one.objective(x, 0, rho))
    assert_array_equal(used(path.best(len(used(one.x0)))), used(one.x0))


@pytest.mark.slow
@pytest.mark.parametrize("name", problems.SMALL)
def test_signals_too_dense_for_their_columns_alone_are_recovered(name):
    draws = [problems.SMALL[name]((1, seed)) for seed in range(10)]
    found = [(icrfast.icr(one.A, one.y, **one.calls["bare"]).x, one.x0) for one in draws]
    assert sum(np.linalg.norm(x - x0) < 0.05 * np.linalg.norm(x0) for x, x0 in found) >= 9


def test_coherent_arrivals_are_told_apart_blind():
    A, n_found = problems.steering(problems.ANGLES), 0
    for seed in range(20):
        Y, angles = problems.arrivals((1, seed))
        found = problems.ANGLES[icrfast.icr(A, Y, joint=True).support]
        n_found += len(found) == 3 and np.abs(found - angles).max() <= 1
    assert n_found >= 18


@pytest.mark.slow
def test_a_large_support_is_not_taken_for_the_whole_signal():
    for seed in range(12):
        one = problems.blocks(64, 256, 30, seed=seed, dtype=complex)
        result = icrfast.icr(one.A, one.y, **one.calls["bare"])
        assert result.doubtful or np.linalg.norm(result.x - one.x0) < 0.1 * np.linalg.norm(one.x0)


@pytest.mark.parametrize("seed", range(3))
def test_tones_on_a_fine_grid_that_is_too_wide_to_price_whole_are_found(seed):
    rng = np.random.default_rng(seed)
    times = np.sort(rng.choice(1024, 300, replace=False))
    A = np.exp(2j * np.pi * np.outer(times, np.arange(8192)) / 8192)
    tones = np.sort(rng.choice(8192, 15, replace=False))
    noise = 0.1 * (rng.standard_normal(300) + 1j * rng.standard_normal(300))
    y = A[:, tones] @ np.exp(6j * rng.random(15)) + noise
    assert_array_equal(icrfast.icr(A, y).support, tones)
