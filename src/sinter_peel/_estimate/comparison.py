"""Runs decoders on the same shots, and counts their failures and CPU time."""

import importlib
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np
import stim
from numpy.typing import NDArray

from sinter_peel._base.bits import Bytes
from sinter_peel._base.intervals import wilson_interval
from sinter_peel._estimate.contenders import Builder, Contender, UnsuitableError
from sinter_peel._model.circuit import model_of_circuit

SINTERS_BATCH = 1024

_WARM_UP_SHOTS = 64
_TURNS = 40
_MAX_BYTES_PER_TURN = 1 << 26


@dataclass
class Tally:
    """One decoder's results. Shots are numbered in the order in which they were sampled."""

    name: str
    contender: Contender
    compile_seconds: float
    shots: int = 0
    seconds: float = 0.0
    failed: set[int] = field(default_factory=set)
    given: set[int] | None = None  # None for all.
    unsolved: int = 0

    @property
    def microseconds(self) -> float:
        return self.seconds / max(1, self.shots) * 1e6

    @property
    def interval(self) -> tuple[float, float]:
        return wilson_interval(len(self.failed), self.shots)

    def failures_on_shots_of(self, other: "Tally") -> int:
        return len(self.failed if other.given is None else self.failed & other.given)


class Comparison:
    """Compiles each decoder that suits the model, and keeps the reason for each that does not.

    Args:
        source: A circuit stands for the model that sinter would derive, but gives the shots itself.

    Attributes:
        some_events: The shots of one turn, for a closer look.
    """

    def __init__(
        self,
        source: stim.Circuit | stim.DetectorErrorModel,
        builders: Mapping[str, Builder],
        *,
        seed: int,
    ) -> None:
        self.dem = model_of_circuit(source) if isinstance(source, stim.Circuit) else source
        self.tallies: dict[str, Tally] = {}
        self.left_out: dict[str, str] = {}
        self.shots = 0
        self.sampling_seconds = 0.0
        for module in ("ldpc", "pymatching"):  # Loading these is no part of compiling.
            importlib.import_module(module)
        built = {}
        for name, build in builders.items():
            start = time.process_time()
            try:
                built[name] = build(self.dem), time.process_time() - start
            except (UnsuitableError, ImportError) as error:
                self.left_out[name] = str(error)
        self._sample = sampler_of(source, seed)
        self.some_events = self._sample(_WARM_UP_SHOTS)[0]
        for name, (contender, seconds) in built.items():
            start = time.process_time()
            if not contender.is_slow:  # Some decoders finish compiling at their first hard shot.
                contender.predict(contender.prepare(self.some_events))
            seconds += time.process_time() - start
            self.tallies[name] = Tally(name, contender, seconds)

    @property
    def instruction_set(self) -> str | None:
        engines = (tally.contender.engine for tally in self.tallies.values())
        return next((engine.core.instruction_set for engine in engines if engine), None)

    def run(
        self,
        shots: int,
        *,
        slow_shots: int | None,
        batch: int = SINTERS_BATCH,
        progress: Callable[[int], object] = lambda _: None,
    ) -> None:
        """The decoders take turns, so that a change in the machine's speed falls on all.

        Args:
            slow_shots: How many of the shots the slow decoders get, spread over the turns. With
                None they get those on which an earlier decoder failed.
            progress: Takes the shots of each turn that has ended.
        """
        most = _MAX_BYTES_PER_TURN // (1 + self.dem.num_detectors // 8)
        step = batch * max(1, min(shots // _TURNS, most) // batch)
        for start in range(0, shots, step):
            end = min(shots, start + step)
            share = None
            if slow_shots is not None:
                share = slow_shots * end // shots - slow_shots * start // shots
            self._take_turns(end - start, share, batch)
            progress(end - start)

    def _take_turns(self, shots: int, slow_shots: int | None, batch: int) -> None:
        start = time.process_time()
        samples = [self._sample(min(batch, shots - done)) for done in range(0, shots, batch)]
        self.sampling_seconds += time.process_time() - start
        events, truth = (np.concatenate(part) for part in zip(*samples, strict=True))
        any_wrong = np.zeros(shots, dtype=np.bool_)
        for tally in self.tallies.values():
            chosen: NDArray[np.intp] = np.arange(shots)
            if tally.contender.is_slow:
                chosen = chosen[any_wrong] if slow_shots is None else chosen[:slow_shots]
                tally.given = tally.given or set()
                tally.given.update((self.shots + chosen).tolist())
            if len(chosen):
                predictions = _predict(tally, events[chosen], batch)
                wrong = chosen[np.any(predictions != truth[chosen], axis=1)]
                any_wrong[wrong] = True
                tally.failed.update((self.shots + wrong).tolist())
        self.shots += shots
        self.some_events = max(events, self.some_events, key=len)


def _predict(tally: Tally, events: Bytes, batch: int) -> Bytes:
    engine, events = tally.contender.engine, tally.contender.prepare(events)
    tally.unsolved -= engine.stats["unsolved"] if engine else 0
    start = time.process_time()
    parts = [tally.contender.predict(events[i : i + batch]) for i in range(0, len(events), batch)]
    tally.seconds += time.process_time() - start
    tally.unsolved += engine.stats["unsolved"] if engine else 0
    tally.shots += len(events)
    return np.concatenate(parts)


def sampler_of(
    source: stim.Circuit | stim.DetectorErrorModel, seed: int
) -> Callable[[int], tuple[Bytes, Bytes]]:
    if isinstance(source, stim.Circuit):
        sampler = source.compile_detector_sampler(seed=seed)
        return lambda shots: sampler.sample(shots, separate_observables=True, bit_packed=True)
    sampler = source.compile_sampler(seed=seed)
    return lambda shots: sampler.sample(shots, bit_packed=True)[:2]
