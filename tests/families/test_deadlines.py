"""Under a family, `time_limit` means what it does under the normal likelihood."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import icrfast
from icrfast import _posterior
from likelihoods import FAMILIES, data_of, planted

pytestmark = pytest.mark.mostly_python
each_family = pytest.mark.parametrize("family", FAMILIES)


@each_family
def test_a_posterior_whose_start_ran_out_of_time_has_not_converged(family, monkeypatch):
    solve = _posterior._solve  # Its seventh argument is the engine's own limit, which is lifted.
    monkeypatch.setattr(_posterior, "_solve", lambda *given: solve(*given[:6], None, *given[7:]))
    data = data_of(family, *planted(family, 200, 20, (4, 5))[:2])
    with pytest.warns(icrfast.ConvergenceWarning, match="time_limit"):
        assert not icrfast.posterior(data, time_limit=0).converged


@each_family
def test_a_search_completes_the_answer_of_icr_whatever_the_limit(family):
    data = data_of(family, *planted(family)[:2])
    found = icrfast.search(data, time_limit=0)
    assert found.converged
    assert_allclose(found.x, icrfast.icr(data).x, 1e-6)


def test_a_search_names_another_start_exactly_if_it_beats_icr():
    wins = []
    for seed in range(12):
        rng = np.random.default_rng(seed)
        A = rng.standard_normal((30, 12)) + 2 * rng.standard_normal((30, 1))
        y = A @ rng.standard_normal(12) > 0
        data = icrfast.Data(A, y, family="binomial")
        first, found = (call(data, lam=0.05, rho=2) for call in (icrfast.icr, icrfast.search))
        wins.append(found.objective < first.objective - 1e-6)
        assert (found.start != "icr") == wins[-1]
    assert any(wins)
