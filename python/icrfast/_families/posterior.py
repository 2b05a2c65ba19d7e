"""`posterior` under a likelihood: the plain posterior of a quadratic model, refitted to it.

The first model is Laplace's, at the answer of `icr`. Each row's η is then about normal under the
posterior, and the next model has the slope and the curvature that the deviance has on average there
(Opper and Archambeau). That matters where the data leave much doubt.
"""

from collections.abc import Callable

import numpy as np

from icrfast._arguments.checks import Array
from icrfast._arguments.penalties import Penalties
from icrfast._families.candidates import Candidates
from icrfast._families.descent import Descent
from icrfast._families.effort import Effort, each_signal
from icrfast._families.fit import terms_of
from icrfast._families.likelihoods import Counts
from icrfast._families.model import Answer, Model
from icrfast._families.records import optionals
from icrfast._families.robust import Trimming
from icrfast._problem import Problem
from icrfast._process.deadline import Deadline
from icrfast._results.completion import completed
from icrfast._results.posterior import Posterior
from icrfast._results.record import Columns, Stop, joined
from icrfast._results.summary import Summary, Verdict

# The plain posterior, from a warm start and within so many seconds.
Averager = Callable[[Problem, Penalties, Columns | None, float | None], Summary]

_MOST_TURNS = 8
# The model has converged once it moves by under this many of the posterior's deviations. Where
# those are wide it drifts slowly, and must move less.
_TOLERANCE = 0.15
# A row that is sure under one support need not be under others. So as the variance of η grows, the
# rows' curvatures are pooled: by half at this variance.
_WIDE_DOUBT = 3
# The draws that give each row's variance: fewer, if they would have over this many entries.
_MOST_DRAWS, _FEWEST_DRAWS, _DRAWN_ENTRIES = 200, 8, 10_000_000
_NODES, _RAW = np.polynomial.hermite_e.hermegauss(24)
_CHANCES = _RAW / _RAW.sum()


def average(
    problem: Problem, given: Penalties, warm: Columns | None, effort: Effort, averager: Averager
) -> Summary:
    candidates = None if problem.family == "robust" else Candidates(problem, effort.n_threads)
    summaries = []
    for signal, own_warm, own in each_signal(problem, warm, effort):
        deadline = Deadline.after(own.time_limit)
        start = own._replace(time_limit=deadline.left(2))
        # The paper's ρ depends on the units, so the start leaves a given λ out.
        unit_free = given._replace(lam=None)
        if candidates is None:
            trimming = Trimming(problem, signal)
            result, is_aside, _ = trimming.run(unit_free, own_warm, start)
            stop = result._record["stop"][0]
            plain = trimming.least_squares(is_aside)
            summary = completed(
                plain, given, averager(plain, given, own_warm, deadline.left())
            )._summary
            summary["outliers"] = [np.flatnonzero(is_aside)]
        else:
            descent = Descent(problem, unit_free, signal, candidates, start)
            summary = _of_signal(descent, descent.run(own_warm), given, averager, deadline)
            stop = descent.journal.stop
        if stop == Stop.DEADLINE:
            summary["verdict"][:] = Verdict.DEADLINE
        summaries.append(summary)
    return joined(summaries)


def _of_signal(
    descent: Descent, answer: Answer, given: Penalties, averager: Averager, deadline: Deadline
) -> Summary:
    likelihood, rows, eta = answer.likelihood, descent.model.rows, answer.eta
    prior = given._replace(sigma=likelihood.noise**0.5)
    if isinstance(likelihood, Counts):
        return _of_counts(descent, answer, prior, averager, deadline)
    w, g = likelihood.quadratic(rows.y, eta)
    aims = w * eta + g
    for _ in range(_MOST_TURNS):
        plain = descent.model.problem.least_squares(aims / w - rows.offset, w * rows.weights)
        found = completed(
            plain, prior, averager(plain, prior, answer.fit.entries(), deadline.left())
        )
        eta, variances = _moments(descent.model, found, w * rows.weights, likelihood.noise)
        spread = eta[:, None] + np.sqrt(variances)[:, None] * _NODES
        next_w, g = (part @ _CHANCES for part in likelihood.quadratic(rows.y[:, None], spread))
        typical_w, doubt = (np.average(one, weights=rows.weights) for one in (next_w, variances))
        next_w += doubt / (doubt + _WIDE_DOUBT) * (typical_w - next_w)
        # The change in each row's pull on η, against the deviation that η has.
        pulls = (g - (aims - w * eta)) ** 2 * variances + (next_w - w) ** 2 * variances**2
        size = rows.weights @ (w * variances) * likelihood.noise / (1 + doubt) ** 2
        if rows.weights**2 @ pulls < _TOLERANCE**2 * size:
            break
        if deadline.has_passed:
            found._summary["verdict"][:] = Verdict.DEADLINE
            break
        w, aims = next_w, next_w * eta + g
    return found._summary


def _of_counts(
    descent: Descent, answer: Answer, prior: Penalties, averager: Averager, deadline: Deadline
) -> Summary:
    """The model misjudges a column with few counts, so its prior odds make up for that."""
    pricing, fit, noise = descent.model.pricing, answer.fit, answer.likelihood.noise
    kappa = (
        pricing.kappas(answer.prices)
        if prior.kappa is None
        else np.full(len(pricing.widths), prior.kappa)
    )
    missed = descent.working.gains(fit) - fit.x**2 * descent.working.information(
        fit, answer.likelihood
    )
    odds = np.exp(
        np.clip(np.bincount(pricing.labels[fit.columns], missed, len(kappa)) / noise / 2, 0, 25)
    )
    plain = descent.model.quadratic(answer.likelihood, answer.eta)
    raised = prior._replace(kappa=kappa * odds / (1 - kappa + kappa * odds))
    summary = completed(
        plain, raised, averager(plain, raised, fit.entries(), deadline.left())
    )._summary
    summary["kappa"], summary["outliers"] = (
        answer.prices.kappa[:1],
        optionals(descent.model, answer)["outliers"],
    )
    return summary


def _moments(model: Model, found: Posterior, w: Array, noise: float) -> tuple[Array, Array]:
    """The mean and the variance of each row's η."""
    rows, matrix = model.rows, model.problem.matrix
    n = min(max(_DRAWN_ENTRIES // max(matrix.p, matrix.q), _FEWEST_DRAWS), _MOST_DRAWS)
    images = matrix.fitted(np.column_stack([found.mean, found.sample(n).T]))
    gaps = images[:, 1:] - images[:, :1]
    if rows.intercept:  # It follows the columns' means, and has a variance of its own.
        gaps -= w @ gaps / w.sum()
    variances = np.mean(gaps**2, axis=1) + rows.n_terms * noise / w.sum()
    return rows.baseline(terms_of(found)) + images[:, 0], variances
