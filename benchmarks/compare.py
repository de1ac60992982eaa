"""`sinter-peel compare` with further peers, generated circuits, and the time by stage.

    python benchmarks/compare.py gross.stim
    python benchmarks/compare.py memory:144:12:0.001 --decoders fast correlated ldpc --shots 1e6
    python benchmarks/compare.py --table

Times are means of CPU time on one core, with shots in sinter's batches of 1024. The decoders take
turns, so that a change in the machine's speed falls on all. The slow peers get the first few shots
of each turn, and every decoder's failures on just those shots are shown too.

With --peers-on-failures they get the shots on which an earlier decoder failed instead. Their count
is then a lower bound on their failures over all the shots, and their time is not typical.

--table prints the speed table of the performance page, in about three minutes.
"""

import argparse
import math
import os
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import stim
from contenders import CONTENDERS
from tqdm import tqdm

from sinter_peel import _core, circuits, codes
from sinter_peel._base.bits import Bytes
from sinter_peel._engine.engine import Engine
from sinter_peel._study import report
from sinter_peel._study.comparison import Comparison


class Work(NamedTuple):
    circuit: str  # As `load_circuit` takes it. A file is looked for among the public circuits.
    presets: tuple[str, ...]
    peer: str
    shots: int
    peer_shots: int = 0  # If the peer is slow.


BOTH = ("fast", "correlated")
SURFACE_SHOTS = {  # By distance, at p=0.001 and at p=0.005.
    3: (1_000_000, 300_000),
    5: (500_000, 60_000),
    7: (200_000, 30_000),
    9: (60_000, 15_000),
    11: (40_000, 10_000),
}
TABLE = [
    Work("relay_bb144_Z_p0.001_both.stim", BOTH, "ldpc", 300_000, 2000),
    Work("relay_bb144_Z_p0.003_both.stim", BOTH, "ldpc", 30_000, 600),
    Work("relay_bb72_Z_p0.003_both.stim", ("fast",), "ldpc", 100_000, 2500),
    Work("paper:144:12:0.001", ("fast",), "ldpc", 500_000, 3000),
    Work("tess_color_d5_X_si1000_p0.001_both.stim", ("fast",), "ldpc", 200_000, 10_000),
    Work("relay_surface_d11_Z_p0.001_both.stim", ("fast",), "pymatching", 100_000),
    *(
        Work(f"surface:{d}:{d}:{p}", ("correlated",), "pymatching-correlated", shots)
        for d, counts in SURFACE_SHOTS.items()
        for p, shots in zip((0.001, 0.005), counts, strict=True)
    ),
]


def load_circuit(source: str) -> stim.Circuit:
    kind, *numbers = source.split(":")
    if kind not in ("memory", "paper", "surface", "repetition"):
        return stim.Circuit.from_file(source)
    size, rounds, p = int(numbers[0]), int(numbers[1]), float(numbers[2])
    if kind in ("memory", "paper"):
        factory = circuits.memory if kind == "memory" else circuits.paper_memory
        return factory(codes.get(size), rounds=rounds, p=p)
    return stim.Circuit.generated(
        "surface_code:rotated_memory_z" if kind == "surface" else "repetition_code:memory",
        distance=size,
        rounds=rounds,
        after_clifford_depolarization=p,
        before_round_data_depolarization=p,
        before_measure_flip_probability=p,
        after_reset_flip_probability=p,
    )


def compare(
    source: str, names: list[str], shots: int, peer_shots: int | None, seed: int
) -> Comparison:
    builders = {name: CONTENDERS[name] for name in names}
    comparison = Comparison(load_circuit(source), builders, seed=seed)
    with tqdm(desc=Path(source).name, total=shots, disable=None, leave=False) as bar:
        comparison.run(shots, slow_shots=peer_shots, progress=bar.update)
    return comparison


def describe_stages(engine: Engine, shots: Bytes) -> str:
    """Shares of all the shots so far, and of the time when these are decoded stage by stage."""
    stats = engine.stats
    stages = engine.predict(shots)[1]
    names = [name if name in stats else [*stats][-1] for name in _core.STAGES]
    seconds = dict.fromkeys(stats, 0.0)
    for stage in np.unique(stages):
        own = shots[stages == stage]
        start = time.perf_counter()
        engine.predict(own)
        seconds[names[stage]] += time.perf_counter() - start
    shares = [
        f"{name} {count / sum(stats.values()):.3%} / {seconds[name] / sum(seconds.values()):.0%}"
        for name, count in stats.items()
        if count
    ]
    return f"shots / time by the finishing stage: {', '.join(shares)}; {stats['unsolved']} unsolved"


