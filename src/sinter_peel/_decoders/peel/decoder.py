"""Finds corrections for a check matrix, with ldpc's conventions."""

import difflib
import functools
import inspect
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sinter_peel._base.bits import Bytes
from sinter_peel._base.parameters import whole_number
from sinter_peel._core import STAGES, copy_priors
from sinter_peel._decoders.peel import inputs, notices
from sinter_peel._decoders.peel import state as pickled
from sinter_peel._decoders.peel.attributes import LdpcAttributes
from sinter_peel._decoders.peel.inputs import Priors
from sinter_peel._decoders.peel.lazy import LazyEngine
from sinter_peel._decoders.peel.options import UNSAID_METHOD, checked_options, from_lsd
from sinter_peel._decoders.peel.reference import RealLdpc, Settings
from sinter_peel._decoders.recipes import Last, Recipe, label, recipe_for
from sinter_peel._model.matrices import numeric_array
from sinter_peel._stored import added_attributes, public

_PEEL, _BP, _OSD, _UNSOLVED = map(STAGES.index, ["peel", "bp", "osd", "unsolved"])

# From here on a circuit's matrix compiles in less time than ldpc takes to build, and in far more
# than a shot takes. Other matrices wait for their first shot.
_MIN_BITS_COMPILED_AT_ONCE, _MIN_BITS_PER_CHECK = 4096, 9

_REBUILT = frozenset({"_engine", "_ldpc", "_num_bits", "_told"})

_UNSAID: Any = object()  # None is a value of its own to ldpc.


