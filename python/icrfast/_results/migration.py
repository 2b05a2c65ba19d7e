"""The states that earlier releases stored, brought up to the current format."""

from typing import Any

import numpy as np

from icrfast._arguments.bounds import NONNEG, UNBOUNDED
from icrfast._arguments.penalties import odds, paper_slab
from icrfast._results.pickles import require_known_format
from icrfast._results.summary import Verdict

FORMAT, POSTERIOR_FORMAT = 5, 3


def migrated(state: dict[str, Any]) -> dict[str, Any]:
    require_known_format("Result", state, FORMAT)
    # Format 5 only adds fields that may be absent: names, total and the unpenalised terms.
    for migrate in (_from_format_1, _from_format_2, _from_format_3)[state["format"] - 1 :]:
        state = migrate(state)
    return state


def migrated_posterior(state: dict[str, Any]) -> dict[str, Any]:
    require_known_format("Posterior", state, POSTERIOR_FORMAT)
    if state["format"] == POSTERIOR_FORMAT:
        return state
    # Formats 1 and 2 have no draws, purities or bounds.
    summary = dict(state["summary"])
    no_draws = np.zeros(1, np.intp), np.zeros(0, np.intp), summary["mean"][:0]
    summary["draws"] = [no_draws] * len(summary["sigma"])
    summary["is_drawn"] = np.zeros(len(summary["mean"]), bool)
    summary["purities"] = [np.full(len(sets[1]), np.nan) for sets in summary["sets"]]
    if state["format"] == 1:  # It has no `doubtful`, and called only a divergence bad.
        summary["doubtful"] = summary["verdict"] == Verdict.DIVERGED
    given = {"bounds": UNBOUNDED, "kappa": state["kappa"], "sigma": None, "lam": None}
    return state | {"summary": summary, "given": given}


def _from_format_3(state: dict[str, Any]) -> dict[str, Any]:
    """Format 3 has doubt with no reason, and a slab that never follows the norms."""
    record = dict(state["record"])
    record["doubt"] = -record.pop("doubtful").astype(np.int8)
    n = len(record["doubt"])
    return state | {"format": 4, "record": record | {"power": np.zeros(n), "base_norm": np.ones(n)}}


def _from_format_2(state: dict[str, Any]) -> dict[str, Any]:
    """Format 2 has a flag for nonneg in place of bounds, and no blocks."""
    given = dict(state["given"])
    given["bounds"] = NONNEG if given.pop("nonneg") else UNBOUNDED
    return state | {"format": 3, "given": given, "layout": {"p": state["p"]}}


def _from_format_1(state: dict[str, Any]) -> dict[str, Any]:
    """Format 1 has no route or doubt. Its estimated rho is rebuilt by that release's formula."""
    record, given, norms = state["record"], dict(state["given"]), state["norms"]
    kappa, sigma, lam = given["kappa"], given["sigma"], given["lam"]
    terms, _ = given.pop("rho_terms"), given.pop("rho_unit")
    given["rho"] = terms if sigma is None else None
    n = len(record["stop"])
    offset = np.zeros(n)
    if terms is None:
        terms = 0.0 if kappa is None else odds(kappa)
        if kappa is None:
            offset += odds(record["kappa"])
        if lam is None:
            offset += np.log1p(1 / record["relative_lam"])
        else:
            with np.errstate(over="ignore"):
                terms += np.log1p(norms / lam * norms) if sigma is None else paper_slab(sigma, lam)
    if np.ndim(terms) == 0:
        offset, terms = offset + terms, np.empty(0)
    added = {"start": ["icr"] * n, "route": [""] * n, "doubtful": np.zeros(n, bool)}
    record = added | record | {"rho_offset": offset}
    return state | {"format": 2, "record": record, "given": given, "rho_terms": terms}
