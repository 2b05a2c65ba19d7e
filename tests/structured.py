"""Problems with blocks, and truths about them in complex arithmetic. Nothing here calls icrfast."""

import itertools
from typing import NamedTuple

import numpy as np
import pytest

from benchmarks.structure.problems import one_hot as one_hot
from benchmarks.structure.problems import scattered

# Whether the columns are grouped, the joint signals, and which of A and y are complex.
MIXES = {
    "groups": (True, None, ""),
    "joint": (False, 3, ""),
    "complex": (False, None, "Ay"),
    "complex-y": (False, None, "y"),
    "groups-joint": (True, 2, ""),
    "groups-joint-complex": (True, 2, "Ay"),
    "groups-joint-complex-y": (True, 2, "y"),
}
every_mix = pytest.mark.parametrize("mix", MIXES)


class Case(NamedTuple):
    A: np.ndarray
    y: np.ndarray
    x0: np.ndarray
    labels: np.ndarray  # from 0, even without groups
    options: dict

    @property
    def n_groups(self):
        return self.labels.max() + 1

    @property
    def Y(self):
        return self.y.reshape(len(self.y), -1)

    @property
    def parts(self):
        """The real numbers in one coefficient."""
        return 2 if np.iscomplexobj(self.y) else 1

    def norms(self, x):
        return np.sqrt(np.bincount(self.labels, np.sum(np.abs(x.reshape(len(x), -1)) ** 2, axis=1)))

    def objective(self, x, lam, rho):
        ridge = np.sum(np.reshape(lam, (-1, 1)) * np.abs(x.reshape(len(x), -1)) ** 2)
        prices = np.where(self.norms(x) > 0, rho, 0).sum()
        return np.sum(np.abs(self.y - self.A @ x) ** 2) + ridge + prices

    def fit(self, chosen, lam):
        S = np.asarray(chosen)[self.labels]
        stacked = np.vstack([self.A[:, S], np.diag(np.sqrt(np.broadcast_to(lam, len(S))[S]))])
        x = np.zeros((len(S), self.Y.shape[1]), self.y.dtype)
        x[S] = np.linalg.lstsq(stacked, np.pad(self.Y, [(0, S.sum()), (0, 0)]), rcond=1e-10)[0]
        return x.reshape(self.x0.shape)

    def supports(self):
        return map(np.array, itertools.product([False, True], repeat=self.n_groups))

    def least_objective(self, lam, rho):
        return min(self.objective(self.fit(S, lam), lam, rho) for S in self.supports())

    def posterior(self, kappa, sigma, lam):
        """The mean, the standard deviation and each group's inclusion, from Y's own density."""
        (q, p), logs, means, squares = self.A.shape, [], [], []
        for S in self.supports():
            D = np.diag(S[self.labels] * sigma**2 / lam)
            C = self.A @ D @ self.A.conj().T + sigma**2 * np.eye(q)
            W, gain = np.linalg.solve(C, self.Y), D @ self.A.conj().T
            misfit = np.vdot(self.Y, W).real + W.shape[1] * np.linalg.slogdet(C)[1]
            logs.append(np.log(np.where(S, kappa, 1 - kappa)).sum() - self.parts * misfit / 2)
            means.append(gain @ W)
            variance = np.diag(D - gain @ np.linalg.solve(C, gain.conj().T)).real
            squares.append(variance.reshape(p, 1) + np.abs(means[-1]) ** 2)
        weights = np.exp(logs - np.logaddexp.reduce(logs))
        mean, square = (
            np.tensordot(weights, one, 1).reshape(self.x0.shape) for one in (means, squares)
        )
        return mean, np.sqrt(square - np.abs(mean) ** 2), weights @ list(self.supports())


def case(mix, q, n_groups, k, seed=0, **settings):
    is_grouped, n, complex_ones = MIXES[mix]
    A, y, x0, labels = scattered(
        q, n_groups, k, seed=seed, is_grouped=is_grouped, n=n, complex_ones=complex_ones, **settings
    )
    return Case(A, y, x0, labels, {"groups": labels if is_grouped else None, "joint": bool(n)})
