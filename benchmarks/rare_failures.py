"""Checks `estimate_failure_rate` against exact rates, direct sampling and scalerqec's estimator.

    python benchmarks/rare_failures.py repetition direct peer speed gross

Each check prints rows of a Markdown table. `peer` and `speed` need scalerqec. `speed`, `pairs` and
`collect` need the public circuits, in the folder that SINTER_PEEL_CIRCUITS names.
"""

import argparse
import itertools
import os
import pathlib
import subprocess
import tempfile
import time

import numpy as np
import sinter
import stim

import sinter_peel
from sinter_peel import circuits, codes, theory
from sinter_peel._core import FaultSets
from sinter_peel._estimate.examples import count_heavier
from sinter_peel._estimate.experiment import Experiment, Setup
from sinter_peel._model import tables
from sinter_peel._model.circuit import model_of_circuit
from sinter_peel._model.faults import faults_of

REPETITION, SURFACE = "repetition_code:memory", "surface_code:rotated_memory_z"


def public_circuit(name):
    folder = os.environ.get("SINTER_PEEL_CIRCUITS")
    if not folder:
        raise SystemExit("Set SINTER_PEEL_CIRCUITS to the folder of public circuits.")
    return pathlib.Path(folder) / f"{name}_Z_p0.001_both.stim"


def cpu_seconds():
    return sum(os.times()[:4])


def row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def with_interval(rate, low, high):
    return f"{rate:.2e} ({low:.2e} to {high:.2e})"


def timed(function, *arguments, **options):
    """The result's interval, and the CPU time."""
    start = cpu_seconds()
    e = function(*arguments, **options)
    rate = e.rate if hasattr(e, "rate") else e.ler
    doubt = "" if getattr(e, "reliable", True) else ", not reliable"
    return e, f"{with_interval(rate, e.low, e.high)}, {cpu_seconds() - start:.1f} s{doubt}"


def ours(args, circuit, decoder, **options):
    return timed(sinter_peel.estimate_failure_rate, circuit, decoder, seed=args.seed, **options)


def generated(task, distance, p):
    noises = (
        "after_clifford_depolarization",
        "after_reset_flip_probability",
        "before_measure_flip_probability",
        "before_round_data_depolarization",
    )
    sizes = {"distance": distance, "rounds": distance}
    return stim.Circuit.generated(task, **sizes, **dict.fromkeys(noises, p))


def repetition_code(distance, flip, erasure):
    """One round with perfect checks, and its exact rate, as a sum over the states of the bits."""
    bits = " ".join(map(str, range(distance)))
    heralds = "".join(f"DETECTOR rec[-{i + 1}]\n" for i in range(distance))
    checks = "".join(f"DETECTOR rec[-{i}] rec[-{i + 1}]\n" for i in range(1, distance))
    circuit = stim.Circuit(
        f"HERALDED_ERASE({erasure}) {bits}\n{heralds}" * bool(erasure)
        + f"X_ERROR({flip}) {bits}\nM {bits}\n{checks}OBSERVABLE_INCLUDE(0) rec[-1]"
    )
    states = np.array([*itertools.product(range(4 if erasure else 2), repeat=distance)], np.uint8)
    erased, flipped = divmod(states, 2)
    chances = np.array([(1 - erasure) * (1 - flip), (1 - erasure) * flip, *[erasure / 2] * 2])
    events = np.hstack([erased] * bool(erasure) + [flipped[:, 1:] ^ flipped[:, :-1]])
    answers = sinter_peel.DemDecoder(model_of_circuit(circuit)).decode_batch(events)
    return circuit, chances[states].prod(axis=1)[answers[:, 0] != flipped[:, 0]].sum()


def repetition(args):
    row("distance", "flips", "erasures", "exact", "mean / exact", "held", "reliable")
    for case in (5, 1e-3, 0), (15, 5e-3, 0), (3, 0, 0.05), (7, 0, 1e-3), (5, 1e-4, 0.01):
        circuit, truth = repetition_code(*case)
        runs = [
            sinter_peel.estimate_failure_rate(circuit, seed=seed, max_decodes=args.max_decodes)
            for seed in range(args.seed, args.seed + args.repeats)
        ]
        mean = np.mean([e.rate for e in runs]) / truth
        held = f"{sum(e.low <= truth <= e.high for e in runs)} of {len(runs)}"
        row(*case, f"{truth:.1e}", f"{mean:.2f}", held, sum(e.reliable for e in runs))


