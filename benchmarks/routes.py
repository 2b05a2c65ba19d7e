"""Check that icr's capabilities combine at no extra cost, with each target beside its figure.

fourier: the products on a complex partial Fourier operator, 17,000 x 32,768, with k = 20.
groups, joint, init: the same with groups of 4, with 4 joint signals, and from a vector init.
stream: warm_start against cold calls, on a DCT operator of 8,192 x 32,768 with k = 1,000.
dense-stream: the same in time, on a Gaussian matrix of the same proportions.
samson: all pixels of the Samson scene as joint signals, with and without nonneg.
one-large: the share of 24 coefficients that is found beside a much larger one.

All calls are bare. The exit status is 1 if a target is missed.
"""

from __future__ import annotations

import argparse
import functools
import itertools
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

import icrfast
from benchmarks import matrices, operators, workloads
from benchmarks.harness import UsageError
from benchmarks.harness.markdown import duration, markdown_table, print_section
from benchmarks.harness.timing import timed
from benchmarks.structure.problems import one_large
from benchmarks.workloads import RECOVERY_ERROR, Problem, relative_error

FOURIER_ROWS, FOURIER_COLUMNS, FOURIER_K = 17_000, 32_768, 20
STREAM_ROWS, STREAM_COLUMNS, STREAM_K = 8192, 32_768, 1000
STREAM_FRAMES = 4  # The first only starts the second.
WARM_COST, WARM_ERROR = 0.6, 1.05  # the most that a warm call may have of a cold one's
NONNEG_COST = 3  # the most that nonneg may multiply the time by
FACTORS, LEAST_FOUND = (10, 30, 10_000), 0.95
BLOCKS: dict[str, dict[str, Any]] = {
    "scalars": {},
    "groups of 2": {"width": 2},
    "complex": {"is_complex": True},
}


class Row(NamedTuple):
    name: str
    figure: str
    target: str
    is_met: bool


def solve(problem: Problem, args: argparse.Namespace, **more: Any) -> icrfast.Result:
    arguments = problem.calls["bare"] | more
    return icrfast.icr(problem.A, problem.y, n_threads=args.threads, **arguments)


def fourier(
    name: str, most: int, args: argparse.Namespace, has_init: bool = False, **blocks: Any
) -> Iterator[Row]:
    q, p = round(args.scale * FOURIER_ROWS), 4 * round(args.scale * FOURIER_COLUMNS / 4)
    problem = operators.partial_fourier(q, p, FOURIER_K, seed=args.seed, **blocks)
    start = {"init": problem.A.rmatvec(problem.y)} if has_init else {}
    problem.A.n_products = 0
    error = relative_error(solve(problem, args, **start).x, problem.x0)
    products = problem.A.n_products * q / problem.y.size
    figure = f"{products:,.0f} products a signal; error {error:.2%}"
    yield Row(name, figure, f"{most}; recovered", products <= most and error < RECOVERY_ERROR)


def _warm_against_cold(
    name: str,
    frames: list[Problem],
    args: argparse.Namespace,
    cost_of: Callable[[Callable[[], icrfast.Result]], tuple[float, icrfast.Result]],
    show: Callable[[float], str],
) -> Row:
    """Each warm call starts from the warm answer to the frame before."""
    previous, outcomes = solve(frames[0], args), []
    for frame in frames[1:]:
        cold_cost, cold = cost_of(functools.partial(solve, frame, args))
        warm_cost, previous = cost_of(functools.partial(solve, frame, args, warm_start=previous))
        errors = (relative_error(result.x, frame.x0) for result in (cold, previous))
        outcomes.append([cold_cost, warm_cost, *errors])
    cold_cost, warm_cost, cold_error, warm_error = np.mean(outcomes, axis=0)
    figure = (
        f"{warm_cost / cold_cost:.0%}: {show(warm_cost)} warm, {show(cold_cost)} cold; "
        f"errors {warm_error:.2%} and {cold_error:.2%}"
    )
    is_met = warm_cost <= WARM_COST * cold_cost and warm_error <= WARM_ERROR * cold_error
    return Row(name, figure, f"{WARM_COST:.0%}, at the same error", bool(is_met))


def _stream_size(scale: float) -> list[int]:
    return [max(round(scale * n), 1) for n in (STREAM_ROWS, STREAM_COLUMNS, STREAM_K)]


