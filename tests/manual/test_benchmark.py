"""The comparison benchmark and the example that draws its pictures both run."""

import re
import subprocess
import sys
from pathlib import Path

import pytest
import sinter

ROOT = Path(__file__).parents[2]


def run(script, *arguments):
    command = [sys.executable, ROOT / script, *arguments]
    return subprocess.run(command, capture_output=True, text=True, timeout=300, check=True).stdout


def test_compare_counts_each_decoders_failures():
    output = run(
        "benchmarks/compare.py",
        "memory:18:2:0.004",
        *("--decoders", "fast", "ldpc", "--shots", "2048", "--peer-shots", "1000"),
    )
    counts = re.findall(r"\| (fast|ldpc) \|.*\| (\d+) in ([\d,]+) \|", output)
    assert [(name, shots) for name, _, shots in counts] == [("fast", "2,048"), ("ldpc", "1,000")]
    assert all(5 < int(failures) < 200 for _, failures, _ in counts)
    assert "0 unsolved" in output


def test_a_peer_can_get_just_the_failed_shots():
    output = run(
        "benchmarks/compare.py",
        "memory:18:2:0.004",
        *("--decoders", "fast", "ldpc", "--shots", "2048", "--peers-on-failures"),
    )
    (ours, _), (theirs, their_shots) = re.findall(r"\| (\d+) in ([\d,]+) \|", output)
    assert their_shots == ours
    assert 0 < int(theirs) < int(ours)


@pytest.mark.skipif(
    "pymatching-correlated" not in sinter.BUILT_IN_DECODERS, reason="the example needs sinter 1.16"
)
def test_compare_presets_draws_both_pictures(tmp_path):
    output = run("examples/compare_presets.py", "--shots", "100", "--out", tmp_path)
    assert len(re.findall(r"\d+ failures in \d+", output)) == 21
    for name in ("failures_vs_p.png", "failures_vs_time.png"):
        assert (tmp_path / name).read_bytes().startswith(b"\x89PNG")


def test_rare_failures_compares_with_exact_rates():
    output = run("benchmarks/rare_failures.py", "repetition", "--repeats", "1")
    ratios = re.findall(r"\| ([\d.]+) to ", output)
    assert len(ratios) == 5
    assert all(0.7 < float(ratio) < 1.4 for ratio in ratios)
