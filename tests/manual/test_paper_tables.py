import csv
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
COMMAND = [sys.executable, str(ROOT / "benchmarks" / "paper")]


def test_tables_are_printed_saved_and_plotted(tmp_path):
    arguments = ["--quick", "--out", str(tmp_path), "modes", "repetition"]
    result = subprocess.run([*COMMAND, *arguments], capture_output=True, text=True, check=True)
    assert "## Peeling modes" in result.stdout
    with (tmp_path / "modes.csv").open() as file:
        cleared = {r["circuit, rule, mode"]: float(r["cleared"]) for r in csv.DictReader(file)}
    assert cleared["paper, any, queue"] == pytest.approx(91.4, abs=2)
    assert cleared["paper, all, queue"] == cleared["paper, all, batch"]
    assert (tmp_path / "repetition.png").read_bytes().startswith(b"\x89PNG")


def test_an_unknown_table_is_named():
    result = subprocess.run([*COMMAND, "table_9"], capture_output=True, text=True)
    assert result.returncode == 2
    assert "'table_9'" in result.stderr
