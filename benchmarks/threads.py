"""`decode_batch` on several threads against one, on the same shots of the gross code.

    python benchmarks/threads.py [--threads 2] [--scale 10]

Prints a Markdown table of median wall-clock times. The two settings take turns. It needs idle
cores. `DemDecoder` gets bit-packed shots.
"""

import argparse
import functools
import time
from typing import Any

import numpy as np
from matrix_calls import one_basis

from sinter_peel import DemDecoder, PeelDecoder, circuits, codes
from sinter_peel._base.bits import pack

SHOTS = {0.001: 40_000, 0.003: 4000}
TURNS = 9


def table_row(name: str, decode: Any, shots: Any, num_threads: int) -> str:
    decode(shots[:200], num_threads=num_threads)  # Each thread builds its scratch.
    seconds, answers = np.zeros((TURNS, 2)), [None, None]
    for turn in range(TURNS):
        for i, threads in enumerate([1, num_threads]):
            start = time.perf_counter()
            answer = decode(shots, num_threads=threads)
            seconds[turn, i] = time.perf_counter() - start
            answers[i] = answer
        if not np.array_equal(*answers):
            raise SystemExit(f"{name}: the answers depend on the number of threads.")
    one, many = np.median(seconds, axis=0) / len(shots) * 1e6
    return f"| {name} | {len(shots)} | {one:.1f} | {many:.1f} | {one / many:.2f}x |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--scale", type=float, default=1, help="multiplies the batch sizes")
    arguments = parser.parse_args()

    print(f"| decoder | shots a batch | us, 1 thread | us, {arguments.threads} | speed-up |")
    print("|---|---|---|---|---|")
    for p, count in SHOTS.items():
        circuit = circuits.memory(codes.get(144), rounds=12, p=p)
        dem = circuit.detector_error_model()
        sampler = circuit.compile_detector_sampler(seed=0)
        shots = sampler.sample(max(1, round(count * arguments.scale))).view(np.uint8)
        for preset in ("fast", "correlated"):
            name = f"`DemDecoder`, {preset}, p={p}"
            decode = functools.partial(DemDecoder(dem, preset).decode_batch, bit_packed_shots=True)
            print(table_row(name, decode, pack(shots), arguments.threads), flush=True)
        checks, priors, is_kept = one_basis(dem)
        decode = PeelDecoder(checks, error_channel=priors).decode_batch
        syndromes = np.ascontiguousarray(shots[:, is_kept])
        print(table_row(f"`PeelDecoder`, p={p}", decode, syndromes, arguments.threads), flush=True)


if __name__ == "__main__":
    main()
