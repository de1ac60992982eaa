"""Circuits whose models only approximate their noise."""

import csv
import json

import numpy as np
import pytest
import stim

from exact_rates import erased_code, every_outcome, rate_of_erased_code
from sinter_peel import DemDecoder, _cli, estimate_failure_rate
from sinter_peel._model.circuit import model_of_circuit

HERALDS = "DETECTOR rec[-1]\nDETECTOR rec[-2]\nDETECTOR rec[-3]"
ERASURES = f"HERALDED_ERASE(0.2) 0 1 2\n{HERALDS}"
FLAGS = f"M 3 4 5\n{HERALDS}"


def memory(noise):
    """A repetition code on the qubits 0, 1 and 2."""
    checks = "DETECTOR rec[-3] rec[-2]\nDETECTOR rec[-2] rec[-1]"
    return stim.Circuit(f"{noise}\nM 0 1 2\n{checks}\nOBSERVABLE_INCLUDE(0) rec[-1]")


def two_qubit_channel(**chances):
    names = [a + b for a in "IXYZ" for b in "IXYZ"][1:]
    return f"PAULI_CHANNEL_2{tuple(chances.get(name, 0) for name in names)}"


@pytest.mark.parametrize(
    "noise",
    [
        ERASURES,
        f"X_ERROR(0.05) 0 1 2\nREPEAT 2 {{\n{ERASURES}\n}}",
        f"HERALDED_PAULI_CHANNEL_1(0.1, 0, 0.2, 0) 0 1 2\n{HERALDS}",
        f"{two_qubit_channel(IX=0.2, XX=0.1)} 0 3 1 4 2 5\n{FLAGS}",
        "".join(f"E(0.2) X{q + 3}\nELSE_CORRELATED_ERROR(0.2) X{q} X{q + 3}\n" for q in range(3))
        + FLAGS,
        "E(0.3) X0\nELSE_CORRELATED_ERROR(0.3) X1\nELSE_CORRELATED_ERROR(0.3) X2\nX_ERROR(0.02) 0",
        "PAULI_CHANNEL_1(0.1, 0.1, 0.1) 0 1 2",
        f"PAULI_CHANNEL_2{(0.03,) * 15} 0 1 2 3",
        "HERALDED_ERASE(1) 0\nDETECTOR rec[-1]\nX_ERROR(0.1) 1 2",
    ],
)
def test_every_channel_gives_the_rate_of_stims_own_shots(noise):
    circuit = memory(noise)
    sampler = circuit.compile_detector_sampler(seed=1)
    events, flips = sampler.sample(400_000, separate_observables=True, bit_packed=True)
    distinct, rows = np.unique(events.view(f"V{events.shape[1]}"), return_inverse=True)
    distinct = distinct.view(np.uint8).reshape(len(distinct), -1)
    answers = DemDecoder(model_of_circuit(circuit)).decode_batch(distinct, True, True)
    sampled = (answers[rows.ravel()] != flips).mean()
    e = estimate_failure_rate(circuit, max_decodes=60_000, seed=1)
    assert e.rate == pytest.approx(sampled, rel=0.2)


@pytest.mark.parametrize(("erasure", "flip"), [(1e-4, 0), (0.01, 1e-4)])
def test_intervals_hold_the_exact_rate_of_rare_erasures(erasure, flip):
    circuit = erased_code(5, erasure, flip)
    truth = rate_of_erased_code(DemDecoder(model_of_circuit(circuit)), 5, erasure, flip)
    runs = [estimate_failure_rate(circuit, max_decodes=2500, seed=seed) for seed in range(8)]
    assert sum(e.low <= truth <= e.high for e in runs) >= 6
    assert np.mean([e.rate for e in runs]) / truth == pytest.approx(1, abs=0.15)


def test_a_model_with_heralds_gets_its_own_exact_rate():
    dem = model_of_circuit(erased_code(5, 0.01, 1e-4))
    _, chances, fails = every_outcome(dem)
    e = estimate_failure_rate(dem, max_decodes=20_000, seed=1)
    assert e.low / 1.05 < chances[fails].sum() < e.high * 1.05 < 4 * e.low


def test_the_budget_of_an_erasure_is_its_exponent():
    e = estimate_failure_rate(erased_code(3, 0.2), max_decodes=20_000, seed=1)
    assert e.budget["HERALDED_ERASE"] == pytest.approx(3, abs=0.05)


def test_a_case_with_no_effect_changes_neither_rate_nor_budget():
    e = estimate_failure_rate(
        memory("PAULI_CHANNEL_1(0.05, 0, 0.8) 0 1 2"), max_decodes=20_000, seed=1
    )
    p = 0.05
    assert e.rate == pytest.approx(3 * p**2 - 2 * p**3, rel=0.1)
    assert e.budget["PAULI_CHANNEL_1"] == pytest.approx((6 - 6 * p) / (3 - 2 * p), abs=0.1)


def test_the_commands_give_the_circuits_rate(tmp_path, capsys):
    erased_code(3, 0.2).to_file(path := str(tmp_path / "erasures.stim"))

    def output(line):
        assert _cli.main([*line.split(), "--circuit", path, "--seed=1"]) == 0
        return capsys.readouterr().out

    (row,) = csv.DictReader(output("estimate --max_decodes=30000").splitlines())
    analysis = json.loads(output("analyze --shots=50000 --out_format=json --skip_theory"))
    comparison = json.loads(output("compare --shots=50000 --out_format=json --decoders fast"))
    compared = comparison["decoders"]["fast"]["failures"] / 50_000
    rates = [float(row["rate"]), analysis["sampled"]["rate"], compared]
    assert rates == pytest.approx([0.2**3 / 2] * 3, rel=0.25)
    assert "theory" not in analysis
