"""Optional dependencies, imported on first use."""

import importlib
from types import ModuleType


def import_extra(module: str, extra: str, feature: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"{feature} needs {module.partition('.')[0]}, which could not be imported; "
            f'run pip install ".[{extra}]" in a clone of icrfast'
        ) from error
