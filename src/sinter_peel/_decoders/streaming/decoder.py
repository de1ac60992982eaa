"""Decodes round by round, through a window that slides over the experiment."""

import collections
import dataclasses
import threading
from collections.abc import Sequence
from typing import Any

import numpy as np
import stim
from numpy.typing import ArrayLike

from sinter_peel._base import parameters
from sinter_peel._base.bits import Bytes, checked_bits, checked_shots, pack, unpack
from sinter_peel._decoders import stored
from sinter_peel._decoders.streaming.rounds import checked_rounds
from sinter_peel._decoders.streaming.rows import Rows
from sinter_peel._decoders.streaming.schedule import Schedule
from sinter_peel._decoders.streaming.stream import Stream
from sinter_peel._decoders.streaming.window import Window
from sinter_peel._engine.recipes import recipe_for
from sinter_peel._model import tables
from sinter_peel._model.text import PicklableModel

_OWN_ATTRIBUTES = frozenset(
    [
        "_window",
        "_commit",
        "_num_detectors",
        "_num_observables",
        "_schedule",
        "_num_rounds",
        "_arguments",
        "_stream",
        "_lock",
        "_joins_times",
    ]
)


@stored.public
class StreamingDecoder:
    """A decoder that takes one round at a time, in memory that does not grow with the rounds.

    Once `window` rounds are waiting, it decodes them with the last left open to the future,
    commits the faults that begin in the oldest `commit`, and applies those to later detectors.
    `window=2, commit=1` is two-shot decoding, which costs good codes much of their accuracy.

    It holds one stream. `decode` and `decode_batch` leave that stream alone, and threads may call
    them at once. A pickle or copy carries the stream's state with it.

    Args:
        dem: The whole experiment's model. Long repeat blocks are not unrolled.
        window: The number of rounds decoded together. With neither this nor `commit` given, both
            follow the model's distance, and are at least 7 and 3. A `commit` below 7 gets a
            window of 7, and a larger one gets as many further rounds as the model needs.
        commit: The number of rounds by which the window moves, at most `window`. A given
            `window` gets a commit of 3, or of 1 if it has three rounds or fewer.
        preset: One of `DemDecoder`'s presets.
        effort: As for `DemDecoder`, in each window. It does not change the windows' sizes.
        detector_rounds: Shape (num_detectors,): each detector's round. Rounds arrive in
            ascending order of these numbers. By default they are found from a time coordinate,
            a repeat block or the faults.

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

    _joins_times = True  # A stream from an older pickle goes on in the rounds that it began with.

    def __init__(
        self,
        dem: stim.DetectorErrorModel,
        window: int | None = None,
        commit: int | None = None,
        *,
        preset: str = "fast",
        effort: float = 1.0,
        detector_rounds: ArrayLike | None = None,
    ) -> None:
        tables.check_dem(dem)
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
        self._num_detectors: int = dem.num_detectors
        self._num_observables: int = dem.num_observables
        given = None
        if detector_rounds is not None:
            given = checked_rounds(detector_rounds, self._num_detectors)
        self._schedule = Schedule(dem, window, commit, recipe, given, joins_times=self._joins_times)
        self._window, self._commit = self._schedule.window, self._schedule.commit
        self._num_rounds = len(self._schedule.round_sizes)
        self._arguments = (dem.copy(), preset, recipe.effort, given)
        self._stream = Stream()
        self._lock = threading.Lock()

    def __getstate__(self) -> dict[str, Any]:
        dem, preset, effort, given = self._arguments
        options = {"window": self._window, "commit": self._commit, "detector_rounds": given}
        with self._lock:
            stream = dataclasses.astuple(self._stream)
        return stored.versioned(
            arguments={"dem": PicklableModel(dem), "preset": preset, "effort": effort, **options},
            stream=stream,
            joins_times=self._joins_times,
            attributes=stored.added_attributes(self, _OWN_ATTRIBUTES),
        )

    def __setstate__(self, state: Any) -> None:
        if stored.version_of(state) == 1:
            names = ("dem", "preset", "detector_rounds", "window", "commit")
            arguments = dict(zip(names, state[:-1], strict=True))
            state = {"arguments": arguments, "stream": state[-1], "attributes": {}}
        self._joins_times = state.get("joins_times", False)
        StreamingDecoder.__init__(self, **state["arguments"])
        self._stream = Stream(*state["stream"])
        vars(self).update(state["attributes"])

    @property
    def num_detectors(self) -> int:
        return self._num_detectors

    @property
    def num_observables(self) -> int:
        return self._num_observables

    @property
    def window(self) -> int:
        """The number of rounds decoded together, as given or as chosen."""
        return self._window

    @property
    def commit(self) -> int:
        """The number of rounds by which the window moves, as given or as chosen."""
        return self._commit

    @property
    def round_sizes(self) -> Sequence[int]:
        """The number of detectors in each round. Its length is the number of pushes in a shot."""
        return self._schedule.round_sizes

    @property
    def stats(self) -> dict[str, int]:
        """The windows decoded so far, each counted once, under the stage that finished it.

        "unsolved" counts those for which no set of faults was found. They got a best guess.
        """
        total: collections.Counter[str] = collections.Counter()
        for engine in self._schedule.engines:
            total.update(engine.stats)
        return dict(total)

    def push(self, detection_events: ArrayLike) -> None:
        """Takes the next round, and decodes a window if that fills one.

        After a refusal the stream is as it was before the call.

        Args:
            detection_events: Shape (round_sizes[r],) for round r, in ascending order of
                detector index; bools, or numbers 0 and 1.
        """
        with self._lock:
            stream = self._stream
            num_pushed = stream.num_pushed
            if num_pushed == self._num_rounds:
                raise ValueError(
                    f"Too many rounds: the model has {self._num_rounds}, and all were pushed. "
                    "Call finish() to get the observables and begin the next shot."
                )
            size = self._schedule.round_sizes.at(num_pushed)
            events = _round_as_integer(detection_events, num_pushed, size) << stream.num_waiting
            index, rounds_over = divmod(num_pushed + 1 - self._window, self._commit)
            windows: tuple[Window, ...] = ()
            if index >= 0 and rounds_over == 0 and num_pushed + 1 < self._num_rounds:
                windows = (self._schedule.windows.at(index),)
            stream.advance(1, size, stream.events ^ events, windows)

    def finish(self) -> Bytes:
        """Decodes the last window, and makes ready for the next shot.

        Returns:
            The predicted observable flips: shape (num_observables,), uint8.
        """
        with self._lock:
            num_pushed = self._stream.num_pushed
            if num_pushed < self._num_rounds:
                raise ValueError(
                    f"Too early to finish: {num_pushed} of the model's {self._num_rounds} rounds "
                    f"were pushed. Push the other {self._num_rounds - num_pushed}, or call "
                    "reset() to abandon this shot."
                )
            last = Stream(flips=self._stream.flips)  # Ctrl-C must not leave a stream half finished.
            last.advance(0, 0, self._stream.events, (self._schedule.windows[-1],))
            self._stream = Stream()
        expected = self._schedule.expected_flips
        flips = last.flips ^ int.from_bytes(expected.tobytes(), "little")
        packed = np.frombuffer(flips.to_bytes(len(expected), "little"), np.uint8)
        return unpack(packed, self._num_observables)

    def reset(self) -> None:
        """Abandons the rounds pushed so far. The next push is round 0."""
        with self._lock:
            self._stream = Stream()

    def decode(self, detection_events: ArrayLike) -> Bytes:
        """Predicts the observable flips of one whole shot, just as `push` and `finish` would.

        Args:
            detection_events: Shape (num_detectors,); bools, or numbers 0 and 1.

        Returns:
            Shape (num_observables,), uint8.
        """
        name, width = "detection_events", self._num_detectors
        shot = checked_bits(detection_events, name=name, ndim=1, width=width)
        flips: Bytes = self.decode_batch(shot[np.newaxis])[0]
        return flips

    def decode_batch(
        self, shots: ArrayLike, bit_packed_shots: bool = False, bit_packed_predictions: bool = False
    ) -> Bytes:
        """Predicts the observable flips of whole shots, just as `push` and `finish` would.

        Packed rows are uint8, with bit k in bit k % 8 of byte k // 8, as stim packs them.

        Args:
            shots: Shape (shots, num_detectors), or (shots, ceil(num_detectors / 8)) if packed.
            bit_packed_shots: Whether `shots` is packed. Padding bits are ignored.
            bit_packed_predictions: Whether to pack the result.

        Returns:
            Shape (shots, num_observables), or (shots, ceil(num_observables / 8)) if packed; uint8.
        """
        shots = checked_shots(shots, num_detectors=self._num_detectors, bit_packed=bit_packed_shots)
        schedule = self._schedule
        stream = Stream(flips=np.tile(schedule.expected_flips, (len(shots), 1)))
        if len(shots):
            if schedule.order is not None:
                shots = pack(unpack(shots, self._num_detectors)[:, schedule.order])
            events = Rows(shots, 0, shots[:, :0])
            stream.advance(self._num_rounds, self._num_detectors, events, schedule.windows)
        flips: Bytes = stream.flips
        return flips if bit_packed_predictions else unpack(flips, self._num_observables)


def _round_as_integer(values: ArrayLike, index: int, size: int) -> int:
    if not (type(values) is np.ndarray and values.dtype == np.bool_ and values.shape == (size,)):
        try:
            values = checked_bits(values, name="detection_events", ndim=1, width=size)
        except ValueError as error:
            raise ValueError(
                f"{error} Round {index} has {size} detectors (see `round_sizes`); push it again."
            ) from None
    return int.from_bytes(np.packbits(values, bitorder="little").tobytes(), "little")


stored.keep_old_name("sinter_peel._streaming._decoder", {"StreamingDecoder": StreamingDecoder})
