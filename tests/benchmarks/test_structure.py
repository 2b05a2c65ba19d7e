"""The benchmark of blocks runs on small copies of its problems, and its peers are sound."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from benchmarks.__main__ import main
from benchmarks.structure import peers, problems
from benchmarks.workloads import relative_error

pytestmark = pytest.mark.mostly_python


@pytest.mark.slow
@pytest.mark.parametrize("label", peers.PEERS)
def test_each_peer_that_is_installed_recovers_an_easy_signal(label):
    solve, package, takes = peers.PEERS[label]
    pytest.importorskip((package or "sklearn").removesuffix("-bin"))
    for name in takes:
        one = problems.SMALL[name].but(k=4)(0)
        assert min(relative_error(x, one.x0) for x in peers.at_all_settings(solve, one)) < 0.05


@pytest.mark.parametrize("size", [10, problems.SENSORS])
def test_music_finds_unrelated_sources(size):
    rng, angles = np.random.default_rng(0), np.array([-30, 5.5, 40])
    Y = problems.steering(angles) @ problems.normal(rng, (3, 50), complex)
    assert_allclose(peers.music(Y + 0.01 * problems.normal(rng, Y.shape, complex), 3, size), angles)


@pytest.mark.slow
def test_every_study_prints_its_table(capsys):
    main(["structure", "--studies", "recovery", "arrivals", "--scale", "0.01", "--no-install"])
    main(["structure", "--studies", "large", "--scale", "0.1"])
    printed = capsys.readouterr().out
    assert printed.count("### ") == 3
    assert printed.count("| icr | 100% |") == len(problems.SMALL)
