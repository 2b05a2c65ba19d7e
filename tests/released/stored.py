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
POSTERIOR = "mean std inclusion sigma kappa method converged"
CERTIFICATE = "x objective lower_bound gap optimal n_nodes"

_rng = np.random.default_rng(0)
A = _rng.standard_normal((24, 40)) * np.linspace(0.5, 2, 40)
X0 = np.zeros((40, 2))
X0[[3, 17, 30], 0], X0[[5, 21], 1] = [1, 2, 1.5], [2, 1]
Y = A @ X0 + 0.01 * _rng.standard_normal((24, 2))
y = Y[:, 0]
# The same measurements, with a phase on each row. Its x is still X0.
_phases = np.exp(1j * np.arange(24))[:, None]
A_COMPLEX, Y_COMPLEX = _phases * A, _phases * Y
LABELS = np.arange(40) % 20 * 3  # scattered pairs of columns, whose labels have gaps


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
    yield from _structured_answers()
    yield from _posteriors_and_certificates()
    complex_kinds = A_COMPLEX[:, :20], scipy.sparse.csc_array(np.complex64(A_COMPLEX[:, :20]))
    yield "dictionary-complex", list(map(icrfast.Dictionary, complex_kinds))
    structures = {"groups": LABELS}, {"joint": True}, {"bounds": (-1, 1.8)}
    yield "regressor-structured", [SpikeSlabRegressor(**one).fit(A, Y) for one in structures]
    averaging = (
        SpikeSlabRegressor(method="posterior"),
        SpikeSlabRegressor(groups=2, method="posterior"),
    )
    yield "regressor-posterior", [one.fit(A, y) for one in averaging]


def _structured_answers():
    by_group = np.linspace(0.05, 0.2, 20)
    calls = {
        "groups": [(A, y, {"groups": 2}), (A, Y, {"groups": LABELS, "kappa": by_group})],
        "joint": [(A, Y, {"joint": True}), (A, Y, {"joint": True, "groups": 2, "sigma": 0.01})],
        "complex": [(A_COMPLEX, 1j * Y_COMPLEX, {}), (A, 1j * y, {"lam": 1e-4, "rho": 0.01})],
        "bounds": [(A, y, {"bounds": (-1, 1.8)}), (A, Y, {"bounds": (None, np.full(40, 1.8))})],
    }
    for name, cases in calls.items():
        results = [icrfast.icr(M, signals, **options) for M, signals, options in cases]
        M, signals, options = cases[0]
        yield f"result-{name}", [*results, icrfast.search(M, signals, **options)]
    crowded = A @ np.cos(np.arange(40))
    yield "result-doubtful", [icrfast.icr(A, crowded), icrfast.icr(A, np.c_[y, crowded])]
    paths = [
        icrfast.icr_path(A, y, groups=LABELS, max_nonzeros=6),
        icrfast.icr_path(A, Y, joint=True, max_nonzeros=3),
        icrfast.icr_path(A_COMPLEX, Y_COMPLEX[:, 0], max_nonzeros=3),
        icrfast.icr_path(A, y, bounds=(-1, 1.8), max_nonzeros=3),
    ]
    yield "path-structured", paths


def _posteriors_and_certificates():
    posterior, twinned = icrfast.posterior, np.c_[A, A[:, 3]]
    given = {"kappa": np.full(40, 0.1), "sigma": 0.01, "lam": 1e-4}
    yield (
        "posterior",
        [posterior(twinned, y), posterior(A, Y, **given), posterior(A, y, nonneg=True)],
    )
    yield "posterior-passing", [posterior(A, y, method="passing", connectivity=(5, 8))]
    blocks = posterior(A, y, groups=LABELS), posterior(A_COMPLEX, Y_COMPLEX, joint=True)
    yield "posterior-structured", list(blocks)
    exact = icrfast.reference.posterior(A[:, :6], A[:, 3], 0.2, sigma=0.5, lam=1)
    yield "posterior-reference", [exact]
    result = icrfast.icr(A, y, lam=1, rho=1)
    yield "certificate", [icrfast.certify(A, y, result, gap=gap) for gap in (1e-4, 0.5)]


def read(item):
    """What a user can get from the object. A fresh solve counts by its large entries alone."""

    def fields(names):
        return {name: getattr(item, name) for name in names.split()}

    if isinstance(item, icrfast.Result):
        return fields(f"{RESULT} doubtful route") | {"array": np.asarray(item)}
    if isinstance(item, icrfast.Posterior):
        return fields(POSTERIOR) | {"array": np.asarray(item), "sets": item.credible_sets(0.9)}
    if isinstance(item, icrfast.Certificate):
        return fields(CERTIFICATE) | {"array": np.asarray(item)}
    if isinstance(item, icrfast.Path):
        return fields(PATH) | {"len": len(item), "best": item.best(2)}
    if isinstance(item, icrfast.Dictionary):
        signal = y if item.shape == A.shape else 2 * A_COMPLEX[:, 3]
        return fields("shape column_norms") | {"solve": icrfast.icr(item, signal).x.real > 0.5}
    if isinstance(item, SpikeSlabCoder):
        return item.get_params() | {"transform": item.transform(Y.T) > 0.5}
    fitted = fields(REGRESSOR) | {"predict": item.predict(A)} if hasattr(item, "coef_") else {}
    if item.method == "posterior":
        fitted |= fields("inclusion_") | {"std": item.predict(A, return_std=True)[1]}
    return item.get_params() | fitted | {"refit": item.fit(A, y).coef_ > 0.5}


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    folder.mkdir(parents=True)
    for name, items in objects():
        pairs = [(pickle.dumps(item), read(item)) for item in items]
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(pairs))
