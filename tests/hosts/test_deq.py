import re

import numpy as np
import pytest

from commands import run_shell
from recipes import BLOCKS
from sinter_peel import codes

pytest.importorskip("deq_runtime")
pytest.importorskip("deq")

ADAPTER, PROGRAM, COMMANDS = BLOCKS["deq"]
SIMULATION = COMMANDS.split("\n", 1)[1]


def run(commands, program, folder):
    (folder / "peel_for_deq.py").write_text(ADAPTER)
    (folder / "steane.deq").write_text(program)
    return run_shell(commands, folder)


def failures(output):
    assert "Shots: 2000/2000" in output
    assert "Failed shots: 0" in output
    return int(re.search(r"Logical errors: (\d+)", output)[1])


def test_the_recipe_passes_deqs_suite_and_fails_at_the_steane_codes_exact_rate(tmp_path):
    output = run(COMMANDS, PROGRAM, tmp_path)
    assert re.search(r"passed: ([1-9]\d+)/\1\b", output)
    failing_sets = {2: 21, 3: 7, 4: 28, 6: 7, 7: 1}
    expected = 2000 * sum(n * 0.05**w * 0.95 ** (7 - w) for w, n in failing_sets.items())
    assert failures(output) == pytest.approx(expected, abs=4 * expected**0.5)


def bb_program(code, p):
    """Two rounds of noisy Z checks, between a perfect start and a perfect read-out."""

    def products(pauli, rows):
        return ["*".join(f"{pauli}{q}" for q in np.flatnonzero(row)) for row in rows]

    qubits = " ".join(map(str, range(code.n)))
    x_checks, z_checks = (" ".join(products(*pair)) for pair in [("X", code.hx), ("Z", code.hz)])
    logicals = zip(products("X", code.lx), products("Z", code.lz), strict=True)
    readouts = (" ".join(f"rec[{q - code.n}]" for q in np.flatnonzero(row)) for row in code.lz)
    return "\n".join(
        [
            f"CODE BB [[{code.n},{code.k}]] {{",
            *(f"LOGICAL {x} {z}" for x, z in logicals),
            f"STABILIZER {z_checks} {x_checks}\n}}",
            f"GADGET Prepare {{\nR {qubits}\nMPP {x_checks}\nOUTPUT BB {qubits}\n}}",
            f"GADGET Round {{\nINPUT BB {qubits}\nX_ERROR({p}) {qubits}",
            f"MPP({p}) {z_checks}\nOUTPUT BB {qubits}\n}}",
            f"GADGET Read {{\nINPUT BB {qubits}\nM {qubits}",
            *(f"READOUT {records}" for records in readouts),
            "}\nPROGRAM Memory {\nPrepare 0\nRound 0\nRound 0\nRead 0",
            *(f"ASSERT_EQ rec[-{k + 1}] 0" for k in range(code.k)),
            "}",
        ]
    )


def test_on_a_bb_code_it_fails_no_more_than_deqs_own_relay_bp(tmp_path):
    program = bb_program(codes.get(72), 0.02)
    relay = re.sub(r"--decoder python --decoder-config '.*?'", "--decoder relay-bp", SIMULATION)
    assert relay != SIMULATION
    ours, theirs = (failures(run(commands, program, tmp_path)) for commands in (SIMULATION, relay))
    assert 10 < ours <= theirs + 3 * theirs**0.5
