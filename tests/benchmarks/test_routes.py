"""The benchmark of combined capabilities runs on small copies of its problems, which are sound."""

import itertools
import re

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.io import savemat

import icrfast
from benchmarks import operators, routes
from benchmarks.__main__ import main
from benchmarks.structure.problems import one_large
from problems import lognormal, noise

pytestmark = pytest.mark.mostly_python


def table(capsys, *arguments):
    """The exit status, and the cells of each row."""
    status = main(["routes", *arguments, "--repeats", "1"])
    lines = capsys.readouterr().out.strip().splitlines()[4:]
    return status, [line.strip("| ").split(" | ") for line in lines]


@pytest.mark.parametrize(
    "A",
    [
        operators.PartialDct(6, 16),
        operators.PartialFourier(6, 16),
        operators.Blur(16),
        operators.Stored(noise(6, 16) + 1j * noise(16, 6).T),
    ],
    ids=lambda A: type(A).__name__,
)
def test_each_operator_has_its_adjoint_and_counts_both_products(A):
    q, p = A.shape
    columns, rows = np.array([*map(A.matvec, np.eye(p))]), np.array([*map(A.rmatvec, np.eye(q))])
    assert_allclose(columns.T, rows.conj(), atol=1e-14)
    assert A.n_products == q + p


def test_a_stream_moves_its_share_of_the_support_from_frame_to_frame():
    frames = operators.stream(operators.PartialDct(64, 512), 100, 3, seed=0)
    for before, after in itertools.pairwise(frames):
        assert (after.k, np.count_nonzero(after.x0 != before.x0)) == (100, 4)
        assert np.std(after.y - after.A.matvec(after.x0)) == pytest.approx(0.01, rel=0.3)


@pytest.mark.parametrize("blocks", routes.BLOCKS.values(), ids=routes.BLOCKS)
def test_one_block_is_large_and_24_are_not(blocks):
    sizes, width = np.abs(one_large(30, seed=0, **blocks).x0), blocks.get("width", 1)
    assert (np.sum(sizes >= 15), np.sum((sizes >= 0.5) & (sizes <= 1))) == (width, 24 * width)


def test_the_fourier_signals_are_recovered_and_their_products_counted(capsys):
    _, rows = table(capsys, "--workloads", "fourier", "groups", "joint", "init", "--scale", "0.02")
    assert len(rows) == 4
    for _, figure, *_ in rows:
        products, error = re.fullmatch(r"([\d,]+) products a signal; error (.+)%", figure).groups()
        assert int(products.replace(",", "")) > 2
        assert float(error) < 5


def test_a_warm_start_that_saves_nothing_misses_its_target(monkeypatch, capsys):
    answers, starts, icr = [], [], icrfast.icr

    def always_cold(*arguments, warm_start=None, **options):
        starts.append(warm_start)
        answers.append(icr(*arguments, **options))
        return answers[-1]

    monkeypatch.setattr(icrfast, "icr", always_cold)
    sizes = "--scale", "0.02", "--dense-rows", "100"
    status, (by_products, in_time) = table(capsys, "--workloads", "stream", "dense-stream", *sizes)
    assert (status, by_products[1][:5], by_products[-1]) == (1, "100%:", "**missed**")
    assert re.search(r"errors (\S+) and \1$", in_time[1])
    assert starts[:7] == [None, None, answers[0], None, answers[2], None, answers[4]]


def test_a_scene_with_negative_abundances_misses_its_target(tmp_path, monkeypatch, capsys):
    A, icr = lognormal(np.random.default_rng(0), 30, 12), icrfast.icr
    files = str(tmp_path / "scene.mat"), str(tmp_path / "library.mat")
    savemat(files[0], {"V": A[:, :3] @ noise(3, 20) + 1e-3 * noise(30, 20)})
    savemat(files[1], {"A": A})
    monkeypatch.setattr(icrfast, "icr", lambda *data, nonneg, **options: icr(*data, **options))
    status, (row,) = table(capsys, "--workloads", "samson", "--samson", *files)
    assert (status, row[-1]) == (1, "**missed**")
    assert "least abundances -" in row[1]


def test_all_others_are_found_beside_a_coefficient_that_is_a_little_larger(monkeypatch, capsys):
    monkeypatch.setattr(routes, "FACTORS", [4])
    status, rows = table(capsys, "--workloads", "one-large", "--draws", "1")
    assert (status, [row[1] for row in rows]) == (0, 3 * ["100% of the others"])
