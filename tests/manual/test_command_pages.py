"""Runs the `sh` and `python` blocks of the manual."""

import os
import re
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PATH = sysconfig.get_path("scripts") + os.pathsep + os.environ["PATH"]


def blocks(page, language):
    text = (ROOT / "docs" / page).read_text(encoding="utf-8")
    return "".join(re.findall(rf"^```{language}\n(.*?)^```", text, re.DOTALL | re.MULTILINE))


def run(*command, cwd):
    result = subprocess.run(
        command,
        cwd=cwd,
        env=os.environ | {"PATH": PATH},
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert result.returncode == 0, result.stderr
    return result.stdout + result.stderr


@pytest.mark.skipif(os.name != "posix", reason="needs bash")
@pytest.mark.parametrize(
    ("page", "expected"),
    [
        ("sinter.md", r"10000, +\d, +0, *[\d.]+,greedy_peel"),
        ("command-line.md", r"shots=10000 failures=\d\d? unsolved=0"),
    ],
)
def test_shell_blocks(page, expected, tmp_path):
    assert re.search(
        expected, run("bash", "-euo", "pipefail", "-c", blocks(page, "sh"), cwd=tmp_path)
    )


@pytest.mark.parametrize("page", ["getting-started.md", "sinter.md", "clusters.md"])
def test_python_blocks(page, tmp_path):
    (tmp_path / "script.py").write_text(blocks(page, "python"))
    output = run(sys.executable, "script.py", cwd=tmp_path)
    failures, shots = map(int, re.search(r"(\d+) failures in (\d+) shots", output).groups())
    assert 0 < failures < 0.02 * shots


def test_the_rare_failures_page(tmp_path):
    (tmp_path / "script.py").write_text(blocks("rare-failures.md", "python"))
    output = run(sys.executable, "script.py", cwd=tmp_path)
    assert re.search(r"e-1\d failures a shot .*splitting.*\n.* True \[\d+, \d+, \d+\]", output)
