"""Which operators `icr` solves by products alone, and which by fetching their columns."""

from typing import Any, NamedTuple

import numpy as np

from icrfast._arguments.checks import Array
from icrfast._dictionary import Dictionary
from icrfast._matrices import Implicit, Matrix
from icrfast._matrices.operator import Operator
from icrfast._matrices.probed import Probed

# With so few rows or columns, measuring the norms and fetching the answer's columns takes about as
# many products as solving by products alone.
_FEW_ROWS, _FEW_COLUMNS = 1024, 4096
# If columns are alike, fetch them after all, as long as their norms cost at most so many products.
_AFFORDABLE_NORMS = 16_384
# Columns are alike above this cosine. The test sums one random column per _ROWS_PER_SAMPLE rows,
# which is few enough that unrelated columns reach only half that cosine by chance.
_ALIKE_COSINE, _ROWS_PER_SAMPLE, _MOST_SAMPLES = 0.4, 600, 64
# They are also alike if the mean square of their cosines is this many times what chance gives.
_COHERENT = 2


class Access(NamedTuple):
    """What to solve on, and how."""

    A: Any
    matrix: Matrix
    by_products: bool = False
    is_doubtful: bool = False  # Marks every answer doubtful: products alone suit this A poorly.


def cheapest_access(A: Any, matrix: Matrix) -> Access:
    """Chooses between products alone and fetched columns. `matrix` is ``matrix_of(A)``."""
    if not (isinstance(matrix, Operator) and matrix.q > _FEW_ROWS and matrix.p > _FEW_COLUMNS):
        return Access(A, matrix)
    if isinstance(A, Dictionary):
        return Access(A, matrix, by_products=not _has_alike_columns(matrix, A.column_norms))
    probed = Probed(A)
    probed.check_adjoint()
    is_alike = _has_alike_columns(probed, probed.estimated_norms)
    if is_alike and min(matrix.q, matrix.p) <= _AFFORDABLE_NORMS:
        return Access(A, matrix)
    return Access(probed, probed, by_products=True, is_doubtful=is_alike)


def _has_alike_columns(matrix: Implicit, norms: Array) -> bool:
    """Whether a random sample of columns is much like any other column. It takes two products.

    A gradient says little about such columns, so products alone find a poorer support.
    """
    if not (live := np.flatnonzero(norms)).size:
        return False
    n = min(matrix.q // _ROWS_PER_SAMPLE + 1, _MOST_SAMPLES)
    sample = np.random.default_rng(0).choice(live, n)
    x = np.zeros((matrix.p, 1))
    x[sample, 0] = 1 / norms[sample]
    products = matrix.correlate(matrix.multiply(x))[:, 0]
    products[sample] = 0
    cosines = np.abs(products[live]) / norms[live]
    chance = n * (1 / matrix.q + 1 / matrix.p)
    return bool(cosines.max() > _ALIKE_COSINE or np.mean(cosines**2) > _COHERENT * chance)
