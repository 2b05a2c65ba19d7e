"""Pictures of a signal, a posterior, the ICR loop and a path. They need the ``plot`` extra.

Each function draws on `ax`, or on a new figure if that is None, and returns the Axes. If A's
columns had names, the picture shows them.
"""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from icrfast._arguments import checks
from icrfast._arguments.checks import Array, Indices
from icrfast._arguments.labels import Names
from icrfast._path import Path
from icrfast._process.extras import import_extra
from icrfast._result import Result
from icrfast._results.posterior import Posterior
from icrfast._results.record import to_dense

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["history", "inclusion", "path", "signal"]

# A posterior mean is nowhere zero. A stem under this share of the tallest would not show.
_VISIBLE = 2e-3
# More names than this would crowd the picture.
_MOST_NAMES = 25


def signal(
    x: Result | Posterior | ArrayLike, truth: ArrayLike | None = None, *, ax: "Axes | None" = None
) -> "Axes":
    """Draw the non-zeros of x as stems, and those of `truth` as rings.

    Parameters
    ----------
    x : Result, Posterior, or array of shape (p,)
        A Posterior's mean gets a bar of two standard deviations each way. For a batch, pass a
        column of ``result.x``. A complex x is drawn by its magnitude.
    truth : array of shape (p,), optional
    ax : matplotlib Axes, optional
    """
    found = _vector("x", x)
    true = None if truth is None else _vector("truth", truth)
    if true is not None and len(true) != len(found):
        raise ValueError(f"truth has {len(true)} entries but x has {len(found)}; they must agree")
    ax = _axes(ax)
    ax.axhline(0, color="0.7", linewidth=0.8)
    label, shown = "recovered", np.flatnonzero(found)
    if isinstance(x, Posterior):
        reach = np.abs(found) + 2 * x.std
        label, shown = "mean", np.flatnonzero(reach > _VISIBLE * reach.max())
        ends = found[shown] + np.outer([-2, 2], x.std[shown])
        ax.vlines(shown, *ends, color="0.8", linewidth=3, label="± 2 std")
    (dots,) = ax.plot(shown, found[shown], "o", markersize=4, label=label)
    ax.vlines(shown, 0, found[shown], color=dots.get_color(), linewidth=1)
    if true is not None:
        ax.plot(np.flatnonzero(true), true[true != 0], "o", ms=9, fillstyle="none", label="true")
    if true is not None or isinstance(x, Posterior):
        ax.legend()
    ax.update_datalim([(0, 0), (len(found) - 1, 0)])
    ax.autoscale_view()
    ax.locator_params(axis="x", integer=True)
    ax.set(xlabel="index", ylabel="coefficient")
    if isinstance(x, Result | Posterior):
        notable = np.flatnonzero(x.inclusion > 0.5) if isinstance(x, Posterior) else shown
        _show_names(ax, x.names, found, notable)
    return ax


