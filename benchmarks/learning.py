"""Measures what `learn_noise` gains, on simulated devices and on Sycamore's shots.

    SINTER_PEEL_CIRCUITS=folder python benchmarks/learning.py [--rows 72 gross sycamore]

On a simulated device each place's noise is off by a log-normal factor, and the places of a few
qubits are six times worse on top. Failures are counted on shots that no fit saw, the same for every
model. Times are CPU time.
"""

import argparse
import os
import time
from pathlib import Path

import numpy as np
import stim

from sinter_peel import DemDecoder, circuits, codes, learn_noise
from sinter_peel._learn.moments import Moments
from sinter_peel._model.circuit import model_of_circuit
from sinter_peel.theory import wilson_interval

SPREAD, BAD_QUBITS, BADNESS = 0.7, 3, 6
# Qubits, rounds, the given noise, and the shots for counting failures.
CODES = {"72": (72, 6, 0.003, 150_000), "gross": (144, 12, 0.004, 30_000)}


def sample(circuit: stim.Circuit, shots: int, rng: np.random.Generator) -> tuple[np.ndarray, ...]:
    sampler = circuit.compile_detector_sampler(seed=int(rng.integers(2**62)))
    return sampler.sample(shots, bit_packed=True, separate_observables=True)


def failed(
    circuit: stim.Circuit, events: np.ndarray, flips: np.ndarray, preset: str = "fast"
) -> np.ndarray:
    decoder = DemDecoder(model_of_circuit(circuit), preset)
    return (decoder.decode_batch(events, True, True) != flips).any(axis=1)


def print_failures(models: dict[str, np.ndarray]) -> None:
    """Each beside the first. Only the shots on which two differ add to their ratio's error."""
    base = next(iter(models.values()))
    for name, wrong in models.items():
        low, high = wilson_interval(int(wrong.sum()), len(wrong))
        error = 1.96 * np.sqrt((wrong != base).sum()) / max(base.sum(), 1)
        print(
            f"  {name}: {wrong.sum()} failures in {len(wrong)} ({low:.2e} to {high:.2e}), "
            f"ratio {wrong.sum() / max(base.sum(), 1):.3f} +- {error:.3f}",
            flush=True,
        )


def simulated(name: str, args: argparse.Namespace) -> None:
    qubits, rounds, p, shots = CODES[name]
    rng = np.random.default_rng([args.seed, qubits])
    given = circuits.memory(codes.get(qubits), rounds=rounds, p=p)
    moments = Moments(given)
    bad = {*rng.choice(given.num_qubits, BAD_QUBITS, replace=False).tolist()}
    factors = rng.lognormal(0, SPREAD, len(moments.places))
    factors *= [BADNESS if bad & {*targets} else 1 for _, targets in moments.places]
    device, truth = moments.scaled(factors), dict(zip(moments.places, factors, strict=True))

    events, _ = sample(device, args.shots, rng)
    start = time.process_time()
    fit = learn_noise(given, events, bit_packed_shots=True)
    print(f"{name}: {len(fit.places)} places fitted in {time.process_time() - start:.1f} s")
    ranks = [next(k for k, place in enumerate(fit.places, 1) if q in place[1]) for q in bad]
    held = np.mean([low <= truth[kind, at] <= high for kind, at, _, low, high in fit.places])
    print(f"  the bad qubits first come at ranks {sorted(ranks)}")
    print(f"  {held:.1%} of intervals hold the truth, {len(fit.unexplained)} unexplained")
    again = learn_noise(device, events, bit_packed_shots=True)
    held = np.mean([low <= 1 <= high for *_, low, high in again.places])
    print(f"  from the true model, {held:.1%} hold 1, {len(again.unexplained)} unexplained")

    test = sample(device, round(shots * args.scale), rng)
    models = {"true": device, "given": given, "learnt": fit.circuit, "from true": again.circuit}
    print_failures({label: failed(model, *test) for label, model in models.items()})


def sycamore(folder: Path) -> None:
    """The even shots are decoded with the fit to the odd ones, and the reverse."""
    given = stim.Circuit.from_file(folder / "circuit_noisy.stim")
    events = np.fromfile(folder / "detection_events.b8", np.uint8).reshape(-1, 15)
    flips = np.loadtxt(folder / "obs_flips_actual.01", np.uint8)[:, None]
    fit = learn_noise(given, events, bit_packed_shots=True)
    pairs = [finding for finding in fit.unexplained if finding[0] != finding[1]]
    print(f"sycamore: {len(pairs)} pairs and {len(fit.unexplained) - len(pairs)} rates unexplained")
    for name, targets, *ratios in fit.places[:5]:
        print("  {} {}: {:.1f} ({:.1f} to {:.1f})".format(name, targets, *ratios))
    where = given.get_detector_coordinates()
    for a, b, errors in pairs[:5]:
        print(f"  D{a} {where[a]} and D{b} {where[b]}: {errors:.1f} standard errors")
    fitted = [learn_noise(given, events[1 - half :: 2], True).circuit for half in (0, 1)]
    for preset in ("fast", "correlated"):
        wrong = np.zeros(len(events), bool)
        for half, model in enumerate(fitted):
            wrong[half::2] = failed(model, events[half::2], flips[half::2], preset)
        models = {f"given, {preset}": failed(given, events, flips, preset), "learnt": wrong}
        if preset == "fast":  # How far the count moves under a change that tells nothing.
            for factor in (0.9, 1.1):
                scaled = Moments(given).scaled(np.full(len(fit.places), factor))
                models[f"given times {factor}"] = failed(scaled, events, flips)
        print_failures(models)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    rows = [*CODES, "sycamore"]
    parser.add_argument("--rows", nargs="+", choices=rows, default=rows)
    parser.add_argument("--shots", type=int, default=10_000, help="to fit a simulated device on")
    parser.add_argument("--scale", type=float, default=1, help="on the shots that are decoded")
    parser.add_argument("--seed", type=int, default=1)
    args = parser.parse_args()
    for row in args.rows:
        if row in CODES:
            simulated(row, args)
        elif folder := os.environ.get("SINTER_PEEL_CIRCUITS"):
            sycamore(Path(folder, "sycamore", "surface_code_bZ_d5_r05_center_5_5"))
        else:
            print("sycamore: skipped, since SINTER_PEEL_CIRCUITS is not set")


if __name__ == "__main__":
    main()
