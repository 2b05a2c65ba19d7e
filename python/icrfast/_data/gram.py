"""Rows that have the given AᵀA, Aᵀy and ‖y‖².

f depends on the data only through those. So if UᵀU = AᵀA, the rows

    [U]      [U⁻ᵀAᵀy]
    [0]  and [  rest ],    ‖rest‖² = ‖y‖² - ‖U⁻ᵀAᵀy‖²,

give every x the same f, and stand for the original number of observations. A shift of the diagonal
makes a singular AᵀA definite. It acts as a ridge of that size, and Aᵀy is kept as it is.
"""

from typing import Any, NamedTuple

import numpy as np

from icrfast._arguments import checks
from icrfast._arguments.checks import Array, Values
from icrfast._arguments.labels import Names, common_names, row_names
from icrfast._data.square import DenseSquare, Factor, Square
from icrfast._matrices import is_sparse

# The shifts that are tried in turn, from float64's rounding to that of a few decimals.
_SHIFTS = 1e-14, 1e-12, 1e-10, 1e-8, 1e-6, 1e-5, 1e-4, 1e-3, 3e-3, 0.01, 0.02, 0.05
# The error that rounding may leave in ‖y‖² or in a product with AᵀA, as a share. It suits float32.
_ROUNDING = 1e-5
# Joint signals get this many rows for their rests at most, which keeps them apart.
_MOST_REST_ROWS = 32


class Rows(NamedTuple):
    A: Any
    y: Values
    names: Names | None
    n_observations: float


def rows_of_gram(AtA: object, Aty: object, yty: object, n_observations: object) -> Rows:
    n, gram = checks.integer("n_observations", n_observations, 1), as_square("AtA", AtA)
    b, names = check_vectors("Aty", Aty, gram)
    energy = checks.scalar_or_array("yty", yty)
    if np.shape(energy) != b.shape[1:] and not np.size(energy) == b.size // gram.p == 1:
        raise ValueError(
            f"yty has shape {np.shape(energy)} but Aty has {b.shape}; pass ‖y‖² for each signal"
        )
    checks.require_nonnegative("yty", energy)
    B = b.reshape(gram.p, -1) / np.where(gram.scales > 0, gram.scales, 1)[:, None]
    energies = np.ravel(energy)
    factor = _of_low_rank(gram, B, energies, n) or _of_least_shift(gram, B, energies)
    A, Y = padded(factor, gram.scales, np.maximum(energies - factor.energies, 0), n)
    return Rows(A, Y.reshape(-1, *b.shape[1:]), names, n)


def as_square(name: str, M: object) -> Square:
    if not is_sparse(M):
        return DenseSquare(name, M)
    from icrfast._data.sparse_square import SparseSquare

    return SparseSquare(name, M)


def check_vectors(name: str, value: object, square: Square) -> tuple[Values, Names | None]:
    """An entry for each column, of one signal or several, and the columns' names."""
    b = checks.float_array(name, value)
    if b.ndim not in (1, 2) or len(b) != square.p or not b.size:
        raise ValueError(
            f"{name} has shape {b.shape} but {square.name} has {square.p} columns; "
            "pass one entry for each, in shape (p,), or (p, n) for n signals"
        )
    checks.require(name, np.abs(b), np.isfinite(b), "finite")
    names = common_names({name: row_names(value), **square.labels})
    return b.astype(np.promote_types(b.dtype, np.float64)), names


def padded(factor: Factor, scales: Array, rests: Array, n: float) -> tuple[Any, Values]:
    """A and Y. They have n rows, unless that would more than double them."""
    U, rank = factor.root, len(factor.solved)
    n_more = int(n) - rank if rank <= n <= 2 * rank else min(len(rests), _MOST_REST_ROWS)
    n_more += int(np.sum(scales == 0)) * (n_more > 0)  # Their rows are zero, and do not count.
    below = np.random.default_rng(0).standard_normal((n_more, len(rests)))
    below *= np.sqrt(rests) / np.linalg.norm(below, axis=0) if n_more else 1
    if isinstance(U, np.ndarray):
        A = np.zeros((rank + n_more, len(scales)), U.dtype, order="F")
        np.multiply(U, scales, out=A[:rank])
    else:
        U.data *= scales[U.indices]
        U.resize(rank + n_more, len(scales))
        A = U.tocsc()
    return A, np.vstack([factor.solved, below])


def _of_least_shift(gram: Square, B: Values, energies: Array) -> Factor:
    for shift in _SHIFTS:
        factor = gram.factor(B, shift)
        if factor and _fits_within(factor, energies):
            return factor
    if factor is None:
        raise gram.indefinite(shift)
    worst = np.argmax(factor.energies - energies)
    raise ValueError(
        f"yty is {energies[worst]:.6g}, but AtA and Aty explain {factor.energies[worst]:.6g} of "
        "it; compute all three from the same rows, centred alike"
    )


def _of_low_rank(gram: Square, B: Values, energies: Array, n: int) -> Factor | None:
    """With as many rows as the rank, if A was wide. Random combinations of columns span it."""
    if not isinstance(gram, DenseSquare) or n > gram.p:
        return None
    probes = np.random.default_rng(0).standard_normal((gram.p, min(n + 8, gram.p) + 1))
    images = gram.correlations @ probes
    basis = np.linalg.qr(images[:, 1:])[0]
    values, vectors = np.linalg.eigh(basis.T.conj() @ gram.correlations @ basis)
    is_kept = values > max(1e-13 * values[-1], -4 * values[0])
    is_kept[:-n] = False
    V, roots = (basis @ vectors[:, is_kept]).T.conj(), np.sqrt(values[is_kept])[:, None]
    U, solved = roots * V, V @ B / roots
    made = U.T.conj() @ np.column_stack([U @ probes[:, 0], solved])
    wanted = np.column_stack([images[:, 0], B])
    errors, sizes = (np.linalg.norm(one, axis=0) for one in (made - wanted, wanted))
    factor = Factor(U, solved)
    return (
        factor if (errors <= _ROUNDING * sizes).all() and _fits_within(factor, energies) else None
    )


def _fits_within(factor: Factor, energies: Array) -> bool:
    """Whether no x has a negative RSS, but for rounding."""
    return bool((factor.energies <= (1 + _ROUNDING) * energies).all())
