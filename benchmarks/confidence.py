"""What discarding doubtful shots gains, whether the stated odds are true, and what they cost.

    SINTER_PEEL_CIRCUITS=folder python benchmarks/confidence.py [--rows bb72] [--scale 0.1]
    python benchmarks/confidence.py --circuit memory:72:6:0.002 --preset correlated --discard 0.05
    SINTER_PEEL_CIRCUITS=folder python benchmarks/confidence.py --rows bb144 --up-to 60

Prints a block for each row. Where PyMatching applies, its complementary gap gets the same shots.
`--up-to` also checks the bins that are too sure for any sample to hold their failures.
"""

import argparse
import math
import os
import time
from typing import NamedTuple

import numpy as np
import pymatching
import stim
from compare import LEAST_FAILURES, load_circuit
from numpy.typing import NDArray

from sinter_peel import DemDecoder, theory
from sinter_peel._base.bits import Bytes
from sinter_peel._model.circuit import model_of_circuit

BATCH = 1024
TIMED_EVERY = 16  # So many batches have one that is also decoded without asking.
BIN_DECIBELS = 10


class Row(NamedTuple):
    circuit: str
    preset: str
    discard: float
    shots: float


ROWS = [
    Row("relay_bb72_Z_p0.003_both.stim", "fast", 0.1, 3e5),
    Row("relay_bb144_Z_p0.003_both.stim", "fast", 0.01, 6e5),
    Row("relay_bb144_Z_p0.003_both.stim", "correlated", 0.02, 1.5e6),
    Row("tess_color_d9_Z_si1000_p0.002_both.stim", "correlated", 0.05, 1e5),
    Row("relay_surface_d5_Z_p0.003_both.stim", "fast", 0.05, 2e6),
    Row("made_bb72_y_biased.stim", "fast", 0.05, 1e5),
    Row("made_bb72_gate_heralds.stim", "fast", 0.02, 2e4),
    Row("large/cultivation_d3_p0.001.stim", "fast", 0.05, 3e5),
    Row("large/gauging_gross_p0.003.stim", "fast", 0.05, 3e4),
    Row("large/made_cnots_gross_p0.003.stim", "fast", 0.05, 1e4),
    Row("large/made_cnots_surface_p0.004.stim", "fast", 0.05, 3e4),
    Row("large/tqec_cnot_p0.001.stim", "fast", 0.05, 3e5),
]


class ComplementaryGap:
    """Makes the one observable a detector, which needs it to lie on the boundary."""

    def __init__(self, circuit: stim.Circuit) -> None:
        dem = circuit.detector_error_model(decompose_errors=True)
        self._size = dem.num_detectors
        text = str(dem.flattened()).replace("logical_observable L0", "")
        self._matching = pymatching.Matching(
            stim.DetectorErrorModel(text.replace("L0", f"D{self._size}"))
        )

    def judge(self, shots: Bytes, flips: Bytes) -> tuple[NDArray[np.bool_], NDArray[np.float64]]:
        events = np.unpackbits(shots, axis=1, count=self._size + 1, bitorder="little")
        even = self._matching.decode_batch(events, return_weights=True)[1]
        events[:, -1] = 1
        odd = self._matching.decode_batch(events, return_weights=True)[1]
        return (odd < even) != flips[:, 0], np.abs(odd - even)


def lies_on_boundary(dem: stim.DetectorErrorModel) -> bool:
    errors = (line for line in dem.flattened() if line.type == "error")
    edges = (edge for error in errors for edge in error.target_groups())
    return all(len(edge) <= 2 for edge in edges if edge[-1].is_logical_observable_id())


def count(failed: NDArray[np.bool_]) -> str:
    low, high = theory.wilson_interval(int(failed.sum()), len(failed))
    return f"{failed.sum():,} in {len(failed):,} ({low:.1e} to {high:.1e})"


def kept_at(share: float, scores: NDArray[np.float64]) -> NDArray[np.bool_]:
    """The highest limit that discards no more than the share."""
    return scores >= np.sort(scores)[int(share * len(scores))]


