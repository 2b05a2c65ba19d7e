"""A sparse Gram or correlation matrix. Its factor stays within the band."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import spsolve_triangular

from icrfast._arguments import checks
from icrfast._arguments.checks import Array, Indices, Values
from icrfast._data.square import PANEL, Factor, Square
from icrfast._results.lazy import lazy


class SparseSquare(Square):
    """The factor's rows are in the order of elimination, and its columns in the matrix's own."""

    def solve(self, factor: Factor) -> Values:
        X, U = np.empty_like(factor.solved), factor.root[:, self._order]
        X[self._order] = spsolve_triangular(U, factor.solved, lower=False, overwrite_A=True)
        return X

    def weighted(self, factor: Factor, d: Array) -> Factor:
        factor.root.data *= np.repeat(d[self._order], np.diff(factor.root.indptr))
        return Factor(factor.root, d[self._order, None] * factor.solved)

    def row(self, j: int) -> tuple[Indices, Values]:
        own = slice(*self.correlations.indptr[j : j + 2])
        return self.correlations.indices[own], self.correlations.data[own]

    def block(self, chosen: Indices) -> Values:
        return self.correlations[np.ix_(chosen, chosen)].toarray()

    def peaks(self, values: Array) -> Array:
        places, starts = self.correlations.indices, self.correlations.indptr[:-1]
        return np.column_stack([np.maximum.reduceat(own[places], starts) for own in values.T])

    def _copy(self, M: Any) -> tuple[Any, Values]:
        dtype = np.promote_types(checks.float_dtype(self.name, M.dtype), np.float64)
        copy = sparse.csr_matrix(M.astype(dtype, copy=False), copy=True)
        copy.sum_duplicates()
        copy.eliminate_zeros()
        return copy, copy.data

    def _normalise(self, factors: Array) -> None:
        self.correlations.data *= factors[self.correlations.indices]
        self.correlations.data *= np.repeat(factors, np.diff(self.correlations.indptr))
        if not self.scales.all():
            self.correlations = self.correlations + sparse.diags(1.0 * (self.scales == 0))

    @lazy
    def _order(self) -> Indices:
        """The columns' own order, unless Cuthill and McKee's leaves a much narrower band."""

        def envelope(order: Indices) -> int:
            place = np.argsort(order).astype(self.correlations.indices.dtype)
            firsts = np.minimum.reduceat(
                place[self.correlations.indices], self.correlations.indptr[:-1]
            )
            return int(np.sum(place - firsts, dtype=np.int64))

        own = np.arange(self.p)
        if (size := envelope(own)) <= self.correlations.nnz:
            return own
        other = reverse_cuthill_mckee(self.correlations, True)
        return other if 2 * envelope(other) < size else own

    def _factor(self, B: Values, shift: float) -> Factor:
        """By the frontal method: only the rows that a panel has touched are held, and densely."""
        order, place = self._order, np.argsort(self._order)
        B, parts = B[order], []
        held, front = order[:0], np.zeros((0, 0), self.correlations.dtype)
        for first in range(0, self.p, PANEL):
            panel = self.correlations[order[first : first + PANEL]].tocoo()
            m, is_new = panel.shape[0], place[panel.col] >= first
            rows = np.union1d(held, place[panel.col[is_new]])
            own, last = np.searchsorted(rows, held), front
            front = np.zeros((len(rows), len(rows)), last.dtype)
            front[np.ix_(own, own)] = last
            at = np.searchsorted(rows, place[panel.col[is_new]])
            front[panel.row[is_new], at] += panel.data[is_new]
            L = np.linalg.cholesky(front[:m, :m] + shift * np.eye(m))
            solved = np.linalg.solve(L, np.hstack([front[:m, m:], B[rows[:m]]]))
            right, B[rows[:m]] = np.hsplit(solved, [len(rows) - m])
            right = right if np.iscomplexobj(front) else right.real
            held, front = rows[m:], front[m:, m:] - right.T.conj() @ right
            B[held] -= right.T.conj() @ B[rows[:m]]
            U = np.hstack([L.T.conj(), right])
            i, j = np.nonzero(np.abs(U) > 1e-15)  # Rounding fills in some of the zeros.
            parts.append((U[i, j], order[rows[j]].astype(np.int32), np.bincount(i, minlength=m)))
        values, columns, sizes = map(np.concatenate, zip(*parts, strict=True))
        starts = np.append(0, np.cumsum(sizes))
        return Factor(sparse.csr_matrix((values, columns, starts), self.correlations.shape), B)
