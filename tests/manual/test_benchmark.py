"""The benchmarks run, and so does the example that draws their pictures."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import sinter
import stim

from sinter_peel import circuits, codes
from sinter_peel._estimate.contenders import Contender

ROOT = Path(__file__).parents[2]

needs_fork = pytest.mark.skipif(sys.platform != "linux", reason="peers run in forked processes")


def run(script, *arguments):
    command = [sys.executable, ROOT / script, *arguments]
    return subprocess.run(command, capture_output=True, text=True, timeout=300, check=True).stdout


def test_compare_counts_each_decoders_failures():
    output = run(
        "benchmarks/compare.py",
        "memory:18:2:0.004",
        *("--decoders", "fast", "ldpc", "--shots", "2048", "--peer-shots", "1000"),
    )
    counts = re.findall(r"\| (fast|ldpc) +\| (\d+) in ([\d,]+) ", output)
    assert [(name, shots) for name, _, shots in counts] == [("fast", "2,048"), ("ldpc", "1,000")]
    assert all(5 < int(failures) < 200 for _, failures, _ in counts)
    assert "0 unsolved" in output


def test_a_peer_can_get_just_the_failed_shots():
    output = run(
        "benchmarks/compare.py",
        "memory:18:2:0.004",
        *("--decoders", "fast", "ldpc", "--shots", "2048", "--peers-on-failures"),
    )
    (ours, _), (theirs, their_shots) = re.findall(r"\| (\d+) in ([\d,]+) ", output)
    assert their_shots == ours
    assert 0 < int(theirs) < int(ours)


def rows_of(output, title):
    """The cells of the first table under a heading."""
    table = output.split(f"## {title}")[1].split("\n\n")[1]
    return [line[2:-2].split(" | ") for line in table.splitlines()[2:]]


@needs_fork
def test_the_speed_table_skips_the_circuits_that_it_lacks(tmp_path):
    name = "relay_bb72_Z_p0.003_both"
    circuits.memory(codes.get(18), rounds=2, p=0.004).to_file(tmp_path / f"{name}.stim")
    (tmp_path / "field").mkdir()
    shutil.copy(tmp_path / f"{name}.stim", tmp_path / "field" / "bb72_Z_p0.002.stim")
    rows = ("--rows", "relay_bb", "surface:3:3:0.005", "field/bb72")
    output = run("benchmarks/compare.py", "--table", tmp_path, *rows, "--scale", "0.02")
    rows, standards = (
        rows_of(output, "Memories") + rows_of(output, "Surface codes"),
        rows_of(output, "Beside the standard"),
    )
    assert [(row[0], row[1], row[3]) for row in standards] == [
        (f"`{name}`", "`fast`", "BP+OSD"),
        ("`surface:3:3:0.005`", "`fast`", "PyMatching, correlated"),
        ("`surface:3:3:0.005`", "`correlated`", "PyMatching, correlated"),
    ]
    for row, standard in zip(rows, standards, strict=True):
        assert float(row[5].replace(",", "")) <= float(standard[4].replace(",", ""))
    field = rows_of(output, "Beside published")
    assert [(row[1], row[5]) for row in field] == [
        ("`fast`", "6.30e-3"),
        ("`correlated`", "6.30e-3"),
    ]
    assert all(re.match(r"[1-9]\d* in 615 ", row[3]) for row in field)
    for row, shots in zip(rows, ("2,000", "6,000", "6,000"), strict=True):
        ours, theirs, gain = (float(row[column].replace(",", "")) for column in (2, 5, 7))
        assert gain == pytest.approx(theirs / ours, rel=0.02)
        assert re.fullmatch(rf"\d\d+ in {shots} \(.+ to .+\)", row[3])
    assert output.count("Skipped relay_bb144") == 2
    assert re.search("One core, with (avx|baseline)", output)


@needs_fork
def test_a_large_circuit_stands_beside_the_fastest_peer(tmp_path):
    (tmp_path / "large").mkdir()
    circuit = stim.Circuit.generated(
        "surface_code:rotated_memory_z", distance=5, rounds=5, after_clifford_depolarization=0.005
    )
    circuit.to_file(tmp_path / "large" / "highrate530_p0.001.stim")
    output = run("benchmarks/compare.py", "--table", tmp_path, "--rows", "high", "--scale", "0.05")
    ((_, _, _, ours, peer, _, theirs, _, _),) = rows_of(output, "Large circuits")
    assert peer == "PyMatching"
    assert re.fullmatch(rf"\d+ in 2,048 \(ours: {ours.split()[0]}\)", theirs)
    assert re.fullmatch(r"[\d.,]+ \(\d+ in [\d,]+\)", rows_of(output, "Trials")[0][-1])
    ((_, *stages),) = rows_of(output, "`fast` by finishing stage")
    assert sum(float(cell.split("%")[0]) for cell in stages) == pytest.approx(100, abs=0.1)


@needs_fork
def test_a_peer_is_stopped_in_the_middle_of_a_shot(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    from timing import try_peer

    def predict(shots):
        while shots.any():
            pass
        return shots

    events, flips = np.array([[[0], [0], [1]], [[0], [1], [1]]], np.uint8)
    trial = try_peer(lambda _: Contender(predict, is_slow=True), None, events, flips, 0.1)
    assert trial == (2, 1, 0.1)


@needs_fork
def test_effort_is_tabled_and_drawn_beside_the_peers(tmp_path):
    arguments = ("--circuit", "memory:18:2:0.004", "--scale", "0.01", "--out", tmp_path / "e.png")
    output = run("benchmarks/effort.py", *arguments)
    rows = rows_of(output, "`memory")
    assert [row[0] for row in rows] == ["1/8", "1/4", "1/2", "1", "3", "8"]
    assert all(re.match(r"\d\d+ in 1,536 ", cell) for row in rows for cell in row[2::2])
    assert re.search(r"\| BP\+LSD \| [\d.,]+ \| \d+ in ", output)
    assert (tmp_path / "e.png").read_bytes().startswith(b"\x89PNG")


def test_scalerqec_gets_each_basis_or_the_whole_model():
    pytest.importorskip("scalerqec")
    names = ("--decoders", "ldpc", "scalerqec", "scalerqec-whole")
    shots = ("--shots", "2048", "--peer-shots", "2048")
    output = run("benchmarks/compare.py", "memory:18:2:0.004", *names, *shots)
    ldpc, one, whole = map(int, re.findall(r"\| (\d+) in 2,048 ", output))
    assert 0.7 * ldpc < one < 1.3 * ldpc and 0 < whole < 1.1 * one


def test_a_low_effort_leaves_failures_with_heavier_answers():
    def count(effort):
        arguments = ("memory:72:3:0.006", "--scale", "0.01", "--effort", effort)
        output = run("benchmarks/heavier.py", *arguments)
        return map(int, re.search(r"(\d+) in 1,000 .* (\d+) \|", output).groups())

    (failures, heavier), (_, fewer) = count("0.01"), count("4")
    assert fewer < heavier < failures


@pytest.mark.skipif(
    "pymatching-correlated" not in sinter.BUILT_IN_DECODERS, reason="the example needs sinter 1.16"
)
def test_compare_presets_draws_both_pictures(tmp_path):
    output = run("examples/compare_presets.py", "--shots", "100", "--out", tmp_path)
    assert len(re.findall(r"\d+ failures in \d+", output)) == 21
    for name in ("failures_vs_p.png", "failures_vs_time.png"):
        assert (tmp_path / name).read_bytes().startswith(b"\x89PNG")


def test_rare_failures_compares_with_exact_rates():
    output = run("benchmarks/rare_failures.py", "repetition", "--repeats=1", "--max_decodes=6000")
    ratios = re.findall(r"\| ([\d.]+) \| \d of 1", output)
    assert len(ratios) == 5
    assert all(0.7 < float(ratio) < 1.4 for ratio in ratios)


def test_confidence_stands_beside_the_complementary_gap():
    output = run("benchmarks/confidence.py", "--circuit", "surface:3:3:0.005", "--scale", "0.2")
    ours, theirs = (
        [int(count) for count in re.findall(r": (\d+) in ", part)]
        for part in output.split("PyMatching")
    )
    assert ours[0] > 2 * ours[-1] > 0
    # The peer's gap takes no account of the other basis.
    assert all(0.3 * peer < own < 1.1 * peer for own, peer in zip(ours, theirs, strict=True))


def test_streaming_counts_the_failures_of_each_window():
    arguments = ("windows", "1,1", "default", "--circuit", "surface:3:12:0.005", "--shots", "2000")
    output = run("benchmarks/streaming.py", *arguments)
    whole, blind, default = map(int, re.findall(r"\| (\d+) \| \d+ to \d+", output))
    assert 0.8 * whole < default < 1.2 * whole < blind
