"""Compares decoders on the same shots of any circuit: mean time, failures and compile time.

    python benchmarks/compare.py gross.stim
    python benchmarks/compare.py memory:144:12:0.001 --decoders fast correlated ldpc --shots 1e6

Times are means on one core, with shots in sinter's batches of 1024. The decoders take turns, so
that a change in the machine's speed falls on all. The slow peers get the first few shots of each
turn, and the first decoder's failures on just those shots stand beside theirs.

With --peers-on-failures they get the shots on which an earlier decoder failed instead. Their count
is then a lower bound on their failures over all the shots, and their time is not typical.
"""

import argparse
import time
from dataclasses import dataclass, field

import numpy as np
import stim
from contenders import CONTENDERS, Contender
from tqdm import tqdm

from sinter_peel import _core, circuits, codes, theory
from sinter_peel._base.bits import Bytes
from sinter_peel._engine.recipes import PRESETS
from sinter_peel._model.circuit import model_of_circuit

BATCH = 1024
MAX_TURNS = 40


@dataclass
class Tally:
    name: str
    contender: Contender
    compile_seconds: float
    shots: int = 0
    seconds: float = 0
    failures: int = 0
    failures_of_first: int = 0
    last_batches: list[Bytes] = field(default_factory=list)

    @property
    def microseconds(self) -> float:
        return self.seconds / self.shots * 1e6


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


def compile_all(names: list[str], dem: stim.DetectorErrorModel) -> list[Tally]:
    tallies = []
    for name in names:
        start = time.perf_counter()
        try:
            tallies.append(Tally(name, CONTENDERS[name](dem), time.perf_counter() - start))
        except ImportError as error:
            print(f"Leaving out {name}: {error}. Install the `bench` extra.")
    return tallies


def run(tallies: list[Tally], circuit: stim.Circuit, args: argparse.Namespace) -> float:
    """Returns stim's microseconds per shot."""
    sampler = circuit.compile_detector_sampler(seed=args.seed)
    num_batches = -(-int(args.shots) // BATCH)
    turns = np.array_split(np.arange(num_batches), min(MAX_TURNS, num_batches))
    peer_shots = -(-int(args.peer_shots) // len(turns))
    sampling_seconds = 0.0
    for turn in tqdm(turns, disable=None, leave=False):
        start = time.perf_counter()
        samples = [sampler.sample(BATCH, separate_observables=True, bit_packed=True) for _ in turn]
        sampling_seconds += time.perf_counter() - start
        events, truth = (np.concatenate(part) for part in zip(*samples, strict=True))
        first_wrong, any_wrong = np.zeros((2, len(events)), dtype=np.bool_)
        for tally in tallies:
            chosen = np.arange(len(events))
            if tally.contender.is_slow:
                chosen = chosen[any_wrong] if args.peers_on_failures else chosen[:peer_shots]
            if not len(chosen):
                continue
            shots = events[chosen]
            tally.last_batches = [shots[i : i + BATCH] for i in range(0, len(shots), BATCH)]
            start = time.perf_counter()
            predictions = [tally.contender.predict(batch) for batch in tally.last_batches]
            tally.seconds += time.perf_counter() - start
            wrong = np.any(np.concatenate(predictions) != truth[chosen], axis=1)
            any_wrong[chosen] |= wrong
            if tally is tallies[0]:
                first_wrong[chosen] = wrong
            tally.shots += len(shots)
            tally.failures += int(wrong.sum())
            tally.failures_of_first += int(first_wrong[chosen].sum())
    return sampling_seconds / (num_batches * BATCH) * 1e6


def describe_stages(tally: Tally) -> str:
    """Shares of all the shots, and of the time when the last turn's are decoded stage by stage."""
    engine = tally.contender.engine
    assert engine is not None
    stats = engine.stats
    shots = np.concatenate(tally.last_batches)
    stages = engine.predict(shots)[1]
    names = [name if name in stats else [*stats][-1] for name in _core.STAGES]
    seconds = dict.fromkeys(stats, 0.0)
    for stage in np.unique(stages):
        own = shots[stages == stage]
        start = time.perf_counter()
        engine.predict(own)
        seconds[names[stage]] += time.perf_counter() - start
    total = sum(seconds.values())
    shares = [
        f"{name} {count / tally.shots:.3%} / {seconds[name] / total:.0%}"
        for name, count in stats.items()
        if count
    ]
    return (
        f"{tally.name} ({engine.core.instruction_set}), shots / time by the finishing stage: "
        f"{', '.join(shares)}; {stats['unsolved']} unsolved"
    )


def report(tallies: list[Tally], sampling: float) -> None:
    first = tallies[0]
    print(
        f"| decoder | us per shot | times {first.name} | failures | 95% interval "
        f"| {first.name} on those shots | compile, s |\n|---|---|---|---|---|---|---|"
    )
    for tally in tallies:
        if not tally.shots:
            print(f"| {tally.name} | | | no shots | | | |")
            continue
        low, high = theory.wilson_interval(tally.failures, tally.shots)
        print(
            f"| {tally.name} | {tally.microseconds:,.2f} "
            f"| {tally.microseconds / first.microseconds:,.2f} "
            f"| {tally.failures:,} in {tally.shots:,} | {low:.1e} to {high:.1e} "
            f"| {tally.failures_of_first:,} | {tally.compile_seconds:.2f} |"
        )
    print(f"| stim's sampling | {sampling:,.2f} | {sampling / first.microseconds:,.2f} | | | | |\n")
    for tally in tallies:
        if tally.contender.engine:
            print(describe_stages(tally), flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument(
        "circuits",
        nargs="+",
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
    args = parser.parse_args()
    if args.shots < 1 or args.peer_shots < 1:
        parser.error("--shots and --peer-shots must be at least 1")
    if args.peers_on_failures and args.decoders[0] not in PRESETS:
        parser.error("--peers-on-failures needs one of our presets first in --decoders")
    for source in args.circuits:
        circuit = load_circuit(source)
        dem = model_of_circuit(circuit)
        print(f"\n{source}: {dem.num_detectors:,} detectors, {dem.num_errors:,} errors\n")
        if tallies := compile_all(args.decoders, dem):
            report(tallies, run(tallies, circuit, args))


if __name__ == "__main__":
    main()
