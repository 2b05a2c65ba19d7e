"""What the pictures show is what the solvers returned."""

import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure
from numpy.testing import assert_array_equal

import icrfast
from icrfast import plot
from problems import PAPER, batch, noise, problem

pytestmark = pytest.mark.mostly_python

A, y, x0 = problem(40, 100, 5)


@pytest.fixture
def ax():
    return Figure().subplots()


def drawn(ax):
    return {line.get_label(): line for line in ax.lines if not line.get_label().startswith("_")}


def test_signal_marks_the_non_zeros_and_spans_every_index(ax):
    result, truth = icrfast.icr(A, y), np.roll(x0, 1)
    assert plot.signal(result, truth, ax=ax) is ax
    for label, x in [("recovered", result.x), ("true", truth)]:
        assert_array_equal(drawn(ax)[label].get_data(), [np.flatnonzero(x), x[x != 0]])
    assert ax.get_xlim()[0] <= 0
    assert ax.get_xlim()[1] >= 99


def test_a_posterior_is_drawn_as_its_mean_with_a_bar_of_its_spread(ax):
    found = icrfast.posterior(A, y)
    plot.signal(found, ax=ax)
    shown, mean = drawn(ax)["mean"].get_data()
    assert set(np.flatnonzero(x0)) <= set(shown)
    assert_array_equal(mean, found.mean[shown])
    bars = np.array(ax.collections[0].get_segments())[:, :, 1]
    np.testing.assert_allclose(bars, mean[:, None] + np.outer(found.std[shown], [-2, 2]))


def test_inclusion_rings_each_credible_set_in_a_colour_of_its_own(ax):
    copied = np.column_stack([A, A[:, 7]])
    second = A[:, 3] + A[:, 7] + 0.01 * noise(40)
    found = icrfast.posterior(copied, np.column_stack([y, second]))
    assert plot.inclusion(found, signal=1, ax=ax) is ax
    assert_array_equal(ax.lines[0].get_ydata(), found.inclusion[:, 1])
    assert list(ax.collections[0].get_offsets()[:, 0]) == [3, 7, 100]
    alone, original, copy = map(tuple, ax.collections[0].get_edgecolors())
    assert alone != original == copy
    with pytest.raises(ValueError, match="2 signals; choose one"):
        plot.inclusion(found, ax=ax)


@pytest.mark.parametrize(
    ("draw", "solve"), [(plot.inclusion, icrfast.posterior), (plot.history, icrfast.icr)]
)
def test_choosing_one_of_joint_signals_says_that_they_share_an_answer(draw, solve, ax):
    found = solve(A, np.column_stack([y, -y]), joint=True)
    assert draw(found, ax=ax) is draw(found, signal=0, ax=ax) is ax
    with pytest.raises(ValueError, match=r"signal is 1, .* joint signals .*; leave signal out"):
        draw(found, signal=1, ax=ax)


def test_history_shows_each_iteration_and_the_answer(ax):
    result = icrfast.icr(A, y, **PAPER, init="paper")
    assert plot.history(result, ax=ax) is ax
    iterations = np.arange(1, result.n_iter + 1)
    assert_array_equal(drawn(ax)["ICR loop"].get_data(), [iterations, result.history.objective])
    assert_array_equal(drawn(ax)["answer"].get_ydata(), result.objective)
    assert ax.get_ylim()[0] < result.objective


def test_history_of_a_batch_needs_a_signal(ax):
    result = icrfast.icr(*batch(40, 100, 5, 3)[:2])
    plot.history(result, 2, ax=ax)
    assert_array_equal(drawn(ax)["ICR loop"].get_ydata(), result.history[2].objective)
    with pytest.raises(ValueError, match="3 signals; choose one"):
        plot.history(result, ax=ax)
    with pytest.raises(ValueError, match="signal is 3"):
        plot.history(result, 3, ax=ax)


def test_path_has_a_line_for_each_coefficient_that_enters(ax):
    path = icrfast.icr_path(A, y)
    assert plot.path(path, ax=ax) is ax
    used = np.flatnonzero(path.x.any(axis=1))
    assert list(drawn(ax)) == [f"x[{j}]" for j in used]
    for j, line in zip(used, drawn(ax).values(), strict=True):
        assert_array_equal(line.get_data(), [path.rho, path.x[j]])
    assert ax.xaxis_inverted()


@pytest.mark.filterwarnings("error", "ignore::DeprecationWarning:matplotlib")
@pytest.mark.parametrize(
    ("draw", "solve"),
    [
        (plot.signal, icrfast.icr),
        (plot.history, icrfast.icr),
        (plot.path, icrfast.icr_path),
        (plot.signal, icrfast.posterior),
        (plot.inclusion, icrfast.posterior),
    ],
)
def test_an_empty_answer_renders_on_a_new_figure(draw, solve):
    pyplot.switch_backend("agg")
    before = pyplot.get_fignums()
    figure = draw(solve(A, 0 * y)).figure
    figure.canvas.draw()
    assert pyplot.get_fignums() == [*before, figure.number]
    pyplot.close(figure)


@pytest.mark.parametrize(
    ("draw", "arguments", "error", "message"),
    [
        (plot.signal, [np.ones((3, 2))], ValueError, "x has shape"),
        (plot.signal, [np.ones(3), np.ones(4)], ValueError, "truth has 4 entries"),
        (lambda x: plot.signal(x, ax=Figure()), [[1]], TypeError, "ax must be one matplotlib Axes"),
        (plot.history, [np.ones(3)], TypeError, "result must be a Result"),
        (plot.inclusion, [np.ones(3)], TypeError, "posterior must be a Posterior"),
        (plot.path, [np.ones(3)], TypeError, "path must be a Path"),
    ],
)
def test_bad_input_is_named(draw, arguments, error, message):
    with pytest.raises(error, match=message):
        draw(*arguments)
