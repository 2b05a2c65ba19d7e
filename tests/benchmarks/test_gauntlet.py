"""A short seeded gauntlet, and the yardstick and the scores that it rests on."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from sklearn.linear_model import Lasso

from benchmarks.__main__ import main
from benchmarks.gauntlet import problems, runs
from benchmarks.gauntlet.yardstick import yardstick
from benchmarks.workloads import relative_error

pytestmark = pytest.mark.mostly_python


@pytest.mark.parametrize(
    ("call", "draws", "losses", "silent_losses", "ratio"),
    [("icr", 40, 1, 1, 1.2), ("posterior", 8, 0, 0, 1.2)],
)
def test_few_answers_lose_to_the_yardstick(call, draws, losses, silent_losses, ratio):
    run = runs.run_calls([call], range(draws))[call]
    score = runs.score(run)
    assert not run["raised"].any()
    assert round(score.losses * draws) <= losses
    assert round(score.silent_losses * draws) <= silent_losses
    assert score.ratio < ratio


# A share of a few dozen draws would be off by 7 points by chance alone.
@pytest.mark.slow
@pytest.mark.parametrize(("call", "draws", "ratio"), [("icr", 300, 1.15), ("posterior", 30, 1.2)])
def test_most_good_answers_are_not_flagged(call, draws, ratio):
    score = runs.score(runs.run_calls([call], range(draws))[call])
    assert score.flagged_though_good < 0.25
    assert score.ratio < ratio


def test_a_draw_depends_on_its_seed_alone_and_the_draws_cover_every_kind():
    draws = [problems.draw(seed) for seed in range(60)]
    assert_array_equal(problems.draw(7).y, draws[7].y)
    assert {one.matrix for one in draws} == set(problems.MATRICES)
    assert {one.signal for one in draws} == set(problems.SIGNALS)
    for A, y, x0, matrix, *_ in draws:
        if matrix in ("projected", "zero rows") and A.shape[1] > len(A):
            assert np.linalg.matrix_rank(np.c_[A, y - A @ x0]) == len(A) - len(A) // 4


@pytest.mark.parametrize("seed", range(4))
def test_no_fit_of_the_lasso_or_of_ridge_beats_the_yardstick(seed):
    A, y, x0, *_ = problems.draw(seed)
    least, largest = yardstick(A, y, x0), np.abs(A.T @ y).max() / len(y)
    for share in (0.5, 0.1, 0.02):
        lasso = Lasso(share * largest, fit_intercept=False, max_iter=100_000).fit(A, y).coef_
        ridge = A.T @ np.linalg.solve(A @ A.T + share * np.eye(len(y)), y)
        assert least < 1.01 * min(relative_error(lasso, x0), relative_error(ridge, x0))


def test_the_yardstick_finds_a_noiseless_signal_whatever_the_units():
    rng = np.random.default_rng(0)
    A, x0 = rng.standard_normal((30, 60)) * np.geomspace(1e-4, 1e4, 60), np.zeros(60)
    x0[[0, 5, 59]] = 1e4, 1e3, 1e-4
    assert yardstick(A, A @ x0, x0) < 1e-9


def test_a_loss_is_silent_only_without_a_flag():
    run = np.zeros(4, runs.OUTCOME)
    run["yardstick"], run["error"], run["flagged"] = 0.1, [0.1, 0.1, 0.4, 0.4], [0, 1, 0, 1]
    assert runs.score(run) == pytest.approx((0.5, 0.25, 2, 0.5, 0))


def test_a_saved_run_lends_its_yardsticks_and_is_shown_beside_the_next(
    tmp_path, monkeypatch, capsys
):
    first, second = str(tmp_path / "first"), str(tmp_path / "second")
    main(["gauntlet", "--calls", "icr", "--draws", "3", "--save", first])
    ratio = runs.score(runs.load(first)["icr"]).ratio
    monkeypatch.delattr(runs, "yardstick")
    main(
        ["gauntlet", "--calls", "icr", "bare", "--draws", "3", "--against", first, "--save", second]
    )
    assert f"| {ratio:.3f} ({ratio:.3f}) |" in capsys.readouterr().out
    assert_array_equal(runs.load(second)["bare"]["yardstick"], runs.load(first)["icr"]["yardstick"])


def test_a_call_that_raises_is_named_and_does_not_end_the_run(monkeypatch, capsys):
    monkeypatch.setitem(runs.CALLS, "icr", lambda problem: float("no number"))
    main(["gauntlet", "--calls", "icr", "--draws", "2", "--seed", "5"])
    assert "raised on the seeds [5, 6]" in capsys.readouterr().out


@pytest.mark.parametrize("variant", ["operator", "groups", "complex"])
def test_no_variant_loses_in_silence(variant):
    run = runs.run_calls(["icr"], range(6), variant=variant)["icr"]
    assert not run["raised"].any()
    assert not runs.is_silent_loss(run).any()
