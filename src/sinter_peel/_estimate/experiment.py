"""Noise and a compiled decoder: says on which sets of faults the decoder fails."""

import copy
import dataclasses
import functools
import math
import pickle
import time
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse
import stim
from numpy.typing import NDArray

from sinter_peel._adapters import scoring
from sinter_peel._adapters.decoders import SinterPeelDecoder
from sinter_peel._adapters.scoring import Masks
from sinter_peel._base.bits import Bytes
from sinter_peel._core import ErrorTable, FaultSets, Moves, Noise
from sinter_peel._decoders.dem import DemDecoder
from sinter_peel._estimate.logicals import Logicals
from sinter_peel._model.faults import Faults, batch_size

Rng = np.random.Generator

# This rate is a probability of 0.42. More would add arrivals, but hardly any chance of a failure.
SATURATED = 0.9
_HASTY_EFFORT = 0.25
# Costs are counts, so that a seed fixes the result. Their unit is about a microsecond.
_WORK_PER_COST = 300
_COST_OF_A_BATCH, _COST_OF_A_SHOT = 50, 0.3
_COST_OF_DRAWING_A_FAULT, _COST_OF_DECODING_A_FAULT = 0.05, 2.5


class OutOfTime(Exception):
    pass


@dataclass(frozen=True)
class Setup:
    """
    Attributes:
        dem: What the decoder is built for.
        deadline: As `time.time()`, which other machines share.
    """

    dem: stim.DetectorErrorModel
    faults: Faults
    masks: Masks = (None, None)
    deadline: float = math.inf


class Experiment:
    def __init__(self, setup: Setup, decoder: Any) -> None:
        self.dem, self.faults, self.masks = setup.dem, setup.faults, setup.masks
        self.deadline = setup.deadline
        self.decoder = _copy_of(decoder)
        self.compiled = scoring.compile_decoder(self.decoder, self.dem)
        self.is_slow_to_start = isinstance(self.compiled, scoring.FileDecoder)
        self.table = ErrorTable.from_dem_text(self.faults.text)
        self.can_discard = any(mask is not None for mask in self.masks)
        self.num_decodes, self.cost = 0, 0.0
        self._noises = {1.0: Noise(self.table, self.faults.rates)}
        self._has_sites = self.faults.sites.any()

    @functools.cached_property
    def logicals(self) -> Logicals:
        return Logicals(self.table, self.faults.sites)

    @functools.cached_property
    def moves(self) -> Moves:
        return Moves(self.noise(), self.faults.sites)

    @functools.cached_property
    def _hasty(self) -> Any:
        """Failures at high noise only show where to look, so ours finds them at a low effort."""
        if not isinstance(self.decoder, SinterPeelDecoder):
            return self.compiled
        effort = min(self.decoder.effort, _HASTY_EFFORT)
        decoder = dataclasses.replace(self.decoder, effort=effort, min_confidence=None)
        return scoring.compile_decoder(decoder, self.dem)

    def noise(self, scale: float = 1.0) -> Noise:
        if scale not in self._noises:
            own = self.faults.rates
            rates = np.maximum(own, np.minimum(own * scale, SATURATED))
            self._noises = {1.0: self._noises[1.0], scale: Noise(self.table, rates)}
        return self._noises[scale]

    def batches(self, shots: int, rng: Rng, scale: float, *, nonempty: bool) -> Iterator[FaultSets]:
        noise = self.noise(scale)
        size = batch_size(self.dem.num_detectors, noise.total_rate)
        for done in range(0, shots, size):
            yield noise.draw(min(size, shots - done), core_seed(rng), nonempty=nonempty)

    def happened(self, sets: FaultSets) -> FaultSets:
        return sets.first_of_each(self.faults.sites) if self._has_sites else sets

    def symptoms(self, sets: FaultSets) -> tuple[Bytes, Bytes]:
        return self.noise().symptoms(self.happened(sets))

    def counts(self, sets: FaultSets) -> Any:
        """A sparse matrix of sets by faults."""
        starts, faults = np.append(0, np.cumsum(sets.sizes(), dtype=int)), sets.faults()
        shape = len(sets), self.table.num_errors
        return scipy.sparse.csr_array((np.ones(len(faults)), faults, starts), shape)

    def fails(self, sets: FaultSets) -> NDArray[np.bool_]:
        return self.outcomes(sets)[0]

    def outcomes(self, sets: FaultSets) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
        """Whether each set fails, and whether it is kept, by sinter's rules."""
        scores = self._judge(self.compiled, self.masks, sets)
        return scores.is_wrong & scores.kept, scores.kept

    def misleads(self, sets: FaultSets) -> NDArray[np.bool_]:
        """Whether a hasty decoder mispredicts each. Postselection would leave no noisy shot."""
        return self._judge(self._hasty, (None, None), sets).is_wrong

    def _judge(self, compiled: Any, masks: Masks, sets: FaultSets) -> scoring.Scores:
        if time.time() > self.deadline:
            raise OutOfTime
        (events, flips), sizes = self.symptoms(sets), sets.sizes()
        self.num_decodes += len(sets)
        self.cost += _COST_OF_A_BATCH + _COST_OF_A_SHOT * len(sets)
        self.cost += _COST_OF_DRAWING_A_FAULT * int(sizes.sum())
        ours = getattr(compiled, "_decoder", None)
        if core := ours._engine.core if isinstance(ours, DemDecoder) else None:
            core.forget_shots()
        before = core.work if core else 0
        scores = scoring.score(compiled, type(self.decoder).__name__, masks, events, flips)
        guess = _COST_OF_DECODING_A_FAULT * int(sizes[scoring.passes(masks[0], events)].sum())
        self.cost += (core.work - before) / _WORK_PER_COST if core else guess
        self.can_discard |= scores.can_ask
        return scores


def core_seed(rng: Rng) -> list[int]:
    words: list[int] = rng.bit_generator.random_raw(4).tolist()
    return words


def _copy_of(decoder: Any) -> Any:
    """Some decoders keep on themselves what they build, and then no longer pickle."""
    try:
        return copy.copy(decoder)
    except (TypeError, copy.Error, pickle.PicklingError):  # An extension's class may forbid it.
        return decoder
