"""Whether harmless edits of a model leave its time and its failures alone.

    python benchmarks/edits.py [--only bb_72 surgery] [--preset correlated] [--scale 0.5]

Each circuit of the tuning corpus gets each edit, at the noise where failures can be counted. The
models take turns on the same shots. Exits with 1 if an edit moves a figure past its limit.
"""

import argparse
import math
import sys
import time
from pathlib import Path

import numpy as np
from compare import LEAST_FAILURES

from sinter_peel import DemDecoder
from sinter_peel._base.bits import pack

sys.path.insert(0, str(Path(__file__).parents[1]))
from tools.corpus.catalogue import CIRCUITS
from tools.corpus.edits import EDITS, Model, model_of

BATCH = 1024
MOST_TIME, MOST_FAILURES = 1.5, 1.1


def holds(name: str, preset: str, scale: float, seed: int) -> bool:
    entry, rng = CIRCUITS[name], np.random.default_rng(seed)
    circuit = entry.build(entry.noisy_p)
    dem = model_of(circuit)
    plain = Model.of(dem)
    models = {label: edit(plain, rng) for label, edit in EDITS.items()}
    models["decomposed"] = Model.of(model_of(circuit, decomposed=True))
    decoders = [(plain, DemDecoder(dem, preset))]
    decoders += [(model, DemDecoder(model.dem(), preset)) for model in models.values()]
    sampler, left = (
        circuit.compile_detector_sampler(seed=seed),
        math.ceil(scale * entry.noisy_shots),
    )
    failures, seconds = np.zeros(len(decoders), int), np.zeros(len(decoders))
    for done in range(0, left, BATCH):
        events, flips = sampler.sample(min(BATCH, left - done), separate_observables=True)
        for i, (model, decoder) in enumerate(decoders):
            shots = pack(model.shots(events))
            decoder.decode_batch(shots[:1], bit_packed_shots=True)  # Builds its scratch.
            start = time.process_time()
            predictions = decoder.decode_batch(shots, bit_packed_shots=True)
            seconds[i] += time.process_time() - start
            failures[i] += (predictions != flips).any(axis=1).sum()
    ratios = seconds[1:] / seconds[0]
    cells = [f"{count}, {ratio:.2f}x" for count, ratio in zip(failures[1:], ratios, strict=True)]
    print(f"| {name} | {failures[0]} in {left:,} |", " | ".join(cells), "|", flush=True)
    is_countable = failures[0] >= LEAST_FAILURES
    return ratios.max() <= MOST_TIME and not (
        is_countable and failures.max() > MOST_FAILURES * failures[0]
    )


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--only", nargs="+", help="names or families of circuits")
    parser.add_argument("--preset", choices=["fast", "correlated"], default="fast")
    parser.add_argument("--scale", type=float, default=1, help="multiplies the shots")
    parser.add_argument("--seed", type=int, default=2026)
    args = parser.parse_args()
    names = [n for n, e in CIRCUITS.items() if not args.only or {n, e.family} & {*args.only}]
    if not names or not 0 < args.scale < math.inf:
        parser.error("--only must name a circuit or family of the corpus, and --scale be positive")
    print("| circuit | failures |", " | ".join([*EDITS, "decomposed"]), "|")
    print("|---" * (len(EDITS) + 3) + "|")
    if moved := [name for name in names if not holds(name, args.preset, args.scale, args.seed)]:
        raise SystemExit(f"Past a limit: {', '.join(moved)}")


if __name__ == "__main__":
    main()
