"""Refinement: from any support to one that no add, drop or swap improves. It also tries pairs.

With H = (A_SᵀA_S + Λ_S)⁻¹, c_j = A_Sᵀa_j and u_j = H c_j, a column outside the support S has the
gradient g_j = a_jᵀr and the pivot s_j = d_j + λ_j - c_jᵀu_j. A move and its refit change f by

    add j        ρ_j - g_j² / s_j
    drop i       x_i² / H_ii - ρ_i
    swap i → j   drop i, and add j at g_j + u_ij x_i / H_ii and s_j + u_ij² / H_ii

A coefficient that rests on a bound pays 2 x_i g_i more to be dropped, and the prices are then lower
bounds. They only put the moves in order. A fresh fit decides.
"""

import itertools
from collections.abc import Iterator

import numpy as np

from icrfast._arguments.checks import Array
from icrfast._results.record import Indices
from icrfast.reference._elastic_net import SHAKY_PIVOT, elastic_net
from icrfast.reference._problem import Problem, require_room_for

# Under this pivot a column is dependent, even to a QR factorisation.
DEPENDENT = 1e-26


def factor(problem: Problem, S: Indices) -> tuple[Array, Array]:
    """U and R, where [A_S; √Λ_S] = U R."""
    require_room_for(len(S))
    return np.linalg.qr(np.vstack([problem.A[:, S], np.diag(np.sqrt(problem.lam[S]))]))


def fit(problem: Problem, S: Indices) -> Array:
    """The best x on S, without the columns that are excluded, dependent or held at zero."""
    x, S, is_first = np.zeros(len(problem.rho)), S[problem.rho[S] < np.inf], True
    whole = S
    while True:
        U, R = factor(problem, S)
        if (is_dependent := R.diagonal() ** 2 <= DEPENDENT).any():
            S = np.delete(S, is_dependent.argmax())
            continue
        values = np.linalg.solve(R, problem.y @ U[: len(problem.y)])
        allowed = np.clip(values, problem.lower[S], problem.upper[S])
        if (allowed == values).all():
            x[S] = values
            return x
        if allowed[allowed != values].any():  # At a bound, even a dependent column can help.
            x[S] = allowed
            x[whole] = bounded_optimum(problem, whole, x[whole])
            return x
        if is_first and (R.diagonal() ** 2 > SHAKY_PIVOT).all():
            S, is_first = S[bounded_optimum(problem, S, x[S]) != 0], False
        else:
            S = np.delete(S, np.abs(values - allowed).argmax())


def bounded_optimum(problem: Problem, S: Indices, start: Array) -> Array:
    return elastic_net(problem.restricted(S), np.zeros(len(S)), start)[0]


def for_pricing(problem: Problem, x: Array) -> Problem:
    """A small ridge keeps the coefficients at bounds independent."""
    return problem._replace(lam=problem.lam + 1e-6 * problem.is_at_end(x))


def outside(problem: Problem, S: Indices, columns: Indices | slice) -> tuple[Array, Array, Array]:
    """The parts outside the span of S of these columns, and of y. Also u_j for each column."""
    U, R = factor(problem, S)
    V = np.pad(np.column_stack([problem.A[:, columns], problem.y]), [(0, len(S)), (0, 0)])
    inside = U.T @ V
    V -= U @ inside
    V -= U @ (U.T @ V)  # Once leaves an error that grows with the condition number.
    return V[:, :-1], V[:, -1], np.linalg.inv(R) @ inside[:, :-1]


