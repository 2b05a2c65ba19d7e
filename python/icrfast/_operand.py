"""The forms of an A that may or may not be a Dictionary."""

from icrfast._dictionary import Dictionary
from icrfast._matrices import Matrix, as_matrix
from icrfast._matrices.base import design_of
from icrfast._process.isa import core


def unprepared(A: object) -> Dictionary:
    """A Dictionary that does its work when it is first used, in whichever process that is."""
    if isinstance(A, Dictionary):
        return A
    dictionary = Dictionary.__new__(Dictionary)
    dictionary.__setstate__({"A": A, "column_norms": None})
    return dictionary


def matrix_of(A: object) -> Matrix:
    return A._matrix if isinstance(A, Dictionary) else as_matrix(A)


def operand_of(
    A: object, matrix: Matrix, splits_rows: bool = False
) -> "core.Design | core.Dictionary":
    """What the core takes for A, where `matrix` is ``matrix_of(A)``.

    `splits_rows` is the Layout's. A Dictionary's Gram matrix does not serve for that real form.
    """
    is_split_already = matrix.is_complex and matrix.needs_real_x
    if not splits_rows or is_split_already:
        return A._prepare() if isinstance(A, Dictionary) else design_of(matrix)
    if isinstance(A, Dictionary):
        A._share_norms()
    design = core.real_unknowns(design_of(matrix))
    design.n_observations = 2 * matrix.n_observations
    return design
