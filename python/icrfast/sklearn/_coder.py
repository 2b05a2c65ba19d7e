"""Sparse coding with a fixed dictionary, as a scikit-learn transformer."""

from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils import Tags, check_array
from sklearn.utils.validation import validate_data

from icrfast._arguments import checks
from icrfast._dictionary import Dictionary
from icrfast._icr import icr
from icrfast._matrices import as_matrix
from icrfast._matrices.sliced import Sliced, Transposed
from icrfast.sklearn._features import require_real, stays_put, times

_FLOATS = (np.float64, np.float32)


class SpikeSlabCoder(TransformerMixin, BaseEstimator):
    """Find a sparse code with ``X ≈ code @ dictionary``, as ``SparseCoder`` does.

    The rows of X are solved as one batch, each with its own estimates of whatever is not given.
    It learns nothing, so `transform` works without `fit`.

    Parameters
    ----------
    dictionary : array or sparse matrix, of shape (n_components, n_features)
        An atom in each row. Atoms need not have unit norm.
    kappa, sigma, lam, rho, n_threads : optional
        As for `icrfast.icr`, with one value per atom in an array. ``sigma="shared"`` is estimated
        from the rows of each call of `transform`.
    positive_code : bool
        Whether to require ``code >= 0``.
    split_sign : bool
        Whether to return the code's positive part and then its negative part, in twice the columns.

    Attributes
    ----------
    n_components_ : int
    n_features_in_ : int
    feature_names_in_ : ndarray of str, if X has names

    Examples
    --------
    >>> import numpy as np
    >>> atoms = np.random.default_rng(0).standard_normal((200, 50))
    >>> code = SpikeSlabCoder(atoms).transform([atoms[3] + 2 * atoms[70]])
    >>> np.flatnonzero(code[0])
    array([ 3, 70])
    """

    __module__ = "icrfast.sklearn"

    def __init__(
        self,
        dictionary: Any,
        kappa: ArrayLike | None = None,
        *,
        sigma: float | Literal["shared"] | None = None,
        lam: ArrayLike | None = None,
        rho: ArrayLike | None = None,
        positive_code: bool = False,
        split_sign: bool = False,
        n_threads: int | None = None,
    ) -> None:
        self.dictionary = dictionary
        self.kappa = kappa
        self.sigma = sigma
        self.lam = lam
        self.rho = rho
        self.positive_code = positive_code
        self.split_sign = split_sign
        self.n_threads = n_threads

    def fit(self, X: Any, y: object = None) -> "SpikeSlabCoder":
        """Check X against the dictionary, and note its feature names."""
        atoms = self._atoms()
        self._signals(X, atoms, reset=True)
        self.n_components_ = atoms.shape[0]
        return self

    def transform(self, X: Any) -> NDArray[Any]:
        """The codes of X's rows, of shape (n_samples, n_components), in X's float type."""
        atoms = self._atoms()
        X = self._signals(X, atoms, reset=False)
        result = icr(
            _transposed(atoms),
            X.T,
            self.kappa,
            checks.flag("positive_code", self.positive_code),
            sigma=self.sigma,
            lam=self.lam,
            rho=self.rho,
            n_threads=self.n_threads,
        )
        code = result.x.T.astype(X.dtype, copy=False)
        if checks.flag("split_sign", self.split_sign):
            return np.hstack([np.maximum(code, 0), np.maximum(-code, 0)])
        return code

    def inverse_transform(self, X: Any) -> NDArray[Any]:
        """The signals that the codes in X's rows stand for."""
        checks.refuse_masked("X", X)
        atoms, code = self._atoms(), check_array(X, dtype=_FLOATS, input_name="X")
        n = atoms.shape[0]
        if code.shape[1] != (width := 2 * n if self.split_sign else n):
            raise ValueError(f"X has {code.shape[1]} columns, but this coder's codes have {width}")
        code = code[:, :n] - code[:, n:] if self.split_sign else code
        return times(_transposed(atoms), code.T).T

    def get_feature_names_out(self, input_features: Any = None) -> NDArray[Any]:
        """spikeslabcoder0, spikeslabcoder1 ... Like `transform`, it works without `fit`."""
        n_atoms, n_features = self._atoms().shape
        names = getattr(self, "feature_names_in_", None)
        if not (input_features is None or names is None or np.array_equal(input_features, names)):
            raise ValueError("input_features is not equal to feature_names_in_, the names in fit")
        if input_features is not None and len(input_features) != n_features:
            raise ValueError(
                f"input_features should have length equal to the dictionary's {n_features} "
                f"features, but has {len(input_features)}"
            )
        n = n_atoms * (2 if self.split_sign else 1)
        return np.array([f"{type(self).__name__.lower()}{i}" for i in range(n)], object)

    def _atoms(self) -> Any:
        if isinstance(self.dictionary, Dictionary):
            raise TypeError("dictionary is an icrfast.Dictionary; pass its matrix, transposed")
        checks.refuse_masked("dictionary", self.dictionary)
        if stays_put(self.dictionary):
            require_real("dictionary", self.dictionary)
            return self.dictionary
        return check_array(self.dictionary, ("csr", "csc"), dtype=_FLOATS, input_name="dictionary")

    def _signals(self, X: Any, atoms: Any, reset: bool) -> NDArray[Any]:
        checks.refuse_masked("X", X)
        X = validate_data(self, X, dtype=_FLOATS, reset=reset)
        if X.shape[1] != atoms.shape[1]:
            raise ValueError(
                f"X has {X.shape[1]} features but dictionary has {atoms.shape[1]}; "
                "pass a dictionary with one atom per row"
            )
        return X

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.requires_fit = False
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags


def _transposed(atoms: Any) -> Any:
    is_sliced = not isinstance(atoms, np.ndarray) and isinstance(as_matrix(atoms), Sliced)
    return Transposed(atoms) if is_sliced else atoms.T
