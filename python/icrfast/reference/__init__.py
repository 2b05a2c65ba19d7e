"""`icrfast.icr` in pure NumPy, to read beside the paper, to change, and to test the core against.

`search` and `icr_path` have no twin, and `posterior` sums over the supports of a small, given
problem. For the rest, swapping the import is the only change::

    from icrfast.reference import icr

It states the method, and has none of the core's means of speed. The paper's Algorithm 1 is `_loop`,
and `_route` puts the default call together.
"""

from icrfast._arguments.penalties import penalty
from icrfast._dictionary import Dictionary
from icrfast._objective import objective
from icrfast._result import ConvergenceWarning, Result
from icrfast._results.posterior import Posterior
from icrfast.reference._calls import icr, weighted_elastic_net
from icrfast.reference._posterior import posterior

__all__ = [
    "ConvergenceWarning",
    "Dictionary",
    "Posterior",
    "Result",
    "icr",
    "objective",
    "penalty",
    "posterior",
    "weighted_elastic_net",
]
