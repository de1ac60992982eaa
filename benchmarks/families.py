"""Compares both presets with the decoders that they replace, over many codes and kinds of noise.

    python benchmarks/families.py
    python benchmarks/families.py erasure cnot --scale 10

All decoders get the same shots. ldpc's BP+OSD (30 serial min-sum iterations, OSD-CS of order 7)
gets the whole model, and PyMatching runs where stim can cut every error into edges. A cell holds
the failures, the 95% interval of their rate, and the CPU time for a shot, without compiling.

The last column names each loss. Both presets are held against BP+OSD and correlated PyMatching.
"Fails more" is a one-sided sign test at the 1% level, on the shots that just one of the two got
wrong. "Slower" is by more than a fifth.
"""

import argparse
import math

import scipy.stats
import stim
from families_circuits import FAMILIES

from sinter_peel._estimate.comparison import Comparison, Tally
from sinter_peel._estimate.contenders import CONTENDERS

PRESETS = ("fast", "correlated")
RIVALS = ("ldpc-whole", "pymatching-correlated")
DECODERS = (*PRESETS, "ldpc-whole", "pymatching", "pymatching-correlated")
SIGNIFICANCE = 0.01
TIME_MARGIN = 1.2


def compare(circuit: stim.Circuit, shots: int, seed: int) -> dict[str, Tally]:
    comparison = Comparison(circuit, {name: CONTENDERS[name] for name in DECODERS}, seed=seed)
    comparison.run(shots, slow_shots=shots, batch=shots)
    return comparison.tallies


def cell(tally: Tally) -> str:
    low, high = tally.interval
    return f"{len(tally.failed)} ({low:.1%} to {high:.1%}), {tally.microseconds:,.1f} us"


def fails_more(ours: Tally, theirs: Tally) -> bool:
    only_ours, differing = len(ours.failed - theirs.failed), len(ours.failed ^ theirs.failed)
    return bool(scipy.stats.binom.sf(only_ours - 1, differing, 0.5) < SIGNIFICANCE)


def losses(results: dict[str, Tally]) -> list[str]:
    found = []
    for preset in PRESETS:
        for rival in filter(results.__contains__, RIVALS):
            if fails_more(results[preset], results[rival]):
                found.append(f"{preset} fails more than {rival}")
            if results[preset].seconds > TIME_MARGIN * results[rival].seconds:
                found.append(f"{preset} is slower than {rival}")
    return found


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("names", nargs="*", help="run only the rows whose names hold one of these")
    parser.add_argument("--scale", type=float, default=1, help="multiplies each row's shots")
    parser.add_argument("--seed", type=int, default=2026)
    parser.add_argument("--list", action="store_true", help="print the rows' names and stop")
    args = parser.parse_args()
    if not 0 < args.scale < math.inf:
        parser.error("--scale must be a positive number")
    for part in args.names:
        if not any(part in name for name in FAMILIES):
            parser.error(f"no row's name holds {part!r}; --list prints the names")
    names = [name for name in FAMILIES if any(part in name for part in args.names or [""])]
    if args.list:
        print("\n".join(names))
        return

    print(f"| family | shots | {' | '.join(DECODERS)} | losses |\n{'|---' * (len(DECODERS) + 3)}|")
    num_run = num_lost = 0
    for name in names:
        base_shots, build = FAMILIES[name]
        try:
            circuit = build()
        except ModuleNotFoundError as error:
            blanks = "| " * (len(DECODERS) + 1)
            print(f"| {name} {blanks}| not run: {error.name} is in the `downstream` extra |")
            continue
        shots = math.ceil(base_shots * args.scale)
        results = compare(circuit, shots, args.seed)
        lost = losses(results)
        cells = " | ".join(cell(results[d]) if d in results else "" for d in DECODERS)
        print(f"| {name} | {shots} | {cells} | {'; '.join(lost)} |", flush=True)
        num_run += 1
        num_lost += bool(lost)
    print(f"\n{num_lost} of {num_run} rows have a loss.")


if __name__ == "__main__":
    main()
