"""Draws, intervals, selections and tables say what the posterior does, and are calibrated."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal

import icrfast
from benchmarks.posterior import calibration
from icrfast import plot
from icrfast.sklearn import SpikeSlabRegressor

both_engines = pytest.mark.parametrize("method", ["sampling", "passing"])
NAMES = [f"gene{j}" for j in range(60)]


def problem(noise=0.5):
    rng = np.random.default_rng(0)
    A = rng.standard_normal((80, 60))
    return A, A[:, [3, 7, 20]] @ [1, 1.5, 0.17] + noise * rng.standard_normal(80)


def twins():
    """A table in which columns 7 and 8 are near copies."""
    A, y = problem()
    A[:, 8] = A[:, 7] + 0.01 * A[:, 8]
    return pd.DataFrame(A, columns=NAMES), y


@pytest.mark.slow
@both_engines
@pytest.mark.parametrize("kind", calibration.KINDS)
def test_reports_are_true_as_often_as_they_say(kind, method):
    rates = calibration.rates(kind, method, n=120, seed=0)
    assert 0.86 < rates.intervals < 0.95
    assert 0.83 < rates.sums < 0.96
    assert 0.05 < rates.false_share < 0.13


@both_engines
@pytest.mark.parametrize(
    "arguments",
    [
        {},
        {"nonneg": True},
        {"bounds": (-0.1, 1.45)},
        {"groups": 2},
        {"joint": True},
        {"complex": 1},
    ],
    ids=lambda arguments: next(iter(arguments), "plain"),
)
def test_draws_and_intervals_agree_with_the_marginals(method, arguments):
    (A, y), arguments = problem(), dict(arguments)
    other = A[:, 3] - A[:, 7] + 0.5 * np.random.default_rng(1).standard_normal(80)
    y = np.column_stack([y, other]) if "joint" in arguments else y
    y = y + 1j * other if arguments.pop("complex", False) else y
    found = icrfast.posterior(A, y, method=method, **arguments)
    draws = found.sample(4000)
    assert (draws.shape, draws.dtype) == ((4000, *found.mean.shape), found.mean.dtype)
    assert_allclose(draws.mean(axis=0), found.mean, atol=0.015)
    assert_allclose(draws.std(axis=0), found.std, atol=0.02)
    assert_allclose((draws != 0).mean(axis=0), found.inclusion, atol=0.06)
    for end, level in zip(found.interval(0.8), (0.1, 0.9), strict=True):
        assert_allclose(end.real, np.quantile(draws.real, level, axis=0), atol=0.03)
        assert not end[found.inclusion < 0.03].any()
    lower, upper = arguments.get("bounds", (0 if "nonneg" in arguments else -np.inf, np.inf))
    assert lower <= draws.real.min() <= draws.real.max() <= upper
    if {"groups", "joint"} & set(arguments):
        assert_array_equal(*(draws != 0).reshape(-1, 2).T)


def test_the_samplers_draws_keep_the_dependence_of_near_copies():
    found = icrfast.posterior(*twins())
    draws = found.sample(1000, columns=["gene8", "gene7"])
    assert draws.sum(axis=1).std() < 0.3 * draws[:, 0].std()
    assert_array_equal(draws, found.sample(1000)[:, [8, 7]])
    assert_array_equal(
        draws[:, ::-1], found.sample(1000, columns=np.isin(NAMES, ["gene7", "gene8"]))
    )
    assert (found.sample(1000, seed=1, columns=[8, 7]) != draws).any()


def test_a_zero_column_is_drawn_from_its_prior():
    A, y = problem()
    A[:, 0] = 0
    draws = icrfast.posterior(A, y, 0.2, sigma=0.5, lam=0.25).sample(4000, columns=[0])
    assert_allclose([np.mean(draws != 0), draws[draws != 0].std()], [0.2, 1], 0.1)


@pytest.mark.parametrize("fdr", [0.01, 0.2, 0.6])
def test_select_takes_the_most_columns_at_its_rate(fdr):
    found = icrfast.posterior(*problem())
    chosen = found.select(fdr)
    errors = np.sort(1 - found.inclusion)
    assert np.mean(1 - found.inclusion[chosen]) <= fdr < errors[: len(chosen) + 1].mean()
    assert_array_equal(icrfast.posterior(*problem(), groups=2).select(0.01), [2, 3, 6, 7])


def test_the_summary_has_a_row_for_each_set():
    A, y = twins()
    found = icrfast.posterior(A, y)
    table = found.summary()
    frame = pd.DataFrame(table)
    assert list(frame["names"]) == [["gene3"], ["gene7", "gene8"]]
    assert list(frame["columns"]) == [own.tolist() for own in found.credible_sets()]
    assert frame["best"][1] == NAMES[7 + found.inclusion[7:9].argmax()]
    assert (frame["probability"] >= 0.95).all()
    cosine = A.gene7 @ A.gene8 / np.linalg.norm(A.gene7) / np.linalg.norm(A.gene8)
    assert_allclose(table.purity, [1, cosine])
    header, _, last = str(table).splitlines()
    assert header.split() == ["probability", "purity", "n_columns", "best", "names"]
    assert last.endswith("gene7, gene8")
    assert "<td>gene7, gene8</td>" in table._repr_html_()
    assert type(pickle.loads(pickle.dumps(table))) is np.recarray


def test_a_batch_reports_on_each_signal():
    A, y = problem()
    found = icrfast.posterior(A, np.column_stack([y, 0 * y, A[:, 50] + y - A[:, 3]]))
    assert found.sample(5, columns=[3, 50]).shape == (5, 2, 3)
    assert_array_equal(found.interval()[0][[3, 50]] > 0, [[1, 0, 0], [0, 0, 1]])
    assert [own.tolist() for own in found.select(0.01)] == [[3, 7], [], [7, 50]]
    assert_array_equal(found.summary().signal, [0, 0, 2, 2])
    assert list(found.summary().best) == [3, 7, 7, 50]
    assert len(str(icrfast.posterior(A, 0 * y).summary()).splitlines()) == 1


@pytest.mark.parametrize("frame", [lambda A: A, lambda A: pl.DataFrame(A.to_numpy(), NAMES)])
def test_answers_keep_a_tables_names(frame):
    A, y = twins()
    table = frame(A)
    answers = [call(table, y) for call in (icrfast.icr, icrfast.posterior, icrfast.icr_path)]
    answers += [icrfast.search(icrfast.Dictionary(table), y), icrfast.reference.icr(table, y)]
    for answer in [*answers, SpikeSlabRegressor().fit(table, y).result_]:
        assert list(answer.names) == NAMES
    assert icrfast.icr(A.to_numpy(), y).names is None


def test_rows_in_another_order_get_a_warning():
    A, y = twins()
    with pytest.warns(UserWarning, match="labels of y's rows and of A's rows disagree") as caught:
        icrfast.icr(A, pd.Series(y)[::-1])
    assert caught[0].filename == __file__


@pytest.mark.mostly_python
@pytest.mark.parametrize("p", [12, 60])
def test_the_plots_show_the_names(p):
    A, y = twins()
    A = A.iloc[:, :p]
    found, path = icrfast.posterior(A, y), icrfast.icr_path(A, y, max_nonzeros=3)
    drawings = (plot.signal, icrfast.icr(A, y)), (plot.signal, found), (plot.inclusion, found)
    for draw, answer in (*drawings, (plot.path, path)):
        ax = draw(answer, ax=Figure().subplots())
        assert "gene3" in [text.get_text() for text in (*ax.texts, *ax.get_xticklabels())]


@pytest.mark.parametrize(
    "file",
    sorted(Path(__file__).parents[1].glob("released/pickles/*/post*")),
    ids=lambda file: file.stem,
)
def test_a_released_posterior_can_report(file):
    for stored, _ in pickle.loads(file.read_bytes()):
        found = pickle.loads(stored)
        draws, (lower, upper) = found.sample(2000), found.interval()
        assert_allclose(draws.mean(axis=0), found.mean, atol=0.15 * found.std.max())
        assert (lower.real <= upper.real).all()
        assert (found.summary().probability >= 0.95).all()
        assert found.names is found.intercept is found.covariate_coef is None


@pytest.mark.parametrize(
    ("name", "arguments", "message"),
    [
        ("sample", {"n": 0}, "n is 0"),
        ("sample", {"n": 1, "columns": [60]}, r"columns\[0\] is 60"),
        ("sample", {"n": 1, "columns": ["gene"]}, "columns holds 'gene'"),
        ("sample", {"n": 1, "columns": [True]}, "columns has shape"),
        ("interval", {"level": 95}, "level is 95"),
        ("summary", {"level": 0}, "level is 0"),
        ("select", {"fdr": 5}, "fdr is 5"),
    ],
)
def test_bad_arguments_are_named(name, arguments, message):
    A, y = problem()
    found = icrfast.reference.posterior(A[:, :60], y, 0.1, sigma=1, lam=1, groups=20)
    with pytest.raises(ValueError, match=message):
        getattr(found, name)(**arguments)


@pytest.mark.parametrize("column", [-4, 3])
def test_a_column_out_of_range_is_told_both_ends_of_the_range(column):
    found = icrfast.posterior(np.eye(3), [1, 0, 0], 0.2, sigma=0.5, lam=0.25)
    with pytest.raises(ValueError, match=f"is {column}, but must be from -3 to 2"):
        found.sample(1, columns=[column])
