"""The scaling benchmark runs, and what it compares is comparable."""

import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose

from benchmarks import scaling

pytestmark = pytest.mark.mostly_python


def table(name, capsys):
    """The rows of a quick table, each as a dict."""
    scaling.main(["--quick", "--tables", name])
    header, _, *rows = (
        line[2:-2].split(" | ") for line in capsys.readouterr().out.strip().split("\n")[2:]
    )
    assert rows
    return [dict(zip(header, row, strict=True)) for row in rows]


def assert_all_recover(rows):
    assert max(float(row["error"].rstrip("%")) for row in rows) < 10


def test_the_closed_form_norms_are_those_of_the_operator():
    problem, norms = scaling.subsampled_dct(20, 64, 2, seed=0)
    assert_allclose(norms, np.linalg.norm(problem.A.todense(), axis=0))


def test_every_solver_recovers_the_dct_signal_and_has_its_products_counted(capsys):
    rows = table("dct", capsys)
    assert_all_recover(rows)
    assert all(int(row["products"].replace(",", "")) > 12 for row in rows)


@pytest.mark.slow
def test_the_dask_table_counts_one_round_and_one_a_for_a_dask_y(capsys):
    *dask_a, dask_y = table("dask", capsys)
    assert_all_recover([*dask_a, dask_y])
    assert all(int(row["rounds"]) > 2 for row in dask_a)
    assert dask_y["rounds"] == "1"
    assert 1 < float(dask_y["sent"].split()[0]) / float(dask_y["A"].split()[0]) < 1.2


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the cap")
@pytest.mark.slow
def test_the_memmap_is_solved_under_a_cap_that_is_lifted_afterwards(capsys):
    assert_all_recover(table("memmap", capsys))
    assert np.empty(int(2 * scaling.MEMORY_CAP), np.uint8).size


def test_an_operator_with_no_norms_takes_fewer_products_than_it_has_rows(capsys):
    rows = table("growth", capsys)
    assert_all_recover(rows)
    assert all(20 < int(row["products"]) < 400 for row in rows)
