"""Refinement: from any support to one that no add, drop or swap of a block improves.

Write the ridge fit on the support S as least squares, with [A_S; √Λ_S] = U R. Let V be the part of
A's columns outside the span of U, and G = Aᵀ(Y - A X). A move and its refit change f by

    add g        ρ_g - tr G_gᵀ(V_gᵀV_g + Λ_g)⁻¹G_g
    drop h       ‖ZᵀR X‖² - ρ_h,   where Z is a basis of the directions that only block h spans
    swap h → g   drop h, and add g with those directions put back into V and the residual

Entries on a bound pay 2 X_h·G_h more to be dropped, and with bounds all prices are lower bounds.
So they only put the moves in order. A fresh fit decides.
"""

import time
from collections.abc import Iterator

import numpy as np

from icrfast._arguments.checks import Array, Indices
from icrfast.reference._dense import require_room_for
from icrfast.reference._elastic_net import elastic_net
from icrfast.reference._problem import Problem, Support

# A singular value under this share of the largest is rounding error.
DEPENDENT = 1e-13
# Prices assume at least this ridge, which makes dependent columns independent.
LEAST_RIDGE = 1e-24


def fit(problem: Problem, S: Support) -> Array:
    """The X of least loss on these blocks. If it is not unique, the one of least norm."""
    X = np.zeros((len(problem.labels), problem.Y.shape[1]))
    used = problem.columns(S & (problem.rho < np.inf))
    A, lam, lower, upper = problem.A[:, used], *(by_row[used] for by_row in problem[4:])
    require_room_for(int(np.count_nonzero(lam)))
    ridge = (np.flatnonzero(lam)[:, None] == np.arange(len(used))) * np.sqrt(lam.T)
    scales = np.sqrt(1 + lam)  # A large ridge must not make the other columns look like rounding.
    Y = np.vstack([problem.Y, np.zeros((len(ridge), X.shape[1]))])
    scaled, _, rank, _ = np.linalg.lstsq(np.vstack([A, ridge]) / scales.T, Y, DEPENDENT)
    X[used] = np.clip(scaled / scales, lower, upper)
    if (X[used] != scaled / scales).any():
        free = np.zeros(len(used))
        bounded = Problem(A, problem.Y, np.arange(len(used)), free, lam, lower, upper)
        X[used], _ = elastic_net(bounded, free, X[used] * (rank == len(used)))
    return X


def factor(problem: Problem, used: Indices, least_ridge: float) -> tuple[Array, Array]:
    """U and R, where [A; √Λ] = U R on these columns."""
    require_room_for(len(used))
    lam = np.maximum(problem.lam[used, 0], least_ridge)
    return np.linalg.qr(np.vstack([problem.A[:, used], np.diag(np.sqrt(lam))]))


def block_grams(rows: Array, columns: Indices) -> Array:
    """V_gᵀV_g for each block's list of columns, where `rows` is Vᵀ."""
    own = rows[columns]
    return own @ own.swapaxes(1, 2)


class Prices:
    """The change in f that each move from the fit X would make."""

    def __init__(self, problem: Problem, X: Array) -> None:
        self.problem, self.S, self.widths = problem, problem.support(X), problem.by_width()
        used, q = problem.columns(self.S), len(problem.Y)
        U, R = factor(problem, used, LEAST_RIDGE)
        self.inside, self.fitted = problem.A.T @ U[:q], R @ X[used]
        outside = self.inside @ -U.T
        outside[:, :q] += problem.A.T
        self.grams = [block_grams(outside, columns) for _, columns in self.widths]
        if problem.is_inside(X)[used].all():
            # The same gradient, but with its digits intact for a column that is close to the span.
            ridge = np.sqrt(problem.lam[used]) * X[used]
            self.G = outside @ np.vstack([problem.residual(X), -ridge])
        else:
            self.G = problem.gradient(X)

        inverse, labels = np.linalg.inv(R), problem.labels[used]
        self.Z = {h: np.linalg.qr(inverse[labels == h].T)[0] for h in set(labels.tolist())}
        # How much the loss would rise without each block.
        self.gains = 2 * problem.sums(X * self.G * ~problem.is_inside(X))
        self.gains[list(self.Z)] += [np.sum((Z.T @ self.fitted) ** 2) for Z in self.Z.values()]
        self.drops = np.where(self.S & (problem.rho > 0), self.gains - problem.rho, np.inf)

    def adds(self, dropped: int | None = None) -> Array:
        """The price of adding each block, once `dropped` has left."""
        problem, gains = self.problem, np.zeros(len(self.S))
        Z = np.empty((len(self.fitted), 0)) if dropped is None else self.Z[dropped]
        freed = self.inside @ Z
        G = problem.feasible(0, self.G + freed @ (Z.T @ self.fitted))
        for (blocks, columns), gram in zip(self.widths, self.grams, strict=True):
            eye = np.eye(columns.shape[1])
            M = gram + block_grams(freed, columns) + eye * (problem.lam[columns] + LEAST_RIDGE)
            M *= 1 + DEPENDENT * eye  # A block's own columns may be dependent.
            gains[blocks] = np.sum(G[columns] * np.linalg.solve(M, G[columns]), axis=(1, 2))
        return np.where(self.S, np.inf, problem.rho - gains)

    def moves(self, bar: float) -> Iterator[list[int]]:
        """The blocks that each move flips, for the moves whose price is under `bar`."""
        # A proposal may hold many useless blocks, so first try to drop the weaker half at once.
        if len(useless := _cheapest(self.drops, bar)) > 3:
            yield useless[: len(useless) // 2]
        yield from ([g] for g in _cheapest(np.minimum(self.drops, self.adds()), bar))
        members = np.flatnonzero(self.drops < np.inf).tolist()
        swaps = np.ravel([self.drops[h] + self.adds(h) for h in members])
        yield from ([members[i // len(self.S)], i % len(self.S)] for i in _cheapest(swaps, bar))


def _cheapest(prices: Array, bar: float) -> list[int]:
    return sorted(np.flatnonzero(prices < bar).tolist(), key=prices.__getitem__)


def refine(problem: Problem, S: Support, deadline: float) -> Array:
    """The fit on a support that no move improves, or on the best one by the deadline."""
    is_free, blocks = problem.rho == 0, np.arange(len(S))
    X = fit(problem, S | is_free)
    while time.monotonic() < deadline:
        f, S = problem.objective(X), problem.support(X) | is_free
        bar = -1e-10 * f - 1e-28  # A smaller gain may be rounding.
        moves = Prices(problem, X).moves(bar)
        fits = (fit(problem, S ^ np.isin(blocks, g)) for g in moves if time.monotonic() < deadline)
        if (better := next((x for x in fits if problem.objective(x) < f + bar), None)) is None:
            break
        X = better
    return X
