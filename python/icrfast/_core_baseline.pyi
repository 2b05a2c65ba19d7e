"""The compiled core. The modules for other instruction sets have this same interface."""

from collections.abc import Callable
from typing import Any

from numpy.typing import NDArray

from icrfast._arguments.bounds import Bounds
from icrfast._arguments.checks import Array
from icrfast._matrices import Implicit
from icrfast._results.record import Columns, Columnwise, Indices, Record
from icrfast._results.summary import Summary

compiler: str
out_of_memory: str
eigen_version: tuple[int, int, int]

class Host:
    def __init__(
        self,
        n_threads: int,
        show_progress: Callable[[int, int, float], None] | None,
        available_memory: Callable[[], float],
        /,
    ) -> None: ...
    def explain_failure(self) -> str: ...

class Design:
    n_observations: float
    is_complex: bool

class Dictionary:
    def __init__(self, design: Design, host: Host, /) -> None: ...
    @property
    def norms(self) -> Array: ...

class Given:
    def __init__(
        self,
        kappa: Array | None,
        sigma: float | None,
        lam: Array | None,
        rho: Array | None,
        bounds: Bounds,
        blocks: tuple[Indices, int, bool] | None,
        strata: Indices | None,
        total: Array | None,
        /,
    ) -> None: ...

def supported_isas() -> list[str]: ...
def dense(A: NDArray[Any], is_mapped: bool) -> Design: ...
def sparse(
    values: NDArray[Any],
    indices: NDArray[Any],
    starts: NDArray[Any],
    q: int,
    p: int,
    by_columns: bool,
) -> Design: ...
def implicit(matrix: Implicit, q: int, p: int, /) -> Design: ...
def adjusted(
    design: Design, d: Array, rows: Indices, basis: Array, mirror: Array, lever: Array, /
) -> Design: ...
def local_copy(design: Design, host: Host, /) -> Design | None:
    """A sparse copy of an operator, if it is a convolution or a block diagonal."""

def column_norms(design: Design, host: Host, /) -> Array: ...
def correlate(design: Design, R: Array, host: Host, /) -> Array:
    """AᵀR. A sparse design must have been through `column_norms`."""

def real_unknowns(design: Design, /) -> Design:
    """The 2q x p matrix that takes a real x to the (re, im) pairs of A x. It keeps A alive."""

def certify(
    A: Design | Dictionary,
    y: NDArray[Any],
    given: Given,
    support: Indices,
    values: Array,
    gap: float,
    time_limit: float | None,
    queue_bytes: float,
    most_nodes: int | None,
    keeps_start: bool,
    host: Host,
    /,
) -> tuple[Columns | None, float, float, bool, int]: ...
def icr(
    A: Design | Dictionary,
    y: NDArray[Any],
    given: Given,
    init: str | Array,
    refine: bool,
    solver: str,
    tol: float | None,
    max_iter: int,
    warm_start: Columns | None,
    time_limit: float | None,
    callback: Callable[[int, Record], bool] | None,
    host: Host,
    /,
) -> tuple[Record, Columnwise]: ...
def icr_path(
    A: Design | Dictionary,
    y: NDArray[Any],
    given: Given,
    max_columns: int,
    solver: str,
    host: Host,
    /,
) -> tuple[Columns, Array]: ...
def posterior(
    A: Design | Dictionary,
    y: NDArray[Any],
    given: Given,
    edges: Indices,
    method: str,
    warm_start: Columns | None,
    seed: int,
    n_draws: int,
    time_limit: float | None,
    host: Host,
    /,
) -> Summary: ...
def search(
    A: Design | Dictionary,
    y: NDArray[Any],
    given: Given,
    warm_start: Columns | None,
    time_limit: float | None,
    seed: int,
    host: Host,
    /,
) -> tuple[Record, Columnwise]: ...
def weighted_elastic_net(
    A: Design | Dictionary,
    y: NDArray[Any],
    weights: Array,
    lam: Array,
    bounds: Bounds,
    solver: str,
    host: Host,
    /,
) -> tuple[Columns, bool]: ...
