"""`icrfast.icr` in pure NumPy, to read beside the paper, to change, and to test the core against.

`search`, `icr_path` and `certify` have no twin here. `posterior` sums over all supports, so it
needs a small A and a full prior. For the rest, swapping the import is the only change::

    from icrfast.reference import icr

It has the method without the core's optimisations. The paper's Algorithm 1 is in `_loop`, and
`_route` puts the default call together. A column is a block of width one.
"""

from icrfast._arguments.penalties import penalty
from icrfast._data.data import Data
from icrfast._dictionary import Dictionary
from icrfast._objective import objective
from icrfast._result import ConvergenceWarning, Result
from icrfast._results.posterior import Posterior
from icrfast.reference._calls import icr, weighted_elastic_net
from icrfast.reference._posterior import posterior

__all__ = [
    "ConvergenceWarning",
    "Data",
    "Dictionary",
    "Posterior",
    "Result",
    "icr",
    "objective",
    "penalty",
    "posterior",
    "weighted_elastic_net",
]
