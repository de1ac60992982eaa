"""`sinter-peel compare` with further peers, generated circuits, and the time by stage.

    python benchmarks/compare.py gross.stim
    python benchmarks/compare.py memory:144:12:0.001 --decoders fast correlated ldpc --shots 1e6
    python benchmarks/compare.py --table

Times are means of CPU time on one core, with shots in sinter's batches of 1024. The decoders take
turns, so that a change in the machine's speed falls on all. The slow peers get the first few shots
of each turn, and every decoder's failures on just those shots are shown too.

With --peers-on-failures they get the shots on which an earlier decoder failed instead. Their count
is then a lower bound on their failures over all the shots, and their time is not typical.

--table prints the tables of the performance page, in about eight minutes. On each circuit the
installed peers first get a short trial, and the fastest then takes turns with our presets. On
memories ldpc's BP+OSD does too, and on surface codes PyMatching's correlated mode. The last table
has no peer: it sets our failures beside published rates.
"""

import argparse
import contextlib
import importlib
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
    shots: int
    staged_shots: int = 0  # For the table of stages.


class Table(NamedTuple):
    title: str
    works: list[Work]
    peers: tuple[str, ...]  # The fastest of these is raced.
    standard: str | None = None  # Raced too, for a table of its own.


class Published(NamedTuple):
    circuit: str
    shots: int
    rate: float
    decoder: str = "Tesseract, long beam"


_Row = TypeVar("_Row")  # A named tuple with a `circuit`.

FAST, BOTH = ("fast",), ("fast", "correlated")
PEERS = ("scalerqec", "scalerqec-whole", "ldpc", "lsd", "relay-1", "tesseract-one", "pymatching")
TRIAL_SECONDS, PEER_SECONDS = 0.5, 4
LEAST_FAILURES = 20  # Fewer give only a bound.
SURFACE_SHOTS = {  # By distance, at p=0.001 and at p=0.005.
    3: (1_000_000, 300_000),
    5: (500_000, 60_000),
    7: (200_000, 30_000),
    9: (60_000, 15_000),
    11: (40_000, 10_000),
}
MEMORIES = [
    Work("relay_bb144_Z_p0.001_both.stim", BOTH, 1_000_000, 300_000),
    Work("relay_bb144_Z_p0.003_both.stim", BOTH, 100_000, 30_000),
    Work("relay_bb72_Z_p0.003_both.stim", FAST, 100_000),
    Work("paper:144:12:0.001", FAST, 500_000),
    Work("tess_color_d5_X_si1000_p0.001_both.stim", FAST, 200_000),
]
LARGE = [
    Work("large/gauging_gross_p0.003.stim", FAST, 20_480),
    Work("large/gauging_gross_joint_p0.001.stim", FAST, 102_400),
    Work("large/surgery_two_gross_p0.002.stim", BOTH, 40_960, staged_shots=20_480),
    Work("large/mitten300_p0.002.stim", FAST, 40_960),
    Work("large/highrate530_p0.001.stim", FAST, 40_960, staged_shots=20_480),
    Work("large/gb510_p0.002.stim", FAST, 40_960),
    Work("large/made_cnots_gross_p0.003.stim", BOTH, 10_240),
    Work("large/made_cnots_surface_p0.004.stim", FAST, 10_240),
    Work("large/fold_s_gate_d9_p0.001.stim", FAST, 102_400),
    Work("large/cultivation_d3_p0.001.stim", FAST, 102_400),
]
SURFACES = [
    Work("relay_surface_d11_Z_p0.001_both.stim", FAST, 100_000),
    *(
        Work(f"surface:{d}:{d}:{p}", BOTH, shots)
        for d, counts in SURFACE_SHOTS.items()
        for p, shots in zip((0.001, 0.005), counts, strict=True)
    ),
]
TABLES = [
    Table("Memories", MEMORIES, PEERS, "ldpc"),
    Table("Large circuits", LARGE, PEERS),
    Table("Surface codes", SURFACES, ("pymatching", "scalerqec"), "pymatching-correlated"),
]
# The circuits and Tesseract's rates are from quantumlib/tesseract-decoder (Apache-2.0), in
# benchmarking/sparsify_errors/aggregated_results.jsonl. The counts of TCBP-JOBS are from
# NVIDIA/cudaq-qec, in nv_qldpc_tcbp_jobs_user_guide.rst.
FIELD = [
    Published("field/bb72_Z_p0.002.stim", 30_720, 6.30e-3),
    Published("field/bb90_Z_p0.002.stim", 204_800, 2.45e-4),
    Published("field/bb144_Z_p0.003.stim", 15_360, 200 / 102_400, "TCBP-JOBS"),
    Published("field/bb144_Z_p0.004.stim", 1024, 231 / 4096, "TCBP-JOBS"),
    Published("field/color_d5_Z_p0.002.stim", 20_480, 1.45e-2),
    Published("field/color_d7_Z_p0.001.stim", 204_800, 3.56e-4),
    Published("field/color_d7_Z_p0.002.stim", 20_480, 6.93e-3),
    Published("field/color_d9_Z_p0.002.stim", 20_480, 2.85e-3),
    Published("field/color_d11_Z_p0.002.stim", 20_480, 1.59e-3),
    Published("field/surface_d5_Z_p0.002.stim", 61_440, 4.65e-3),
    Published("field/surface_d7_Z_p0.002.stim", 61_440, 1.55e-3),
    Published("field/surface_d9_Z_p0.002.stim", 102_400, 4.84e-4),
    Published("field/surface_d11_Z_p0.002.stim", 204_800, 1.75e-4),
]
OUR_COLUMNS = "circuit", "preset", "us a shot", "failures (95% interval)"
PEER_COLUMNS = "its us", "its failures", "times faster"
STAGE_GROUPS = {
    "peeling": ("peel",),
    "mending": ("pairs", "clusters"),
    "matching": ("matching",),
    "a leg of BP": ("bp",),
    "the search": ("relay", "osd"),
    "both bases": ("correlated",),
}


