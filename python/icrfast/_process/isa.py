"""The choice of the compiled module: the widest instruction set that this processor can run."""

import importlib
import os
from importlib.util import find_spec
from typing import TYPE_CHECKING

from icrfast import _core_baseline

# A quick build leaves some modules out.
SUPPORTED = tuple(x for x in _core_baseline.supported_isas() if find_spec(f"icrfast._core_{x}"))
ISA = os.environ.get("ICRFAST_ISA") or SUPPORTED[-1]
if ISA not in SUPPORTED:
    raise ImportError(
        f"ICRFAST_ISA is {ISA!r}, which this machine cannot run; "
        f"unset it, or choose one of {', '.join(SUPPORTED)}"
    )

if TYPE_CHECKING:
    core = _core_baseline
else:
    core = importlib.import_module(f"icrfast._core_{ISA}")
