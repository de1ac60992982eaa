"""Shots with known errors, as the review for a confidence leaves them."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sinter_peel._core import ErrorTable, FaultSets, Noise, Projection
from sinter_peel._decoders.engine import Engine
from sinter_peel._decoders.recipes import PRESETS
from tools.fitting.models import (
    STRENGTHS,
    Setting,
    engine_for,
    on_one_basis,
    table_of,
    tilted_source,
)
from tools.fitting.sure_failures import Layer, climb

Array = NDArray[Any]

# A user's model can also have the detectors of one basis alone.
MODES = ("fast", "correlated", "one basis")
_STRENGTHS = (*STRENGTHS, "heavy")  # Those who post-select can afford more noise.
_WORK_PER_RUN = 6e8
# Large codes fail too seldom to have a say in so little work. These get far more, at a lower noise.
_DEEP_RUNS = (
    ("bb_108", "fast"),
    ("bb_144", "fast"),
    ("superdense_d9", "correlated"),
    ("poor_read_out_d11", "correlated"),
)
_DEEP_WORK, _DEEP_SEEDS = 20, 2
_WORK_PER_DRAW = 2000
_MOST_WRONG, _KEPT_IN_A_BIN = 800, 150
_TOP_DECIBELS, _CHAINS, _STEPS, _LEAST_STARTS = 65, 48, 120, 30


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


class _Reviewer:
    def __init__(self, engine: Engine, table: ErrorTable) -> None:
        self._engine, self.noise = engine, Noise(table)
        seen = Projection.of(engine.core, 0).table().observables
        self._mask = np.packbits(np.isin(np.arange(table.num_observables), seen), bitorder="little")

    def read(self, events: Array, flips: Array) -> tuple[Array, Array]:
        """Each shot's evidence, and whether its prediction is wrong."""
        evidence, predictions = self._engine.core.evidence(events)
        return evidence, ((predictions ^ flips) & self._mask).any(axis=1)

    def judge(self, sets: FaultSets) -> Array:
        events, flips = self.noise.symptoms(sets)
        predictions, _, decibels = self._engine.predict(events, confidence=True)
        return np.where(((predictions ^ flips) & self._mask).any(axis=1), decibels, -np.inf)


def _climbed(
    reviewer: _Reviewer, sampled: Layer, seed: int, has_work_left: Callable[[], bool]
) -> Iterator[Reviews]:
    """The same failures, with many more of the surest, each of less weight."""
    sizes = {"chains": _CHAINS, "steps": _STEPS, "seed": seed, "goes_on": has_work_left}
    for sets, _, weight in climb(reviewer.noise, reviewer.judge, sampled, _TOP_DECIBELS, **sizes):
        yield Reviews(*reviewer.read(*reviewer.noise.symptoms(sets)), np.full(len(sets), weight))


def review(
    engine: Engine, table: ErrorTable, seed: int, scale: float, *, tilts: bool, depth: float = 1
) -> Reviews:
    core, reviewer = engine.core, _Reviewer(engine, table)
    source, extra_errors = tilted_source(table, engine)
    parts, failing, count, num_shots = [], FaultSets([]), 8, 0
    while core.work + _WORK_PER_DRAW * num_shots < depth * scale * _budget(len(failing) / scale):
        shots = source.draw(count, [seed, num_shots], extra_errors if tilts else (0,))
        parts.append(Reviews(*reviewer.read(shots.events, shots.flips), shots.weights))
        failing = failing.followed_by(shots.errors.take(np.flatnonzero(parts[-1].is_wrong)))
        num_shots, count = num_shots + count, min(count + count // 2, 4096)
        if len(failing) > scale * _MOST_WRONG:
            break
    parts = [part._replace(weights=part.weights / num_shots) for part in parts]
    if not tilts and len(failing) >= _LEAST_STARTS:
        sampled = Layer(failing, reviewer.judge(failing), 1 / num_shots)
        last_work = core.work + depth * scale * _WORK_PER_RUN
        parts = [_rows(part, ~part.is_wrong) for part in parts]
        parts += _climbed(reviewer, sampled, seed, lambda: core.work < last_work)
    reviews = Reviews(*map(np.concatenate, zip(*parts, strict=True)))
    return _thinned(_rows(reviews, reviews.evidence.any(axis=1)), np.random.default_rng(seed))


def _rows(reviews: Reviews, chosen: Array) -> Reviews:
    return Reviews(*(column[chosen] for column in reviews))


def _observe(
    name: str, strength: str, setting: Setting, seed: int, scale: float
) -> dict[str, Reviews]:
    runs = {}
    for mode in MODES:
        table = table_of(name, strength)
        engine = engine_for(name, strength, mode if mode in PRESETS else "fast", setting)
        if mode not in PRESETS and engine.core.num_bases == 1:
            continue
        if mode not in PRESETS:
            engine, table = on_one_basis(engine)
        if not engine.core.is_matched(0):  # Its confidence comes from gaps, not the network.
            tilts = strength in ("usual", "middle")
            runs[f"{name}/{strength}/{mode}"] = review(engine, table, seed, scale, tilts=tilts)
    return runs


def _observe_deep(
    name: str, preset: str, number: int, setting: Setting, seed: int, scale: float
) -> dict[str, Reviews]:
    engine, table = engine_for(name, "lowered", preset, setting), table_of(name, "lowered")
    if engine.core.is_matched(0):
        return {}
    reviews = review(engine, table, seed + 1000 * number, scale, tilts=False, depth=_DEEP_WORK)
    return {f"{name}/lowered {number}/{preset}": reviews}


def observe_all(
    pool: Executor, names: Sequence[str], setting: Setting, seed: int, scale: float
) -> dict[str, Reviews]:
    shared = {"setting": setting, "seed": seed, "scale": scale}
    jobs = [
        pool.submit(_observe_deep, name, preset, number, **shared)
        for name, preset in _DEEP_RUNS
        for number in range(1, _DEEP_SEEDS + 1)
        if name in names
    ]
    jobs += [pool.submit(_observe, name, each, **shared) for name in names for each in _STRENGTHS]
    return {label: reviews for job in jobs for label, reviews in job.result().items()}
