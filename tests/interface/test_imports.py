"""What importing icrfast loads, what it exposes, and what a missing extra says."""

import importlib
import pkgutil
import subprocess
import sys

import numpy as np
import pytest

import icrfast

pytestmark = pytest.mark.mostly_python

PUBLIC = {
    "icrfast": {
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
    },
    "icrfast.plot": {"history", "inclusion", "path", "signal"},
    "icrfast.reference": {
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
    },
    "icrfast.sklearn": {"SpikeSlabClassifier", "SpikeSlabCoder", "SpikeSlabRegressor"},
}

LIST_LOADED_PACKAGES = """
import sys
import numpy as np
before = set(sys.modules)
import icrfast, icrfast.plot, icrfast.reference
from icrfast import icr, icr_path, posterior, reference, search
for solve in (icr, icr_path, posterior, search, reference.icr):
    repr(solve([[1, 0], [0, 1]], [1, 0]))
print(*{name.partition(".")[0] for name in set(sys.modules) - before} - sys.stdlib_module_names)
"""


@pytest.mark.parametrize("name", PUBLIC)
def test_public_names_are_exactly_the_intended_ones(name):
    module = importlib.import_module(name)
    assert set(module.__all__) == PUBLIC[name]
    assert all(getattr(module, public).__doc__ for public in module.__all__)


def test_every_other_module_and_name_of_the_package_is_private():
    modules = {found.name for found in pkgutil.iter_modules(icrfast.__path__)}
    visible = {name for name in modules | set(dir(icrfast)) if not name.startswith("_")}
    assert {f"icrfast.{name}" for name in visible - PUBLIC["icrfast"]} | {"icrfast"} == set(PUBLIC)


@pytest.mark.parametrize("name", ["plot", "reference", "sklearn"])
def test_a_submodule_needs_no_import_of_its_own(monkeypatch, name):
    module = importlib.import_module(f"icrfast.{name}")
    monkeypatch.delattr(icrfast, name)
    assert getattr(icrfast, name) is module


@pytest.mark.slow
def test_importing_and_solving_load_nothing_but_numpy():
    command = [sys.executable, "-c", LIST_LOADED_PACKAGES]
    loaded = subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()
    assert set(loaded) - {"numpy"} == {"icrfast"}


@pytest.mark.parametrize(
    ("missing", "extra", "use"),
    [
        ("sklearn", "sklearn", lambda: importlib.import_module("icrfast.sklearn")),
        ("matplotlib.pyplot", "plot", lambda: importlib.import_module("icrfast.plot").signal([1])),
        ("tqdm.auto", "progress", lambda: icrfast.icr(np.eye(2), [1, 0], progress=True)),
    ],
)
def test_a_missing_extra_gives_the_install_command(monkeypatch, missing, extra, use):
    monkeypatch.setitem(sys.modules, missing, None)
    monkeypatch.delitem(sys.modules, "icrfast.sklearn", raising=False)
    with pytest.raises(ImportError, match=rf'pip install "\.\[{extra}\]"'):
        use()
