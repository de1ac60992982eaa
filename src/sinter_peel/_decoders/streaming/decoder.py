"""Decodes round by round, through a window that slides over the experiment."""

import collections
import functools
import threading
from collections.abc import Mapping, Sequence
from typing import Any, Literal, overload

import numpy as np
import stim
from numpy.typing import ArrayLike, NDArray

from sinter_peel._base import parameters
from sinter_peel._base.bits import Bytes, checked_bits, checked_packed, checked_shots, pack, unpack
from sinter_peel._core import STAGES, Stream
from sinter_peel._decoders.dem import WithConfidence
from sinter_peel._decoders.recipes import label, recipe_for
from sinter_peel._decoders.streaming import confidence, inputs
from sinter_peel._decoders.streaming.rounds import checked_rounds
from sinter_peel._decoders.streaming.schedule import Schedule
from sinter_peel._model import tables
from sinter_peel._model.text import PicklableModel
from sinter_peel._stored import added_attributes, public, streams, version_of, versioned

Reweighted = Mapping[tuple[int, ...], float]

_OWN_ATTRIBUTES = frozenset(["_arguments", "_schedule", "_stream", "_lock", "_unseen_odds"])
_FEWEST_SHOTS, _MOST_RECORDS = 256, 1 << 16  # In step: enough for BP's lanes, in bounded memory.


