"""Every table of the speed benchmark, with its targets."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from benchmarks import workloads
from benchmarks.workloads import Workload
from icrfast._process.isa import ISA

from .rows import Draws, Limit, Row, Speedup, Table

ALGORITHM_1: dict[str, Any] = {"init": "paper", "refine": False}
SMALL_DRAWS = 20  # a small problem's time depends on the draw, so average over several
QUICK_SHAPE = {"q": 48, "k": 3}  # easy for every solver, and over in a millisecond
ORDERS = {"C": "C order", "F": "Fortran order"}
ISAS = ("baseline", "avx2", "avx512")
# Tight is the loosest power of ten at which Algorithm 1's f is within about 0.1% of its value
# with exact subproblems, on dense-mid. Loose moves f by up to 5%, either way.
LOOP_TOLERANCES = {"adelie": (1e-10, 1e-7), "skglm": (1e-6, 1e-3), "celer": (1e-5, 1e-3)}
PEERS = {
    "skglm-mcp": "skglm MCP",
    "sklearn-omp": "scikit-learn OMP",
    "abess": "abess",
    "spams-omp": "SPAMS OMP",
    "spams-lasso": "SPAMS lasso",
    "l0learn": "L0Learn, short path",
    "l0learn-path": "L0Learn, whole path",
}
LARGE_PEERS = ("skglm-mcp", "l0learn", "sklearn-omp", "spams-omp", "abess")


@dataclass(frozen=True)
class Plan:
    """The tables at full size or, if ``quick``, on tiny problems."""

    quick: bool = False
    samson: tuple[str, str] | None = None

    def tables(self) -> list[Table]:
        """All of them, in the order of the report."""
        return [
            *self._dense_large(),
            *self._dense_mid(),
            *self._small(),
            *self._batches(),
            self._sparse(),
            *self._paths(),
            self._inner_solvers(),
            self._growth(),
            self._processor(),
        ]

    def _draws(self, workload: Workload, n: int = 1, **changes: Any) -> Draws:
        workload = workload.but(**changes)
        if not self.quick:
            return Draws(workload, n)
        few = {"n_signals": 4} if "n_signals" in workload.arguments else {}
        p = 4 * math.isqrt(workload.arguments["p"])
        return Draws(workload.but(**QUICK_SHAPE, p=p, **few), min(n, 2))

    def _small_draws(self, name: str = "table-2") -> Draws:
        return self._draws(workloads.SMALL[name], SMALL_DRAWS)

    def _dense_large(self) -> Iterator[Table]:
        signed = self._draws(workloads.dense_large)
        given, peers = _with_avx2(_ours(signed)), _peers(signed, *LARGE_PEERS)
        bare = _with_avx2(_ours(signed, "icrfast, bare", bare=True))
        prepared = _with_avx2(_ours(signed, "icrfast, Dictionary", dictionary=True))
        single = [replace(row, dtype="float32") for row in _ours(signed, "icrfast, float32")]
        converted = Row("skglm MCP, copying from C order", "skglm-mcp", signed)
        targets = _headline(given, peers)
        targets += _faster(bare, peers, None)
        targets += [Limit(row.label, "passes", 6) for row in bare]
        targets += [Limit(row.label, "passes", 2) for row in prepared]
        targets += [Speedup(a.label, (b.label,)) for a, b in zip(single, given, strict=False)]
        targets += [Limit(row.label, "memory", 0.25) for row in bare + single]
        rows = [*given, *bare, *prepared, *single, *peers, converted]
        yield Table("dense-large", "One signal, of either sign.", rows, targets)

        nonneg = self._draws(workloads.dense_large, nonneg=True)
        given, peers = _ours(nonneg), _peers(nonneg, "skglm-mcp", "l0learn")
        caption = "x >= 0, beside the peers that take that constraint."
        yield Table("dense-large-nonneg", caption, given + peers, _headline(given, peers))

    def _dense_mid(self) -> Iterator[Table]:
        mid = self._draws(workloads.dense_mid)
        ours, peers = _ours(mid), _peers(mid, *LARGE_PEERS, "spams-lasso")
        bare = [_bare(mid)]
        targets = _faster(ours, peers, 2) + _faster(bare, peers, None)
        yield Table("dense-mid", "One signal.", ours + bare + peers, targets)

        ours = _with_avx2(_ours(mid, **ALGORITHM_1))
        tight, loose = (
            [
                Row(f"{name}{suffix}", f"{name}-loop", mid, {"tol": tolerances[i]}, "F")
                for name, tolerances in LOOP_TOLERANCES.items()
            ]
            for i, suffix in enumerate(["", ", loose"])
        )
        caption = (
            "The paper's Algorithm 1, and the same loop around other solvers. Their tolerance "
            "gives nearly the f of exact subproblems, except in the loose rows."
        )
        targets = _faster(ours, tight, 4) + _faster(ours, loose, None)
        yield Table("dense-mid-algorithm-1", caption, ours + tight + loose, targets)

    def _small(self) -> Iterator[Table]:
        small = self._small_draws()
        ours = Row("icrfast", "icrfast", small)
        reference = Row("NumPy reference", "reference", small)
        path, grid = _peers(small, "l0learn-path", "l0learn")
        others = _peers(small, "skglm-mcp", "sklearn-omp", "spams-omp", "spams-lasso", "abess")
        peers, both = [path, grid, *others], _with_avx2([ours])
        targets = _faster([ours], [path], 10) + _faster([ours], [grid], 10)
        targets += _faster([ours], [reference], 50) + _faster(both, peers, 1)
        caption = "The problem of the paper's Table 2."
        targets += _faster([_bare(small)], peers, None)
        yield Table("table-2", caption, [*both, _bare(small), reference, *peers], targets)

        rows = [replace(row, options=ALGORITHM_1) for row in (ours, reference)]
        yield Table("table-2-algorithm-1", "Algorithm 1.", rows, _faster(rows[:1], rows[1:], 50))

    def _batches(self) -> Iterator[Table]:
        batch = self._draws(workloads.batch)
        ours = _with_avx2([Row("icrfast", "icrfast", batch)])
        peers = _peers(batch, "spams-lasso", "spams-omp", "sklearn-omp")
        targets = _faster(ours, peers[:1], 1.5) + _faster(ours, peers[1:], 1)
        targets += [Speedup(_bare(batch).label, (peer.label,)) for peer in peers[:2]]
        yield Table("batch", "Many signals in one call.", [*ours, _bare(batch), *peers], targets)

        if self.samson:
            files = dict(zip(("scene", "library"), self.samson, strict=True))
            scene = Draws(Workload(workloads.samson, {**files, "step": 1000 if self.quick else 1}))
            given = _with_avx2([Row("icrfast", "icrfast", scene)])
            bare = _with_avx2([_bare(scene)])
            peers = [Row("SciPy NNLS", "scipy-nnls", scene), *_peers(scene, "spams-lasso")]
            caption = "Unmixing a real hyperspectral scene, x >= 0. Its truth is unknown."
            targets = _faster(given, peers, 0.3) + _faster(bare, peers, 0.15)
            yield Table("samson", caption, given + bare + peers, targets)

        for name, signals in {
            "dictionary-small": self._draws(workloads.batch, n_signals=500),
            "dictionary-large": self._draws(workloads.dense_large, n_signals=4),
            "wide-batch": self._draws(workloads.dense_mid, k=50, n_signals=64),
        }.items():
            loop = Row("icrfast, a loop over A", "icrfast-loop", signals)
            others = [
                replace(
                    loop, label="icrfast, a loop over Dictionary", options={"dictionary": True}
                ),
                Row("icrfast, one call", "icrfast", signals),
            ]
            caption = "Signals that share A. Building the Dictionary is not timed."
            yield Table(name, caption, [loop, *others], _faster(others, [loop], None))

    def _sparse(self) -> Table:
        sparse = Draws(
            Workload(workloads.sparse, {"q": 200, "p": 1000, "k": 3} if self.quick else {})
        )
        csc, csr = (
            _with_avx2([Row(f"icrfast, {x.upper()}", "icrfast", sparse, layout=x)])
            for x in ("csc", "csr")
        )
        bare = [_bare(sparse, "csc")]
        ours, peers = csc + csr + bare, _peers(sparse, "skglm-mcp", "l0learn", layout="csc")
        targets = _faster(csc, peers, 3) + _faster(csr + bare, peers, None)
        targets += [Limit(a.label, "time", 2.5, b.label) for a, b in zip(csr, csc, strict=True)]
        return Table("sparse", "A SciPy matrix with 20 entries per column.", ours + peers, targets)

    def _paths(self) -> Iterator[Table]:
        caption = "A path up to twice the true support; f and the error are of its best point."
        for name, workload, least in (
            ("path-small", self._small_draws(), 3),
            ("path-mid", self._draws(workloads.dense_mid), 5),
        ):
            ours = _with_avx2([Row("icrfast", "icrfast-path", workload)])
            peers = _peers(workload, "l0learn-path")
            yield Table(name, caption, ours + peers, _faster(ours, peers, least))

    def _inner_solvers(self) -> Table:
        names = "table-1", "table-2", "dense-nonneg", "correlated"
        regimes = {name: self._small_draws(name) for name in names}
        regimes["dense-mid"] = self._draws(workloads.dense_mid)
        calls: dict[str, dict[str, Any]] = {"default": {}, "Algorithm 1": ALGORITHM_1}
        rows, targets = [], []
        for (name, workload), (call, options) in itertools.product(regimes.items(), calls.items()):
            admm, cd = (
                Row(f"{name}, {call}, {solver}", "icrfast", workload, {**options, "solver": solver})
                for solver in ("admm", "cd")
            )
            rows += [admm, cd]
            targets += _faster([cd], [admm], None)
        return Table("solvers", "ADMM against coordinate descent.", rows, targets)

    def _growth(self) -> Table:
        rows = [
            Row(f"p = {p:,}", "icrfast", self._draws(Workload.gaussian(500, p, 20)))
            for p in (10**4, 10**5, 10**6)
        ]
        targets = [Limit(b.label, "time", 12, a.label) for a, b in itertools.pairwise(rows)]
        return Table("growth", "Ten times the columns, twice over.", rows, targets)

    def _processor(self) -> Table:
        rows, targets = [], []
        for name, workload in {
            "dense-large": self._draws(workloads.dense_large),
            "table-2": self._small_draws(),
            "batch": self._draws(workloads.batch, n_signals=2000),
        }.items():
            counts = [Row(f"{name}, threads: {n}", "icrfast", workload, threads=n) for n in (1, 2)]
            isas = [Row(f"{name}, {isa}", "icrfast", workload, isa=isa) for isa in ISAS]
            rows += counts + isas
            targets += _faster(counts[1:], counts[:1], None) + _faster(isas[1:], isas[:1], None)
        return Table("processor", "Thread counts and instruction sets.", rows, targets)


def _ours(workload: Draws, name: str = "icrfast", **options: Any) -> list[Row]:
    return [Row(f"{name}, {ORDERS[x]}", "icrfast", workload, options, x) for x in ORDERS]


def _bare(workload: Draws, layout: str = "C") -> Row:
    return Row("icrfast, bare", "icrfast", workload, {"bare": True}, layout)


def _with_avx2(rows: list[Row]) -> list[Row]:
    """These rows, and then each on the AVX2 module, since many servers have no AVX-512."""
    if ISA != "avx512":
        return rows
    return rows + [replace(row, label=f"{row.label}, AVX2", isa="avx2") for row in rows]


def _peers(workload: Draws, *solvers: str, layout: str = "F") -> list[Row]:
    """Peers are handed A in the layout that they work in, so that they pay for no conversion."""
    return [Row(PEERS[solver], solver, workload, layout=layout) for solver in solvers]


def _faster(ours: list[Row], rivals: list[Row], at_least: float | None) -> list[Speedup | Limit]:
    return [Speedup(row.label, tuple(rival.label for rival in rivals), at_least) for row in ours]


def _headline(ours: list[Row], peers: list[Row]) -> list[Speedup | Limit]:
    ceilings = {"passes": 4, "memory": 0.25}
    limits = [Limit(row.label, *ceiling) for ceiling in ceilings.items() for row in ours]
    return [*_faster(ours, peers, 2.5), *limits]