def direct(args):
    """At noises where stim can still count the failures, with too few decodes to do the same."""
    row("circuit", "decoder", "estimate", "stim's shots")
    for label, circuit, name in (
        ("Surface code, d=7, p=0.0015", generated(SURFACE, 7, 15e-4), "pymatching"),
        ("72 qubits, p=0.0015", circuits.memory(codes.get(72), rounds=6, p=15e-4), "greedy_peel"),
    ):
        e, text = ours(args, circuit, name, max_decodes=args.max_decodes)
        decoder = (sinter.BUILT_IN_DECODERS | sinter_peel.sinter_decoders())[name]
        compiled = decoder.compile_decoder_for_dem(dem=model_of_circuit(circuit))
        sampler, shots, failures = circuit.compile_detector_sampler(seed=args.seed), 0, 0
        while failures < args.failures:
            events, flips = sampler.sample(1 << 14, separate_observables=True, bit_packed=True)
            answers = compiled.decode_shots_bit_packed(bit_packed_detection_event_data=events)
            failures += int((answers != flips).any(axis=1).sum())
            shots += len(events)
        counted = with_interval(failures / shots, *theory.wilson_interval(failures, shots))
        row(label, name, f"{text}, by {e.method}", f"{counted}, {failures} in {shots:,}")


def peer(args):
    """Both get the same decoder."""
    import scalerqec

    row("circuit", "decoder", "ours", "scalerqec", "overlap")
    for label, circuit, name in (
        ("Repetition code, d=9, p=0.002", generated(REPETITION, 9, 2e-3), "pymatching"),
        ("Surface code, d=7, p=0.0002", generated(SURFACE, 7, 2e-4), "pymatching"),
        ("Colour code, d=5, p=0.00002", generated("color_code:memory_xyz", 5, 2e-5), "greedy_peel"),
        ("72 qubits, p=0.0002", circuits.memory(codes.get(72), rounds=6, p=2e-4), "greedy_peel"),
        ("Erasures, d=7", repetition_code(7, 2e-3, 0.02)[0], "greedy_peel"),
    ):
        decoder = sinter_peel.sinter_decoders().get(name, name)
        e, our_text = ours(args, circuit, name, max_seconds=args.seconds)
        options = {"decoder": decoder, "seconds": args.seconds, "seed": args.seed}
        theirs, text = timed(scalerqec.logical_error_rate, circuit, **options)
        row(label, name, our_text, text, max(e.low, theirs.low) <= min(e.high, theirs.high))


def speed(args):
    """Until the interval is 15% either way. A first, small run loads each one's modules."""
    import scalerqec

    row("ours", "scalerqec")
    circuit = stim.Circuit.from_file(public_circuit("relay_surface_d11"))
    ours(args, generated(SURFACE, 3, 1e-4), "pymatching", max_decodes=5000)
    scalerqec.logical_error_rate(generated(SURFACE, 3, 1e-4), seconds=0.5)
    for seed in range(args.seed, args.seed + 5):
        _, our_text = timed(sinter_peel.estimate_failure_rate, circuit, "pymatching", seed=seed)
        row(our_text, timed(scalerqec.logical_error_rate, circuit, rel_err=0.07, seed=seed)[1])


def gross(args):
    e, text = ours(args, circuits.memory(codes.get(144), rounds=12, p=1e-4), "greedy_peel")
    row("Gross code, p=0.0001", text, e)


def near_pairs(table, count, rng):
    """Two errors that each share a detector with a third, and so are easily misread."""
    checks = tables.check_matrix(table)
    by_detector = checks.tocsr()

    def pick(matrix, lines):
        sizes = np.diff(matrix.indptr)[lines]
        return matrix.indices[matrix.indptr[lines] + rng.integers(sizes)]

    third = rng.choice(np.flatnonzero(np.diff(checks.indptr)), count)
    pairs = np.column_stack([pick(by_detector, pick(checks, third)) for _ in range(2)])
    return pairs[pairs[:, 0] != pairs[:, 1]].tolist()


