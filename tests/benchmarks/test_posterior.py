"""The benchmark of the posterior runs on small copies of its problems, and they are sound."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.io import savemat

from benchmarks import matrices
from benchmarks.__main__ import main
from benchmarks.operators import Stored
from benchmarks.posterior import fista, peers, prediction, problems
from benchmarks.posterior.photograph import Photograph

pytestmark = pytest.mark.mostly_python


def test_a_photographs_operator_has_orthonormal_rows():
    A = Photograph("camera", 32, seed=0)
    dense = A @ np.eye(1024)
    assert_allclose(dense @ dense.T, np.eye(307), atol=1e-12)
    assert_allclose(A.T @ A.y, dense.T @ A.y, atol=1e-12)


def test_fista_recovers_a_sparse_signal():
    rng = np.random.default_rng(0)
    A, x0 = np.linalg.qr(rng.standard_normal((200, 80)))[0].T, 1.0 * (np.arange(200) % 40 == 0)
    y = A @ x0 + 1e-3 * rng.standard_normal(80)
    assert_allclose(fista.best_lasso(Stored(A), y, x0), x0, atol=0.02)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("name", peers.REGRESSORS)
def test_each_regressor_predicts_an_easy_table(name):
    pytest.importorskip(peers.PACKAGES.get(name, "sklearn"))
    X = np.random.default_rng(0).standard_normal((200, 11))
    y = 4 + X[:, 0] - X[:, 1] + 0.1 * X[:, 10]
    split = problems.Split(X[:80, :10], y[:80], X[80:, :10], y[80:])
    errors = (peers.REGRESSORS[name](split) - split.y_test) ** 2
    assert 0.98 < prediction.pooled_r2([split], [errors]) < 1


@pytest.mark.slow
def test_every_study_prints_its_table(tmp_path, capsys):
    rng = np.random.default_rng(0)
    X = matrices.genotype(rng, 200, 60)
    np.savez(tmp_path / "genes.npz", X=X, y=X[:, 3] + 0.01 * rng.standard_normal(200))
    savemat(tmp_path / "spectra.mat", {"datalib": rng.random((50, 43))})
    files = {"--tables": "genes.npz", "--genotypes": "genes.npz", "--usgs": "spectra.mat"}
    options = [str(word) for flag, name in files.items() for word in (flag, tmp_path / name)]
    main(
        ["posterior", *options, "--no-install", "--scale", "0.05", "--regressors", "icr", "relaxed"]
    )
    printed = capsys.readouterr().out
    assert printed.count("### ") == 9
    assert "nan" not in printed
    assert float(re.findall(r"\| icr \| [^|]* \| ([\d.]+),", printed)[0]) > 0.9
