"""The objects that users can store, and all that can be read from each.

Run with a release installed, this writes that release's pickles, which every later one must open:

    python tests/released/stored.py tests/released/pickles/COMMIT

Each file holds an object, and beside it what that release read from it. Never rewrite one.
"""

import pickle
import sys
from pathlib import Path

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import aslinearoperator

import icrfast
from icrfast.sklearn import SpikeSlabCoder, SpikeSlabRegressor

RESULT = "x gamma support objective kappa sigma lam rho n_iter converged history mu ratio start"
PATH = "x rho objective rss support_size"
REGRESSOR = "coef_ intercept_ support_ sigma_ n_iter_ n_features_in_"

_rng = np.random.default_rng(0)
A = _rng.standard_normal((24, 40)) * np.linspace(0.5, 2, 40)
X0 = np.zeros((40, 2))
X0[[3, 17, 30], 0], X0[[5, 21], 1] = [1, 2, 1.5], [2, 1]
Y = A @ X0 + 0.01 * _rng.standard_normal((24, 2))
y = Y[:, 0]


def objects():
    kappa, lam = np.r_[0, 1, np.linspace(0.05, 0.2, 38)], np.linspace(1e-4, 1e-3, 40)
    priors = {
        "blind": {},
        "kappa": {"kappa": kappa},
        "sigma": {"sigma": 0.01},
        "lam": {"lam": lam},
        "sigma-lam": {"sigma": 0.01, "lam": 1e-4},
        "paper": {"kappa": kappa, "sigma": 0.01, "lam": lam},
        "rho": {"lam": 0, "rho": 0.01, "nonneg": True},
    }
    for name, prior in priors.items():
        yield f"result-{name}", [icrfast.icr(A, y, **prior), icrfast.icr(A, Y, **prior)]
    yield "result-search", [icrfast.search(A, y), icrfast.search(A, Y, 0.1)]
    yield "result-reference", [icrfast.reference.icr(A, y)]
    yield "path", [icrfast.icr_path(A, y, max_nonzeros=5)]
    kinds = A, np.float32(A), scipy.sparse.csr_array(A), aslinearoperator(A)
    claimed = icrfast.Dictionary(aslinearoperator(A), np.linalg.norm(A, axis=0))
    yield "dictionary", [*map(icrfast.Dictionary, kinds), claimed]
    searching = SpikeSlabRegressor(0.1, positive=True, method="search", random_state=3)
    yield "regressor", [SpikeSlabRegressor().fit(A, y), searching.fit(A, Y), SpikeSlabRegressor()]
    yield "coder", [SpikeSlabCoder(A.T, 0.1, split_sign=True).fit(Y.T), SpikeSlabCoder(A.T)]


def read(item):
    """What a user can get from the object. A fresh solve counts by its large entries alone."""

    def fields(names):
        return {name: getattr(item, name) for name in names.split()}

    if isinstance(item, icrfast.Result):
        return fields(RESULT) | {"array": np.asarray(item)}
    if isinstance(item, icrfast.Path):
        return fields(PATH) | {"len": len(item), "best": item.best(2)}
    if isinstance(item, icrfast.Dictionary):
        return fields("shape column_norms") | {"solve": icrfast.icr(item, y).x > 0.5}
    if isinstance(item, SpikeSlabCoder):
        return item.get_params() | {"transform": item.transform(Y.T) > 0.5}
    fitted = fields(REGRESSOR) | {"predict": item.predict(A)} if hasattr(item, "coef_") else {}
    return item.get_params() | fitted | {"refit": item.fit(A, y).coef_ > 0.5}


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    folder.mkdir(parents=True)
    for name, items in objects():
        pairs = [(pickle.dumps(item), read(item)) for item in items]
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(pairs))
