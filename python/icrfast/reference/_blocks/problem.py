"""The objective f(X) = ‖Y - A X‖² + Σ λ_j x_jt² + Σ ρ_g [X_g ≠ 0], and moves that lower it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from icrfast._arguments.checks import Array
from icrfast._results.record import Indices
from icrfast.reference._elastic_net import SHAKY_PIVOT
from icrfast.reference._problem import require_room_for

Support = NDArray[np.bool_]  # of groups


class Problem(NamedTuple):
    """In unit scale. ρ_g = 0 makes a group free, and ρ_g = ∞ excludes it."""

    A: Array
    Y: Array
    labels: Indices
    lam: Array
    rho: Array

    def sums(self, values: Array) -> Array:
        """The sum of `values` for each group, over its rows and all signals."""
        rows = values.reshape(len(values), -1).sum(axis=1)
        return np.asarray(np.bincount(self.labels, rows), np.float64)

    def support(self, X: Array) -> Support:
        return self.sums(np.abs(X)) > 0

    def loss(self, X: Array) -> float:
        return float(np.sum((self.Y - self.A @ X) ** 2) + np.sum(self.lam @ X**2))

    def objective(self, X: Array) -> float:
        return self.loss(X) + float(self.rho[self.support(X)].sum())

    def stacked(self, S: Support) -> tuple[Array, Array]:
        """The ridge regression on S, as least squares."""
        used = self.columns(S)
        require_room_for(len(used))
        A = np.vstack([self.A[:, used], np.diag(np.sqrt(self.lam[used]))])
        return A, np.pad(self.Y, [(0, len(used)), (0, 0)])

    def columns(self, S: Support) -> Indices:
        return np.flatnonzero(S[self.labels])

    def fit(self, S: Support) -> Array:
        """The ridge fit on S. If it is not unique, the one of least norm."""
        X = np.zeros((len(self.labels), self.Y.shape[1]))
        X[self.columns(S)] = np.linalg.lstsq(*self.stacked(S), rcond=1e-7)[0]
        return X * self.A.any(axis=0).reshape(-1, 1)

    def by_width(self) -> list[tuple[Indices, Indices]]:
        """The groups of each width, and a row of columns for each."""
        order, widths = np.argsort(self.labels, kind="stable"), np.bincount(self.labels)
        firsts = np.cumsum(widths) - widths
        alike = [np.flatnonzero(widths == m) for m in np.unique(widths)]
        return [(g, order[firsts[g, None] + np.arange(widths[g[0]])]) for g in alike]

    def after_adding(self, S: Support) -> tuple[float, Array]:
        """The least f on S, and on S with each other group."""
        A, Y = self.stacked(S)
        U, singular, _ = np.linalg.svd(A, full_matrices=False)
        U, q = U[:, singular**2 > SHAKY_PIVOT], len(self.Y)
        R, rest = (
            Y - U @ (U.T @ Y),
            np.pad(self.A, [(0, len(Y) - q), (0, 0)]) - U @ (U[:q].T @ self.A),
        )
        f, gains = float(np.sum(R**2) + self.rho[S].sum()), np.zeros(len(S))
        for groups, columns in self.by_width():
            own = rest.T[columns]
            values, vectors = np.linalg.eigh(
                own @ own.swapaxes(1, 2) + self.lam[columns, None] * np.eye(columns.shape[1])
            )
            pulls = np.sum((vectors.swapaxes(1, 2) @ own @ R) ** 2, axis=2)
            gains[groups] = np.where(values > SHAKY_PIVOT, pulls / values, 0).sum(axis=1)
        return f, np.where(S, np.inf, f - gains + self.rho)


def refine(problem: Problem, S: Support) -> Array:
    """The fit on a support that no add, drop or swap improves."""
    S, one = S | (problem.rho == 0), np.arange(len(S))
    while True:
        f, added = problem.after_adding(S)
        moves = [(added.min(), S | (one == added.argmin()))]
        for h in np.flatnonzero(S & (problem.rho > 0)) if added.min() >= (1 - 1e-9) * f else ():
            dropped, swapped = problem.after_adding(rest := S & (one != h))
            swapped[h] = np.inf
            moves += [(dropped, rest), (swapped.min(), rest | (one == swapped.argmin()))]
        least, best = min(moves, key=lambda move: move[0])
        if not (least < f and problem.objective(problem.fit(best)) < (1 - 1e-9) * f):
            return problem.fit(S)
        S = best


def group_elastic_net(problem: Problem, weights: Array, t: Array, X: Array) -> tuple[Array, bool]:
    """Minimises ‖Y - A X‖² + Σ λ x² + 2 Σ t_g ‖weights X_g‖ from X, and says if it stalled.

    It is accelerated proximal gradient on U = weights X, restarted whenever it turns back.
    """
    used, answer = problem.columns(t < np.inf), np.zeros_like(X)
    if not used.size:
        return answer, False
    require_room_for(len(used))
    w, labels = weights[used, None], problem.labels[used]
    A = problem.A[:, used] / w.T
    Q, B = A.T @ A + np.diag(problem.lam[used]) / w / w.T, A.T @ problem.Y
    step = 1 / max(np.linalg.eigvalsh(Q)[-1], 1e-300)
    ahead = U = w * X[used]
    speed = 0
    for _ in range(50_000):
        V = ahead + step * (B - Q @ ahead)
        norms = np.sqrt(np.bincount(labels, np.sum(V**2, axis=1)))[labels]
        last, U = (
            U,
            V * np.where(norms > step * t[labels], 1 - step * t[labels] / norms, 0)[:, None],
        )
        if is_solved := np.abs(U - ahead).max() <= 1e-13 * step + 1e-15:
            break
        speed = 0 if np.sum((ahead - U) * (U - last)) > 0 else speed + 1
        ahead = U + speed / (speed + 3) * (U - last)
    answer[used] = U / w
    return answer, not is_solved
