"""`icr_path` under a likelihood."""

from collections.abc import Callable

import numpy as np

from icrfast._arguments.checks import Array
from icrfast._arguments.penalties import Penalties
from icrfast._families.candidates import Candidates
from icrfast._families.descent import Descent
from icrfast._families.effort import Effort
from icrfast._families.model import Answer
from icrfast._families.records import optionals
from icrfast._problem import Problem
from icrfast._process.host import progress_bar
from icrfast._results.record import Columns, Optionals, joined

# Each price is this share of the last. The path ends once it is this share of the first.
_FALL, _LEAST_SHARE = 0.7, 1e-9
# A step that passes max_nonzeros is halved, in its log, up to this often.
_MOST_RETREATS = 5


def trace(
    problem: Problem, given: Penalties, most: int, effort: Effort
) -> tuple[Columns, Array, Optionals]:
    """The points, their ρ, deviance and f, and their unpenalised terms."""
    descent = Descent(problem, given, 0, Candidates(problem, effort.n_threads), effort)
    descent.total, model = given.total, descent.model
    with progress_bar(effort.progress, None) as count:
        points = _points(descent, most, count)
    scores = [(one.prices.rho[0], model.deviance(one), model.objective(one)) for one in points]
    fields = joined([optionals(model, one) for one in points])
    if "outliers" in fields:  # An earlier point also sets aside the rows of columns that it lacks.
        fields["outliers"] = fields["outliers"][-1:]
    return joined([one.fit.entries() for one in points]), np.array(scores), fields


def _points(descent: Descent, most: int, count: Callable[[], object]) -> list[Answer]:
    model, empty = descent.model, descent.best

    def at(rho: float, start: Answer) -> Answer:
        prices = start.prices._replace(rho=np.full_like(start.prices.rho, rho))
        point = descent.polished(descent.descended(start._replace(prices=prices)))
        count()
        return point

    rho = top = max(model.deviance(empty), 1e-300)
    points, fall, n_retreats = [at(top, empty)], _FALL, 0
    if points[0].fit.size > most:
        raise ValueError("max_nonzeros is too few columns to reach total within the bounds")
    # Once the deviance is under ρ, no column could pay for itself until ρ is lower still.
    while (
        points[-1].fit.size < most
        and (lower := min(rho * fall, model.loss(points[-1]))) > _LEAST_SHARE * top
    ):
        point = at(lower, points[-1])
        if point.fit.size > most:
            fall, n_retreats = (lower / rho) ** 0.5, n_retreats + 1
            if n_retreats > _MOST_RETREATS:
                break
            continue
        rho = lower
        if point.fit.size and model.loss(point) < (1 - 1e-9) * model.loss(points[-1]):
            points = [*(one for one in points if one.fit.size < point.fit.size), point]
        elif n_retreats:
            fall, n_retreats = fall**0.5 if n_retreats <= _MOST_RETREATS else _FALL, n_retreats + 1
    return points