def stream(args: argparse.Namespace) -> Iterator[Row]:
    q, p, k = _stream_size(args.scale)
    A = operators.PartialDct(q, p, seed=args.seed)

    def counted(call: Callable[[], icrfast.Result]) -> tuple[float, icrfast.Result]:
        A.n_products = 0
        result = call()
        return A.n_products, result

    frames = operators.stream(A, k, STREAM_FRAMES, seed=args.seed)
    yield _warm_against_cold(
        "stream, DCT operator", frames, args, counted, "{:.0f} products".format
    )


def dense_stream(args: argparse.Namespace) -> Iterator[Row]:
    q, p, k = _stream_size(args.dense_rows / STREAM_ROWS)
    A = matrices.gaussian(np.random.default_rng(args.seed), q, p)
    frames = operators.stream(A, k, STREAM_FRAMES, seed=args.seed)
    best_time = functools.partial(timed, repeats=args.repeats)
    yield _warm_against_cold(f"stream, dense {q:,} x {p:,}", frames, args, best_time, duration)


def samson(args: argparse.Namespace) -> Iterator[Row]:
    scene, library = args.samson
    problem = workloads.samson(scene, library, step=max(round(1 / args.scale), 1))
    (free_time, free), (seconds, result) = (
        timed(functools.partial(solve, problem, args, joint=True, nonneg=nonneg), args.repeats)
        for nonneg in (False, True)
    )
    misfits = [relative_error(problem.A @ one.x, problem.y) for one in (result, free)]
    figure = (
        f"{seconds / free_time:.1f}x: {duration(seconds)} with nonneg, {duration(free_time)} "
        f"without; misfits {misfits[0]:.2%} and {misfits[1]:.2%}; "
        f"least abundances {result.x.min():.2g} and {free.x.min():.2g}"
    )
    is_met = result.converged and result.x.min() >= 0 and seconds <= NONNEG_COST * free_time
    yield Row("Samson, joint and nonneg", figure, f"solved, in {NONNEG_COST}x", bool(is_met))


def others_found(args: argparse.Namespace) -> Iterator[Row]:
    for (name, blocks), factor in itertools.product(BLOCKS.items(), FACTORS):
        shares = []
        for seed in range(args.seed, args.seed + args.draws):
            problem = one_large(factor, seed=seed, **blocks)
            is_other = (problem.x0 != 0) & (np.abs(problem.x0) < 2)
            shares.append(solve(problem, args).gamma[is_other].mean())
        found = float(np.mean(shares))
        label = f"one times {factor:,}, {name}"
        yield Row(label, f"{found:.0%} of the others", f"{LEAST_FOUND:.0%}", found >= LEAST_FOUND)


WORKLOADS: dict[str, Callable[[argparse.Namespace], Iterator[Row]]] = {
    "fourier": functools.partial(fourier, "Fourier", 100),
    "groups": functools.partial(fourier, "Fourier, groups of 4", 400, width=4),
    "joint": functools.partial(fourier, "Fourier, 4 joint signals", 400, n=4),
    "init": functools.partial(fourier, "Fourier, a vector init", 400, has_init=True),
    "stream": stream,
    "dense-stream": dense_stream,
    "samson": samson,
    "one-large": others_found,
}


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--workloads", nargs="+", choices=list(WORKLOADS), help="default: all")
    parser.add_argument("--samson", nargs=2, metavar=("SCENE", "LIBRARY"), help="two .mat files")
    parser.add_argument("--scale", type=float, default=1, help="on the operators, and the pixels")
    parser.add_argument("--dense-rows", type=int, default=2048, help="of dense-stream's matrix")
    parser.add_argument("--draws", type=int, default=20, help="of one-large")
    parser.add_argument("--repeats", type=int, default=3, help="of a call, whose best time counts")
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument("--seed", type=int, default=0)


def run(args: argparse.Namespace) -> int:
    names = args.workloads or [name for name in WORKLOADS if name != "samson" or args.samson]
    if "samson" in names and not args.samson:
        raise UsageError("samson needs --samson, with samson_1.mat and spectral_library_samson.mat")

    rows: list[Row] = []
    for name in names:
        try:
            rows += WORKLOADS[name](args)
        except (TypeError, ValueError) as error:
            rows.append(Row(name, f"refused: {error}", "solved", False))
    cells = [[*row[:3], "met" if row.is_met else "**missed**"] for row in rows]
    print_section("One route", markdown_table(["workload", "figure", "target", ""], cells))
    return 0 if all(row.is_met for row in rows) else 1
