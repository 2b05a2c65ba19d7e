"""The instruments are sound, and their benchmark runs."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from benchmarks.__main__ import main
from benchmarks.instruments.command import STUDIES
from benchmarks.instruments.scenes import INSTRUMENTS, Scene

pytestmark = pytest.mark.mostly_python


@pytest.mark.parametrize("name", INSTRUMENTS)
def test_a_scene_has_its_adjoint_its_noise_and_a_norm_of_1_at_most(name):
    A = Scene(name, 16)
    dense = A @ np.eye(256)
    assert_allclose(A.rmatvec(A.y), dense.conj().T @ A.y, atol=1e-12)
    assert 0.9 < np.linalg.norm(dense, 2) < 1 + 1e-9
    assert np.std(A.y - dense @ A.x0) == pytest.approx(A.sigma, rel=0.25)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::icrfast.ConvergenceWarning")
def test_every_study_prints_its_table(capsys):
    main(["instruments", "--no-install", "--sides", "64", "--length", "2400"])
    printed = capsys.readouterr().out
    assert printed.count("### ") == len(STUDIES)
    assert "nan" not in printed