def print_details(source: str, comparison: Comparison) -> None:
    dem = comparison.dem
    print(f"\n{source}: {dem.num_detectors:,} detectors, {dem.num_errors:,} errors\n")
    if not comparison.tallies:
        print(f"No decoder could run: {comparison.left_out}")
        return
    print(report.describe(comparison))
    for name, tally in comparison.tallies.items():
        if engine := tally.contender.engine:
            print(f"{name}, {describe_stages(engine, comparison.some_events)}", flush=True)


def table_rows(work: Work, comparison: Comparison) -> Iterator[list[str]]:
    peer = comparison.tallies[work.peer]
    for preset in work.presets:
        ours = comparison.tallies[preset]
        yield [
            work.circuit.removesuffix(".stim"),
            preset,
            report.figure(ours.microseconds),
            report.failures(ours),
            work.peer,
            report.figure(peer.microseconds),
            report.failures(peer),
            f"{ours.failures_on_shots_of(peer):,}",
            report.ratio(peer.microseconds, ours.microseconds),
            f"{ours.compile_seconds:.2f}",
        ]


def print_table(folder: str, works: list[Work], scale: float, seed: int) -> None:
    header = ["circuit", "preset", "us a shot", "failures (95% interval)", "peer", "its us"]
    header += ["its failures", "ours on its shots", "times faster", "compile, s"]
    print(f"| {' | '.join(header)} |\n{'|---' * len(header)}|")
    notes, instruction_set = [], None
    for work in works:
        source = work.circuit
        if source.endswith(".stim"):
            source = os.path.join(folder, source)
            if not folder or not os.path.isfile(source):
                notes.append(
                    f"Skipped {work.circuit}, which is not in {folder or 'a given folder'}."
                )
                continue
        shots, peer_shots = (math.ceil(count * scale) for count in (work.shots, work.peer_shots))
        comparison = compare(source, [*work.presets, work.peer], shots, peer_shots, seed)
        instruction_set = comparison.instruction_set
        for row in table_rows(work, comparison):
            print(f"| {' | '.join(row)} |", flush=True)
    if instruction_set:
        notes.append(
            f"One core, with {instruction_set}; {time.process_time():.0f} s of CPU in all."
        )
    print("", *notes, sep="\n")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument(
        "circuits",
        nargs="*",
        help="stim files, or memory:N:ROUNDS:P, paper:N:ROUNDS:P, surface:D:ROUNDS:P or "
        "repetition:D:ROUNDS:P",
    )
    parser.add_argument(
        "--decoders", nargs="+", choices=CONTENDERS, default=["fast", "ldpc", "relay-1"]
    )
    parser.add_argument("--shots", type=float, default=1e5)
    parser.add_argument("--peer-shots", type=float, default=400, help="for the slow peers")
    parser.add_argument("--peers-on-failures", action="store_true")
    parser.add_argument("--seed", type=int, default=2026)
    table = parser.add_argument_group("the speed table, in place of circuits")
    table.add_argument(
        "--table",
        nargs="?",
        const=os.environ.get("SINTER_PEEL_CIRCUITS", ""),
        metavar="FOLDER",
        help="of the public circuits, whose rows need it (default: SINTER_PEEL_CIRCUITS)",
    )
    table.add_argument(
        "--rows", nargs="+", default=[""], help="those whose names hold one of these"
    )
    table.add_argument("--scale", type=float, default=1, help="multiplies each row's shots")
    args = parser.parse_args()
    if bool(args.circuits) == (args.table is not None):
        parser.error("give either circuits or --table")
    if not (1 <= args.shots < math.inf and 1 <= args.peer_shots < math.inf):
        parser.error("--shots and --peer-shots must be at least 1")
    if not 0 < args.scale < math.inf:
        parser.error("--scale must be a positive number")
    if args.peers_on_failures and args.decoders[0] not in BOTH:
        parser.error("--peers-on-failures needs fast or correlated first in --decoders")
    if args.table is not None:
        works = [work for work in TABLE if any(part in work.circuit for part in args.rows)]
        if not works:
            parser.error(f"no row's name holds any of {args.rows}")
        print_table(args.table, works, args.scale, args.seed)
    peer_shots = None if args.peers_on_failures else int(args.peer_shots)
    for source in args.circuits:
        print_details(
            source, compare(source, args.decoders, int(args.shots), peer_shots, args.seed)
        )


if __name__ == "__main__":
    main()
