"""The time that `greedy_peel_sampler` spends outside decoding, beside other samplers' whole time.

    SINTER_PEEL_CIRCUITS=folder python benchmarks/sampling.py [--rows heralds] [--shots 1e5]
    python benchmarks/sampling.py --circuit memory:72:6:0.001

Ours is called as sinter calls it, and its time includes scoring. The peers only write packed shots,
in large batches. Times are CPU time on one core, and the samplers take turns.
"""

import argparse
import math
import time
from collections.abc import Callable
from typing import Any, NamedTuple
from unittest.mock import patch

import sinter
from compare import choose_rows, load_circuit, print_header, print_row, title_of

from sinter_peel import DemDecoder, SinterPeelSampler
from sinter_peel._adapters.samplers import ShotSource
from sinter_peel._estimate import report
from sinter_peel._estimate.comparison import SINTERS_BATCH

PEERS_BATCH = 16 * SINTERS_BATCH
TURN = 8 * PEERS_BATCH  # Long enough that the caches are warm for each.


class Row(NamedTuple):
    circuit: str
    shots: int


ROWS = [
    Row("relay_bb144_Z_p0.001_both.stim", 1_000_000),
    Row("made_bb72_gate_heralds.stim", 100_000),
]


class Stopwatch:
    def __init__(self) -> None:
        self.seconds = 0.0

    def run(self, function: Callable[..., Any], *args: Any, **options: Any) -> Any:
        start = time.process_time()
        result = function(*args, **options)
        self.seconds += time.process_time() - start
        return result


def measure(row: Row) -> None:
    import scalerqec  # It is in the `bench` extra, which `--help` can do without.

    circuit, turns = load_circuit(row.circuit), math.ceil(row.shots / TURN)
    setup, whole, decoding, peer, stims = (Stopwatch() for _ in range(5))
    setup.run(ShotSource, circuit)
    ours = SinterPeelSampler().compiled_sampler_for_task(sinter.Task(circuit=circuit))
    others = {
        peer: scalerqec.CompiledDetectorSampler(circuit, threads=1),
        stims: circuit.compile_detector_sampler(),
    }
    decode = DemDecoder.decode_batch
    with patch.object(DemDecoder, "decode_batch", lambda *a, **k: decoding.run(decode, *a, **k)):
        for _ in range(turns):
            whole.run(lambda: [ours.sample(SINTERS_BATCH) for _ in range(TURN // SINTERS_BATCH)])
            for watch, sampler in others.items():
                for _ in range(TURN // PEERS_BATCH):
                    watch.run(
                        sampler.sample, PEERS_BATCH, separate_observables=True, bit_packed=True
                    )
    outside = whole.seconds - decoding.seconds
    times = decoding.seconds, outside, peer.seconds, stims.seconds
    print_row(
        title_of(row.circuit),
        *(report.figure(seconds / (turns * TURN) * 1e6) for seconds in times),
        f"{outside / peer.seconds:.2f}",
        f"{setup.seconds:.2f}",
    )


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--rows", nargs="+", default=[""], help="words in the circuits' names")
    parser.add_argument("--circuit", help="in place of the rows; as for compare.py")
    parser.add_argument("--shots", type=float, help="for each row")
    args = parser.parse_args()
    if args.shots is not None and not 1 <= args.shots < math.inf:
        parser.error("--shots must be at least 1")
    if args.circuit:
        rows = [ROWS[0]._replace(circuit=args.circuit)]
    else:
        rows = choose_rows(parser, ROWS, args.rows, "--circuit")
    print_header(
        *("circuit", "decoding, us a shot", "outside it", "scalerqec", "stim"),
        *("ours over scalerqec's", "our set-up, s"),
    )
    for row in rows:
        measure(row._replace(shots=int(args.shots or row.shots)))


if __name__ == "__main__":
    main()
