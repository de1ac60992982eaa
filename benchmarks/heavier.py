"""Counts the failures whose answer is heavier than the true error, and so are the decoder's own.

    SINTER_PEEL_CIRCUITS=folder python benchmarks/heavier.py [--rows surgery] [--scale 10]
    python benchmarks/heavier.py memory:72:6:0.003 --preset correlated --effort 4

Without circuits it takes the large ones of `compare.py --table`. Shots are drawn from the model,
so that their true errors are known. The counts depend neither on the machine nor on its load.
"""

import argparse
import math
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse
from compare import (
    BOTH,
    LARGE,
    Work,
    choose_rows,
    describe_failures,
    load_circuit,
    print_header,
    print_row,
)

from sinter_peel._core import ErrorTable, FaultSets, Noise
from sinter_peel._decoders.engine import Engine
from sinter_peel._decoders.recipes import recipe_for
from sinter_peel._model import tables
from sinter_peel._model.circuit import model_of_circuit

BATCH = 4096
SHOTS = 100_000  # For a circuit that is no row.


def count_heavier(engine: Engine, table: ErrorTable, sets: FaultSets) -> int:
    """How many of these sets of errors get a correction that is heavier than their true error.

    Such a failure is the decoder's own.
    """
    corrections = scipy.sparse.csr_array(engine.correct(Noise(table).symptoms(sets)[0])[0])
    seen = tables.from_matrices(tables.check_matrix(table), None, table.probabilities)
    chances = seen.merged().probabilities.clip(1e-300, 0.5)
    entries = np.diff(seen.detector_starts) > 0, (np.arange(seen.num_errors), seen.kinds())
    merge = scipy.sparse.csr_array(entries, dtype=np.uint8)
    errors = np.zeros(corrections.shape, np.uint8)
    for row, happened in zip(errors, sets.tolist(), strict=True):
        np.add.at(row, happened, 1)
    ours, true = (
        _odd(each @ merge) @ np.log(1 / chances - 1)
        for each in (corrections, scipy.sparse.csr_array(errors))
    )
    return int((ours > true + 1e-6).sum())


def _odd(matrix: Any) -> Any:
    matrix.data &= 1
    matrix.eliminate_zeros()
    return matrix


def count(work: Work, preset: str, effort: float, most: int, seed: int) -> tuple[int, int, int]:
    """The shots, the failures, and the heavier ones. It stops early once `most` have failed."""
    dem = model_of_circuit(load_circuit(work.circuit))
    table = tables.from_dem(dem)
    engine, noise = Engine(table, recipe_for(preset, effort)), Noise(table)
    done = failures = heavier = 0
    while done < work.shots and failures < most:
        sets = noise.draw(min(BATCH, work.shots - done), [seed, done, 0, 0])
        events, flips = noise.symptoms(sets)
        (wrong,) = (engine.predict(events)[0] != flips).any(axis=1).nonzero()
        heavier += count_heavier(engine, table, sets.take(wrong)) if len(wrong) else 0
        done, failures = done + len(sets), failures + len(wrong)
    return done, failures, heavier


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("circuits", nargs="*", help="as for compare.py")
    parser.add_argument("--rows", nargs="+", default=[""], help="words in the circuits' names")
    parser.add_argument("--preset", choices=BOTH, help="by default, those of the row, or fast")
    parser.add_argument("--effort", type=float, default=1)
    parser.add_argument("--scale", type=float, default=1, help="multiplies the shots")
    parser.add_argument("--failures", type=int, default=300, help="so many end a row early")
    parser.add_argument("--seed", type=int, default=2026)
    args = parser.parse_args()
    if not all(0 < value < math.inf for value in (args.scale, args.effort, args.failures)):
        parser.error("--scale, --effort and --failures must be positive numbers")
    works = [Work(circuit, ("fast",), shots=SHOTS) for circuit in args.circuits]
    works = works or choose_rows(parser, LARGE, args.rows, "circuits")

    print_header("circuit", "preset", "failures (95% interval)", "heavier")
    for work in works:
        scaled = work._replace(shots=math.ceil(work.shots * args.scale))
        for preset in [args.preset] if args.preset else work.presets:
            shots, failures, heavier = count(scaled, preset, args.effort, args.failures, args.seed)
            name = f"`{Path(work.circuit).stem}`"
            print_row(name, f"`{preset}`", describe_failures(failures, shots), heavier)


if __name__ == "__main__":
    main()
