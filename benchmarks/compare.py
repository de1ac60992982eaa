"""`sinter-peel compare` with further peers, generated circuits, and the time by stage.

    python benchmarks/compare.py gross.stim
    python benchmarks/compare.py memory:144:12:0.001 --decoders fast correlated ldpc --shots 1e6
    python benchmarks/compare.py --table

Times are means of CPU time on one core, with shots in sinter's batches of 1024. The decoders take
turns, so that a change in the machine's speed falls on all. The slow peers get the first few shots
of each turn, and every decoder's failures on just those shots are shown too.

With --peers-on-failures they get the shots on which an earlier decoder failed instead. Their count
is then a lower bound on their failures over all the shots, and their time is not typical.

--table prints the tables of the performance page, in about ten minutes. On a large circuit each
installed peer first gets a short trial, and the fastest then takes turns with our presets.
"""

import argparse
import math
import os
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np
import stim
from contenders import CONTENDERS, TITLES
from timing import Trial, run_within, sample, try_peer
from tqdm import tqdm

from sinter_peel import _core, circuits, codes, theory
from sinter_peel._base.bits import Bytes
from sinter_peel._decoders.engine import Engine
from sinter_peel._estimate import report
from sinter_peel._estimate.comparison import SINTERS_BATCH, Comparison, Tally
from sinter_peel._model.circuit import model_of_circuit


class Work(NamedTuple):
    circuit: str  # As `load_circuit` takes it. A file is looked for among the public circuits.
    presets: tuple[str, ...]
    peer: str | None  # None for the fastest of PEERS.
    shots: int
    peer_shots: int = 0  # If the peer is named, and slow.
    staged_shots: int = 0  # For the table of stages.

    @property
    def title(self) -> str:
        return f"`{Path(self.circuit).name.removesuffix('.stim')}`"


_Row = TypeVar("_Row")  # A named tuple with a `circuit`.

FAST, BOTH = ("fast",), ("fast", "correlated")
PEERS = ("ldpc", "lsd", "relay-1", "tesseract-one", "pymatching")
TRIAL_SECONDS, PEER_SECONDS = 2.5, 12
LEAST_FAILURES = 20  # Fewer give only a bound.
SURFACE_SHOTS = {  # By distance, at p=0.001 and at p=0.005.
    3: (1_000_000, 300_000),
    5: (500_000, 60_000),
    7: (200_000, 30_000),
    9: (60_000, 15_000),
    11: (40_000, 10_000),
}
MEMORIES = [
    Work("relay_bb144_Z_p0.001_both.stim", BOTH, "ldpc", 1_000_000, 2000, 300_000),
    Work("relay_bb144_Z_p0.003_both.stim", BOTH, "ldpc", 100_000, 600, 30_000),
    Work("relay_bb72_Z_p0.003_both.stim", FAST, "ldpc", 100_000, 2500),
    Work("paper:144:12:0.001", FAST, "ldpc", 500_000, 3000),
    Work("tess_color_d5_X_si1000_p0.001_both.stim", FAST, "ldpc", 200_000, 10_000),
]
LARGE = [
    Work("large/gauging_gross_p0.003.stim", FAST, None, 20_480),
    Work("large/gauging_gross_joint_p0.001.stim", FAST, None, 102_400),
    Work("large/surgery_two_gross_p0.002.stim", BOTH, None, 40_960, staged_shots=20_480),
    Work("large/mitten300_p0.002.stim", FAST, None, 40_960),
    Work("large/highrate530_p0.001.stim", FAST, None, 40_960, staged_shots=20_480),
    Work("large/gb510_p0.002.stim", FAST, None, 40_960),
    Work("large/made_cnots_gross_p0.003.stim", BOTH, None, 10_240),
    Work("large/made_cnots_surface_p0.004.stim", FAST, None, 10_240),
    Work("large/fold_s_gate_d9_p0.001.stim", FAST, None, 102_400),
    Work("large/cultivation_d3_p0.001.stim", FAST, None, 102_400),
]
SURFACES = [
    Work("relay_surface_d11_Z_p0.001_both.stim", FAST, "pymatching-correlated", 100_000),
    *(
        Work(f"surface:{d}:{d}:{p}", BOTH, "pymatching-correlated", shots)
        for d, counts in SURFACE_SHOTS.items()
        for p, shots in zip((0.001, 0.005), counts, strict=True)
    ),
]
TABLES = {"Memories": MEMORIES, "Large circuits": LARGE, "Surface codes": SURFACES}
STAGE_GROUPS = {
    "peeling": ("peel",),
    "mending": ("pairs", "clusters"),
    "matching": ("matching",),
    "a leg of BP": ("bp",),
    "the search": ("relay", "osd"),
    "both bases": ("correlated",),
}