@public
class StreamingDecoder:
    """A decoder that takes one round at a time, in memory that does not grow with the rounds.

    Once `window` rounds are waiting, it decodes them with the last left open to the future,
    commits the errors that begin in the oldest `commit`, and applies those to later detectors.
    `window=2, commit=1` is two-shot decoding, which costs good codes much of their accuracy.

    It holds one stream. `decode` and `decode_batch` leave that stream alone, and threads may call
    them at once. A pickle or copy carries the stream's state with it.

    Args:
        dem: The whole experiment's model. Long repeat blocks are not unrolled.
        window: The number of rounds decoded together. By default it is `commit` and as many
            further rounds as the model needs to be as accurate as whole shots, and at least 7.
        commit: The number of rounds by which the window moves, at most `window`. By default it
            follows the model. A given `window` gets 3, or fewer to leave those further rounds.
        preset: One of `DemDecoder`'s presets.
        effort: As for `DemDecoder`, in each window. It does not change the windows' sizes.
        detector_rounds: Shape (num_detectors,): each detector's round. Rounds arrive in
            ascending order of these numbers. By default they are found from a time coordinate,
            a repeat block or the errors.
        open_ended: Whether the model's last `repeat` block stands for any number of rounds, fewer
            or more than it has. `finish` then takes the read-out whenever it comes.

    Example:
        >>> import numpy as np, stim
        >>> dem = stim.DetectorErrorModel('''
        ...     repeat 5 {
        ...         error(0.01) D0 L0
        ...         error(0.01) D0 D1
        ...         error(0.01) D1
        ...         error(0.01) D0 D2
        ...         error(0.01) D1 D3
        ...         shift_detectors 2
        ...     }
        ... ''')
        >>> decoder = StreamingDecoder(dem, window=3, commit=1)
        >>> decoder.round_sizes
        [2, 2, 2, 2, 2, 2]
        >>> for events in [[0, 0], [1, 0], [0, 0], [0, 1], [0, 1], [0, 0]]:
        ...     decoder.push(events)
        >>> decoder.finish()
        array([1], dtype=uint8)
    """

    def __init__(
        self,
        dem: stim.DetectorErrorModel,
        window: int | None = None,
        commit: int | None = None,
        *,
        preset: str = "fast",
        effort: float = 1.0,
        detector_rounds: ArrayLike | None = None,
        open_ended: bool = False,
    ) -> None:
        dem = tables.checked_dem(dem)
        if window is not None:
            window = parameters.whole_number("`window`", window, minimum=1)
        if commit is not None:
            commit = parameters.whole_number("`commit`", commit, minimum=1)
        if window and commit and commit > window:
            raise ValueError(
                f"`commit` is {commit}, but a window of {window} rounds cannot commit more than "
                f"it holds. Pass a `commit` of at most {window}, or a longer `window`."
            )
        recipe = recipe_for(preset, effort)
        if detector_rounds is not None:
            detector_rounds = checked_rounds(detector_rounds, dem.num_detectors)
        schedule = Schedule(dem, window, commit, recipe, detector_rounds, open_ended=open_ended)
        self._arguments = dem.copy(), preset, recipe.effort, detector_rounds
        self._schedule, self._lock = schedule, threading.Lock()
        num_windows = schedule.num_before_last(len(schedule.rounds)) + 1
        self._stream = Stream(schedule, min(num_windows, confidence.NUM_REMEMBERED))

    def __repr__(self) -> str:
        return label(self, *self._arguments[1:3], window=self.window, commit=self.commit)

    def __getstate__(self) -> dict[str, Any]:
        dem, preset, effort, rounds = self._arguments
        arguments = {"dem": PicklableModel(dem), "preset": preset, "effort": effort}
        arguments |= {"window": self.window, "commit": self.commit, "detector_rounds": rounds}
        arguments["open_ended"] = bool(self._schedule.ending)
        attributes = added_attributes(self, _OWN_ATTRIBUTES)
        with self._lock:
            stream = self._stream.save()
        return versioned(arguments=arguments, stream=stream, attributes=attributes)

    def __setstate__(self, state: Any) -> None:
        state = streams.upgraded(state, version_of(state))
        StreamingDecoder.__init__(self, **state["arguments"])
        self._stream.restore(streams.progress(state["stream"], self._schedule))
        vars(self).update(state["attributes"])

    @property
    def num_detectors(self) -> int:
        return self._schedule.num_detectors

    @property
    def num_observables(self) -> int:
        return self._schedule.table.num_observables

    @property
    def window(self) -> int:
        """The number of rounds decoded together, as given or as chosen."""
        return self._schedule.window

    @property
    def commit(self) -> int:
        """The number of rounds by which the window moves, as given or as chosen."""
        return self._schedule.commit

    @property
    def round_sizes(self) -> Sequence[int]:
        """The number of detectors in each round. Its length is the number of pushes in a shot.

        An open-ended stream has more or fewer of the middle rounds, and the same last one.
        """
        return self._schedule.round_sizes

    @property
    def stats(self) -> dict[str, int]:
        """The windows decoded so far, each counted once, under the stage that finished it.

        "unsolved" counts those for which no set of errors was found. They got a best guess.
        """
        total = collections.Counter(dict(zip(STAGES, self._stream.counts, strict=True)))
        del total["deferred"]
        for engine in self._schedule.engines:
            total.update(engine.stats)
        return dict(total)

    @property
    def frame(self) -> Bytes:
        """The observable flips of the errors committed so far: shape (num_observables,), uint8."""
        return unpack(np.frombuffer(self._stream.flips, np.uint8), self.num_observables)

    @property
    def settled(self) -> NDArray[np.bool_]:
        """For each observable, whether its entry in `frame` is final, whatever comes."""
        return self._schedule.last_windows < self._stream.num_windows

    def push(
        self,
        detection_events: ArrayLike,
        *,
        reweighted: Reweighted | None = None,
        bit_packed: bool = False,
    ) -> None:
        """Takes the next round, and decodes a window if that fills one.

        After a refusal the stream is as it was before the call.

        Args:
            detection_events: Shape (round_sizes[r],) for round r, in ascending order of
                detector index; bools, or numbers 0 and 1.
            reweighted: New probabilities, for this shot, of errors that are not yet committed. A
                key is all of an error's detectors, by their indices in the whole experiment.
            bit_packed: Whether the events are uint8, eight to a byte, as stim packs them.
        """
        with self._lock:
            if self._stream.push(detection_events, reweighted, bit_packed):
                return
            if not (size := self._stream.next_size):
                raise ValueError(
                    f"Too many rounds: the model has {len(self.round_sizes)}, and all were pushed. "
                    "Call finish() to get the observables and begin the next shot."
                )
            events = self._checked_round(detection_events, size, bit_packed, is_last=False)
            self._stream.push(events, reweighted, True)

    @overload
    def finish(
        self,
        last_round: ArrayLike | None = None,
        *,
        reweighted: Reweighted | None = None,
        bit_packed: bool = False,
        return_confidence: Literal[False] = False,
    ) -> Bytes: ...

    @overload
    def finish(
        self,
        last_round: ArrayLike | None = None,
        *,
        reweighted: Reweighted | None = None,
        bit_packed: bool = False,
        return_confidence: Literal[True],
    ) -> tuple[Bytes, float]: ...

    def finish(
        self,
        last_round: ArrayLike | None = None,
        *,
        reweighted: Reweighted | None = None,
        bit_packed: bool = False,
        return_confidence: bool = False,
    ) -> Bytes | tuple[Bytes, float]:
        """Decodes the last window, and makes ready for the next shot.

        After a refusal the stream is as it was before the call.

        Args:
            last_round: The read-out, unless it was pushed. An open-ended stream needs it here.
            reweighted, bit_packed: As for `push`.
            return_confidence: Whether to return the confidence too, as `DemDecoder` does.

        Returns:
            The predicted observable flips: shape (num_observables,), uint8; or that and the
            confidence.
        """
        schedule, stream = self._schedule, self._stream
        if return_confidence:
            schedule.recipe.require_confidence()
        with self._lock:
            num_rounds = inputs.checked_length(
                schedule, stream.num_pushed, has_last_round=last_round is not None
            )
            events = np.zeros(0, np.uint8)
            if last_round is not None:
                size = self.round_sizes[-1]
                events = self._checked_round(last_round, size, bit_packed, is_last=True)
            last = schedule.last_window(num_rounds)
            stream.finish(
                events[np.newaxis], reweighted, schedule.num_before_last(num_rounds), last
            )
            try:
                if not return_confidence:
                    return self.frame
                return self.frame, float(self._decibels(stream, 1, num_rounds)[0])
            finally:
                stream.reset()

    def reset(self) -> None:
        """Abandons the rounds pushed so far. The next push is round 0."""
        with self._lock:
            self._stream.reset()

    @overload
    def decode(
        self, detection_events: ArrayLike, *, return_confidence: Literal[False] = False
    ) -> Bytes: ...

    @overload
    def decode(
        self, detection_events: ArrayLike, *, return_confidence: Literal[True]
    ) -> tuple[Bytes, float]: ...

    def decode(
        self, detection_events: ArrayLike, *, return_confidence: bool = False
    ) -> Bytes | tuple[Bytes, float]:
        """As `DemDecoder.decode`, with the answer that `push` and `finish` would give.

        If the stream is open-ended, the shot may have another number of rounds.
        """
        width = inputs.shape_of(self._schedule, detection_events, bit_packed=False)[1]
        shots = checked_bits(detection_events, name="detection_events", ndim=1, width=width)[None]
        if not return_confidence:
            return np.asarray(self.decode_batch(shots)[0])
        flips, decibels = self.decode_batch(shots, return_confidence=True)
        return flips[0], float(decibels[0])

    @overload
    def decode_batch(
        self,
        shots: ArrayLike,
        bit_packed_shots: bool = False,
        bit_packed_predictions: bool = False,
        *,
        return_confidence: Literal[False] = False,
    ) -> Bytes: ...

    @overload
    def decode_batch(
        self,
        shots: ArrayLike,
        bit_packed_shots: bool = False,
        bit_packed_predictions: bool = False,
        *,
        return_confidence: Literal[True],
    ) -> WithConfidence: ...

    def decode_batch(
        self,
        shots: ArrayLike,
        bit_packed_shots: bool = False,
        bit_packed_predictions: bool = False,
        *,
        return_confidence: bool = False,
    ) -> Bytes | WithConfidence:
        """As `DemDecoder.decode_batch`, with the answers that `push` and `finish` would give.

        If the stream is open-ended, the shots may have another number of rounds.
        """
        schedule = self._schedule
        if return_confidence:
            schedule.recipe.require_confidence()
        num_rounds, width = inputs.shape_of(schedule, shots, bit_packed=bit_packed_shots)
        shots = checked_shots(shots, num_detectors=width, bit_packed=bit_packed_shots)
        if schedule.order is not None:
            shots = pack(unpack(shots, width)[:, schedule.order])
        count, last = schedule.num_before_last(num_rounds), schedule.last_window(num_rounds)
        remembered = count + 1 if return_confidence else 1
        flips, decibels = np.tile(schedule.first_flips, (len(shots), 1)), np.zeros(len(shots))
        step = max(_FEWEST_SHOTS, _MOST_RECORDS // remembered)
        for start in range(0, len(shots), step):
            rows, size = slice(start, start + step), min(step, len(shots) - start)
            batch = Stream(schedule, remembered, size)
            batch.finish(shots[rows], None, count, last)
            flips[rows] = np.frombuffer(batch.flips, np.uint8).reshape(flips[rows].shape)
            if return_confidence:
                decibels[rows] = self._decibels(batch, size, num_rounds)
        flips = flips if bit_packed_predictions else unpack(flips, self.num_observables)
        return (flips, decibels) if return_confidence else flips

    def _decibels(self, stream: Stream, num_shots: int, num_rounds: int) -> NDArray[np.float64]:
        return confidence.decibels(self._schedule, stream, num_shots, num_rounds, self._unseen_odds)

    @functools.cached_property
    def _unseen_odds(self) -> float:
        has_any = tables.are_unseen(self._schedule.table).any()  # Quick, unlike reading the model.
        return confidence.unseen_odds(self._arguments[0]) if has_any else 0

    def _checked_round(
        self, values: ArrayLike, size: int, bit_packed: bool, *, is_last: bool
    ) -> Bytes:
        name = "last_round" if is_last else "detection_events"
        try:
            if bit_packed:
                return checked_packed(values, name=name, ndim=1, num_detectors=size)
            return pack(checked_bits(values, name=name, ndim=1, width=size))
        except ValueError as error:
            advice = "call finish() again" if is_last else "push it again"
            if self._schedule.ending and not is_last:
                advice += ", or pass it to finish() if it is the read-out"
            raise ValueError(
                f"{error} Round {self._stream.num_pushed} has {size} detectors "
                f"(see `round_sizes`); {advice}."
            ) from None
