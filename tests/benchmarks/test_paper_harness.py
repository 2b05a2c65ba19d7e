"""The scoring, tuning and resuming behind the paper's experiments."""

import math

import numpy as np
import pytest
from numpy.testing import assert_array_equal

pytest.importorskip("sklearn")
pytest.importorskip("tqdm")

from benchmarks import workloads
from benchmarks.paper import runner, scores
from benchmarks.paper.experiments import Experiment
from benchmarks.paper.methods import Answer, Method, tuned
from benchmarks.paper.store import Store
from benchmarks.paper.tuning import tune

pytestmark = pytest.mark.mostly_python


def draw(seed):
    return workloads.gaussian(4, 6, 2, "paper", seed=seed)


def test_support_match_counts_shared_zeros_and_shared_non_zeros():
    assert scores.support_match(np.array([1.0, 0, 0, 2]), np.array([-3.0, 0, 1, 1])) == 75


def test_best_known_takes_each_draw_from_its_winner_even_one_that_solved_few():
    many = {"f": np.array([2.0, 1, 5]), "x": np.array([[1.0], [2], [3]])}
    few = {"f": np.array([1.0, 4]), "x": np.array([[7.0], [8]])}
    best = scores.best_known([few, many])
    assert_array_equal(best["f"], [1, 1, 5])
    assert_array_equal(best["x"], [[7], [2], [3]])
    assert many["f"][0] == 2


def test_tuning_finds_each_criterions_own_minimum_far_from_the_start():
    def score(parameters):
        a, b = math.log2(parameters["a"]), math.log2(parameters["b"])
        return {"f": 1 + (a - 9) ** 2 + (b + 3) ** 2, "MSE": 1 + (a + 2) ** 2 + b**2}

    best = tune(score, {"a": 1.0, "b": 1.0})
    assert best == {"f": {"a": 512, "b": 0.125}, "MSE": {"a": 0.25, "b": 1}}


def test_tuning_never_sees_a_reported_draw(tmp_path):
    reported = [draw(seed).y[0] for seed in range(3)]

    def solve(problem, scale):
        return Answer(problem.x0 * scale / (1 if problem.y[0] in reported else 4))

    method = tuned(Method("scaled", "scaled", solve, {"scale": 1.0}), "MSE")
    experiment, store = Experiment("small", draw, 3, 2, (method,)), Store(tmp_path)
    runner.run(experiment, method, store)
    draws = store.draws(experiment, method)
    assert_array_equal(draws["x"], 4 * draws["x0"])


def test_an_interrupted_run_is_not_reported_and_resumes_where_it_stopped(tmp_path):
    calls = []

    def solve(problem):
        calls.append(problem)
        if len(calls) == 3:
            raise KeyboardInterrupt
        return Answer(problem.x0)

    method = Method("oracle", "oracle", solve)
    experiment, store = Experiment("small", draw, 4, 0, (method,)), Store(tmp_path)
    with pytest.raises(KeyboardInterrupt):
        runner.run(experiment, method, store)
    assert store.finished(experiment) == []

    runner.run(experiment, method, store)
    [(_, draws)] = store.finished(experiment)
    assert len(calls) == 5
    assert_array_equal(draws["x"], [draw(seed).x0 for seed in range(4)])

    store.forget(experiment, method)
    assert store.draws(experiment, method) == {}
