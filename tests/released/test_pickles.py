"""What a release stored opens, whole, in this one."""

import pickle
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_equal

from released.stored import objects, read

FILES = sorted(Path(__file__).parent.glob("pickles/*/*.pickle"))


def assert_same(found, expected, name):
    assert type(found) is type(expected), name
    if isinstance(expected, float | np.ndarray) and np.asarray(expected).dtype.kind in "fc":
        assert np.shape(found) == np.shape(expected), name
        assert_allclose(found, expected, rtol=1e-12, err_msg=name)
    else:
        assert_equal(found, expected, name)


def test_every_kind_of_object_has_a_stored_file():
    assert {name for name, _ in objects()} == {file.stem for file in FILES}


@pytest.mark.parametrize("again", [False, True], ids=["opened", "stored-again"])
@pytest.mark.parametrize("file", FILES, ids=lambda file: f"{file.parent.name}-{file.stem}")
def test_it_reads_as_it_did(file, again):
    for stored, expected in pickle.loads(file.read_bytes()):
        item = pickle.loads(stored)
        if again:
            item = pickle.loads(pickle.dumps(item))
        assert repr(item).startswith(type(item).__name__)
        found = read(item)
        for name, value in expected.items():
            assert_same(found[name], value, name)
