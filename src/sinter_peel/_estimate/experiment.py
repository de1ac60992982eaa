"""A model and a compiled decoder: draws fault sets, and says on which the decoder fails."""

import copy
import dataclasses
import functools
import math
import operator
from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
import stim
from numpy.typing import NDArray

from sinter_peel._adapters import scoring
from sinter_peel._adapters.decoders import SinterPeelDecoder
from sinter_peel._base.bits import Bytes
from sinter_peel._core import FaultSets, Neighbourhoods, Noise
from sinter_peel._estimate.heating import EVEN, Floats, Heating
from sinter_peel._model import tables

Seed = np.random.SeedSequence
Result = TypeVar("Result")
# Yields sets, and is sent whether the decoder fails on each.
Inquiry = Generator[FaultSets, NDArray[np.bool_], Result]

_MAX_BATCH_SHOTS = 1 << 14
_MAX_BATCH_BYTES = 1 << 24
# A coin's own rate only adds arrivals. This one makes it fair to five digits.
_COIN_RATE = 6.0
# A decoder that is handed files builds itself for each, so its batches are so much wider.
_WIDTH_FOR_FILES = 8
# At high noise this fails about twice as often as an effort of 1, in a sixth of the time.
_HASTY_EFFORT = 0.25


@dataclass(frozen=True)
class Masks:
    """sinter's postselection, bit-packed."""

    detectors: Bytes | None = None
    observables: Bytes | None = None


NO_MASKS = Masks()


@dataclass(frozen=True)
class Source:
    """Which shots are drawn."""

    nonempty: bool  # Only those with a fault, since the decoder gets the others right.
    heating: Heating = EVEN


@dataclass(frozen=True)
class Count:
    shots: int
    failures: int
    discards: int
    sets: list[list[int]]  # Those that failed, or the first of them.

    @property
    def chance(self) -> float:
        return self.failures / self.shots

    def __add__(self, more: "Count") -> "Count":
        return Count(*map(operator.add, vars(self).values(), vars(more).values()))


class Experiment:
    def __init__(self, dem: stim.DetectorErrorModel, decoder: Any, masks: Masks = NO_MASKS) -> None:
        self.dem, self.decoder, self.masks = dem, decoder, masks
        self.table = tables.from_dem(dem)
        self.compiled = scoring.compile_decoder(decoder, dem)
        self.width = _WIDTH_FOR_FILES if isinstance(self.compiled, scoring.FileDecoder) else 1

        self._own_noise = Noise(self.table)
        self.rates: Floats = np.minimum(self._own_noise.rates, _COIN_RATE)
        self.num_decodes = 0
        self.can_discard = masks.detectors is not None or masks.observables is not None
        self.on_batch: Callable[[], None] = lambda: None
        # Replicates pass through the levels side by side, so few are in use at once.
        self.noise = functools.lru_cache(4)(self._noise)
        self.neighbourhoods = functools.lru_cache(4)(self._neighbourhoods)

    @property
    def can_hurry(self) -> bool:
        return isinstance(self.decoder, SinterPeelDecoder) and self.decoder.preset != "paper"

    @functools.cached_property
    def hasty(self) -> "Experiment":
        """A twin that runs our decoder at a low effort. Its decodes count here."""
        twin = copy.copy(self)
        decoder = dataclasses.replace(self.decoder, effort=min(self.decoder.effort, _HASTY_EFFORT))
        twin.compiled, twin.num_decodes = scoring.compile_decoder(decoder, self.dem), 0

        def hand_over() -> None:
            self.num_decodes, twin.num_decodes = self.num_decodes + twin.num_decodes, 0
            self.on_batch()

        twin.on_batch = hand_over
        return twin

    def _noise(self, heating: Heating, scale: float) -> Noise:
        return Noise(self.table, heating.rates(self.rates, scale))

    def _neighbourhoods(self, heating: Heating, scale: float) -> Neighbourhoods:
        return Neighbourhoods(self.noise(heating, scale))

    def share_drawn(self, source: Source, scale: float) -> float:
        """The share of all shots that `source` draws from."""
        mean = source.heating.rates(self.rates, scale).sum()
        return -math.expm1(-mean) if source.nonempty else 1.0

    def fails(self, sets: FaultSets) -> NDArray[np.bool_]:
        """Whether the decoder mispredicts each set. A discarded shot is no failure."""
        return np.asarray(self.outcomes(sets)[0])

    def outcomes(self, sets: FaultSets) -> NDArray[np.bool_]:
        """Two rows: whether each set fails, and whether it is discarded, by sinter's rules."""
        size = self._batch_size(0)
        if len(sets) > size:
            parts = np.array_split(np.arange(len(sets)), math.ceil(len(sets) / size))
            return np.hstack([self.outcomes(sets.take(part)) for part in parts])
        self.num_decodes += len(sets)
        events, flips = self._own_noise.symptoms(sets)
        passed = scoring.passes(self.masks.detectors, events)
        outcomes = np.array([np.zeros_like(passed), ~passed])
        if passed.any():
            if not passed.all():
                events, flips = events[passed], flips[passed]
            name = type(self.decoder).__name__
            wrong, kept, is_asked = scoring.mistakes(self.compiled, name, events, flips)
            self.can_discard |= is_asked
            kept &= scoring.passes(self.masks.observables, wrong)
            outcomes[:, passed] = wrong.any(axis=1) & kept, ~kept
        self.on_batch()
        return outcomes

    def answer(self, inquiries: Sequence[Inquiry[Result]]) -> list[Result]:
        """Runs them side by side, so that the decoder gets one batch for them all."""
        results: dict[int, Result] = {}
        replies: dict[int, Any] = dict.fromkeys(range(len(inquiries)))
        while replies:
            asked = {}
            for index, reply in replies.items():
                try:
                    asked[index] = inquiries[index].send(reply)
                except StopIteration as end:
                    results[index] = end.value
            batch = functools.reduce(FaultSets.followed_by, asked.values(), FaultSets([]))
            parts = np.split(self.fails(batch), np.cumsum([*map(len, asked.values())], dtype=int))
            replies = dict(zip(asked, parts, strict=False))
        return [results[index] for index in range(len(inquiries))]

    def sample(
        self, source: Source, scale: float, shots: int, seed: Seed, *, keep: int | None = None
    ) -> Count:
        """Samples directly, at this scale. Keeps `keep` failing sets, or all."""
        noise, rng = self.noise(source.heating, scale), np.random.default_rng(seed)
        size = self._batch_size(noise.total_rate)
        failures = discards = 0
        kept: list[list[int]] = []
        for done in range(0, shots, size):
            sets = noise.draw(min(size, shots - done), core_seed(rng), nonempty=source.nonempty)
            failed, discarded = map(np.flatnonzero, self.outcomes(sets))
            failures, discards = failures + len(failed), discards + len(discarded)
            kept += sets.take(failed if keep is None else failed[: keep - len(kept)]).tolist()
        return Count(shots, failures, discards, kept)

    def _batch_size(self, mean_faults: float) -> int:
        shot_bytes = 1 + (self.table.num_detectors + self.table.num_observables) / 8
        fitting = int(_MAX_BATCH_BYTES / (shot_bytes + 4 * mean_faults))
        return max(1, min(_MAX_BATCH_SHOTS, fitting))


def core_seed(rng: np.random.Generator) -> list[int]:
    words: list[int] = rng.bit_generator.random_raw(4).tolist()
    return words
