"""Which coefficients are neighbours, as a list of edges."""

import math
from typing import Any

import numpy as np

from icrfast._arguments import checks
from icrfast._arguments.checks import Indices

NO_EDGES = np.empty((2, 0), np.intp)


def check_connectivity(p: int, connectivity: Any) -> Indices:
    """An array of shape (2, n_edges), which holds the two ends of each edge once."""
    if connectivity is None:
        return NO_EDGES
    if isinstance(connectivity, int | np.integer):
        connectivity = (connectivity,)
    if isinstance(connectivity, tuple | list) and all(map(np.isscalar, connectivity)):
        return _of_grid(p, [checks.integer("connectivity", side, 1) for side in connectivity])
    return _of_adjacency(p, connectivity)


def _of_grid(p: int, shape: list[int]) -> Indices:
    if math.prod(shape) != p or not shape:
        raise ValueError(
            f"connectivity is a grid of shape {tuple(shape)}, but A has {p} columns; "
            "pass a shape with one cell per column"
        )
    cells = np.arange(p).reshape(shape)
    lines = (np.moveaxis(cells, axis, 0) for axis in range(len(shape)))
    return np.hstack([np.stack([line[:-1].ravel(), line[1:].ravel()]) for line in lines])


def _of_adjacency(p: int, matrix: Any) -> Indices:
    """A non-zero at (i, j) or (j, i) is an edge. The diagonal is ignored."""
    is_sparse = hasattr(matrix, "tocoo")
    matrix = matrix.tocoo() if is_sparse else checks.real_array("connectivity", matrix)
    if matrix.shape != (p, p):
        raise ValueError(
            f"connectivity has shape {matrix.shape} but A has {p} columns; "
            f"pass a {p} x {p} adjacency matrix, or the shape of a grid as a tuple"
        )
    rows, columns = (matrix.row, matrix.col) if is_sparse else matrix.nonzero()
    weights = checks.real_array("connectivity", matrix.data) if is_sparse else matrix[rows, columns]
    is_edge = (rows != columns) & (weights != 0)
    if not ((weights > 0) & (weights < np.inf)).all(where=is_edge):
        raise ValueError(
            "connectivity has an entry that is negative or not finite; mark edges by 1"
        )
    low, high = np.sort(np.array([rows, columns], np.intp)[:, is_edge], axis=0)
    return np.array(np.divmod(np.unique(low * p + high), p))
