"""Time per expected error, and memory, as the code and the experiment grow. Needs Linux.

python benchmarks/scaling.py [QUBITS:ROUNDS[:P] ...]

The last column is the time for each round, over that of the first row with the same code and noise.
"""

import argparse
import multiprocessing
import resource
import time

import numpy as np
from compare import print_header

from sinter_peel import DemDecoder, _core, circuits, codes

SIZES = ["72:12", "144:12", "288:12", "756:12", "72:120", "144:120", "756:120"]
SIZES += ["90:10:0.002", "90:200:0.002"]
P = 0.001
BATCH = 1024
ERRORS_PER_SIZE = 1.5e6


def peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3


def measure(size: str) -> tuple[str, tuple[int, float], float]:
    """The row, its code and noise, and the microseconds for each round."""
    fields = [*size.split(":"), P]
    qubits, rounds, p = int(fields[0]), int(fields[1]), float(fields[2])
    circuit = circuits.memory(codes.get(qubits), rounds=rounds, p=p)
    dem = circuit.detector_error_model()
    before, start = peak_megabytes(), time.process_time()
    decoder = DemDecoder(dem)
    compile_seconds, megabytes = time.process_time() - start, peak_megabytes() - before

    expected_errors = _core.Projection.of(decoder._engine.core, 0).table().probabilities.sum()
    batches = 1 + int(ERRORS_PER_SIZE / expected_errors / BATCH)
    sampler = circuit.compile_detector_sampler(seed=2026)
    seconds, failures = 0.0, 0
    for _ in range(batches):
        shots, truth = sampler.sample(BATCH, separate_observables=True, bit_packed=True)
        start = time.process_time()
        predictions = decoder.decode_batch(shots, True, True)
        seconds += time.process_time() - start
        failures += int(np.any(predictions != truth, axis=1).sum())
    microseconds = seconds / (batches * BATCH) * 1e6
    row = (
        f"| {qubits} | {rounds} | {p:g} | {dem.num_errors:,} | {compile_seconds:.2f} "
        f"| {megabytes:.0f} | {microseconds:,.1f} | {microseconds / expected_errors:.2f} "
        f"| {failures} in {batches * BATCH:,} |"
    )
    return row, (qubits, p), microseconds / rounds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sizes", nargs="*", default=SIZES)
    sizes = parser.parse_args().sizes
    print_header(
        *("qubits", "rounds", "p", "errors", "compile, s", "MB", "us per shot", "us per error"),
        *("failures", "time per round"),
    )
    firsts: dict[tuple[int, float], float] = {}
    # A process for each size, so that each peak of memory is its own.
    with multiprocessing.Pool(1, maxtasksperchild=1) as pool:
        for row, kind, per_round in pool.imap(measure, sizes):
            print(row, f"{per_round / firsts.setdefault(kind, per_round):.2f} |", flush=True)


if __name__ == "__main__":
    main()
