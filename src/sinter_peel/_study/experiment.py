"""A model and a compiled decoder: draws fault sets, and says on which the decoder fails."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import stim
from numpy.typing import NDArray

from sinter_peel._base.bits import Bytes
from sinter_peel._core import FaultSets, FaultTable, Neighbourhoods, Noise
from sinter_peel._engine.engine import Engine
from sinter_peel._model import tables
from sinter_peel._sinter import scoring
from sinter_peel._sinter.decoders import SinterPeelDecoder

Seed = np.random.SeedSequence

_MAX_BATCH_SHOTS = 4096
_MAX_BATCH_BYTES = 1 << 24


@dataclass(frozen=True)
class Source:
    """Which shots are drawn."""

    nonempty: bool  # Only those with a fault, since the decoder gets the others right.
    silenced: tuple[int, ...] = ()  # Faults that never happen.


@dataclass(frozen=True)
class Count:
    shots: int
    failures: int
    sets: list[list[int]]  # Those that failed, or the smallest of them.

    @property
    def chance(self) -> float:
        return self.failures / self.shots


class Experiment:
    def __init__(self, dem: stim.DetectorErrorModel, decoder: Any) -> None:
        self.dem, self.decoder = dem, decoder
        self.whole_table = tables.from_dem(dem)
        self.compiled = scoring.compile_decoder(decoder, dem)
        self.separate_bases = _separate_bases(self.whole_table, decoder, self.compiled)
        self.table = _part_that_is_read(self.whole_table, self.separate_bases)
        self.num_decodes = 0
        self._noises: dict[tuple[int, ...], Noise] = {}
        self._neighbourhoods: dict[tuple[int, ...], Neighbourhoods] = {}

    def noise(self, silenced: tuple[int, ...] = ()) -> Noise:
        if silenced not in self._noises:
            self._noises[silenced] = Noise(self.table, silenced)
        return self._noises[silenced]

    def neighbourhoods(self, silenced: tuple[int, ...]) -> Neighbourhoods:
        if silenced not in self._neighbourhoods:
            self._neighbourhoods[silenced] = Neighbourhoods(self.noise(silenced))
        return self._neighbourhoods[silenced]

    def share_drawn(self, source: Source, scale: float) -> float:
        """The share of all shots that `source` draws from."""
        mean = scale * self.noise(source.silenced).total_rate
        return -math.expm1(-mean) if source.nonempty else 1.0

    def fails(self, sets: FaultSets, noise: Noise | None = None) -> NDArray[np.bool_]:
        """Whether the decoder mispredicts each set. A discarded shot is no failure."""
        size = self._batch_size(0)
        if len(sets) > size:
            parts = np.array_split(np.arange(len(sets)), math.ceil(len(sets) / size))
            return np.concatenate([self.fails(sets.take(part), noise) for part in parts])
        if len(sets) == 0:
            return np.zeros(0, dtype=np.bool_)
        self.num_decodes += len(sets)
        name = type(self.decoder).__name__
        wrong, kept = scoring.mistakes(self.compiled, name, *(noise or self.noise()).symptoms(sets))
        return np.asarray(wrong.any(axis=1) & kept)

    def sample(
        self, source: Source, scale: float, shots: int, seed: Seed, *, keep: int | None = None
    ) -> Count:
        """Samples directly, with every rate times `scale`. Keeps `keep` failing sets, or all."""
        noise, rng = self.noise(source.silenced), np.random.default_rng(seed)
        size = self._batch_size(scale * noise.total_rate)
        failures, kept = 0, []
        for done in range(0, shots, size):
            count = min(size, shots - done)
            sets = noise.draw(count, core_seed(rng), scale=scale, nonempty=source.nonempty)
            failed = np.flatnonzero(self.fails(sets))
            failures += len(failed)
            if keep is not None:
                failed = failed[np.argsort(sets.sizes()[failed], kind="stable")[:keep]]
            kept += sets.take(failed).tolist()
            if keep is not None:
                kept = sorted(kept, key=len)[:keep]
        return Count(shots, failures, kept)

    def _batch_size(self, mean_faults: float) -> int:
        shot_bytes = 1 + (self.table.num_detectors + self.table.num_observables) / 8
        fitting = int(_MAX_BATCH_BYTES / (shot_bytes + 4 * mean_faults))
        return max(1, min(_MAX_BATCH_SHOTS, fitting))


def _separate_bases(table: FaultTable, decoder: Any, compiled: Any) -> Bytes:
    """Each detector's basis where our plan decodes the bases apart, and otherwise all zeros."""
    if isinstance(decoder, SinterPeelDecoder) and decoder.window is None:
        engine: Engine = compiled._decoder._engine
        if not engine.plan.correlated:
            return engine.bases
    return np.zeros(table.num_detectors, dtype=np.uint8)


def _part_that_is_read(table: FaultTable, bases: Bytes) -> FaultTable:
    """The table without a basis that the decoder ignores. Moves there then need no decode."""
    is_read = bases == 0
    checks, observables = tables.check_matrix(table), tables.observable_matrix(table)
    read = checks.multiply(is_read[:, np.newaxis])
    is_unread = (is_read.astype(np.int64) @ checks == 0) & (np.diff(table.detector_starts) > 0)
    if is_read.all() or observables[:, is_unread].nnz:
        return table
    return tables.from_matrices(read, observables, table.probabilities)


def core_seed(rng: np.random.Generator) -> list[int]:
    words: list[int] = rng.bit_generator.random_raw(4).tolist()
    return words
