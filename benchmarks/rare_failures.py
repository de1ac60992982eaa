"""Checks `estimate_failure_rate` against exact rates and direct sampling, and times the sampler.

    python benchmarks/rare_failures.py repetition bb72 surface bb90 gross-low collect --processes 2

Each check prints rows of a Markdown table. `bb72`, `gross`, `floor`, `pairs` and `collect` need the
public circuits, in the folder that SINTER_PEEL_CIRCUITS names.
"""

import argparse
import math
import os
import pathlib
import re
import subprocess
import tempfile
import time

import numpy as np
import sinter
import stim
from contenders import no_peeling

import sinter_peel
from sinter_peel import circuits, codes, theory
from sinter_peel._core import FaultSets
from sinter_peel._decoders.tuning import CHANGES
from sinter_peel._estimate.examples import count_heavier
from sinter_peel._estimate.experiment import Experiment
from sinter_peel._model import tables
from sinter_peel._model.circuit import model_of_circuit


def public_circuit(name):
    folder = os.environ.get("SINTER_PEEL_CIRCUITS")
    if not folder:
        raise SystemExit("Set SINTER_PEEL_CIRCUITS to the folder of public circuits.")
    return pathlib.Path(folder) / f"{name}_Z_p0.001_both.stim"


def at_a_tenth(text):
    return re.sub(r"\(0\.001\)", "(0.0001)", text)


def cpu_seconds():
    return sum(os.times()[:4])


def row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def with_interval(rate, low, high):
    return f"{rate:.2e} ({low:.2e} to {high:.2e})"


def estimate(args, label, circuit, decoder, max_decodes=None):
    start, cpu_start = time.monotonic(), cpu_seconds()
    e = sinter_peel.estimate_failure_rate(
        circuit, decoder, max_decodes=max_decodes, seed=args.seed, processes=args.processes
    )
    row(
        label,
        f"{e.method}, {e.num_decodes:,} decodes",
        with_interval(e.rate, e.low, e.high),
        e.reason or "reliable",
        f"{e.num_heavier} of {len(e.examples)} examples heavier",
        f"{time.monotonic() - start:.0f} s, {cpu_seconds() - cpu_start:.0f} s of CPU",
    )
    return e


def report_count(label, stats):
    interval = theory.wilson_interval(stats.errors, stats.shots)
    count = f"{stats.errors} in {stats.shots:,} shots"
    row(label, count, with_interval(stats.errors / stats.shots, *interval), "", "", "")


def count_failures(args, label, circuit):
    task = sinter.Task(circuit=circuit)
    sampler = sinter_peel.SinterPeelSampler().compiled_sampler_for_task(task)
    stats = sinter.AnonTaskStats()
    while stats.errors < args.failures:
        stats += sampler.sample(1 << 20)
    report_count(label, stats)


