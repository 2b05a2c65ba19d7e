"""The benchmarks of large problems run, and what they compare is comparable."""

import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose

from benchmarks import scaling
from benchmarks.__main__ import main

pytestmark = pytest.mark.mostly_python


def table(name, capsys, benchmark="operators"):
    """The rows of a quick table, each as a dict."""
    main([benchmark, "--quick", "--tables", name])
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
@pytest.mark.parametrize(("name", "unit"), [("cluster", "rounds"), ("files", "reads")])
def test_stores_are_solved_and_their_costs_are_counted(name, unit, capsys):
    if name == "files" and sys.platform != "linux":
        pytest.skip("only Linux enforces the cap")
    cells = [row["icr"] for row in table(name, capsys, "stores")]
    assert not any("wrong" in cell or "refused" in cell for cell in cells)
    assert 2 < int(cells[-1].partition(f" {unit}")[0]) < 15


def test_an_operator_with_no_norms_takes_fewer_products_than_it_has_rows(capsys):
    rows = table("growth", capsys)
    assert_all_recover(rows)
    assert all(20 < int(row["products"]) < 400 for row in rows)
