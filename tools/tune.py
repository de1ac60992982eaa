"""Sets the numbers of cpp/base/tuning.def. Install the package again afterwards.

    python -m tools.tune [--trials 3000] [--only doubt_scale rival_doubt] [--dry-run]

docs/tuning.md explains the loss and the search.
"""

import argparse
import math
import pickle
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sinter_peel._decoders.recipes import PRESETS
from sinter_peel._decoders.tuning import TUNING
from tools.workloads import FAILURES_PER_RUN, QUIETER, Workload, workloads

FILE = Path(__file__).parents[1] / "cpp/base/tuning.def"
ROW = re.compile(r"^(NUMBER\((\w+), (\w+), )([^,]+), ([^,]+),", re.MULTILINE)
PRICE_OF_FAILURES = 1.0  # In the log of the time. It is higher where more of them are avoidable.
RATE, PULL, MOST_STEPS = 0.09, 0.004, 4

Floats = NDArray[np.float64]


class Number(NamedTuple):
    name: str
    is_whole: bool
    step: float

    def at(self, steps: float, draw: float = 0.5) -> float:
        """A whole number is rounded up if `draw` is large, so that its mean moves smoothly."""
        value = TUNING[self.name] * math.exp(self.step * steps)
        if self.is_whole:
            return int(math.copysign(max(1, math.floor(abs(value) + draw)), value))
        return float(f"{value:.2g}")


def numbers_in(text: str) -> list[Number]:
    rows = ROW.findall(text)
    return [Number(name, kind == "int", float(step)) for _, kind, name, _, step in rows]


def rewritten(text: str, values: dict[str, float]) -> str:
    return ROW.sub(lambda row: f"{row[1]}{values.get(row[3], row[4])}, {row[5]},", text)


def difference(work: Workload, settings: list[dict[str, float]], seed: int, effort: float) -> float:
    """The first setting's loss less the second's."""
    (quiet, _), (other_quiet, _) = work.run(settings, seed, effort, 1 / QUIETER)
    if not work.failures:
        return math.log(quiet / other_quiet) / 2 / effort
    (seconds, failures), (other_seconds, other_failures) = work.run(settings, seed, effort)
    time = math.log(seconds * quiet / (other_seconds * other_quiet)) / 2
    price = PRICE_OF_FAILURES * effort / (1 - min(work.avoidable, 2 / 3))
    loss = time + price * (failures - other_failures) / work.failures
    # A trial with few failures is mostly noise.
    return loss * min(1, work.failures / (2 * FAILURES_PER_RUN)) / effort


def search(works: Sequence[Workload], numbers: list[Number], trials: int, seed: int) -> Floats:
    """Spall's simultaneous perturbation. Returns the mean of the later places, in steps."""
    rng = np.random.default_rng(seed)
    place, places = np.zeros(len(numbers)), []
    for trial in range(trials):
        signs, draws = rng.choice([-1, 1], len(numbers)), rng.random(len(numbers))
        settings = [
            {n.name: n.at(x, u) for n, x, u in zip(numbers, place + way, draws, strict=True)}
            for way in (signs, -signs)
        ]
        effort = PRESETS["correlated"].preset_effort if trial % 8 == 0 else 1
        change = difference(works[rng.integers(len(works))], settings, rng.integers(2**62), effort)
        place = place - RATE * (np.clip(change / 2, -1.5, 1.5) * signs + PULL * place)
        places.append(place := place.clip(-MOST_STEPS, MOST_STEPS))
        if trial % 200 == 199:
            recent = zip(numbers, np.mean(places[len(places) // 2 :], axis=0), strict=True)
            print(trial + 1, *(f"{n.name}={n.at(x)}" for n, x in recent), flush=True)
    return np.asarray(np.mean(places[trials // 2 :], axis=0))


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--trials", type=int, default=3000)
    parser.add_argument("--only", nargs="+", metavar="NAME", help="the numbers to move")
    parser.add_argument("--random", type=int, default=120, help="how many random models")
    parser.add_argument("--most-errors", type=int, default=120_000, help="in a circuit's model")
    parser.add_argument("--cache", type=Path, help="keeps the workloads for the next search")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--dry-run", action="store_true", help="prints, and writes nothing")
    args = parser.parse_args(argv)
    text = FILE.read_text(encoding="utf-8")
    numbers = [n for n in numbers_in(text) if n.step and n.name in (args.only or [n.name])]
    if unknown := set(args.only or ()) - {n.name for n in numbers}:
        parser.error(f"{FILE.name} has no number with a step and the name {min(unknown)}")
    if args.cache and args.cache.exists():
        works = pickle.loads(args.cache.read_bytes())
    else:
        works = [*workloads(args.random, args.most_errors)]
        if args.cache:
            args.cache.write_bytes(pickle.dumps(works))
    place = search(works, numbers, args.trials, args.seed)
    values = {n.name: n.at(x) for n, x in zip(numbers, place, strict=True)}
    print(*(f"{name}={value}" for name, value in values.items()))
    if not args.dry_run:
        FILE.write_text(rewritten(text, values), encoding="utf-8")


if __name__ == "__main__":
    main()
