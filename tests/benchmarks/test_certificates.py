"""The benchmark of proofs runs on its small problems."""

import pytest

from benchmarks.__main__ import main

pytestmark = [pytest.mark.mostly_python, pytest.mark.slow]


def test_certify_closes_every_problem_and_table_1_is_counted(capsys):
    main(
        [
            "certificates",
            "--no-install",
            "--problems",
            "diabetes",
            "tall",
            "--rounds",
            "1",
            "--studies",
            "peers",
        ]
    )
    rows = [row for row in capsys.readouterr().out.splitlines() if "| certify |" in row]
    assert len(rows) == 3
    assert all("| closed |" in row for row in rows)
    main(["certificates", "--studies", "table-1", "--draws", "2", "--seconds", "0"])
    assert "| 2 | 0 µs | 0 | 100.0%" in capsys.readouterr().out
