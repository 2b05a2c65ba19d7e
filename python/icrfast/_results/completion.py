"""From the summary that an engine gives to the Posterior that the caller gets."""

import numpy as np

from icrfast._arguments.penalties import Penalties
from icrfast._problem import Problem
from icrfast._result import warn_of
from icrfast._results.posterior import Posterior, RoughWarning
from icrfast._results.record import OUT_OF_RANGE
from icrfast._results.summary import Summary, Verdict

_FAR = 5  # standard deviations
_CAUSES = {
    Verdict.CHAINS_DISAGREE: "the sampler's chains disagree{}",
    Verdict.STILL_MOVING: "message passing did not converge{}",
    Verdict.DIVERGED: "message passing diverged{}",
    Verdict.ALIKE_COLUMNS: "A has columns too alike for message passing{}",
    Verdict.DENSE: "ridge regression predicts better than any sparse x{}",
    Verdict.DEADLINE: "posterior reached time_limit before converging{}",
    Verdict.POOLED: "A does not suit message passing, and pooled weights stood in for it{}",
}
_ROUGH = {key: f"{cause}, so std and inclusion are rough" for key, cause in _CAUSES.items()}
_BAD = {key: f"{cause}, and the mean may be far off" for key, cause in _CAUSES.items()}


def vetted(problem: Problem, given: Penalties, summary: Summary) -> Posterior:
    """The Posterior, after any error or warning. Call it from the public function itself."""
    if not (np.isfinite(summary["mean"]).all() and np.isfinite(summary["std"]).all()):
        raise ValueError(OUT_OF_RANGE)
    warn_of(summary["verdict"] * summary["doubtful"], _BAD)
    warn_of(summary["verdict"] * ~summary["doubtful"], _ROUGH, RoughWarning)
    return completed(problem, given, summary)


def completed(problem: Problem, given: Penalties, summary: Summary) -> Posterior:
    """With any total met, and the unpenalised terms."""
    answer = Posterior(summary, given, problem.layout, problem.is_batch, problem.matrix.surveys)
    if given.total is not None:
        _meet_total(answer, problem.layout.p)
    summary.update(problem.unpenalised(summary["mean"]))
    return answer


def _meet_total(answer: Posterior, p: int) -> None:
    """In place. The chains only come close to a total, and message passing ignores it."""
    for i, one in enumerate(answer._distributions()):
        closed = one.closed(one.mean.reshape(1, p, -1)).ravel()
        is_far = np.abs(closed - one.mean).sum() > _FAR * np.hypot.reduce(one.std)
        answer._summary["doubtful"][i] |= is_far
        one.mean[:] = closed