def locate(circuit: str, folder: str) -> str | None:
    """A row's circuit as `load_circuit` takes it, or None if the folder lacks it."""
    if not circuit.endswith(".stim"):
        return circuit
    path = os.path.join(folder, circuit)
    return path if folder and os.path.isfile(path) else None


def choose_rows(
    parser: argparse.ArgumentParser, rows: Sequence[_Row], words: Sequence[str], other_way: str
) -> list[_Row]:
    """The rows whose circuit's name holds one of `words`, each with its public circuit's path."""
    chosen = []
    for row in rows:
        if any(word in row.circuit for word in words):
            source = locate(row.circuit, os.environ.get("SINTER_PEEL_CIRCUITS", ""))
            if not source:
                parser.error(f"give {other_way}, or a SINTER_PEEL_CIRCUITS with {row.circuit}")
            chosen.append(row._replace(circuit=source))
    if not chosen:
        parser.error(f"no row's name holds any of {words}")
    return chosen


def print_row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def print_header(*names: str) -> None:
    print_row(*names)
    print("|---" * len(names) + "|")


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


def stage_shares(engine: Engine, shots: Bytes) -> dict[str, np.ndarray]:
    """By finishing stage: its share of all the shots so far, and of the time for these."""
    stages = engine.predict(shots)[1]
    stats = engine.stats
    names = [name if name in stats else [*stats][-1] for name in _core.STAGES]
    seconds = dict.fromkeys(stats, 0.0)
    for stage in np.unique(stages):
        own = shots[stages == stage]
        start = time.perf_counter()
        engine.predict(own)
        seconds[names[stage]] += time.perf_counter() - start
    totals = sum(stats.values()), sum(seconds.values())
    return {name: np.divide((stats[name], seconds[name]), totals) for name in stats}


def describe_stages(tally: Tally, engine: Engine, shots: Bytes) -> str:
    shares = ", ".join(
        f"{name} {count:.3%} / {seconds:.0%}"
        for name, (count, seconds) in stage_shares(engine, shots).items()
        if count
    )
    return f"shots / time by the finishing stage: {shares}; {tally.unsolved} unsolved"


def print_details(source: str, comparison: Comparison) -> None:
    dem = comparison.dem
    print(f"\n{source}: {dem.num_detectors:,} detectors, {dem.num_errors:,} errors\n")
    if not comparison.tallies:
        print(f"No decoder could run: {comparison.left_out}")
        return
    print(report.describe(comparison))
    for name, tally in comparison.tallies.items():
        if engine := tally.contender.engine:
            print(f"{name}, {describe_stages(tally, engine, comparison.some_events)}", flush=True)


def describe_failures(failures: int, shots: int) -> str:
    low, high = theory.wilson_interval(failures, shots)
    rates = f"{low:.1e} to {high:.1e}" if failures >= LEAST_FAILURES else f"under {high:.1e}"
    return f"{failures:,} in {shots:,} ({rates.replace('e-0', 'e-')})"


def beside(peer: Tally, ours: Tally) -> str:
    """The peer's failures, and ours on the same shots."""
    return f"{len(peer.failed):,} in {peer.shots:,} (ours: {ours.failures_on_shots_of(peer):,})"


def trial_cell(trial: Trial | None) -> str:
    if trial is None:
        return ""
    if not trial.shots:
        return f"no shot in {trial.seconds:g} s"
    return f"{report.figure(trial.microseconds)} ({trial.failures:,} in {trial.shots:,})"


