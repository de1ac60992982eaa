"""Measures StreamingDecoder against whole-shot decoding, and prints Markdown tables.

`windows` and `speed` read public circuits from the folder named by SINTER_PEEL_CIRCUITS.
`long` reads its memory from /proc, so it needs Linux.
"""

import argparse
import itertools
import mmap
import os
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import scipy.sparse
import stim
from compare import load_circuit, print_header, print_row
from numpy.typing import NDArray
from timing import race, sample

from sinter_peel import DemDecoder, StreamingDecoder, _core, circuits, codes, theory
from sinter_peel._base.bits import pack
from sinter_peel._model import tables
from sinter_peel._model.circuit import model_of_circuit

Decoder = DemDecoder | StreamingDecoder

BATCH = 1024
WINDOWS = ["2,1", "3,1", "4,2", "5,2", "6,2", "default", "8,4"]


def public_circuit(name: str) -> stim.Circuit:
    path = Path(os.environ.get("SINTER_PEEL_CIRCUITS", "")) / f"{name}.stim"
    if not path.is_file():
        sys.exit(f"Cannot find {path}. Set SINTER_PEEL_CIRCUITS to the folder that holds it.")
    return stim.Circuit.from_file(path)


def ratio(a: float, b: float) -> str:
    return f"{a / b:.2f}" if b else "-"


def windows(args: argparse.Namespace) -> None:
    """Failures by window, on the same shots."""
    if args.circuit:
        circuit = load_circuit(args.circuit)
    else:
        circuit = public_circuit("relay_bb144_Z_p0.003_both")
    dem = model_of_circuit(circuit)
    decoders: list[Decoder] = [DemDecoder(dem, args.preset)]
    for setting in args.windows:
        sizes = [] if setting == "default" else map(int, setting.split(","))
        decoders.append(StreamingDecoder(dem, *sizes, preset=args.preset))
    failures, seconds = race(decoders, *sample(circuit, args.shots, args.seed))
    print_header(
        "window, commit", "failures", "95% interval", "against whole", "unsolved", "time ratio"
    )
    for name, decoder, count, spent in zip(
        ["whole shot", *args.windows], decoders, failures, seconds, strict=True
    ):
        low, high = theory.wilson_interval(count, args.shots)
        interval = f"{low * args.shots:.0f} to {high * args.shots:.0f}"
        unsolved = decoder.stats["unsolved"]
        if name == "default" and isinstance(decoder, StreamingDecoder):
            name = f"{decoder.window},{decoder.commit} (default)"
        print_row(
            name, count, interval, ratio(count, failures[0]), unsolved, ratio(spent, seconds[0])
        )