def repetition(args):
    """One round with perfect checks, where a majority of flipped bits is a failure."""
    row("d", "p", "exact", "estimate / exact", "intervals that hold it", "reliable")
    for d, p in ((3, 6e-3), (5, 1e-3), (11, 1e-2), (15, 5e-3), (3, 2e-8)):
        inner = "".join(f"error({p}) D{i} D{i + 1}\n" for i in range(d - 2))
        dem = stim.DetectorErrorModel(f"error({p}) D0 L0\n{inner}error({p}) D{d - 2}")
        exact = sum(math.comb(d, k) * p**k * (1 - p) ** (d - k) for k in range(d // 2 + 1, d + 1))
        seeds = range(args.seed, args.seed + args.repeats)
        runs = [sinter_peel.estimate_failure_rate(dem, seed=seed) for seed in seeds]
        ratios = [e.rate / exact for e in runs]
        row(
            *(d, p, f"{exact:.1e}", f"{min(ratios):.2f} to {max(ratios):.2f}"),
            f"{sum(e.low <= exact <= e.high for e in runs)} of {len(runs)}",
            sum(e.reliable for e in runs),
        )


def bb72(args):
    text = public_circuit("relay_bb72").read_text()
    # The budgets are too small for direct sampling, so they test splitting.
    for p, circuit, budget in ((0.001, text, 100_000), (0.0001, at_a_tenth(text), 1_000_000)):
        label, circuit = f"`relay_bb72`, p={p}", stim.Circuit(circuit)
        estimate(args, label, circuit, "greedy_peel")
        estimate(args, label, circuit, "greedy_peel", budget)
        count_failures(args, label, circuit)


def surface(args):
    noises = (
        "after_clifford_depolarization",
        "after_reset_flip_probability",
        "before_measure_flip_probability",
        "before_round_data_depolarization",
    )
    circuit = stim.Circuit.generated(
        "surface_code:rotated_memory_z", distance=7, rounds=7, **dict.fromkeys(noises, 0.001)
    )
    label = "surface, d=7, p=0.001, `pymatching`"
    estimate(args, label, circuit, "pymatching")
    estimate(args, label, circuit, "pymatching", 500_000)
    (stats,) = sinter.collect(
        tasks=[sinter.Task(circuit=circuit, decoder="pymatching")],
        max_errors=args.failures,
        max_shots=10**10,
        num_workers=args.processes,
    )
    report_count(label, stats)


def gross(args):
    circuit = stim.Circuit.from_file(public_circuit("relay_bb144"))
    estimate(args, "`relay_bb144`, p=0.001", circuit, "greedy_peel")


def bb90(args):
    """Thinning, at a noise where direct sampling can still check it."""
    label, circuit = "90 qubits, p=0.001", circuits.memory(codes.get(90), rounds=10, p=1e-3)
    estimate(args, label, circuit, "greedy_peel", 3_000_000)
    count_failures(args, label, circuit)


def gross_low(args):
    circuit = circuits.memory(codes.get(144), rounds=12, p=1e-4)
    estimate(args, "gross, p=0.0001", circuit, "greedy_peel")


class WithoutPeeling(sinter_peel.SinterPeelDecoder):
    """BP and the search alone."""

    def compile_decoder_for_dem(self, *, dem):
        with no_peeling():
            return super().compile_decoder_for_dem(dem=dem)


def floor(args):
    """An error floor of the early stages would show at a tenth of the usual noise."""
    for name in args.floor_circuits:
        circuit = stim.Circuit(at_a_tenth(public_circuit(name).read_text()))
        label, later = f"`{name}`, p=0.0001", WithoutPeeling()
        examples = estimate(args, f"{label}, cascade", circuit, "greedy_peel", args.budget).examples
        estimate(args, f"{label}, later stages", circuit, later, args.budget)
        # Two rough estimates say little of their ratio. The same sets say more.
        shared = Experiment(model_of_circuit(circuit), later).fails(FaultSets(examples)).sum()
        row(label, f"the later stages fail on {shared} of the cascade's {len(examples)} examples")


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
            experiment = Experiment(dem, sinter_peel.SinterPeelDecoder(preset))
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
    row("`threshold.most_spare`", "errors tried", "wrong", "time")
    for factor in 1, 2, 4, 8:
        CHANGES["threshold.most_spare"] = factor
        experiment, start = Experiment(dem, sinter_peel.SinterPeelDecoder()), time.monotonic()
        wrong = np.concatenate([experiment.fails(sets) for sets in batches])
        row(factor, f"{len(wrong):,}", wrong.sum(), f"{time.monotonic() - start:.0f} s")
    CHANGES.clear()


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


CHECKS = {
    check.__name__.replace("_", "-"): check
    for check in (
        repetition,
        bb72,
        surface,
        bb90,
        gross,
        gross_low,
        floor,
        pairs,
        cancelling,
        collect,
    )
}


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("checks", nargs="+", choices=CHECKS)
    parser.add_argument("--seed", type=int, default=1000)
    parser.add_argument("--processes", type=int, default=1)
    parser.add_argument("--repeats", type=int, default=40, help="seeds for each repetition code")
    parser.add_argument("--failures", type=int, default=100, help="for direct sampling")
    parser.add_argument("--shots", type=int, default=20_000_000, help="for `collect`")
    parser.add_argument("--floor-circuits", nargs="+", default=["relay_bb72", "relay_bb144"])
    parser.add_argument("--pairs", type=int, default=20_000, help="for each circuit of `pairs`")
    parser.add_argument("--batches", type=int, default=80, help="of errors, for `cancelling`")
    parser.add_argument("--budget", type=int, help="the decodes for each estimate of `floor`")
    args = parser.parse_args()
    for name in args.checks:
        CHECKS[name](args)
        print()


if __name__ == "__main__":
    main()