def print_trade_off(
    name: str, failed: NDArray[np.bool_], scores: NDArray[np.float64], discard: float
) -> None:
    print(f"{name}, all shots: {count(failed)}")
    for share in (discard / 2, discard, 2 * discard):
        kept = kept_at(share, scores)
        gain = f", {failed.mean() / failed[kept].mean():.1f}x fewer" if failed[kept].any() else ""
        limit = f"{1 - kept.mean():.2%} discarded, below {scores[kept].min():.1f}"
        print(f"  {limit}: {count(failed[kept])}{gain}")


def print_calibration(failed: NDArray[np.bool_], decibels: NDArray[np.float64]) -> None:
    print("| dB | shots | failures | odds of failure, observed / stated |\n|---|---|---|---|")
    bins = decibels // BIN_DECIBELS * BIN_DECIBELS
    for low in np.unique(bins[failed]):
        own = failed[bins == low]
        stated = np.mean(1 / (1 + 10 ** (decibels[bins == low] / 10)))
        ratio = "too few"
        if own.sum() >= LEAST_FAILURES and (~own).sum() >= LEAST_FAILURES / 2:
            ratio = f"{own.sum() / (~own).sum() * (1 - stated) / stated:.2f}"
        print(f"| {low:.0f} to {low + BIN_DECIBELS:.0f} | {len(own):,} | {own.sum()} | {ratio} |")


def measure(row: Row, seed: int) -> None:
    circuit = load_circuit(row.circuit)
    dem = model_of_circuit(circuit)
    decoder, sampler = DemDecoder(dem, row.preset), circuit.compile_detector_sampler(seed=seed)
    has_gap = "matching" in decoder.stats and dem.num_observables == 1
    peer = ComplementaryGap(circuit) if has_gap and lies_on_boundary(dem) else None
    ours, theirs, seconds = [], [], np.zeros(2)
    for batch in range(math.ceil(row.shots / BATCH)):
        shots, flips = sampler.sample(BATCH, bit_packed=True, separate_observables=True)
        start = time.process_time()
        predictions, decibels = decoder.decode_batch(shots, True, True, return_confidence=True)
        middle = time.process_time()
        if batch % TIMED_EVERY == 1:  # The first batch builds what confidence needs.
            if not np.array_equal(decoder.decode_batch(shots, True, True), predictions):
                raise SystemExit("Asking for confidence changed a prediction.")
            seconds += middle - start, time.process_time() - middle
        ours.append(((predictions != flips).any(axis=1), decibels))
        if peer:
            theirs.append(peer.judge(shots, flips))
    print(f"\n## {os.path.basename(row.circuit)}, {row.preset}")
    if seconds.all():
        print(f"Asking takes {seconds[0] / seconds[1]:.2f} times as long.")
    failed, decibels = map(np.concatenate, zip(*ours, strict=True))
    print_trade_off("confidence", failed, decibels, row.discard)
    if peer:
        print_trade_off("PyMatching", *map(np.concatenate, zip(*theirs, strict=True)), row.discard)
    print_calibration(failed, decibels)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--rows", nargs="+", default=[""], help="words in the circuits' names")
    parser.add_argument("--circuit", help="in place of the rows; as for compare.py")
    parser.add_argument("--preset", choices=["fast", "correlated"])
    parser.add_argument("--discard", type=float, default=0.05, help="a share, for --circuit")
    parser.add_argument("--scale", type=float, default=1, help="multiplies the shots")
    parser.add_argument("--seed", type=int, default=2026)
    args = parser.parse_args()
    if not (0 < args.scale < math.inf and 0 <= args.discard < 0.5):
        parser.error("--scale must be positive, and --discard from 0 to below 0.5")
    if args.circuit:
        rows = [Row(args.circuit, args.preset or "fast", args.discard, 1e5)]
    elif folder := os.environ.get("SINTER_PEEL_CIRCUITS"):
        rows = [
            row._replace(circuit=os.path.join(folder, row.circuit))
            for row in ROWS
            if any(part in row.circuit for part in args.rows) and args.preset in (None, row.preset)
        ]
    else:
        parser.error("give --circuit, or set SINTER_PEEL_CIRCUITS to the folder of public circuits")
    for row in rows:
        measure(row._replace(shots=row.shots * args.scale), args.seed)


if __name__ == "__main__":
    main()
