"""The report: Markdown tables of the stored results, with the paper's figures beside them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np

from benchmarks.harness.markdown import markdown_table
from benchmarks.paper import scores
from benchmarks.paper.experiments import Experiment, Plan
from benchmarks.paper.methods import Method
from benchmarks.paper.store import Draws, Store
from benchmarks.workloads import Array

CLEAN_MSE = 1e-3  # an error of 3% of the pixel range, which the eye barely sees

# What the paper prints, rounded, in the order of our columns.
PRINTED_TABLE_1 = {
    "sparsa": ("1.824e-2", "9.27e-4", "84.5"),
    "mm": ("1.472e-2", "2.23e-3", "83.1"),
    "elastic-net": ("3.194e-2", "2.92e-4", "67.5"),
    "algorithm-1": ("1.338e-2", "5.79e-5", "97.3"),
}
PRINTED_TABLE_2 = {
    "sparsa": ("4.751e-2", "1.17e-3", "55.9", "89.7"),
    "mm": ("3.995e-2", "2.57e-3", "64.2", "82.4"),
    "elastic-net": ("4.789e-2", "9.34e-4", "85.3", "87.6"),
    "algorithm-1": ("3.913e-2", "3.93e-4", "28.8", "96.3"),
}
PRINTED_ITERATIONS = {
    ("table-1", "Algorithm 1"): "11",
    ("table-2", "Algorithm 1"): "15",
    ("mnist-150", "Algorithm 1"): "15",
    ("mnist-150", "Algorithm 1, x ≥ 0"): "29",
}


def report(plan: Plan, store: Store) -> str:
    """Every table. A method appears in an experiment once all its draws are solved."""
    sections = {
        f"Table 1: {plan.table_1.n_draws} draws, against the best x known (the paper's figures "
        "in brackets)": _table_1(store.finished(plan.table_1)),
        "The mixed-integer solver": _mixed_integer(store.finished(plan.table_1)),
        f"Table 2: {plan.table_2.n_draws} draws, against the true x": _table_2(
            store.finished(plan.table_2)
        ),
        "MNIST": _digits(plan, store),
        "Iterations of Algorithm 1": markdown_table(
            ["experiment", "method", "mean", "paper"], _iterations(plan, store)
        ),
        "Tuned parameters": markdown_table(
            ["experiment", "method", "parameters"], _tuned_parameters(plan, store)
        ),
        "Cost": f"The stored results took {_cpu_seconds(plan, store) / 60:.1f} minutes of CPU.",
    }
    return "\n\n".join(f"## {title}\n\n{text}" for title, text in sections.items()) + "\n"


def _table_1(results: list[tuple[Method, Draws]]) -> str:
    rows = []
    if results:
        best = scores.best_known([draws for _, draws in results])
    for method, draws in results:
        if method.max_draws is None:
            cells = [
                _scientific(draws["f"], 3),
                _scientific(scores.mse(draws["x"], best["x"]), 2),
                f"{scores.support_match(draws['x'], best['x']).mean():.1f}",
            ]
            reached = f"{np.mean(~scores.above(draws['f'], best['f'])):.1%}"
            rows.append([_label(method), *_beside(cells, method, PRINTED_TABLE_1), reached])
    return markdown_table(["method", "mean f", "MSE", "support match, %", "finds the best"], rows)


def _mixed_integer(results: list[tuple[Method, Draws]]) -> str:
    by_name = {method.name: (method, draws) for method, draws in results}
    if not {"cplex", "search"} <= by_name.keys():
        return "This comparison needs the methods cplex and search."
    method, theirs = by_name["cplex"]
    ours = by_name["search"][1]["f"][: len(theirs["f"])]
    return (
        f"{method.label}, on the first {len(ours)} draws of Table 1: {theirs['proved'].sum()} "
        f"proved optimal; mean f {_scientific(theirs['f'], 3)}, against {_scientific(ours, 3)} "
        f"for search. The f of search is lower on {scores.above(theirs['f'], ours).sum()} "
        f"and higher on {scores.above(ours, theirs['f']).sum()}."
    )


def _table_2(results: list[tuple[Method, Draws]]) -> str:
    rows = []
    for method, draws in results:
        cells = [
            _scientific(draws["f"], 3),
            _scientific(scores.mse(draws["x"], draws["x0"]), 2),
            f"{scores.sparsity(draws['x']).mean():.1f}",
            f"{scores.support_match(draws['x'], draws['x0']).mean():.1f}",
        ]
        rows.append([_label(method), *_beside(cells, method, PRINTED_TABLE_2)])
    return markdown_table(["method", "mean f", "MSE", "non-zeros", "support match, %"], rows)


def _digits(plan: Plan, store: Store) -> str:
    header = ["method"]
    cells: dict[str, list[str]] = {}
    for q, experiment in plan.digits.items():
        header += [f"MSE, q = {q}", f"clean, q = {q}"]
        for method, draws in store.finished(experiment):
            errors = scores.mse(draws["x"], draws["x0"])
            row = cells.setdefault(method.label, [method.label])
            row += [""] * (len(header) - 2 - len(row))
            row += [f"{errors.mean():.4f}", f"{np.mean(errors < CLEAN_MSE):.0%}"]
    return markdown_table(header, cells.values())


def _iterations(plan: Plan, store: Store) -> Iterator[list[str]]:
    for experiment in plan.experiments:
        for method in experiment.methods:
            printed = PRINTED_ITERATIONS.get((experiment.name, method.label))
            if printed and (draws := store.draws(experiment, method)):
                yield [experiment.name, method.label, f"{draws['n_iter'].mean():.1f}", printed]


def _tuned_parameters(plan: Plan, store: Store) -> Iterator[list[str]]:
    for experiment in plan.experiments:
        for method in experiment.methods:
            if tuning := store.tuning(experiment, method):
                best = tuning["best"][method.tuned_for]
                values = ", ".join(f"{name} {value:.3g}" for name, value in best.items())
                yield [experiment.name, _label(method), values]


def _cpu_seconds(plan: Plan, store: Store) -> float:
    def seconds(experiment: Experiment, method: Method) -> float:
        solving = np.sum(store.draws(experiment, method).get("seconds", 0.0))
        tuning = store.tuning(experiment, method)  # shared by its criteria
        return solving + (tuning["seconds"] / len(tuning["best"]) if tuning else 0.0)

    return sum(seconds(each, method) for each in plan.experiments for method in each.methods)


def _label(method: Method) -> str:
    return f"{method.label}, tuned for {method.tuned_for}" if method.tuned_for else method.label


def _beside(cells: list[str], method: Method, printed: Mapping[str, tuple[str, ...]]) -> list[str]:
    """The paper has one setting for each method; it goes beside our first."""
    if method.name not in printed or method.tuned_for == "MSE":
        return cells
    return [f"{ours} ({theirs})" for ours, theirs in zip(cells, printed[method.name], strict=True)]


def _scientific(values: Array, decimals: int) -> str:
    return np.format_float_scientific(values.mean(), decimals, unique=False, exp_digits=1)