class Page:
    """Prints each row as it is measured, and keeps the smaller tables and notes for the end."""

    def __init__(self, folder: str, scale: float, seed: int) -> None:
        self._folder, self._scale, self._seed = folder, scale, seed
        self._trials: list[list[str]] = []
        self._stages: list[list[str]] = []
        self._notes: list[str] = []
        self._instruction_set: str | None = None

    def print_table(self, title: str, works: Sequence[Work]) -> None:
        print(f"## {title}\n")
        print_header(
            *("circuit", "preset", "us a shot", "failures (95% interval)"),
            *("peer", "its us", "its failures", "times faster", "compile, s"),
        )
        for work in works:
            if source := locate(work.circuit, self._folder):
                for row in self._measure(work, source):
                    print_row(*row)
            else:
                place = self._folder or "a given folder"
                self._notes.append(f"Skipped {work.circuit}, which is not in {place}.")
        print()

    def print_rest(self) -> None:
        for title, header, rows in (
            ("Trials: us a shot, and failures", [TITLES[name] for name in PEERS], self._trials),
            ("`fast` by finishing stage: shots / time", STAGE_GROUPS, self._stages),
        ):
            if rows:
                print(f"## {title}\n")
                print_header("circuit", *header)
                for row in rows:
                    print_row(*row)
                print()
        print(*self._notes, sep="\n")
        if self._instruction_set:
            seconds = sum(os.times()[:4])
            print(f"One core, with {self._instruction_set}; {seconds:.0f} s of CPU in all.")

    def _scaled(self, shots: int) -> int:
        return math.ceil(shots * self._scale)

    def _measure(self, work: Work, source: str) -> Iterator[list[str]]:
        circuit, shots = load_circuit(source), self._scaled(work.shots)
        name = work.peer or self._fastest_peer(work, circuit)
        builders = {each: CONTENDERS[each] for each in (*work.presets, name)}
        comparison = Comparison(circuit, builders, seed=self._seed)
        peer = comparison.tallies[name]
        if work.peer:
            comparison.run(shots, slow_shots=self._scaled(work.peer_shots))
        else:
            run_within(comparison, shots, peer, PEER_SECONDS * self._scale)
        self._instruction_set = comparison.instruction_set
        for preset in work.presets:
            ours = comparison.tallies[preset]
            if ours.unsolved:
                self._notes.append(f"{work.title}: `{preset}` left {ours.unsolved} unsolved.")
            yield [
                work.title,
                f"`{preset}`",
                report.figure(ours.microseconds),
                describe_failures(len(ours.failed), ours.shots),
                TITLES[name],
                report.figure(peer.microseconds),
                beside(peer, ours),
                report.ratio(peer.microseconds, ours.microseconds),
                f"{ours.compile_seconds:.2f}",
            ]
        if work.staged_shots and (engine := comparison.tallies["fast"].contender.engine):
            self._add_stages(work, circuit, engine)
            sampling = report.figure(comparison.sampling_seconds / shots * 1e6)
            self._notes.append(f"{work.title}: stim sampled a shot in {sampling} us.")

    def _fastest_peer(self, work: Work, circuit: stim.Circuit) -> str:
        dem, shots = model_of_circuit(circuit), sample(circuit, 4 * SINTERS_BATCH, self._seed)
        seconds = TRIAL_SECONDS * self._scale
        trials = {name: try_peer(CONTENDERS[name], dem, *shots, seconds) for name in PEERS}
        self._trials.append([work.title, *map(trial_cell, trials.values())])
        times = {name: trial.microseconds for name, trial in trials.items() if trial}
        # If none finished a shot, take the one whose time for a shot varies least.
        return min(times, key=lambda name: (times[name], name != "lsd"))

    def _add_stages(self, work: Work, circuit: stim.Circuit, engine: Engine) -> None:
        shots = sample(circuit, self._scaled(work.staged_shots), self._seed + 1)[0]
        shares = stage_shares(engine, shots)
        sums = (
            sum(shares.get(name, np.zeros(2)) for name in names) for names in STAGE_GROUPS.values()
        )
        self._stages.append([work.title, *(f"{count:.2%} / {part:.0%}" for count, part in sums)])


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
    table = parser.add_argument_group("the performance page's tables, in place of circuits")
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
    table.add_argument(
        "--scale", type=float, default=1, help="multiplies each row's shots, and the peers' time"
    )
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
        tables = {
            title: [work for work in works if any(part in work.circuit for part in args.rows)]
            for title, works in TABLES.items()
        }
        if not any(tables.values()):
            parser.error(f"no row's name holds any of {args.rows}")
        page = Page(args.table, args.scale, args.seed)
        for title, works in tables.items():
            if works:
                page.print_table(title, works)
        page.print_rest()
    peer_shots = None if args.peers_on_failures else int(args.peer_shots)
    for source in args.circuits:
        print_details(
            source, compare(source, args.decoders, int(args.shots), peer_shots, args.seed)
        )


if __name__ == "__main__":
    main()
