"""The ICR loop's progress, as a callback is given it."""

from dataclasses import dataclass

from icrfast._arguments.checks import Array
from icrfast._arguments.layout import Layout
from icrfast._results.record import Record, to_dense


@dataclass(frozen=True)
class State:
    """What a callback sees after an ICR iteration. The arrays are its own."""

    n_iter: int
    x: Array
    mu: Array
    objective: float
    step: float
    signal: int


def state_of(record: Record, layout: Layout, signal: int) -> State:
    """The State of a record that holds one signal's current iterate."""
    _, objective, step, _ = record["history"]
    x, mu = (
        to_dense(one, layout.size).reshape(layout.shape) for one in (record["x"], record["mu"])
    )
    return State(len(step), x, mu, float(objective[-1]), float(step[-1]), signal)
