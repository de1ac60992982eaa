"""`PeelDecoder` against `ldpc.BpOsdDecoder`, called once per shot on the same matrix and shots.

    SINTER_PEEL_CIRCUITS=folder python benchmarks/one_call_per_shot.py [--scale 10] [--only bb144]
    python benchmarks/one_call_per_shot.py --calls

Prints a Markdown table. Times are means on one core, without construction. The two decoders take
turns on blocks of shots, so that a change in the machine's speed falls on both. With `--calls`
the table is of building, updating and decoding, on matrices of 7 to 10,000 columns.
"""

import argparse
import os
import sys
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import ldpc
import matrix_calls
import numpy as np
import scipy.sparse
import stim
from numpy.typing import NDArray

from sinter_peel import PeelDecoder, _core, codes
from sinter_peel._model import tables

BASELINE = {
    "bp_method": "ms",
    "schedule": "serial",
    "max_iter": 100,
    "ms_scaling_factor": 0,
    "osd_method": "osd_cs",
}
CIRCUIT_SHOTS = {"relay_bb144_Z_p0.001_one": 4000, "relay_bb144_Z_p0.003_one": 1000}
CODE_SHOTS = {18: 40_000, 72: 20_000, 90: 10_000, 108: 10_000, 144: 10_000, 288: 3000}
SHOTS_PER_TURN = 500


@dataclass
class Work:
    name: str
    checks: Any
    logicals: Any
    priors: NDArray[np.float64]
    osd_order: int
    shots: int


def circuit_work() -> Iterator[Work]:
    folder = os.environ.get("SINTER_PEEL_CIRCUITS")
    if not folder:
        print("Set SINTER_PEEL_CIRCUITS to include the circuits' rows.", file=sys.stderr)
        return
    for name, shots in CIRCUIT_SHOTS.items():
        dem = stim.Circuit.from_file(Path(folder, f"{name}.stim")).detector_error_model()
        table = tables.from_dem(dem).merged()
        matrices = tables.check_matrix(table), tables.observable_matrix(table)
        yield Work(f"`{name}`", *matrices, table.probabilities, 2, shots)


def code_capacity_work() -> Iterator[Work]:
    for qubits, shots in CODE_SHOTS.items():
        code = codes.get(qubits)
        for p in (0.02, 0.05):
            name = f"{qubits} qubits, bit flips, p={p}"
            yield Work(name, code.hz, code.lz, np.full(qubits, p), 7, shots)
    for qubits in (18, 72, 144):
        code, p = codes.get(qubits), 0.06
        checks, logicals = (
            np.block([[z, z, 0 * z], [0 * x, x, x]])  # Columns for X, Y and Z errors.
            for x, z in [(code.hx, code.hz), (code.lx, code.lz)]
        )
        name = f"{qubits} qubits, depolarising, p={p}"
        yield Work(name, checks, logicals, np.full(3 * qubits, p / 3), 7, CODE_SHOTS[qubits] // 4)


def table_row(work: Work, shots: int, seed: int, preset: str) -> str:
    checks, logicals = tables.for_ldpc(work.checks), scipy.sparse.csr_array(work.logicals)
    options = {"error_channel": work.priors.tolist(), "osd_order": work.osd_order, **BASELINE}
    ours = PeelDecoder(checks, preset=preset, **options)
    decoders = [ours, ldpc.BpOsdDecoder(checks, **options)]
    seconds, failed = [0.0, 0.0], [[], []]
    rng = np.random.default_rng(seed)
    for done in range(0, shots, SHOTS_PER_TURN):
        shape = (min(SHOTS_PER_TURN, shots - done), len(work.priors))
        errors = (rng.random(shape) < work.priors).astype(np.uint8)
        syndromes = np.ascontiguousarray((checks @ errors.T).T % 2)
        rows = list(syndromes)
        for i, decoder in enumerate(decoders):
            start = time.perf_counter()
            corrections = [decoder.decode(syndrome) for syndrome in rows]
            seconds[i] += time.perf_counter() - start
            left = (errors ^ corrections).T
            failed[i].extend((logicals @ left % 2).any(axis=0) | (checks @ left % 2).any(axis=0))
    we_failed, they_failed = np.array(failed)
    cells = [
        work.name,
        shots,
        *(f"{total / shots * 1e6:.1f}" for total in seconds),
        f"{seconds[1] / seconds[0]:.1f}x",
        f"{we_failed.sum()} ({(we_failed & ~they_failed).sum()})",
        f"{they_failed.sum()} ({(they_failed & ~we_failed).sum()})",
    ]
    return "| " + " | ".join(map(str, cells)) + " |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--scale", type=float, default=1, help="multiplies the numbers of shots")
    parser.add_argument("--only", default="", help="keeps the rows whose name holds this text")
    parser.add_argument("--preset", default="fast")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--calls", action="store_true", help="times each kind of call instead")
    arguments = parser.parse_args()

    instruction_set = os.environ.get("SINTER_PEEL_SIMD") or _core.instruction_sets()[0]
    if arguments.calls:
        print(f"{instruction_set}. ", end="")
        choices = {name: getattr(arguments, name) for name in ("preset", "only", "scale", "seed")}
        matrix_calls.print_table(BASELINE, **choices)
        return
    print(f"{instruction_set}. In brackets: the shots on which only that decoder failed.\n")
    print("| work | shots | our us | ldpc's us | speed-up | our failures | ldpc's failures |")
    print("|---|---|---|---|---|---|---|")
    for work in (*circuit_work(), *code_capacity_work()):
        if arguments.only in work.name:
            shots = max(1, round(work.shots * arguments.scale))
            print(table_row(work, shots, arguments.seed, arguments.preset), flush=True)


if __name__ == "__main__":
    main()
