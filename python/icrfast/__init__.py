"""Sparse recovery under a spike-and-slab prior, by Iterative Convex Refinement.

Start with `icr` for one sparse x, or `posterior` for the average over supports. `search` looks
harder for the best x, and `certify` proves an answer the best or bounds how far from that it is.
"""

from icrfast._arguments.penalties import penalty
from icrfast._certify import certify
from icrfast._config import __version__, show_config
from icrfast._data.data import Data
from icrfast._dictionary import Dictionary
from icrfast._elastic_net import weighted_elastic_net
from icrfast._icr import icr
from icrfast._objective import objective
from icrfast._path import Path, icr_path
from icrfast._posterior import posterior
from icrfast._result import ConvergenceWarning, Result
from icrfast._results.certificate import Certificate
from icrfast._results.posterior import Posterior, RoughWarning
from icrfast._search import search

__all__ = [
    "Certificate",
    "ConvergenceWarning",
    "Data",
    "Dictionary",
    "Path",
    "Posterior",
    "Result",
    "RoughWarning",
    "__version__",
    "certify",
    "icr",
    "icr_path",
    "objective",
    "penalty",
    "posterior",
    "search",
    "show_config",
    "weighted_elastic_net",
]


def __getattr__(name: str) -> object:
    """The submodules load on first use, which keeps `import icrfast` quick."""
    if name in ("plot", "reference", "sklearn"):
        from importlib import import_module

        return import_module(f"icrfast.{name}")
    raise AttributeError(f"module 'icrfast' has no attribute {name!r}")
