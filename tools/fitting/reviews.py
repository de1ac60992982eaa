"""Shots with known errors, as the review for a confidence leaves them."""

import functools
from collections.abc import Sequence
from concurrent.futures import Executor
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sinter_peel._core import FaultTable, Projection
from sinter_peel._engine.engine import Engine
from sinter_peel._engine.recipes import PRESETS, Last
from tools.fitting.models import STRENGTHS, Setting, engine_for, table_of, tilted_source

Array = NDArray[Any]

# A user's model can also have the detectors of one basis alone.
MODES = ("fast", "correlated", "one basis")
_STRENGTHS = (*STRENGTHS, "heavy")  # Those who post-select can afford more noise.
_WORK_PER_RUN = 6e8
_WORK_PER_DRAW = 2000
_MOST_WRONG, _KEPT_IN_A_BIN = 800, 150


class Reviews(NamedTuple):
    evidence: Array  # Shots by: the logs of the unseen and the seen risk, and the signs.
    is_wrong: Array
    weights: Array  # Shares of all the shots drawn. Those without events are left out.


def _thinned(reviews: Reviews, rng: np.random.Generator) -> Reviews:
    """Keeps as many right shots of each magnitude of risk, and raises their weights to make up."""
    evidence, is_wrong, weights = reviews
    bins = np.unique(evidence[:, :2].max(axis=1) // 4, return_inverse=True)[1]
    needs = np.sqrt(weights) * ~is_wrong
    shares = needs / np.bincount(bins, needs).clip(1e-300)[bins]
    chances = np.where(is_wrong, 1, np.minimum(1, _KEPT_IN_A_BIN * shares))
    kept = rng.random(len(chances)) < chances
    return Reviews(evidence[kept], is_wrong[kept], weights[kept] / chances[kept])


def _budget(num_wrong: float) -> float:
    """More work is for the runs that it can bring to a useful number of failures."""
    return _WORK_PER_RUN * (4 if 4 <= num_wrong < 100 else 1)


def review(engine: Engine, table: FaultTable, seed: int, scale: float, *, tilts: bool) -> Reviews:
    core = engine.core
    source, extra_faults = tilted_source(table, engine)
    is_seen = np.isin(np.arange(table.num_observables), Projection.of(core, 0).table().observables)
    mask, parts = np.packbits(is_seen, bitorder="little"), []
    count, num_shots, num_wrong = 8, 0, 0
    while core.work + _WORK_PER_DRAW * num_shots < scale * _budget(num_wrong / scale):
        shots = source.draw(count, [seed, num_shots], extra_faults if tilts else (0,))
        evidence, predictions = core.evidence(engine.detectors.shots(shots.events)[0])
        is_wrong = ((predictions ^ shots.flips) & mask).any(axis=1)
        has_events = evidence.any(axis=1)
        parts.append([column[has_events] for column in (evidence, is_wrong, shots.weights)])
        num_shots, count = num_shots + count, min(count + count // 2, 4096)
        if (num_wrong := num_wrong + is_wrong.sum()) > scale * _MOST_WRONG:
            break
    evidence, is_wrong, weights = map(np.concatenate, zip(*parts, strict=True))
    return _thinned(Reviews(evidence, is_wrong, weights / num_shots), np.random.default_rng(seed))


def _observe(
    name: str, strength: str, setting: Setting, seed: int, scale: float
) -> dict[str, Reviews]:
    runs = {}
    for mode in MODES:
        table = table_of(name, strength)
        engine = engine_for(name, strength, mode if mode in PRESETS else "fast", setting)
        if engine.plan.last != Last.BP or (mode not in PRESETS and engine.core.num_bases == 1):
            continue
        if mode not in PRESETS:
            table = Projection.of(engine.core, 0).table()
            engine = Engine(table, PRESETS["fast"])
        if engine.plan.last == Last.BP:
            tilts = strength in ("usual", "middle")
            runs[f"{name}/{strength}/{mode}"] = review(engine, table, seed, scale, tilts=tilts)
    return runs


def observe_all(
    pool: Executor, names: Sequence[str], setting: Setting, seed: int, scale: float
) -> dict[str, Reviews]:
    run = functools.partial(_observe, setting=setting, seed=seed, scale=scale)
    jobs = [(name, strength) for name in names for strength in _STRENGTHS]
    groups = pool.map(run, *zip(*jobs, strict=True)) if jobs else []
    return {label: reviews for runs in groups for label, reviews in runs.items()}
