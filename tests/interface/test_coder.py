"""The coder, against scikit-learn's own checks and its own coder."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn.decomposition import SparseCoder
from sklearn.utils import estimator_checks

import icrfast
from icrfast.sklearn import SpikeSlabCoder
from problems import batch

pytestmark = pytest.mark.mostly_python


@pytest.mark.parametrize(
    "check",
    [
        estimator_checks.check_dont_overwrite_parameters,
        estimator_checks.check_estimators_nan_inf,
        estimator_checks.check_estimators_pickle,
        estimator_checks.check_methods_subset_invariance,
        estimator_checks.check_set_params,
        estimator_checks.check_transformer_general,
        estimator_checks.check_transformer_get_feature_names_out,
        estimator_checks.check_transformer_get_feature_names_out_pandas,
        estimator_checks.check_transformer_preserve_dtypes,
    ],
)
def test_coder_passes_those_of_scikit_learns_checks_that_have_three_features(check):
    check("SpikeSlabCoder", SpikeSlabCoder(np.random.default_rng(0).standard_normal((5, 3))))


@pytest.mark.parametrize("split_sign", [False, True])
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_coder_matches_sparse_coder_that_is_told_the_size(split_sign, dtype):
    A, Y, _ = batch(60, 120, 4, 10)
    atoms, X = A.T.astype(dtype), Y.T.astype(dtype)
    omp = SparseCoder(atoms, transform_n_nonzero_coefs=4, split_sign=split_sign)
    coder = SpikeSlabCoder(atoms, lam=0, rho=0.01, split_sign=split_sign)
    code = coder.transform(X)
    assert_allclose(code, omp.transform(X), atol=1e-5)
    assert code.dtype == dtype
    assert_allclose(coder.inverse_transform(code), X, atol=0.05)
    assert len(coder.fit(X).get_feature_names_out()) == code.shape[1]


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_matrix, sparse.csc_array])
def test_coder_is_the_batch_call(form):
    A, Y, _ = batch(60, 120, 4, 10)
    code = SpikeSlabCoder(form(A.T), 0.03, sigma=0.01, positive_code=True).fit_transform(Y.T)
    assert_allclose(code, icrfast.icr(A, Y, 0.03, nonneg=True, sigma=0.01).x.T)


@pytest.mark.parametrize("method", ["fit_transform", "transform"])
@pytest.mark.filterwarnings("ignore:X has feature names")
def test_coder_gives_named_columns_to_pandas(method):
    frame = pd.DataFrame([[0.0, 2.0]], columns=["left", "right"], index=["row"])
    coder = SpikeSlabCoder(np.eye(2), lam=0, rho=0.1).set_output(transform="pandas")
    code = getattr(coder, method)(frame).loc["row"].to_dict()
    assert code == {"spikeslabcoder0": 0, "spikeslabcoder1": pytest.approx(2)}


def test_coder_names_a_mismatch_with_the_dictionary():
    coder = SpikeSlabCoder(np.ones((5, 3)))
    with pytest.raises(ValueError, match="X has 5 features but dictionary has 3"):
        coder.transform(np.ones((2, 5)))
    with pytest.raises(ValueError, match="X has 3 columns, but this coder's codes have 5"):
        coder.inverse_transform(np.ones((2, 3)))
    with pytest.raises(TypeError, match="pass its matrix, transposed"):
        SpikeSlabCoder(icrfast.Dictionary(np.eye(3))).transform(np.eye(3))
