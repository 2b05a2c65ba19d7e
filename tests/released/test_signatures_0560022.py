"""Every public name and signature of the release at 0560022. Only add to it."""

import inspect
import operator

import pytest

import icrfast

pytestmark = pytest.mark.mostly_python

BLOCKS = "groups=None, joint=False, bounds=None"
PRIOR = f"A, y, kappa=None, nonneg=False, *, sigma=None, lam=None, rho=None, {BLOCKS}"
EFFORT = "n_threads=None, progress=False"
IN_BOTH_TWINS = {
    "icr": f"{PRIOR}, init='auto', refine=True, solver='auto', tol=None, max_iter=500, "
    "n_threads=None, callback=None, progress=False",
    "objective": f"A, y, x, lam, rho, *, {BLOCKS}",
    "penalty": "kappa, sigma, lam",
    "weighted_elastic_net": "A, y, weights, lam, nonneg=False, *, solver='auto'",
    "Dictionary": "A, column_norms=None",
    "Posterior.credible_sets": "self, level=0.95",
}
SIGNATURES = {
    **IN_BOTH_TWINS,
    **{f"reference.{name}": signature for name, signature in IN_BOTH_TWINS.items()},
    "reference.posterior": f"A, y, kappa, nonneg=False, *, sigma, lam, {BLOCKS}",
    "posterior": f"A, y, kappa=None, nonneg=False, *, sigma=None, lam=None, {BLOCKS}, "
    f"connectivity=None, method='auto', seed=0, {EFFORT}",
    "search": f"{PRIOR}, time_limit=None, seed=0, {EFFORT}",
    "icr_path": f"A, y, nonneg=False, *, lam=0.0, {BLOCKS}, max_nonzeros=None, "
    f"solver='auto', {EFFORT}",
    "certify": f"A, y, result, *, gap=1e-4, time_limit=60, {EFFORT}",
    "show_config": "",
    "Path.best": "self, max_nonzeros",
    "plot.signal": "x, truth=None, *, ax=None",
    "plot.inclusion": "posterior, level=0.95, signal=None, *, ax=None",
    "plot.history": "result, signal=None, *, ax=None",
    "plot.path": "path, *, ax=None",
    "sklearn.SpikeSlabRegressor": "kappa=None, *, sigma=None, lam=None, rho=None, positive=False, "
    f"{BLOCKS}, fit_intercept=True, method='icr', time_limit=None, random_state=0, n_threads=None",
    "sklearn.SpikeSlabRegressor.fit": "self, X, y, sample_weight=None",
    "sklearn.SpikeSlabRegressor.predict": "self, X, return_std=False",
    "sklearn.SpikeSlabCoder": "dictionary, kappa=None, *, sigma=None, lam=None, rho=None, "
    "positive_code=False, split_sign=False, n_threads=None",
    "sklearn.SpikeSlabCoder.fit": "self, X, y=None",
    "sklearn.SpikeSlabCoder.transform": "self, X",
    "sklearn.SpikeSlabCoder.inverse_transform": "self, X",
    "sklearn.SpikeSlabCoder.get_feature_names_out": "self, input_features=None",
}
SHARED = "ConvergenceWarning Dictionary Posterior Result icr objective penalty posterior"
EXPORTS = {
    icrfast: f"{SHARED} weighted_elastic_net Certificate Path __version__ certify icr_path search "
    "show_config",
    icrfast.reference: f"{SHARED} weighted_elastic_net",
    icrfast.plot: "history inclusion path signal",
    icrfast.sklearn: "SpikeSlabCoder SpikeSlabRegressor",
}


@pytest.mark.parametrize("module", EXPORTS, ids=lambda module: module.__name__)
def test_released_names_are_still_exported(module):
    assert set(EXPORTS[module].split()) <= set(module.__all__) & set(dir(module))


@pytest.mark.parametrize("name", SIGNATURES)
def test_released_arguments_keep_their_places_and_defaults_and_new_ones_are_optional(name):
    def described(parameters):
        """One that had no default may gain one, since every released call gives it."""
        had_default = {name for name, one in released.items() if one.default is not one.empty}
        return [(one.name, one.kind, one.name in had_default and one.default) for one in parameters]

    released = inspect.signature(eval(f"lambda {SIGNATURES[name]}: None")).parameters
    current = inspect.signature(operator.attrgetter(name)(icrfast)).parameters.values()
    assert described(one for one in current if one.name in released) == described(released.values())
    for new in (one for one in current if one.name not in released):
        assert (new.kind, new.default is new.empty) == (new.KEYWORD_ONLY, False)
