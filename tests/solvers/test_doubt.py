"""Each reason for doubt is given where it holds, at any size, and none for a clear answer."""

import pickle
from pathlib import Path

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d

import icrfast
from icrfast._results.record import DOUBTS
from icrfast.sklearn import SpikeSlabRegressor
from problems import both_twins, gaussian, noise, problem, unit_columns


@both_twins
def test_a_clear_answer_has_no_doubt(module):
    result = module.icr(*problem(60, 200, 5)[:2])
    assert (result.doubtful, result.doubt) == (False, None)


@pytest.mark.parametrize("groups", [None, 2])
@pytest.mark.parametrize("p", [200, 20_000])
def test_a_copy_of_the_largest_column_is_found_at_any_size(p, groups):
    A = gaussian(np.random.default_rng(0), 120, p)
    y = A[:, :6] @ [3, 2, 1, -1, 1, 1] + 0.01 * noise(120)
    assert icrfast.icr(A, y, groups=groups).doubt is None
    A[:, -2:] = A[:, :2]
    assert icrfast.icr(A, y, groups=groups).doubt == "near copies"


def test_noise_that_grows_with_the_signal_is_named():
    rng = np.random.default_rng(0)
    A = rng.random((1500, 1500)) * (rng.random((1500, 1500)) < 0.01)
    clean = A[:, :30] @ rng.uniform(1e3, 1e4, 30)
    counts, even = rng.poisson(clean + 1), clean + 20 * rng.standard_normal(1500)
    assert icrfast.icr(A, counts, nonneg=True).doubt == "noise grows with the signal"
    assert icrfast.icr(A, even, nonneg=True).doubt is None


@pytest.mark.parametrize("shape", [(80, 160), (150, 90)])
def test_a_dense_signal_on_alike_columns_is_not_sparse(shape):
    A = gaussian_filter1d(noise(*shape), 1.5, axis=1)
    y = A @ noise(shape[1]) + 0.02 * noise(shape[0])
    assert icrfast.icr(A, y).doubt == "not sparse"


def test_pure_noise_is_too_weak():
    assert icrfast.icr(noise(60, 200), noise(60)).doubt == "too weak or too dense"


def test_a_column_near_its_price_is_marginal():
    Q = np.linalg.qr(noise(200, 101))[0]
    A, r = Q[:, :100], np.sqrt(197) * Q[:, 100]  # So sigma is 1, and each x_j is known exactly.
    doubts = [icrfast.icr(A, A[:, :3] @ [20, 20, third] + r).doubt for third in (0, 3.8, 20)]
    assert doubts == [None, "a marginal column", None]


def test_many_weak_members_that_are_alike_are_tangled():
    rng = np.random.default_rng(0)
    A = gaussian(rng, 400, 200)
    y = A[:, :16].sum(axis=1) + 0.06 * noise(400)
    assert icrfast.icr(A, y).doubt is None
    A[:, 1:16:2] = unit_columns(A[:, 0:16:2] + 0.55 * A[:, 1:16:2])
    y = A[:, :16].sum(axis=1) + 0.06 * noise(400)
    assert icrfast.icr(A, y).doubt == "a tangled support"


def test_a_call_that_runs_out_of_time_is_unfinished():
    with pytest.warns(icrfast.ConvergenceWarning):
        assert icrfast.icr(*problem(60, 200, 5)[:2], time_limit=0).doubt == "unfinished"


def test_a_batch_has_a_reason_for_each_signal_and_keeps_them_when_stored():
    A, y, _ = problem(60, 200, 5)
    result = pickle.loads(pickle.dumps(icrfast.icr(A, np.c_[y, noise(60)])))
    assert result.doubt == [None, "too weak or too dense"]
    assert list(result.doubtful) == [False, True]


def test_a_doubtful_result_of_format_3_says_that_it_has_no_reason():
    A, y, _ = problem(60, 200, 5)
    result = icrfast.icr(A, np.c_[y, noise(60)])
    state = result.__getstate__()
    record = {k: v for k, v in state["record"].items() if k not in ("doubt", "power", "base_norm")}
    opened = icrfast.Result.__new__(icrfast.Result)
    opened.__setstate__(state | {"format": 3, "record": record | {"doubtful": result.doubtful}})
    assert opened.doubt == [None, "no reason was stored"]
    assert np.array_equal(opened.lam, result.lam)


@pytest.mark.mostly_python
@pytest.mark.parametrize("method", ["icr", "search", "posterior"])
def test_the_regressor_hands_on_the_answer_with_its_doubt(method):
    A, y, _ = problem(60, 100, 4)
    fitted = SpikeSlabRegressor(method=method).fit(A, y + 5)
    assert fitted.result_.doubtful is False
    assert np.array_equal(np.asarray(fitted.result_), fitted.coef_)
    A = np.c_[A, A[:, np.argmax(fitted.coef_)]]
    assert SpikeSlabRegressor(method=method).fit(A, y + 5).result_.doubtful is True


@pytest.mark.mostly_python
@pytest.mark.parametrize("phrase", DOUBTS[1:])
def test_the_guide_explains_each_phrase(phrase):
    guide = Path(__file__).parents[2] / "docs" / "guide.md"
    assert f'| `"{phrase}"` |' in guide.read_text(encoding="utf-8")
