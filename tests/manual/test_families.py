"""The comparison over many families runs, marks losses, and builds the circuits that it names."""

import importlib
import re
from pathlib import Path

import pytest
from tools.corpus.noise import with_erasures

from sinter_peel._estimate.comparison import Tally


@pytest.fixture
def load(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "benchmarks")
    return importlib.import_module


def test_each_decoder_that_applies_gets_a_cell(load, monkeypatch, capsys):
    monkeypatch.setattr("sys.argv", ["", "repetition", "bb72/capacity-z", "--scale", "0.1"])
    load("families").main()
    rows = capsys.readouterr().out.splitlines()[2:4]
    counts = [[int(n) for n in re.findall(r"\| (\d+) \([\d.]+% to", row)] for row in rows]
    assert [len(row) for row in counts] == [5, 3]
    assert all(0 < failures < 125 for row in counts for failures in row)  # Of 500 shots.


def test_a_loss_is_judged_on_the_shots_where_decoders_differ(load):
    families = load("families")

    def losses(wrong, seconds):
        theirs = Tally("", None, 0, seconds=1.0, failed=set(range(300)))
        ours = Tally("", None, 0, seconds=seconds, failed=set(wrong))
        return families.losses({"fast": ours, "correlated": theirs, "ldpc-whole": theirs})

    assert losses(range(310), 1.0) == ["fast fails more than ldpc-whole"]
    assert losses(range(100, 410), 1.0) == []
    assert losses(range(200), 2.0) == ["fast is slower than ldpc-whole"]


def test_a_transversal_cnot_keeps_the_distance(load):
    built = load("families_circuits")
    circuit = built.phenomenological(built.toric(3), [0.01] * 3, rounds=2, flip=0.01, cnot=True)
    assert circuit.num_observables == 8
    assert len(circuit.shortest_graphlike_error()) == 3


def test_erasures_add_heralds_and_leave_the_other_detectors(load):
    plain = load("families_circuits").surface(3, 2, 0.01)
    erased = with_erasures(plain, 0.1, after="DEPOLARIZE2")
    heralds = erased.num_detectors - plain.num_detectors
    assert heralds == 2 * 48  # Two rounds of 24 gates.
    dem = erased.detector_error_model(approximate_disjoint_errors=True)  # Refuses random detectors.
    assert len(dem.shortest_graphlike_error()) == 3
