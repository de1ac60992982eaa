"""The models that the tuner works on, each at two strengths of noise."""

import math
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any
from unittest import mock

import numpy as np
from numpy.typing import NDArray

from sinter_peel._core import Decoder, ErrorTable, Noise
from sinter_peel._decoders.engine import Engine
from sinter_peel._decoders.recipes import recipe_for
from sinter_peel._decoders.tuning import CHANGES
from sinter_peel._model import tables
from sinter_peel._model.circuit import model_of_circuit
from tools.corpus import random_models
from tools.corpus.catalogue import CIRCUITS

SECONDS = 0.1  # Of decoding, in one run at the higher noise, or as long as its failures take.
MOST_SHOTS, BATCH = 30_000, 1024
FAILURES_PER_RUN, FAILURES_PER_SECOND = 8, 15
MOST_RATE = 0.02  # Beyond that, a large code is near its threshold, and every shot is hard.
QUIETER = 3  # People simulate at so much less noise than the tuner can count failures at.
HIGH_EFFORT = 5
CIRCUIT_TURNS = 3  # So that the circuits count as much as all the random models.


@dataclass(frozen=True)
class Workload:
    """`avoidable` is the share of the failures that a high effort corrects."""

    name: str
    matrices: tuple[Any, Any]
    probabilities: NDArray[np.float64]
    is_whole: bool = False
    shots: int = 64
    failures: float = 0  # In a run, on average.
    avoidable: float = 0

    def table(self, factor: float = 1) -> ErrorTable:
        return tables.from_matrices(*self.matrices, (self.probabilities * factor).clip(max=0.5))

    def compile(self, table: ErrorTable, numbers: Mapping[str, float], effort: float) -> Decoder:
        bases = np.zeros(table.num_detectors, np.uint8) if self.is_whole else None
        with mock.patch.dict(CHANGES, numbers):
            return Engine(table, recipe_for("fast", effort), bases=bases).core

    def run(
        self, settings: Sequence[Mapping[str, float]], seed: int, effort: float, factor: float = 1
    ) -> list[tuple[float, int]]:
        """Each setting's seconds and failures, on the same shots."""
        table, results = self.table(factor), []
        events, flips = _sample(table, self.shots, seed)
        for numbers in settings:
            seconds, failed = _decode(self.compile(table, numbers, effort), events, flips)
            results.append((seconds, int(failed.sum())))
        return results

    def heated(self, least_rate: float) -> "Workload":
        """With the least noise at which failures have that rate, and come soon enough to count.

        It has no failures if there is no such noise, and then only its time counts.
        """
        own = self
        for seed in range(30):
            ((seconds, failures),) = own.run([{}], seed, 1)
            each, rate = seconds / own.shots, failures / own.shots
            if each > MOST_RATE / FAILURES_PER_SECOND:
                break
            if failures >= 3 and rate >= max(least_rate, each * FAILURES_PER_SECOND):
                shots = min(MOST_SHOTS, int(max(SECONDS / each, FAILURES_PER_RUN / rate)))
                return replace(own, shots=shots)._measured()
            shots = min(MOST_SHOTS, int(2 * SECONDS / each))
            growth = 1.1 if failures or each > 1e-4 else 1.25
            own = replace(own, shots=shots, probabilities=own.probabilities * growth)
        return replace(own, shots=BATCH)

    def _measured(self) -> "Workload":
        runs, table = 2, self.table()
        events, flips = _sample(table, runs * self.shots, 99)
        failed = _decode(self.compile(table, {}, 1), events, flips)[1]
        rows = np.flatnonzero(failed)[:30]
        still = _decode(self.compile(table, {}, HIGH_EFFORT), events[rows], flips[rows])[1]
        return replace(
            self, failures=failed.sum() / runs, avoidable=(~still).sum() / (len(rows) + 2)
        )


def _sample(table: ErrorTable, count: int, seed: int) -> tuple[Any, Any]:
    noise = Noise(table)
    return noise.symptoms(noise.draw(count, [seed, 0, 0, 0]))


def _decode(core: Decoder, events: Any, flips: Any) -> tuple[float, NDArray[np.bool_]]:
    start = time.process_time()
    parts = [core.predict(events[i : i + BATCH])[0] for i in range(0, len(events) + 1, BATCH)]
    return time.process_time() - start, (np.concatenate(parts) != flips).any(axis=1)


def workloads(num_random: int, most_errors: int) -> Iterator[Workload]:
    """The catalogue's circuits, and then random models."""
    for name, entry in CIRCUITS.items():
        table = tables.from_dem(model_of_circuit(entry.build(entry.noisy_p))).merged()
        if table.num_errors <= most_errors:
            matrices = tables.check_matrix(table), tables.observable_matrix(table)
            own = Workload(name, matrices, table.probabilities * 0.7, entry.is_whole)
            yield from [own.heated(0)] * CIRCUIT_TURNS
    for seed in range(num_random):
        model = random_models.draw(seed, 0.004, is_large=True)
        table = tables.from_matrices(model.checks.T, model.flips.T, model.chances)
        matrices = tables.check_matrix(table), tables.observable_matrix(table)
        least_rate = math.exp(np.random.default_rng(seed).uniform(math.log(2e-3), math.log(2e-2)))
        yield Workload(model.label, matrices, model.chances).heated(least_rate)
