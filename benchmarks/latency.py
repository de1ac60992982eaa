"""The time of a push from Python, on the gross code at p=0.001 with 30 rounds.

    python benchmarks/latency.py [--presets fast] [--efforts 0.1 1 4] [--against OTHER/bin/python]

The decoders take turns on the same shots. `--against` adds another install, at its default effort.
An interrupted push would pass for a slow one, so each counts at the lesser of two runs.
"""

import argparse
import gc
import pickle
import subprocess
import sys
import time
from typing import Any

import numpy as np
import stim

import sinter_peel
from sinter_peel import circuits, codes, theory

BATCH = 500


def serve() -> None:
    """Answers each batch of shots on standard input with its predictions and microseconds."""
    text, options = pickle.load(sys.stdin.buffer)
    decoder = sinter_peel.StreamingDecoder(stim.DetectorErrorModel(text), **options)
    cuts, push, clock = np.cumsum(decoder.round_sizes)[:-1], decoder.push, time.perf_counter_ns
    gc.disable()
    while sys.stdin.buffer.peek(1):
        shots = [np.split(shot, cuts) for shot in pickle.load(sys.stdin.buffer)]
        runs = []
        for _ in range(2):
            nanos, flips = [], []
            for rounds in shots:
                for events in rounds:
                    start = clock()
                    push(events)
                    nanos.append(clock() - start)
                flips.append(decoder.finish())
            runs.append(nanos)
        pickle.dump((np.array(flips), np.min(runs, axis=0) / 1000), sys.stdout.buffer)
        sys.stdout.buffer.flush()


def tell(worker: Any, message: object) -> None:
    pickle.dump(message, worker.stdin)
    worker.stdin.flush()


def measure(args: argparse.Namespace, preset: str) -> None:
    circuit = circuits.memory(codes.get(144), rounds=30, p=args.p)
    settings = {f"{effort:g}": (sys.executable, {"effort": effort}) for effort in args.efforts}
    if args.against:
        settings["other install"] = args.against, {}
    workers, results = {}, {name: [] for name in settings}
    for name, (python, options) in settings.items():
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        workers[name] = subprocess.Popen([python, __file__, "--serve"], **pipes)
        tell(workers[name], (str(circuit.detector_error_model()), {"preset": preset, **options}))
    sampler = circuit.compile_detector_sampler(seed=args.seed)
    for _ in range(-(-args.shots // BATCH)):
        shots, truth = sampler.sample(BATCH, separate_observables=True)
        for name, worker in workers.items():
            tell(worker, shots)
            flips, micros = pickle.load(worker.stdout)
            results[name].append(((flips != truth).any(axis=1), micros))
    for name, worker in workers.items():
        worker.communicate()
        failed, micros = map(np.concatenate, zip(*results[name], strict=True))
        times = [micros.mean(), *np.percentile(micros, [50, 99, 99.9, 99.99]), micros.max()]
        low, high = theory.wilson_interval(int(failed.sum()), len(failed))
        failures = f"{failed.sum()} in {len(failed):,} ({low:.1e} to {high:.1e})"
        print("|", " | ".join([f"`{preset}`", name, *(f"{t:.1f}" for t in times), failures]), "|")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--presets", nargs="+", default=["fast", "correlated"])
    parser.add_argument("--efforts", nargs="+", type=float, default=[0.1, 1, 4])
    parser.add_argument("--against", metavar="PYTHON")
    parser.add_argument("--p", type=float, default=0.001)
    parser.add_argument("--shots", type=int, default=20_000)
    parser.add_argument("--seed", type=int, default=2026)
    args = parser.parse_args()
    print("| preset | effort | mean, us | median | 99% | 99.9% | 99.99% | longest | failures |")
    print("|---" * 9 + "|")
    for preset in args.presets:
        measure(args, preset)


if __name__ == "__main__":
    serve() if sys.argv[1:] == ["--serve"] else main()