@public
class PeelDecoder(LdpcAttributes):
    """A stand-in for ldpc's `BpOsdDecoder`, `BpLsdDecoder`, `BpDecoder` and `bposd_decoder`.

    It can be pickled, copied and subclassed. Threads may share it for decoding.

    Args:
        pcm: A binary matrix of shape (checks, bits): dense, sparse or nested lists. Or a
            `stim.DetectorErrorModel`, whose columns are the errors of `pcm.flattened()`.
        error_rate: One probability for all columns.
        error_channel: One probability for each column. Overrides `error_rate`.
        channel_probs: ldpc's older name for `error_channel`, which it overrides.
        preset: "fast", "correlated" (the same decoder, at 4 times the effort) or "paper".
        fallback: What gets the shots that the early stages leave: "relay" for the preset's own
            stages, or "ldpc" for the real `ldpc.BpOsdDecoder`.
        input_vector_type: With "received_vector" or "auto", a vector with an entry for each column
            is a received word, and comes back corrected.
        parity_check_matrix: ldpc's older name for `pcm`.

    The other arguments are ldpc's, with its defaults and spellings. They tune `fallback="ldpc"`
    and the BP behind `log_prob_ratios`. The preset's stages have settings of their own, and heed
    only `osd_method="off"`. LSD's method and order stand for OSD's. A `UserWarning` tells a script
    that asks for BP alone or order 0, or varies options that make no difference.

    Example:
        >>> import numpy as np
        >>> decoder = PeelDecoder([[1, 1, 0], [0, 1, 1]], error_rate=0.1)
        >>> decoder.decode(np.array([1, 1], dtype=np.uint8))
        array([0, 1, 0], dtype=uint8)
        >>> decoder.update_channel_probs([0.4, 0.001, 0.4])
        >>> decoder.decode_batch([[1, 1], [0, 1]])
        array([[1, 0, 1],
               [0, 0, 1]])
    """

    def __init__(
        self,
        pcm: Any = None,
        error_rate: float | None = None,
        *,
        error_channel: ArrayLike | None = None,
        channel_probs: ArrayLike | None = None,
        preset: str = "fast",
        fallback: str = "relay",
        max_iter: int = 0,
        bp_method: str | int = "product_sum",
        ms_scaling_factor: float = 1.0,
        schedule: str | int = "parallel",
        omp_thread_count: int = 1,
        random_schedule_seed: int = 0,
        serial_schedule_order: ArrayLike | None = None,
        random_serial_schedule: bool = False,
        osd_method: str | int = UNSAID_METHOD,
        osd_order: int = 0,
        input_vector_type: str = "syndrome",
        lsd_method: str | int | None = None,
        lsd_order: int | None = None,
        bits_per_step: int | None = None,
        always_run_lsd: bool = False,
        parity_check_matrix: Any = None,
        **unknown: object,
    ) -> None:
        _refuse_keywords(unknown)
        if (pcm is None) == (parity_check_matrix is None):
            raise ValueError("Pass exactly one check matrix, as the first argument or as `pcm`.")
        if fallback not in ("relay", "ldpc"):
            raise ValueError(f"`fallback` is {fallback!r}, but must be 'relay' or 'ldpc'.")
        self._preset, self._uses_ldpc = preset, fallback == "ldpc"

        self._table, own = inputs.read_model(parity_check_matrix if pcm is None else pcm)
        num_bits = self._table.num_errors
        self._priors = inputs.chosen_priors(num_bits, error_rate, error_channel, channel_probs, own)
        is_lsd = bool(always_run_lsd) or any(
            value is not None for value in (lsd_method, lsd_order, bits_per_step)
        )
        if is_lsd:
            method = lsd_method if osd_method is UNSAID_METHOD else osd_method
            osd_method, osd_order = from_lsd(method, osd_order or lsd_order, bits_per_step)
        self._options = options = checked_options(
            num_bits,
            max_iter=max_iter,
            bp_method=bp_method,
            ms_scaling_factor=ms_scaling_factor,
            schedule=schedule,
            omp_thread_count=omp_thread_count,
            random_schedule_seed=random_schedule_seed,
            serial_schedule_order=serial_schedule_order,
            random_serial_schedule=random_serial_schedule,
            osd_method=osd_method,
            osd_order=osd_order,
            input_vector_type=input_vector_type,
        )
        self._check_affordable(options)
        self._last = ((_PEEL, b"", bytes(num_bits)), options, self._priors, b"")
        self._prepare()

        notice = None
        if osd_method is not UNSAID_METHOD or not options.has_default_bp(num_bits):
            notice = notices.about_request(options, uses_ldpc=self._uses_ldpc)
        if not self._uses_ldpc:
            size = (self.check_count, num_bits, preset)
            notice = notices.about_series(size, options) or notice
        elif is_lsd:
            notice = notice or notices.NO_LSD
        notices.tell(notice)

    def _prepare(self) -> None:
        table = self._table
        self._num_bits, self._told = table.num_errors, set()
        self._ldpc = RealLdpc(table, Settings(self._options, self._priors))
        recipe = _for_matrix(recipe_for(self._preset), self._uses_ldpc)
        self._engine = LazyEngine(table, recipe, self._ldpc if self._uses_ldpc else None)
        is_circuits = self._num_bits >= _MIN_BITS_PER_CHECK * self.check_count
        if is_circuits and self._num_bits >= _MIN_BITS_COMPILED_AT_ONCE:
            self._engine.ready(self._priors)

    def __repr__(self) -> str:
        return label(self, self._preset, fallback="ldpc" if self._uses_ldpc else "relay")

    def __getstate__(self) -> dict[str, Any]:
        return pickled.from_attributes(added_attributes(self, _REBUILT))

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(pickled.to_attributes(state))
        self._prepare()

    def decode(
        self, syndrome: ArrayLike | None = None, *, input_vector: ArrayLike | None = None
    ) -> NDArray[Any]:
        """Finds a likely correction.

        Args:
            syndrome: Shape (check_count,); bools, or numbers 0 and 1.
            input_vector: `ldpc.BpDecoder`'s name for it.

        Returns:
            A new array of shape (bit_count,), with the dtype of `syndrome`. If no correction
            exists it is a best guess, `converge` is false and `stats` counts an unsolved shot.
        """
        if input_vector is not None:
            if syndrome is not None:
                raise ValueError("Pass either `syndrome` or `input_vector`, but not both.")
            syndrome = input_vector
        options, priors, result = self._options, self._priors, None
        if options.input_vector_type == "syndrome" or not self._takes_words_of(self.check_count):
            result = self._engine.correct_one(syndrome, priors)
        if result is None:
            if syndrome is None:
                raise ValueError(f"`decode` needs a syndrome of length {self.check_count}.")
            return self._decode_array(syndrome, "syndrome", ndim=1).reshape(self._num_bits)
        if result[0] >= _OSD and self._withholds_osd(result[0]):
            stage, shot, _, correction = result
            stage, correction[:] = self._bp_guess(stage, shot)
            result = stage, shot, correction.astype(np.uint8).tobytes(), correction
        self._last = (result, options, priors, b"")
        return result[3]

    def decode_batch(self, syndromes: ArrayLike, *, num_threads: int = 1) -> NDArray[Any]:
        """Gives what `decode` gives for each row, faster. The last row becomes the last shot.

        Args:
            syndromes: Shape (shots, check_count); bools, or numbers 0 and 1.
            num_threads: The most threads to use. The answers do not depend on it.

        Returns:
            Shape (shots, bit_count), with the dtype of `syndromes`.
        """
        num_threads = whole_number("num_threads", num_threads, minimum=1)
        return self._decode_array(syndromes, "syndromes", ndim=2, num_threads=num_threads)

    def _decode_array(
        self, values: ArrayLike, name: str, ndim: int, num_threads: int = 1
    ) -> NDArray[Any]:
        array = numeric_array(values, name)
        dtype, words = array.dtype, None
        if array.ndim == ndim and self._takes_words_of(array.shape[-1]):
            words, array = inputs.received_words(array, self._ldpc.checks)
            ndim = 2
        shots = inputs.packed_syndromes(array, name, ndim, self.check_count, num_threads)
        settings = self._ldpc.settings = Settings(self._options, self._priors)
        engine = self._engine.ready(settings.priors)
        answers, stages = engine.correct(shots, dtype=dtype, num_threads=num_threads)
        for row in np.flatnonzero(stages >= _OSD):
            if self._withholds_osd(stages[row]):
                stages[row], answers[row] = self._bp_guess(stages[row], shots[row].tobytes())
        if len(shots):
            bits = answers[-1].astype(np.uint8).tobytes()
            word = b"" if words is None else words[-1].tobytes()
            self._last = ((int(stages[-1]), shots[-1].tobytes(), bits), *settings, word)
        return answers if words is None else (answers != words).astype(dtype)

    def _takes_words_of(self, length: int) -> bool:
        """`BpOsdDecoder` takes a syndrome whatever the option says, so a length decides first."""
        kind = self._options.input_vector_type
        if kind == "syndrome" or length != self._num_bits:
            return False
        return kind == "received_vector" or length != self.check_count

    def _withholds_osd(self, stage: int) -> bool:
        return stage in (_OSD, _UNSOLVED) and self._options.osd_method == "OSD_OFF"

    def _bp_guess(self, stage: int, shot: bytes) -> tuple[int, Bytes]:
        """The stage and answer of a shot that is to go without the engine's OSD."""
        settings = Settings(self._options, self._priors)
        if stage == _OSD:
            stage = _BP if self._ldpc.read("converge", shot, settings, osd=False) else _UNSOLVED
            self._engine.ready(settings.priors).recount(_OSD, stage)
        return stage, self._ldpc.read("answer", shot, settings, osd=False)

    def update_channel_probs(
        self, value: ArrayLike | None = _UNSAID, *, channel: ArrayLike | None = _UNSAID
    ) -> None:
        """Decodes from now on as a new decoder with this `error_channel` would, without a rebuild.

        Args:
            value: Shape (bit_count,). If it is None or is refused, nothing changes.
            channel: Another name for it.
        """
        if value is _UNSAID:
            value, channel = channel, value
        if value is _UNSAID or channel is not _UNSAID:
            raise TypeError("Pass the probabilities once, as the first argument or as `value`.")
        if value is not None:
            priors = copy_priors(value, self._num_bits)
            self._priors = priors or inputs.channel(value, "error_channel", self._num_bits)

    @property
    def check_count(self) -> int:
        return self._table.num_detectors

    @property
    def bit_count(self) -> int:
        return self._num_bits

    @property
    def stats(self) -> dict[str, int]:
        """The shots decoded so far, each counted once, under the stage that finished it.

        "unsolved" counts those for which no correction was found. They got a best guess.
        """
        return self._engine.ready(self._priors).stats

    @property
    def channel_probs(self) -> Priors:
        """A copy of the probabilities: shape (bit_count,), float64."""
        return np.frombuffer(self._priors).copy()

    @property
    def error_channel(self) -> Priors:
        """As `channel_probs`. Setting it is `update_channel_probs`."""
        return self.channel_probs

    @error_channel.setter
    def error_channel(self, channel: ArrayLike | None) -> None:
        if channel is not None:
            self.update_channel_probs(channel)

    @property
    def error_rate(self) -> Priors:
        """As `channel_probs`. Setting it gives every column one probability."""
        return self.channel_probs

    @error_rate.setter
    def error_rate(self, rate: float | None) -> None:
        if rate is not None:
            self._priors = inputs.uniform_channel(rate, self._num_bits)


@functools.cache
def _for_matrix(recipe: Recipe, uses_ldpc: bool) -> Recipe:
    return replace(recipe, is_matrix=True, last=Last.CALLER if uses_ldpc else recipe.last)


def _refuse_keywords(unknown: dict[str, object]) -> None:
    for keyword in unknown:
        known = [*inspect.signature(PeelDecoder).parameters][:-1]
        close = difflib.get_close_matches(keyword, known, n=1, cutoff=0.75)
        advice = f"Did you mean '{close[0]}'?" if close else f"It takes {', '.join(known)}."
        raise ValueError(f"Unknown parameter '{keyword}' passed to PeelDecoder. {advice}")