def title_of(circuit: str) -> str:
    return f"`{Path(circuit).name.removesuffix('.stim')}`"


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


def beside(peer: Tally, ours: Tally) -> list[str]:
    """The peer's time, its failures with ours on the same shots, and the ratio of the times."""
    return [
        TITLES[peer.name],
        report.figure(peer.microseconds),
        f"{len(peer.failed):,} in {peer.shots:,} (ours: {ours.failures_on_shots_of(peer):,})",
        report.ratio(peer.microseconds, ours.microseconds),
    ]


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
        self._standards: list[list[str]] = []
        self._trials: list[list[str]] = []
        self._stages: list[list[str]] = []
        self._notes: list[str] = []
        self._instruction_set: str | None = None

    def print_table(self, table: Table) -> None:
        print(f"## {table.title}\n")
        print_header(*OUR_COLUMNS, "fastest peer", *PEER_COLUMNS, "compile, s")
        for work, circuit in self._found(table.works):
            self._measure(table, work, circuit)
        print()

    def print_field(self, rows: Sequence[Published]) -> None:
        print("## Beside published rates\n")
        print_header(*OUR_COLUMNS, "our rate", "published rate", "by")
        for row, circuit in self._found(rows):
            comparison = self._run(circuit, BOTH, row.shots)
            for ours in comparison.tallies.values():
                count = len(ours.failed)
                rate = f"{count / ours.shots:.2e}" if count >= LEAST_FAILURES else "only a bound"
                rates = (text.replace("e-0", "e-") for text in (rate, f"{row.rate:.2e}"))
                print_row(*self._our_cells(row.circuit, ours), *rates, row.decoder)
        print()

    def print_rest(self) -> None:
        standard = "preset", "us a shot", "decoder", *PEER_COLUMNS
        for title, header, rows in (
            ("Beside the standard decoders", standard, self._standards),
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

    def _found(self, rows: Sequence[_Row]) -> Iterator[tuple[_Row, stim.Circuit]]:
        for row in rows:
            if source := locate(row.circuit, self._folder):
                yield row, load_circuit(source)
            else:
                place = self._folder or "a given folder"
                self._notes.append(f"Skipped {row.circuit}, which is not in {place}.")

    def _run(self, circuit: stim.Circuit, names: Sequence[str], shots: int) -> Comparison:
        comparison = Comparison(circuit, {n: CONTENDERS[n] for n in names}, seed=self._seed)
        run_within(comparison, self._scaled(shots), PEER_SECONDS * self._scale)
        self._instruction_set = comparison.instruction_set
        return comparison

    def _our_cells(self, circuit: str, ours: Tally) -> list[str]:
        if ours.unsolved:
            self._notes.append(f"{title_of(circuit)}: `{ours.name}` left {ours.unsolved} unsolved.")
        failures = describe_failures(len(ours.failed), ours.shots)
        return [title_of(circuit), f"`{ours.name}`", report.figure(ours.microseconds), failures]

    def _measure(self, table: Table, work: Work, circuit: stim.Circuit) -> None:
        peers = [self._fastest_peer(table, work, circuit), *filter(None, [table.standard])]
        comparison = self._run(circuit, [*work.presets, *peers], work.shots)
        tallies = comparison.tallies
        fastest = min((tallies[name] for name in peers), key=lambda peer: peer.microseconds)
        for ours in map(tallies.get, work.presets):
            cells = self._our_cells(work.circuit, ours)
            print_row(*cells, *beside(fastest, ours), f"{ours.compile_seconds:.2f}")
            if table.standard:
                self._standards.append([*cells[:3], *beside(tallies[table.standard], ours)])
        if work.staged_shots and (engine := tallies["fast"].contender.engine):
            self._add_stages(work, circuit, engine)
            sampling = report.figure(comparison.sampling_seconds / comparison.shots * 1e6)
            self._notes.append(f"{title_of(work.circuit)}: stim sampled a shot in {sampling} us.")

    def _fastest_peer(self, table: Table, work: Work, circuit: stim.Circuit) -> str:
        dem, shots = model_of_circuit(circuit), sample(circuit, 16 * SINTERS_BATCH, self._seed)
        seconds = TRIAL_SECONDS * self._scale
        trials = {name: try_peer(CONTENDERS[name], dem, *shots, seconds) for name in table.peers}
        self._trials.append([title_of(work.circuit), *(trial_cell(trials.get(n)) for n in PEERS)])
        times = {name: trial.microseconds for name, trial in trials.items() if trial}
        # If none finished a shot, take the one whose time for a shot varies least.
        return min(times, key=lambda name: (times[name], name != "lsd"))

    def _add_stages(self, work: Work, circuit: stim.Circuit, engine: Engine) -> None:
        shots = sample(circuit, self._scaled(work.staged_shots), self._seed + 1)[0]
        shares = stage_shares(engine, shots)
        sums = (
            sum(shares.get(name, np.zeros(2)) for name in names) for names in STAGE_GROUPS.values()
        )
        cells = (f"{count:.2%} / {part:.0%}" for count, part in sums)
        self._stages.append([title_of(work.circuit), *cells])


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
        *chosen, field = (
            [row for row in rows if any(part in row.circuit for part in args.rows)]
            for rows in (*(each.works for each in TABLES), FIELD)
        )
        if not (any(chosen) or field):
            parser.error(f"no row's name holds any of {args.rows}")
        for module in ("ldpc", "pymatching", "scalerqec.decoding"):  # Once, and not in each trial.
            with contextlib.suppress(ImportError):
                importlib.import_module(module)
        page = Page(args.table, args.scale, args.seed)
        for each, works in zip(TABLES, chosen, strict=True):
            if works:
                page.print_table(each._replace(works=works))
        if field:
            page.print_field(field)
        page.print_rest()
    peer_shots = None if args.peers_on_failures else int(args.peer_shots)
    for source in args.circuits:
        print_details(
            source, compare(source, args.decoders, int(args.shots), peer_shots, args.seed)
        )


if __name__ == "__main__":
    main()
