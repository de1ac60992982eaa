"""Compares both presets with the decoders that they replace, over many codes and kinds of noise.

    python benchmarks/families.py
    python benchmarks/families.py erasure cnot --scale 10

All decoders get the same shots. ldpc's BP+OSD (30 serial min-sum iterations, OSD-CS of order 7)
gets the whole model, and PyMatching runs where stim can cut every fault into edges. A cell holds
the failures, the 95% interval of their rate, and the CPU time for a shot, without compiling.

The last column names each loss. Both presets are held against BP+OSD, `fast` against PyMatching,
and `correlated` against correlated PyMatching. "Fails more" is a one-sided sign test at the 1%
level, on the shots that just one of the two got wrong. "Slower" is by more than a fifth.
"""

import argparse
import math
import time
from typing import NamedTuple

import numpy as np
import scipy.stats
import stim
from contenders import CONTENDERS, Contender
from families_circuits import FAMILIES
from numpy.typing import NDArray

from sinter_peel import theory
from sinter_peel._base.bits import Bytes
from sinter_peel._model.circuit import model_of_circuit

RIVALS = {
    "fast": ("ldpc-whole", "pymatching"),
    "correlated": ("ldpc-whole", "pymatching-correlated"),
}
DECODERS = (*RIVALS, "ldpc-whole", "pymatching", "pymatching-correlated")
SIGNIFICANCE = 0.01
TIME_MARGIN = 1.2
WARM_UP_SHOTS = 64


class Result(NamedTuple):
    wrong: NDArray[np.bool_]  # For each shot.
    seconds: float

    def __str__(self) -> str:
        failures, shots = int(self.wrong.sum()), len(self.wrong)
        low, high = theory.wilson_interval(failures, shots)
        return f"{failures} ({low:.1%} to {high:.1%}), {self.seconds / shots * 1e6:,.1f} us"


def is_matchable(dem: stim.DetectorErrorModel) -> bool:
    """PyMatching drops or refuses the faults that are not cut into edges."""
    return all(
        sum(target.is_relative_detector_id() for target in piece) in (1, 2)
        for line in dem.flattened()
        if line.type == "error"
        for piece in line.target_groups()
    )


def measure(contender: Contender, events: Bytes, truth: Bytes, warm_up: Bytes) -> Result:
    if not contender.is_slow:
        contender.predict(warm_up)  # Some decoders finish compiling at their first hard shot.
    start = time.process_time()
    predictions = contender.predict(events)
    seconds = time.process_time() - start
    return Result(np.any(predictions != truth, axis=1), seconds)


def compare(circuit: stim.Circuit, shots: int, seed: int) -> dict[str, Result]:
    dem = model_of_circuit(circuit)
    sampler = circuit.compile_detector_sampler(seed=seed)
    warm_up = sampler.sample(WARM_UP_SHOTS, bit_packed=True)
    events, truth = sampler.sample(shots, separate_observables=True, bit_packed=True)
    can_match = is_matchable(dem)
    return {
        name: measure(CONTENDERS[name](dem), events, truth, warm_up)
        for name in DECODERS
        if can_match or not name.startswith("pymatching")
    }


def fails_more(ours: Result, theirs: Result) -> bool:
    only_ours, differing = (ours.wrong & ~theirs.wrong).sum(), (ours.wrong != theirs.wrong).sum()
    return bool(scipy.stats.binom.sf(only_ours - 1, differing, 0.5) < SIGNIFICANCE)


def losses(results: dict[str, Result]) -> list[str]:
    found = []
    for preset, rivals in RIVALS.items():
        for rival in filter(results.__contains__, rivals):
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
        cells = " | ".join(str(results.get(decoder, "")) for decoder in DECODERS)
        print(f"| {name} | {shots} | {cells} | {'; '.join(lost)} |", flush=True)
        num_run += 1
        num_lost += bool(lost)
    print(f"\n{num_lost} of {num_run} rows have a loss.")


if __name__ == "__main__":
    main()
