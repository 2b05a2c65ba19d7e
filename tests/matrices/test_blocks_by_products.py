"""Neither blocks nor a start make a call read a large operator by its columns."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import icrfast
from benchmarks.operators import PartialDct, PartialFourier
from benchmarks.signals import normal, sparse_blocks
from problems import NOISE

Q, P, K = 2200, 4400, 8
# Products for each signal. Measuring the columns alone would take Q of them.
MOST = {"icr": 400, "posterior": 400, "search": Q // 2, "icr_path": Q // 2}
PROBLEMS = {
    "scalars": {},
    "complex": {"operator": PartialFourier},
    "complex-nonneg": {"operator": PartialFourier, "nonneg": True},
    "groups": {"width": 4},
    "groups-nonneg": {"width": 4, "nonneg": True},
    "joint": {"n": 3},
    "joint-nonneg": {"n": 3, "nonneg": True},
    "complex-groups-joint": {"operator": PartialFourier, "width": 2, "n": 2},
}


def planted(operator=PartialDct, width=1, n=None, nonneg=False):
    rng, A = np.random.default_rng(0), operator(Q, P)
    is_complex = operator is PartialFourier and not nonneg
    x0 = sparse_blocks(rng, P, K, width=width, n=n, is_complex=is_complex)
    x0 = np.abs(x0) if nonneg else x0
    y = np.apply_along_axis(A.matvec, 0, x0)
    y += NOISE * normal(rng, y.shape, y.dtype)
    A.n_products = 0
    return A, y, x0, {"groups": width if width > 1 else None, "joint": bool(n), "nonneg": nonneg}


def assert_is_recovered_in_few_products(name, A, y, x0, options):
    size = len(np.unique(np.nonzero(x0)[0]))
    if name == "icr_path":
        x = icrfast.icr_path(A, y, max_nonzeros=size, **options).best(size)
    else:
        x = np.asarray(getattr(icrfast, name)(A, y, **options))
    assert np.abs(x - x0).max() < 5 * NOISE
    assert_array_equal(np.abs(x) > 5 * NOISE, x0 != 0)
    assert A.n_products <= MOST[name] * y.size / Q


@pytest.mark.parametrize("name", MOST)
@pytest.mark.parametrize("kind", PROBLEMS)
def test_blocks_take_few_products(name, kind):
    assert_is_recovered_in_few_products(name, *planted(**PROBLEMS[kind]))


@pytest.mark.parametrize("kind", ["complex", "groups"])
@pytest.mark.parametrize("init", ["paper", np.ones(P)], ids=["paper", "vector"])
def test_an_init_takes_few_products(kind, init):
    A, y, x0, options = planted(**PROBLEMS[kind])
    assert_is_recovered_in_few_products("icr", A, y, x0, options | {"init": init})


@pytest.mark.parametrize("name", ["icr", "search", "posterior"])
@pytest.mark.parametrize("kind", ["scalars", "complex-groups-joint"])
def test_a_half_right_warm_start_takes_few_products(name, kind):
    A, y, x0, options = planted(**PROBLEMS[kind])
    start = np.concatenate([x0[: P // 2], np.roll(x0, 100, axis=0)[P // 2 :]])
    assert_is_recovered_in_few_products(name, A, y, x0, options | {"warm_start": start})
