"""Circuits whose models only approximate their noise."""

import json

import pytest
import stim

from exact_rates import majority_fails
from sinter_peel import _cli, estimate_failure_rate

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
        f"HERALDED_ERASE(1e-6) 0 1 2\n{HERALDS}",
        f"X_ERROR(1e-3) 0 1 2\nREPEAT 2 {{\n{ERASURES}\n}}",
        f"HERALDED_PAULI_CHANNEL_1(0.01, 0, 0.01, 0) 0 1 2\n{HERALDS}",
        f"{two_qubit_channel(IX=0.01, XX=0.01)} 0 3 1 4 2 5\n{FLAGS}",
        "".join(f"E(0.01) X{q + 3}\nELSE_CORRELATED_ERROR(0.01) X{q} X{q + 3}\n" for q in range(3))
        + FLAGS,
        "E(0.01) X0\nELSE_CORRELATED_ERROR(0.01) X1\nELSE_CORRELATED_ERROR(0.01) X2",
    ],
)
def test_a_circuit_that_its_model_gets_wrong_is_refused(noise):
    with pytest.raises(ValueError, match="disjoint errors.*sinter collect"):
        estimate_failure_rate(memory(noise))


@pytest.mark.parametrize(
    ("noise", "flip"),
    [
        ("PAULI_CHANNEL_1(0.01, 0, 0.02) 0 1 2", 0.01),
        ("PAULI_CHANNEL_1(0.01, 0.01, 0) 0 1 2", 0.02),
        ("PAULI_CHANNEL_1(0.1, 0.1, 0.1) 0 1 2", 0.2),
        (f"PAULI_CHANNEL_2{(0.002,) * 15} 0 3 1 4 2 5", 0.016),
        (f"X_ERROR(0.01) 0 1 2\nHERALDED_ERASE(1e-4) 0 1 2\n{HERALDS}", 0.01),
        ("E(0.01) X0\nE(0.01) X1\nE(0.01) X2", 0.01),
    ],
)
def test_a_harmless_approximation_is_estimated(noise, flip):
    e = estimate_failure_rate(memory(noise), max_decodes=30_000, seed=1)
    assert e.rate == pytest.approx(majority_fails(3, flip), rel=0.25)


def test_the_commands_give_the_circuits_rate_or_none(tmp_path, capsys):
    memory(ERASURES).to_file(path := str(tmp_path / "erasures.stim"))
    assert _cli.main(["estimate", "--circuits", path]) == 1
    output = capsys.readouterr()
    assert (output.out, "erasures.stim: The circuit has disjoint" in output.err) == ("", True)
    assert _cli.main(["analyze", "--circuit", path, "--shots=50000", "--out_format=json"]) == 0
    sampled = json.loads(capsys.readouterr().out)["sampled"]
    assert sampled["rate"] == pytest.approx(0.2**3 / 2, rel=0.25)
