"""Independent truths, by the plainest method at hand. None of them calls icrfast."""

import itertools

import numpy as np
from scipy.optimize import lsq_linear, nnls


def objective(A, y, x, lam, rho):
    return np.sum((y - A @ x) ** 2) + np.sum(lam * x**2) + np.sum(np.where(x != 0, rho, 0))


def elastic_net_objective(A, y, x, weights, lam):
    return objective(A, y, x, lam, 0) + np.sum(np.where(x != 0, weights, 0) * np.abs(x))


def kkt_violation(A, y, x, weights, lam, nonneg):
    """The worst breach of the elastic net's optimality conditions, relative to their terms."""
    if nonneg and (x < 0).any():
        return np.inf
    g = A.T @ (y - A @ x) - lam * x
    t = np.broadcast_to(weights, x.shape) / 2
    breach = np.maximum((g if nonneg else np.abs(g)) - t, 0)
    on = x != 0
    breach[on] = np.abs(g[on] - t[on] * np.sign(x[on]))
    norms = np.linalg.norm(A, axis=0)
    scale = norms * (np.linalg.norm(y) + norms @ np.abs(x))
    return np.max(breach / np.where(scale > 0, scale, 1))


def elastic_net(A, y, weights, lam, nonneg):
    """The weighted elastic net for lam > 0, as one NNLS problem.

    For x ≥ 0, λx² + wx is (√λ x + w / (2√λ))² less a constant. A signed x is x⁺ - x⁻.
    """
    p = A.shape[1]
    weights, lam = np.broadcast_to(weights, p), np.broadcast_to(lam, p)
    if not nonneg:
        parts = elastic_net(np.hstack([A, -A]), y, np.tile(weights, 2), np.tile(lam, 2), True)
        return parts[:p] - parts[p:]
    # ‖residual‖ ≤ ‖y‖, so a higher weight holds its coefficient at 0. It would cost NNLS digits.
    live = weights < 2 * np.linalg.norm(A, axis=0) * np.linalg.norm(y)
    x = np.zeros(p)
    if live.any():
        root = np.sqrt(lam[live])
        target = np.concatenate([y, -weights[live] / (2 * root)])
        x[live] = nnls(np.vstack([A[:, live], np.diag(root)]), target, maxiter=100 * p)[0]
    return x


def algorithm_1(A, y, lam, rho, nonneg, tol, mu0=None):
    """The paper's loop, word for word. Returns every iterate, one to a row."""
    mu, iterates = A.T @ y if mu0 is None else mu0, []
    while len(iterates) < 2 or np.linalg.norm(iterates[-1] - iterates[-2]) > tol:
        with np.errstate(divide="ignore", invalid="ignore"):
            weights = np.where(rho > 0, rho / np.abs(mu), 0)
        iterates.append(elastic_net(A, y, weights, lam, nonneg))
        mu = np.mean(iterates, axis=0)
    return np.array(iterates)


def fit(A, y, support, lam, nonneg=False):
    """The ridge fit on a support, without the normal equations."""
    x, support = np.zeros(A.shape[1]), list(support)
    if support:
        stacked = np.vstack(
            [A[:, support], np.diag(np.sqrt(np.broadcast_to(lam, x.shape)[support]))]
        )
        target = np.concatenate([y, np.zeros(len(support))])
        norms = np.linalg.norm(stacked, axis=0)
        norms[norms == 0] = 1
        if nonneg:
            x[support] = nnls(stacked / norms, target, maxiter=100 * len(support))[0] / norms
        else:
            x[support] = np.linalg.lstsq(stacked / norms, target, rcond=1e-12)[0] / norms
    return x


def bounded_fit(A, y, support, lam, lower, upper):
    """The ridge fit on a support within bounds, by SciPy's active-set method."""
    x = np.zeros(A.shape[1])
    lam, lower, upper = (np.broadcast_to(values, x.shape) for values in (lam, lower, upper))
    if S := [j for j in support if lower[j] < upper[j]]:
        stacked, target = np.vstack([A[:, S], np.diag(np.sqrt(lam[S]))]), np.pad(y, (0, len(S)))
        x[S] = lsq_linear(stacked, target, (lower[S], upper[S]), "bvls", 1e-14, max_iter=1000).x
    return x


def least_objective(A, y, supports, lam, rho, nonneg):
    """The least f over these supports. Each member pays its rho, even if its fit is zero."""
    rho = np.broadcast_to(rho, A.shape[1])
    return min(
        objective(A, y, fit(A, y, S, lam, nonneg), lam, 0) + rho[list(S)].sum() for S in supports
    )


def all_supports(p):
    return (S for k in range(p + 1) for S in itertools.combinations(range(p), k))


def neighbours(support, p):
    """The support itself, and all that one add, drop or swap makes of it."""
    support = set(support)
    outsiders = set(range(p)) - support
    for kept in [support, *(support - {i} for i in support)]:
        yield kept
        yield from (kept | {j} for j in outsiders)


def best_neighbour(A, y, support, lam, rho):
    """The least f among the signed `neighbours`, by one projection for each drop: for a wide A."""
    p = A.shape[1]
    lam, rho = np.broadcast_to(lam, p), np.broadcast_to(rho, p)
    best = np.inf
    for kept in [list(support), *([j for j in support if j != i] for i in support)]:
        basis = np.linalg.qr(np.vstack([A[:, kept], np.diag(np.sqrt(lam[kept]))]))[0]
        padded = np.vstack([np.column_stack([A, y]), np.zeros((len(kept), p + 1))])
        rest = padded - basis @ (basis.T @ padded)
        columns, r = rest[:, :-1], rest[:, -1]
        changes = rho - (r @ columns) ** 2 / (np.sum(columns**2, axis=0) + lam)
        best = min(best, r @ r + rho[kept].sum() + min(0, np.delete(changes, kept).min()))
    return best
