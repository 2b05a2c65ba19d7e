"""The choice of the compiled module: the widest instruction set that this processor can run."""

import importlib
import os
from importlib.util import find_spec
from typing import TYPE_CHECKING

# A quick build leaves some modules out. Any can ask the processor, and the narrowest is safest.
_BUILT = [x for x in ("baseline", "avx2", "avx512") if find_spec(f"icrfast._core_{x}")]
_narrowest = importlib.import_module(f"icrfast._core_{_BUILT[0] if _BUILT else 'baseline'}")
SUPPORTED = tuple(x for x in _narrowest.supported_isas() if x in _BUILT)
ISA = os.environ.get("ICRFAST_ISA") or SUPPORTED[-1]
if ISA not in SUPPORTED:
    raise ImportError(
        f"ICRFAST_ISA is {ISA!r}, which this machine or this build cannot run; "
        f"unset it, or choose one of {', '.join(SUPPORTED)}"
    )

if TYPE_CHECKING:
    from icrfast import _core_baseline as core
else:
    core = importlib.import_module(f"icrfast._core_{ISA}")