def pairs(args):
    """No set of one or two errors should get a correction that is both wrong and heavier."""
    row("circuit", "preset", "errors tried", "wrong", "and heavier")
    for path in sorted(public_circuit("").parent.glob("*.stim")):
        dem = model_of_circuit(stim.Circuit.from_file(path))
        for preset in "fast", "correlated":
            experiment = Experiment(
                Setup(dem, faults_of(dem)), sinter_peel.SinterPeelDecoder(preset)
            )
            rng, size = np.random.default_rng(args.seed), experiment.table.num_errors
            sets = rng.choice(size, (min(size, args.pairs), 1), replace=False).tolist()
            sets += near_pairs(experiment.table, args.pairs, rng)
            wrong = [sets[i] for i in np.flatnonzero(experiment.fails(FaultSets(sets)))]
            row(path.stem, preset, len(sets), len(wrong), count_heavier(experiment, wrong))


def cancelling_sets(table, size, count, rng):
    """Sets that grow by one error at a time, which is likelier the more events it cancels."""
    checks = tables.check_matrix(table).T.tocsr().astype(np.int32)
    degrees = np.diff(checks.indptr)
    sets = rng.choice(table.num_errors, (count, 1))
    fired = checks[sets[:, 0]]
    for _ in range(size - 1):
        overlaps = (fired @ checks.T).tocsr()
        odds = 3.0 ** (2 * overlaps.data - degrees[overlaps.indices])
        totals = np.append(0, np.cumsum(odds * table.probabilities[overlaps.indices]))
        drawn = rng.uniform(totals[overlaps.indptr[:-1]], totals[overlaps.indptr[1:]])
        added = overlaps.indices[np.searchsorted(totals, drawn).clip(1, overlaps.nnz) - 1]
        sets, fired = np.column_stack([sets, added]), fired + checks[added]
        fired.data %= 2
        fired.eliminate_zeros()
    return [errors for errors in sets.tolist() if len({*errors}) == size]


def cancelling(args):
    """Sets of five errors with few events, which set the gross code's rate at low noise."""
    dem = model_of_circuit(circuits.memory(codes.get(144), rounds=12, p=1e-4, detectors="basis"))
    table, rng = tables.from_dem(dem), np.random.default_rng(args.seed)
    batches = [FaultSets(cancelling_sets(table, 5, 10_000, rng)) for _ in range(args.batches)]
    row("effort", "errors tried", "wrong", "time")
    for effort in 0.5, 1, 2, 4:
        decoder = sinter_peel.SinterPeelDecoder(effort=effort)
        experiment, start = Experiment(Setup(dem, faults_of(dem)), decoder), time.monotonic()
        wrong = np.concatenate([experiment.fails(sets) for sets in batches])
        row(effort, f"{len(wrong):,}", wrong.sum(), f"{time.monotonic() - start:.0f} s")


def collect(args):
    """The whole command, with its start-up."""
    row("name", "shots", "failures", "wall time", "CPU time")
    for name in ("greedy_peel", "greedy_peel_sampler"):
        with tempfile.TemporaryDirectory() as folder:
            path = pathlib.Path(folder) / "stats.csv"
            start, cpu_start = time.monotonic(), cpu_seconds()
            command = ["sinter", "collect", "--circuits", public_circuit("relay_bb144"), "--quiet"]
            command += ["--decoders", name, "--save_resume_filepath", path]
            command += ["--max_shots", str(args.shots), "--processes", str(args.processes)]
            subprocess.run(command, check=True)
            times = time.monotonic() - start, cpu_seconds() - cpu_start
            (stats,) = sinter.read_stats_from_csv_files(path)
        row(f"`{name}`", f"{stats.shots:,}", stats.errors, *(f"{each:.1f} s" for each in times))


_CHECKS = repetition, direct, peer, speed, gross, pairs, cancelling, collect
CHECKS = {check.__name__: check for check in _CHECKS}


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("checks", nargs="+", choices=CHECKS)
    parser.add_argument("--seed", type=int, default=1000)
    parser.add_argument("--repeats", type=int, default=100, help="seeds, for `repetition`")
    parser.add_argument("--max_decodes", type=int, default=20_000, help="`repetition`, `direct`")
    parser.add_argument("--failures", type=int, default=1000, help="for `direct`")
    parser.add_argument("--seconds", type=float, default=15, help="for each estimate of `peer`")
    parser.add_argument("--pairs", type=int, default=20_000, help="for each circuit of `pairs`")
    parser.add_argument("--batches", type=int, default=80, help="of errors, for `cancelling`")
    parser.add_argument("--shots", type=int, default=20_000_000, help="for `collect`")
    parser.add_argument("--processes", type=int, default=1, help="for `collect`")
    args = parser.parse_args()
    for name in args.checks:
        CHECKS[name](args)
        print()


if __name__ == "__main__":
    main()
