"""`icr` and `search` under a likelihood, signal by signal."""

import numpy as np

from icrfast._arguments.penalties import Penalties
from icrfast._families.candidates import Candidates
from icrfast._families.descent import Descent
from icrfast._families.effort import Effort, each_signal
from icrfast._families.robust import robust_record
from icrfast._problem import Problem
from icrfast._results.record import Columns, Columnwise, Record, joined


def recover(
    problem: Problem, given: Penalties, warm: Columns | None, effort: Effort
) -> tuple[Record, Columnwise]:
    signals = each_signal(problem, warm, effort)
    if problem.family == "robust":
        records = [robust_record(problem, given, *signal) for signal in signals]
        return joined(records), (np.empty(0), np.empty(0))
    candidates, records = Candidates(problem, effort.n_threads), []
    for signal, own_warm, own_effort in signals:
        descent = Descent(problem, given, signal, candidates, own_effort)
        answer = descent.run(own_warm)
        records.append(descent.journal.record(answer, descent.doubt()))
    return joined(records), (candidates.norms, np.empty(0))
