"""A peer runs in a process of its own, and whatever becomes of it is reported."""

import os
import time

import numpy as np
import pytest

from benchmarks.harness.environments import Environments
from benchmarks.harness.peers import Peers
from benchmarks.harness.worker import Failure

pytestmark = pytest.mark.mostly_python

PEERS = Peers(Environments(None), threads=3)


def test_a_worker_has_its_own_process_and_threads_and_may_print():
    with PEERS.worker("numpy") as worker:
        assert worker.call(print, "not a reply") is None
        assert worker.call(os.getpid) != os.getpid()
        assert worker.call(os.getenv, "OMP_NUM_THREADS") == "3"


def test_an_error_or_a_crash_is_reported_and_the_worker_goes_on():
    with PEERS.worker("numpy") as worker:
        with pytest.raises(Failure, match="failed: ValueError: invalid literal"):
            worker.call(int, "x")
        with pytest.raises(Failure, match="crashed with exit status 3"):
            worker.call(os._exit, 3)
        assert worker.call(abs, -1) == 1


def test_a_worker_that_overruns_is_stopped():
    with PEERS.worker("numpy", 0.2) as worker, pytest.raises(Failure, match=r"after 0\.2 s"):
        worker.call(time.sleep, 60)


@pytest.mark.parametrize("package", [None, "numpy"])
def test_each_case_gets_its_answer(package):
    seconds, answers = PEERS.each(package, np.sum, [np.ones(2), np.ones(5)])
    assert seconds > 0
    assert answers == [2, 5]


def test_a_peer_that_cannot_be_installed_is_reported_with_the_reason(tmp_path):
    environments = Environments(tmp_path, python310=str(tmp_path / "no-python"))
    with pytest.raises(Failure, match=r"cannot run .*no-python"):
        environments.python_for("l0learn")