def single_prices(problem: Problem, x: Array) -> Array:
    """The change in f if the support's member i leaves and column j enters, at (i, j).

    The last row is for adds, where none leaves, and the last column is for drops.
    """
    S = np.flatnonzero(x)
    V, r, u = outside(for_pricing(problem, x), S, slice(None))
    h = np.sum(np.linalg.inv(factor(for_pricing(problem, x), S)[1]) ** 2, axis=1)
    g, rents = r @ V, np.zeros(len(S))
    if problem.is_at_end(x).any():
        g = problem.residual(x) @ problem.A - problem.lam * x
        rents = 2 * x[S] * g[S]
    g = g + np.vstack([u * (x[S] / h)[:, None], np.zeros_like(x)])
    s = np.sum(V**2, axis=0) + problem.lam + np.vstack([u**2 / h[:, None], np.zeros_like(x)])
    may_enter = (x == 0) & (s > DEPENDENT) & (problem.pull(g) > 0)
    values = np.clip(g / s, problem.lower, problem.upper)
    adds = np.where(may_enter, problem.rho - values * (2 * g - s * values), np.inf)
    drops = np.where(problem.rho[S] > 0, x[S] ** 2 / h + rents - problem.rho[S], np.inf)
    return np.append(drops, 0)[:, None] + np.pad(adds, [(0, 0), (0, 1)])


def single_moves(problem: Problem, x: Array, bar: float) -> Iterator[Indices]:
    """The supports of moves whose price is under `bar`: adds and drops first, and then swaps."""
    S, prices = np.flatnonzero(x), single_prices(problem, x)
    i, j = np.nonzero(prices < bar)
    for n in np.lexsort([prices[i, j], (i < len(S)) & (j < len(x))]):
        yield np.union1d(S[np.arange(len(S)) != i[n]], j[n : n + 1][j[n : n + 1] < len(x)])


def pair_moves(problem: Problem, x: Array, bar: float) -> Iterator[Indices]:
    """As `single_moves`, with up to two columns in and two out. Only alike columns need it."""
    A, S = problem.A, np.flatnonzero(x)
    steepest = A[:, np.argsort(-np.abs(problem.residual(x) @ A) * (x == 0))[:12]]
    n_offset = np.sum(np.abs(A.sum(axis=0)) > 0.95 * len(A) ** 0.5)  # Their gradients are tiny.
    if n_offset < 2 and not (np.abs(np.triu(steepest.T @ steepest, 1)) > 0.7).any():
        return
    inverse, members = (
        np.linalg.inv(factor(for_pricing(problem, x), S)[1]),
        np.flatnonzero(problem.rho[S] > 0),
    )
    inverse /= np.linalg.norm(inverse, axis=1, keepdims=True)
    coupled = np.abs(inverse @ inverse.T) > 0.2
    pairs = [[i, j] for i, j in itertools.combinations(members, 2) if coupled[i, j]]
    for leaving in [[], *([i] for i in members), *pairs]:
        kept = np.delete(S, leaving)
        # Try the 64 columns most like those that leave. If none leaves, try the first 4,096.
        likeness = np.abs(A[:, S[leaving]].T @ A).max(axis=0, initial=0)
        pool = np.argsort(-likeness, kind="stable")[: 64 if leaving else 4096]
        pool = np.setdiff1d(pool, S)
        V, r, _ = outside(for_pricing(problem, x), kept, pool)
        C, g, rho = V.T @ V + np.diag(problem.lam[pool]), r @ V, problem.rho[pool]
        s = np.where(C.diagonal() > SHAKY_PIVOT, C.diagonal(), np.nan)
        next_g, next_s = g - C * (g / s)[:, None], s - C**2 / s[:, None]
        pulls = problem.restricted(pool).pull(next_g)
        second = np.where(next_s > SHAKY_PIVOT, rho - pulls**2 / next_s, np.nan)
        np.fill_diagonal(second, 0)
        rest = r @ r + problem.rho[kept].sum() - problem.objective(x)
        prices = np.nan_to_num(rest + (rho - g**2 / s)[:, None] + second)
        for n in np.argsort(prices, axis=None)[: min(np.sum(prices < bar), 8)]:
            yield np.union1d(kept, pool[list(divmod(n, len(pool)))])


def refine(problem: Problem, S: Indices) -> Array:
    x = fit(problem, S)
    while True:
        f = problem.objective(x)
        bar = -1e-10 * f - 1e-28  # A smaller gain may be rounding.
        supports = itertools.chain(single_moves(problem, x, bar), pair_moves(problem, x, bar))
        fits = (fit(problem, support) for support in supports)
        better = next((other for other in fits if problem.objective(other) < f), None)
        if better is None:
            return x
        x = better
