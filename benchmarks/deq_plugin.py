"""The CPU time of deq's whole simulation, with our plugin and with our decoder in Python.

It needs the extra `recipes`. `naive` decodes nothing, so it shows deq's own time.
"""

import argparse
import json
import os
import re
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from sinter_peel import codes, library_path

ROOT = Path(__file__).parents[1]
DECODERS = {
    "naive": {},
    "dyn-lib": {"library": str(library_path())},
    "python": {"file": str(ROOT / "examples" / "peel_for_deq.py")},
}


def bb_program(code: codes.BBCode, p: float) -> str:
    """Two rounds of noisy Z checks, between a perfect start and a perfect read-out."""

    def products(pauli: str, rows: np.ndarray) -> list[str]:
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


def server_command(**parts: tuple[str, object]) -> list[str]:
    """From the kind and the settings of each part."""
    command = ["deq", "server", "--addr", "127.0.0.1:0"]
    for part, (kind, config) in parts.items():
        command += [f"--{part}", kind, f"--{part}-config", json.dumps(config)]
    return command


def simulate(folder: str, decoder: str, shots: int) -> tuple[float, int]:
    """CPU seconds, and failures."""
    files = {"filepath": "p.stim", "jit_library_filepath": "p.deq.jit"}
    command = server_command(
        decoder=(decoder, DECODERS[decoder]),
        coordinator=("window", {}),
        controller=("jit", {"filepath": "p.deq.jit"}),
        simulator=("jit-static", files | {"shots": shots, "errors": shots, "seed": 1}),
    )
    before = sum(os.times()[2:4])
    output = subprocess.check_output(command, cwd=folder, text=True, stderr=subprocess.STDOUT)
    if f"Shots: {shots}/{shots}" not in output or "Failed shots: 0" not in output:
        raise RuntimeError(output)
    return sum(os.times()[2:4]) - before, int(re.findall(r"Logical errors: (\d+)", output)[-1])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shots", type=int, default=2000)
    shots = parser.parse_args().shots
    recipes = (ROOT / "docs" / "recipes.md").read_text(encoding="utf-8")
    programs = {
        "Steane": re.findall(r"(?s)```text\n(CODE Steane.*?)```", recipes)[0],
        "72 qubits": bb_program(codes.get(72), 0.02),
    }
    print("| program | decoder | seconds | failures |\n|---|---|---|---|")
    for name, program in programs.items():
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "p.deq").write_text(program)
            transpile = "deq transpile p.deq --out p.deq.jit --program Memory"
            subprocess.check_output(transpile.split(), cwd=folder)
            for decoder in DECODERS:
                seconds, failures = min(simulate(folder, decoder, shots) for _ in range(3))
                print(f"| {name} | {decoder} | {seconds:.2f} | {failures} in {shots} |", flush=True)


if __name__ == "__main__":
    main()
