"""Fits `matching.sharpness`, which turns a matched model's gaps into a confidence."""

import functools
import math
from collections.abc import Sequence
from concurrent.futures import Executor

import numpy as np

from tools.corpus.catalogue import CIRCUITS
from tools.corpus.shots import Source
from tools.fitting.models import FIT_SEED, Setting, engine_for, table_of

NUMBER = "matching.sharpness"
VALUES = (0.6, 0.7, 0.75, 0.8, 0.85, 0.9, 0.95, 1.0, 1.1)
_STRENGTHS = ("noisy", "heavy")


def surprises(name: str, strength: str, setting: Setting, scale: float) -> list[float]:
    """The mean log loss in nats under each of `VALUES`. Empty if the number plays no part."""
    if not engine_for(name, strength, "fast", setting).core.is_matched(0):
        return []
    count = math.ceil(CIRCUITS[name].noisy_shots * scale)
    shots, losses = Source(table_of(name, strength)).draw(count, [FIT_SEED]), []
    engines = [engine_for(name, strength, "fast", {**setting, NUMBER: value}) for value in VALUES]
    # On a torus no logical error is a string, so the network gives the confidence.
    ends = (engines[i].predict(shots.events[:32], confidence=True)[2] for i in (0, -1))
    if np.array_equal(*ends):
        return []
    for engine in engines:
        flips, _, decibels = engine.predict(shots.events, confidence=True)
        signs = np.where((flips != shots.flips).any(axis=1), 1, -1)
        losses.append(float(np.logaddexp(0, signs * decibels * math.log(10) / 10).mean()))
    return losses


def fit(pool: Executor, names: Sequence[str], setting: Setting, scale: float) -> Setting:
    """Prints each run's loss over its least, and returns the value with the least mean of those."""
    jobs = [(name, strength) for name in names for strength in _STRENGTHS]
    results = pool.map(
        functools.partial(surprises, setting=setting, scale=scale), *zip(*jobs, strict=True)
    )
    rows = {
        "/".join(job): np.divide(losses, min(losses))
        for job, losses in zip(jobs, results, strict=True)
        if losses
    }
    if not rows:
        raise SystemExit("None of these circuits has gaps. Choose a surface code.")
    rows["mean"] = np.mean([*rows.values()], axis=0)
    print("| run |", " | ".join(map(str, VALUES)), "|\n" + "|---" * (1 + len(VALUES)) + "|")
    for label, row in rows.items():
        print(f"| {label} |", " | ".join(f"{each:.3f}" for each in row), "|")
    return {NUMBER: VALUES[rows["mean"].argmin()]}