def inclusion(
    posterior: Posterior,
    level: float = 0.95,
    signal: int | None = None,
    *,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw each column's inclusion probability, with a colour of rings for each credible set.

    Parameters
    ----------
    posterior : Posterior
    level : float
        The probability of the credible sets.
    signal : int, optional
        Which signal of a batch to draw. Joint signals share one picture, so leave it out for them.
    ax : matplotlib Axes, optional
    """
    if not isinstance(posterior, Posterior):
        raise TypeError(f"posterior must be a Posterior, not {type(posterior).__name__}")
    values, sets = posterior.inclusion, posterior.credible_sets(level)
    chosen = _chosen("posterior", signal, np.size(posterior.sigma))
    if np.ndim(posterior.sigma):
        sets = sets[chosen]
    values = values.reshape(len(values), -1)[:, chosen]
    ax = _axes(ax)
    ax.plot(values, ".", color="0.3", markersize=4)
    if sets:
        members = np.concatenate(sets)
        colours = [f"C{i % 10}" for i, one in enumerate(sets) for _ in one]
        label = f"{100 * level:g}% credible sets, a colour for each"
        ax.scatter(members, values[members], 70, facecolors="none", edgecolors=colours, label=label)
        ax.legend(loc="lower right", bbox_to_anchor=(1, 1), frameon=False, borderaxespad=0)
    ax.locator_params(axis="x", integer=True)
    ax.set(xlabel="index", ylabel="inclusion probability", ylim=(-0.05, 1.05))
    likeliest = np.array([one[values[one].argmax()] for one in sets], np.intp)
    _show_names(ax, posterior.names, values, np.union1d(likeliest, np.flatnonzero(values > 0.5)))
    return ax


def history(result: Result, signal: int | None = None, *, ax: "Axes | None" = None) -> "Axes":
    """Draw f at each ICR iteration, and f of the answer as a level line.

    Parameters
    ----------
    result : Result
    signal : int, optional
        Which signal of a batch to draw.
    ax : matplotlib Axes, optional
    """
    if not isinstance(result, Result):
        raise TypeError(f"result must be a Result, not {type(result).__name__}")
    histories = result.history if isinstance(result.history, list) else [result.history]
    chosen = _chosen("result", signal, len(histories))
    f, final = histories[chosen].objective, np.atleast_1d(result.objective)[chosen]
    ax = _axes(ax)
    (loop,) = ax.plot(np.arange(1, len(f) + 1), f, "o-", markersize=4, label="ICR loop")
    ax.axhline(final, color=loop.get_color(), linestyle="--", linewidth=1, label="answer")
    ax.update_datalim([(1, final)])
    ax.autoscale_view()
    ax.locator_params(axis="x", integer=True, min_n_ticks=1)
    ax.set(xlabel="iteration", ylabel="objective f")
    ax.legend()
    return ax


def path(path: Path, *, ax: "Axes | None" = None) -> "Axes":
    """Draw each coefficient that is ever non-zero, as rho falls from left to right.

    Parameters
    ----------
    path : Path
    ax : matplotlib Axes, optional
    """
    if not isinstance(path, Path):
        raise TypeError(f"path must be a Path from icr_path, not {type(path).__name__}")
    # path.x would have a row for every column of A.
    starts, index, value = path._columns
    used, row = np.unique(index, return_inverse=True)
    value = np.abs(value) if value.dtype.kind == "c" else value
    ax = _axes(ax)
    ax.axhline(0, color="0.7", linewidth=0.8)
    for j, values in zip(used, to_dense((starts, row, value), len(used)), strict=True):
        place = [int(i) for i in np.unravel_index(j, path._layout.shape)]
        label = f"x{place}" if path.names is None else f"{path.names[place[0]]}{place[1:] or ''}"
        if path.names is not None and len(used) <= _MOST_NAMES:
            _annotate(ax, label, path.rho[-1], values[-1])
        ax.step(path.rho, values, ".-", where="post", linewidth=1, markevery=[-1], label=label)
    if len(used):  # Show two decades or more, or the labels of the log axis overlap.
        ax.update_datalim([(path.rho[0] / 100, 0)])
    ax.set(xscale="log", xlabel="rho, the price of a non-zero", ylabel="coefficient")
    ax.xaxis.set_inverted(True)
    return ax


def _show_names(ax: "Axes", names: Names | None, heights: Array, notable: Indices) -> None:
    """Along the axis if they are few, and else beside the tallest of the notable columns."""
    if names is None:
        return
    if len(names) <= _MOST_NAMES:
        ax.set_xticks(range(len(names)), map(str, names), rotation=90, parse_math=False)
        ax.set_xlabel("")
        return
    for j in notable[np.argsort(-np.abs(heights[notable]))[:_MOST_NAMES]]:
        _annotate(ax, str(names[j]), j, heights[j])


def _annotate(ax: "Axes", text: str, *point: float) -> None:
    style: dict[str, Any] = {"textcoords": "offset points", "va": "center", "parse_math": False}
    ax.annotate(text, (point[0], point[1]), (7, 0), fontsize="small", **style)


def _chosen(name: str, signal: int | None, n_signals: int) -> int:
    if signal is None and n_signals > 1:
        raise ValueError(f"{name} holds {n_signals} signals; choose one, as in signal=0")
    chosen = 0 if signal is None else checks.integer("signal", signal, 0)
    if chosen > 0 and n_signals == 1:
        raise ValueError(
            f"signal is {chosen}, but {name} holds one answer, for one signal or for joint "
            "signals that share a support; leave signal out"
        )
    if chosen >= n_signals:
        raise ValueError(f"signal is {chosen}, but must be below {name}'s {n_signals} signals")
    return chosen


def _vector(name: str, value: object) -> Array:
    vector = checks.float_array(name, value)
    if vector.ndim != 1:
        raise ValueError(f"{name} has shape {vector.shape}; pass one signal, of shape (p,)")
    return np.abs(vector) if vector.dtype.kind == "c" else vector


def _axes(ax: "Axes | None") -> "Axes":
    if ax is None:
        pyplot = import_extra("matplotlib.pyplot", "plot", "icrfast.plot")
        return pyplot.subplots(layout="constrained")[1]
    if not hasattr(ax, "plot"):
        raise TypeError(f"ax must be one matplotlib Axes, not {type(ax).__name__}")
    return ax