def speed(args: argparse.Namespace) -> None:
    """Mean time per round of decode_batch at p=0.001, against whole-shot decoding."""
    print_header(
        "circuit", "shots", "whole, us a round", "stream", "ratio", "failures, whole", "stream"
    )
    for name, circuit, cycles in [
        ("`relay_bb144_Z_p0.001_both`", public_circuit("relay_bb144_Z_p0.001_both"), 12),
        ("gross code, 30 rounds", circuits.memory(codes.get(144), rounds=30, p=1e-3), 30),
        ("gross code, 120 rounds", circuits.memory(codes.get(144), rounds=120, p=1e-3), 120),
    ]:
        dem = circuit.detector_error_model()
        shots = max(1, args.shots * 12 // cycles)
        decoders = (DemDecoder(dem, args.preset), StreamingDecoder(dem, preset=args.preset))
        failures, seconds = race(decoders, *sample(circuit, shots, args.seed))
        per_round = [f"{1e6 * spent / shots / cycles:.2f}" for spent in seconds]
        print_row(name, shots, *per_round, ratio(seconds[1], seconds[0]), *failures)


def priors(args: argparse.Namespace) -> None:
    """Time with 20 priors of each shot raised to 0.3, on the gross code at p=0.001."""
    print_header("rounds", "us a shot", "with priors", "ratio", "failures", "with priors")
    rng, count = np.random.default_rng(args.seed), 20
    for rounds in (12, 30):
        circuit = circuits.memory(codes.get(144), rounds=rounds, p=1e-3)
        dem = circuit.detector_error_model()
        decoder, table = DemDecoder(dem, args.preset), tables.from_dem(dem)
        sampler = circuit.compile_detector_sampler(seed=args.seed)
        seconds, failures = np.zeros(2), np.zeros(2, int)
        for batch in range(1 + args.shots // BATCH):
            columns = [np.sort(rng.choice(table.num_errors, count, False)) for _ in range(BATCH)]
            entries = np.full(count * BATCH, 0.3), np.ravel(columns), count * np.arange(BATCH + 1)
            rows = scipy.sparse.csr_array(entries, (BATCH, table.num_errors))
            happened = rows.copy()
            happened.data = (rng.random(rows.nnz) < 0.3).astype(np.uint8)
            plain = sampler.sample(BATCH, bit_packed=True, separate_observables=True)
            matrices = tables.check_matrix(table), tables.observable_matrix(table)
            erased = [
                bits ^ pack((happened @ m.T).toarray() % 2)
                for bits, m in zip(plain, matrices, strict=True)
            ]
            for i, ((shots, truth), own) in enumerate([(plain, None), (erased, rows)]):
                start = time.process_time()
                flips = decoder.decode_batch(shots, True, True, error_probabilities=own)
                if batch:  # The first builds the indices.
                    seconds[i] += time.process_time() - start
                    failures[i] += (flips != truth).any(axis=1).sum()
        micros = [f"{1e6 * spent / max(1, batch) / BATCH:.1f}" for spent in seconds]
        print_row(rounds, *micros, ratio(seconds[1], seconds[0]), *failures)


def sample_parts(dem: stim.DetectorErrorModel, seed: int) -> Iterator[tuple[int, int, int]]:
    """Samples the lines before a repeat block, each iteration, and the lines after it.

    Yields each part's detection events and observable flips, as integers, and its shift. stim's
    own samplers would hold the whole experiment.
    """
    (at,) = (i for i, line in enumerate(dem) if line.type == "repeat")
    parts = [(dem[:at], 1), (dem[at].body_copy(), dem[at].repeat_count), (dem[at + 1 :], 1)]
    for index, (part, count) in enumerate(parts):
        shift = sum(line.targets_copy()[0] for line in part if line.type == "shift_detectors")
        sampler = part.compile_sampler(seed=3 * seed + index)
        for done in range(0, count, BATCH):
            events, flips, _ = sampler.sample(min(BATCH, count - done), bit_packed=True)
            for pair in zip(events, flips, strict=True):
                fired, flipped = (int.from_bytes(bits.tobytes(), "little") for bits in pair)
                yield fired, flipped, shift


class LongShot:
    """One shot, produced round by round. `flips` is complete after the last round."""

    def __init__(self, dem: stim.DetectorErrorModel, seed: int) -> None:
        self._parts = sample_parts(dem, seed)
        self._events = self._num_final = 0
        self.flips = 0

    def next_round(self, size: int) -> NDArray[np.bool_]:
        while self._num_final < size and (part := next(self._parts, None)):
            self._events ^= part[0] << self._num_final
            self.flips ^= part[1]
            self._num_final += part[2]
        packed = (self._events % (1 << size)).to_bytes((size + 7) // 8, "little")
        self._events >>= size
        self._num_final -= size
        bits = np.unpackbits(np.frombuffer(packed, np.uint8), count=size, bitorder="little")
        return bits.view(np.bool_)


def resident_megabytes() -> float:
    return int(Path("/proc/self/statm").read_text().split()[1]) * mmap.PAGESIZE / 1e6


def long(args: argparse.Namespace) -> None:
    """Memory and the time of one push, along an open-ended stream of the gross code at p=0.001."""
    dem = circuits.memory(codes.get(144), rounds=args.rounds, p=1e-3).detector_error_model()
    began = time.perf_counter()
    short = circuits.memory(codes.get(144), rounds=30, p=1e-3).detector_error_model()
    decoder = StreamingDecoder(short, preset=args.preset, open_ended=True)
    print(f"Compiled in {time.perf_counter() - began:.2f} s.\n")

    shot, sizes = LongShot(dem, args.seed), decoder.round_sizes
    print_header("rounds pushed", "resident MB", "mean us a push")
    for start, end in itertools.pairwise(np.linspace(0, args.rounds, 6).astype(int)):
        seconds = 0.0
        for index in range(start, end):
            events = shot.next_round(sizes[min(index, 1)])
            began = time.perf_counter()
            decoder.push(events)
            seconds += time.perf_counter() - began
        print_row(end, f"{resident_megabytes():.1f}", f"{1e6 * seconds / max(1, end - start):.1f}")
    flips = decoder.finish(shot.next_round(sizes[-1])).tolist()
    wrong = sum(bit != (shot.flips >> k) % 2 for k, bit in enumerate(flips))
    print(f"\nWrong observables: {wrong} of 12. Unsolved windows: {decoder.stats['unsolved']}.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    commands = parser.add_subparsers(required=True)
    for run, size, default in [
        (windows, "--shots", 200_000),
        (speed, "--shots", 200_000),
        (priors, "--shots", 50_000),
        (long, "--rounds", 100_000),
    ]:
        command = commands.add_parser(run.__name__, help=run.__doc__)
        command.add_argument(size, type=int, default=default, help="%(default)s")
        command.add_argument("--preset", default="fast", help="%(default)s")
        command.add_argument("--seed", type=int, default=0, help="%(default)s")
        command.set_defaults(run=run)
        if run is windows:
            command.add_argument(
                "windows", nargs="*", default=WINDOWS, metavar="WINDOW,COMMIT", help='or "default"'
            )
            command.add_argument("--circuit", help="as compare.py takes; else the gross code")
    args = parser.parse_args()
    instruction_set = os.environ.get("SINTER_PEEL_SIMD") or _core.instruction_sets()[0]
    print(f"{args.run.__doc__} Preset {args.preset}, {instruction_set}.\n")
    args.run(args)


if __name__ == "__main__":
    main()
