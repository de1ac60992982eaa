"""A sinter sampler, which draws only the faults that happen where stim simulates every gate."""

import contextlib
import dataclasses
import functools
import secrets
import time
from collections.abc import Callable

import numpy as np
import sinter
import stim

from sinter_peel._adapters import scoring
from sinter_peel._adapters.decoders import Settings, SinterPeelDecoder
from sinter_peel._base.bits import Bytes
from sinter_peel._core import Noise
from sinter_peel._decoders.recipes import recipe_for
from sinter_peel._model.circuit import can_unroll, model_of_circuit
from sinter_peel._model.faults import batch_size, merged_noise
from sinter_peel._model.foreign import as_stim
from sinter_peel._stored import public

_SECONDS_AHEAD = 0.1


@public
@dataclasses.dataclass(frozen=True, repr=False)
class SinterPeelSampler(Settings, sinter.Sampler):
    """A `sinter.Sampler` with the statistics of `SinterPeelDecoder`, but faster sampling.

    The shots always follow the task's circuit, and the task's model only sets up the decoder.

    Args:
        preset: One of `DemDecoder`'s presets.
        min_confidence: Discards the shots whose confidence is below this many decibels.
        histogram: Whether to count the kept shots by their confidence, in `custom_counts`. At
            17 dB, rounded, the key is `C17` for a right prediction and `E17` for a wrong one.
        effort: As for `SinterPeelDecoder`.

    Examples:
        >>> import sinter, sinter_peel, stim
        >>> circuit = stim.Circuit("X_ERROR(1) 0\\nM 0\\nOBSERVABLE_INCLUDE(0) rec[-1]")
        >>> task = sinter.Task(circuit=circuit)
        >>> stats = sinter_peel.SinterPeelSampler().compiled_sampler_for_task(task).sample(100)
        >>> stats.shots, stats.errors
        (100, 0)
    """

    preset: str = "fast"
    min_confidence: float | None = None
    histogram: bool = dataclasses.field(default=False, kw_only=True)
    effort: float = dataclasses.field(default=1.0, kw_only=True)

    def __post_init__(self) -> None:
        # A wrong setting should fail here, and not later in a worker.
        settings = SinterPeelDecoder(self.preset, self.min_confidence, effort=self.effort)
        object.__setattr__(self, "effort", settings.effort)
        if self.histogram:
            recipe_for(self.preset).require_confidence()

    def compiled_sampler_for_task(self, task: sinter.Task) -> sinter.CompiledSampler:
        """Does all the set-up for one task, so that sinter charges none of it to a batch."""
        circuit = as_stim(task.circuit)
        if circuit is None:
            circuit = stim.Circuit.from_file(task.circuit_path)
        dem = task.detector_error_model
        if dem is None:
            dem = model_of_circuit(circuit)
        settings = SinterPeelDecoder(self.preset, self.min_confidence, effort=self.effort)
        fixed = settings.compile_decoder_for_dem(dem=dem), task.decoder, scoring.masks_of(task)
        score = functools.partial(scoring.score, *fixed, histogram=self.histogram)
        return _CompiledPeelSampler(repr(self), ShotSource(circuit), score)


class ShotSource:
    """Draws a circuit's packed detection events and observable flips, exactly."""

    def __init__(self, circuit: stim.Circuit) -> None:
        self._noise: Noise | None = None
        if can_unroll(circuit):
            with contextlib.suppress(ValueError):
                self._noise, self._sites = merged_noise(circuit)
        if self._noise is None:  # No model of it exists, or none within the limits.
            self._stim = circuit.compile_detector_sampler(seed=_entropy()[0])
        rate = self._noise.total_rate if self._noise else 0
        self.batch_size = batch_size(circuit.num_detectors + circuit.num_observables, rate)

    def draw(self, shots: int) -> tuple[Bytes, Bytes]:
        if self._noise is None:
            events, flips = self._stim.sample(shots, bit_packed=True, separate_observables=True)
            return events, flips
        sets = self._noise.draw(shots, _entropy())
        if self._sites is not None:
            sets = sets.first_of_each(self._sites)
        return self._noise.symptoms(sets)


def _entropy() -> list[int]:
    """256 new bits from the system, so that no worker, fork or resumed run repeats another."""
    words: list[int] = np.frombuffer(secrets.token_bytes(32), dtype=np.uint64).tolist()
    return words


class _CompiledPeelSampler(sinter.CompiledSampler):
    """sinter asks for 1024 shots at most, but the decoder is faster on more. So it works ahead."""

    def __init__(
        self, label: str, source: ShotSource, score: Callable[[Bytes, Bytes], scoring.Scores]
    ) -> None:
        self._label, self._source, self._score = label, source, score
        self._scores = scoring.Scores(np.zeros(0, np.bool_), np.zeros(0, np.bool_))
        self._given = self._drawn = self._ahead = 0

    def __repr__(self) -> str:
        return f"compiled {self._label}"

    def sample(self, suggested_shots: int) -> sinter.AnonTaskStats:
        start, total = time.monotonic(), sinter.AnonTaskStats()
        while (left := int(suggested_shots) - total.shots) > 0:
            if self._given == len(self._scores.kept):
                self._refill(min(max(left, self._ahead), self._source.batch_size))
            stats = self._scores.stats(slice(self._given, self._given + left))
            self._given += stats.shots
            total = total + stats if total.shots else stats
        return dataclasses.replace(total, seconds=time.monotonic() - start)

    def _refill(self, shots: int) -> None:
        start = time.monotonic()
        self._scores, self._given = self._score(*self._source.draw(shots)), 0
        self._drawn += shots
        # Shots that nobody asks for are wasted, so they are few beside those that were used.
        seconds = max(time.monotonic() - start, 1e-6)
        self._ahead = min(self._drawn // 4, int(shots * _SECONDS_AHEAD / seconds))
