import json
from pathlib import Path

import numpy as np
import pytest
import scipy.stats
import stim

from exact_rates import majority_fails, repetition_code
from sinter_peel import DemDecoder, _cli, circuits, codes
from sinter_peel._estimate.comparison import Comparison
from sinter_peel._estimate.contenders import CONTENDERS, Contender

OURS = ["fast", "correlated", "paper"]


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(line, status=0):
        assert _cli.main(["compare", *line.split()]) == status
        output = capsys.readouterr()
        return output.err if status else output.out

    return run


def test_every_decoder_gets_the_same_shots_and_finds_the_exact_rate(command):
    repetition_code(5, 0.15).to_file("a.dem")
    flags = f"--dem a.dem --shots 5000 --slow_shots 2000 --decoders {' '.join(CONTENDERS)}"
    report = json.loads(command(f"{flags} --out_format json"))
    rows = report["decoders"]
    assert [row["shots"] for row in rows.values()] == [5000, 5000, 2000, 2000, 2000, 5000, 5000]
    # Each takes the majority, so on the same shots they fail alike.
    assert {row["failures_in_common_shots"] for row in rows.values()} == {rows["ldpc"]["failures"]}
    for row in rows.values():
        test = scipy.stats.binomtest(row["failures"], row["shots"], majority_fails(5, 0.15))
        assert test.pvalue > 1e-3
        interval = [row["rate_low_95"], row["rate_high_95"]]
        assert interval == pytest.approx(test.proportion_ci(method="wilson"))
    assert [*report["plans"]] == OURS


def test_a_bicycle_code_goes_to_ldpc_and_not_to_pymatching(command):
    circuit = circuits.memory(codes.get(18), rounds=2, p=0.004)
    circuit.to_file("a.stim")
    text = command("a.stim --shots 1000 --slow_shots 300")
    rows = [line.split("|")[1:3] for line in text.splitlines() if line.startswith("| ")][2:]
    assert [name.strip() for name, _ in rows] == [*OURS, "ldpc"]
    rates = [int(count.split()[0]) / int(count.split()[2].replace(",", "")) for _, count in rows]
    assert all(0.005 < rate < 0.1 for rate in rates)
    assert "Left out pymatching:" in text
    assert DemDecoder(circuit.detector_error_model()).plan.splitlines()[0] in text


def test_a_surface_code_goes_to_every_peer(command):
    stim.Circuit.generated(
        "surface_code:rotated_memory_z", distance=3, rounds=9, after_clifford_depolarization=0.01
    ).to_file("a.stim")
    report = json.loads(command("--circuit a.stim --shots 500 --slow_shots 100 --out_format json"))
    assert [*report["decoders"]] == [*OURS, "ldpc", "pymatching", "pymatching-correlated"]
    assert all(0 < row["failures"] < 0.15 * row["shots"] for row in report["decoders"].values())


@pytest.mark.parametrize(
    ("model", "rate"),
    [
        ("error(0.25) L0", 0.25),
        ("logical_observable L0\ndetector D0", 0),
        ("error(0) D0 L0\nerror(0.1) D0", 0),
        ("error(1) D0 L0\nerror(0.1) D0", 0),
        ("error(0.9) D0 L9\nerror(0.5) D0 D1\nerror(0.25) L0", 0.25),
    ],
)
def test_odd_models_are_decoded_or_left_out(command, model, rate):
    Path("a.dem").write_text(model)
    flags = f"--dem a.dem --shots 400 --decoders {' '.join(CONTENDERS)} --out_format json"
    rows = json.loads(command(flags))["decoders"]
    assert {*rows} >= {*OURS, "ldpc", "ldpc-whole"}
    for name in [*OURS, "ldpc"]:  # The others take a certain error for an avoidable one.
        assert rows[name]["failures"] == pytest.approx(400 * rate, rel=0.3)


@pytest.mark.parametrize(
    ("model", "flags", "cause"),
    [
        ("error(0.1) D0", "--dem a", "a: has no observables"),
        ("error(0.1) D0 L0", "a", "Pass it as --dem"),
        ("error(0.1) D0 D1 D2 L0", "--dem a --decoders pymatching", "pymatching does not apply"),
        ("H 0\nM 0\nOBSERVABLE_INCLUDE(0) rec[-1]", "a", "non-deterministic"),
        ("error(0.1) D0 L0", "--dem a --out a", "both an input and the output"),
    ],
)
def test_mistakes_get_one_line(command, model, flags, cause):
    Path("a").write_text(model)
    (line,) = command(flags, status=1).splitlines()
    assert cause in line
    assert Path("a").read_text() == model


def test_failures_are_counted_over_every_turn():
    seen = []

    def never_flips(shots):
        seen.append(shots)
        return np.zeros_like(shots)

    builders = {"slow": lambda dem: Contender(never_flips, is_slow=True)}
    comparison = Comparison(stim.DetectorErrorModel("error(0.3) D0 L0"), builders, seed=0)
    comparison.run(100_001, slow_shots=777)
    tally, shots = comparison.tallies["slow"], np.concatenate(seen)
    assert (tally.shots, len(shots), len(tally.given)) == (777, 777, 777)
    assert len(tally.failed) == shots.sum()
    assert max(tally.given) > 90_000
