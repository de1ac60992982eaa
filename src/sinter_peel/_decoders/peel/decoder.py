"""Finds corrections for a check matrix, with ldpc's conventions."""

import difflib
import inspect
from dataclasses import replace
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sinter_peel._base.bits import Bytes
from sinter_peel._base.parameters import whole_number
from sinter_peel._core import STAGES
from sinter_peel._decoders import stored
from sinter_peel._decoders.peel import inputs
from sinter_peel._decoders.peel import state as pickled
from sinter_peel._decoders.peel.inputs import Priors
from sinter_peel._decoders.peel.options import Options, checked_options
from sinter_peel._decoders.peel.reference import (
    MAX_EXHAUSTIVE_ORDER,
    RealLdpc,
    Settings,
    prior_log_odds,
)
from sinter_peel._engine.engine import Engine
from sinter_peel._engine.recipes import Last, recipe_for

_PEEL, _CLUSTERS, _BP, _OSD, _UNSOLVED, _DEFERRED = map(
    STAGES.index, ["peel", "clusters", "bp", "osd", "unsolved", "deferred"]
)
_UNDECIDED = 1e-9  # Log-odds that have a sign and no confidence.

Value = TypeVar("Value")


class _Option(Generic[Value]):
    """One of ldpc's tuning options, as a writable attribute."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, decoder: "PeelDecoder | None", owner: type | None = None) -> Value:
        value: Value = self if decoder is None else getattr(decoder._settings.options, self._name)  # type: ignore[assignment]
        return value

    def __set__(self, decoder: "PeelDecoder", value: object) -> None:
        decoder._set_option(self._name, value)


@stored.public
class PeelDecoder:
    """A stand-in for `ldpc.BpOsdDecoder` and the older `ldpc.bposd_decoder`.

    It can be pickled, copied and subclassed. Threads may share it for decoding.

    Args:
        pcm: A binary matrix of shape (checks, bits): dense, sparse or nested lists. Or a
            `stim.DetectorErrorModel`, whose columns are the errors of `pcm.flattened()`.
        error_rate: One probability for all columns.
        error_channel: One probability for each column. Overrides `error_rate`.
        channel_probs: ldpc's older name for `error_channel`, which it overrides.
        preset: "fast", "correlated" (more accurate, from both bases' checks) or "paper".
        fallback: What gets the shots that the early stages leave: "relay" for the preset's own
            stages, or "ldpc" for the real `ldpc.BpOsdDecoder`.
        parity_check_matrix: ldpc's older name for `pcm`.

    The other arguments are ldpc's, with its defaults and spellings. They tune `fallback="ldpc"`
    and the BP behind `log_prob_ratios`. The preset's stages have settings of their own, and heed
    only `osd_method="off"`. As in ldpc, `omp_thread_count` and `input_vector_type` do nothing.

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

    max_iter = _Option[int]()
    bp_method = _Option[str]()
    ms_scaling_factor = _Option[float]()
    schedule = _Option[str]()
    omp_thread_count = _Option[int]()
    random_schedule_seed = _Option[int]()
    random_serial_schedule = _Option[bool]()
    osd_method = _Option[str]()
    osd_order = _Option[int]()
    input_vector_type = _Option[str]()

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
        osd_method: str | int = "osd_0",
        osd_order: int = 0,
        input_vector_type: str = "syndrome",
        parity_check_matrix: Any = None,
        **unknown: object,
    ) -> None:
        _refuse_keywords(unknown)
        if (pcm is None) == (parity_check_matrix is None):
            raise ValueError("Pass exactly one check matrix, as the first argument or as `pcm`.")
        if fallback not in ("relay", "ldpc"):
            raise ValueError(f"`fallback` is {fallback!r}, but must be 'relay' or 'ldpc'.")
        self._preset, self._uses_ldpc = preset, fallback == "ldpc"

        self._checks, self._observables, own_priors = inputs.read_model(
            parity_check_matrix if pcm is None else pcm
        )
        num_bits = self.bit_count
        priors = inputs.chosen_priors(
            num_bits, error_rate, error_channel, channel_probs, own_priors
        )
        options = checked_options(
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
        self._settings = Settings(options, priors)
        # The last shot: its stage, packed syndrome and correction, and the settings it met.
        self._last = (_PEEL, b"", bytes(num_bits), self._settings)
        self._compile()

    def _compile(self) -> None:
        self._ldpc = RealLdpc(self._checks, self._settings)
        recipe = replace(recipe_for(self._preset), is_matrix=True)
        if self._uses_ldpc:
            recipe = replace(recipe, last=Last.CALLER)
        table = inputs.fault_table(self._checks, self._observables, self._settings.priors)
        fallback = self._ldpc if self._uses_ldpc else None
        self._engine = Engine(table, recipe, callers_fallback=fallback)

    def __getstate__(self) -> dict[str, Any]:
        return pickled.from_attributes(
            stored.added_attributes(self, frozenset({"_engine", "_ldpc"}))
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(pickled.to_attributes(state))
        self._compile()

    def decode(self, syndrome: ArrayLike) -> NDArray[Any]:
        """Finds a likely correction.

        Args:
            syndrome: Shape (check_count,); bools, or numbers 0 and 1.

        Returns:
            A new array of shape (bit_count,), with the dtype of `syndrome`. If no correction
            exists it is a best guess, `converge` is false and `stats` counts an unsolved shot.
        """
        result = self._engine.correct_one(syndrome)
        if result is None:
            return self._decode_array(syndrome, "syndrome", ndim=1).reshape(self.bit_count)
        stage, shot, bits, correction = result
        if stage >= _OSD and self._withholds_osd(stage):
            stage, guess = self._bp_guess(stage, shot)
            correction[:], bits = guess, guess.tobytes()
        self._last = (stage, shot, bits, self._settings)
        return correction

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
        array = inputs.numeric_array(values, name)
        shots = inputs.packed_syndromes(array, name, ndim, self.check_count, num_threads)
        settings = self._settings
        answers, stages = self._engine.correct(shots, dtype=array.dtype, num_threads=num_threads)
        for row in np.flatnonzero(stages >= _OSD):
            if self._withholds_osd(stages[row]):
                stages[row], answers[row] = self._bp_guess(stages[row], shots[row].tobytes())
        if len(shots):
            bits = answers[-1].astype(np.uint8).tobytes()
            self._last = (int(stages[-1]), shots[-1].tobytes(), bits, settings)
        return answers

    def _withholds_osd(self, stage: int) -> bool:
        return stage in (_OSD, _UNSOLVED) and self._settings.options.osd_method == "OSD_OFF"

    def _bp_guess(self, stage: int, shot: bytes) -> tuple[int, Bytes]:
        """The stage and answer of a shot that is to go without the engine's OSD."""
        if stage == _OSD:
            solved = self._ldpc.read("converge", shot, self._settings, osd=False)
            stage = _BP if solved else _UNSOLVED
            self._engine.recount(_OSD, stage)
        return stage, self._ldpc.read("answer", shot, self._settings, osd=False)

    def update_channel_probs(self, channel: ArrayLike) -> None:
        """Decodes from now on as a new decoder with this `error_channel` would, without a rebuild.

        Args:
            channel: Shape (bit_count,). If it is refused, nothing changes.
        """
        self._set_priors(inputs.channel(channel, "error_channel", self.bit_count))

    def _set_priors(self, priors: Priors) -> None:
        self._engine.set_probabilities(priors)
        self._settings = self._ldpc.settings = Settings(self._settings.options, priors)

    def _set_option(self, name: str, value: object) -> None:
        options = self._settings.options.after_setting(name, value, self.bit_count)
        self._check_affordable(options)
        self._settings = self._ldpc.settings = Settings(options, self._settings.priors)

    def _check_affordable(self, options: Options) -> None:
        order = options.osd_order
        if self._uses_ldpc and options.osd_method == "OSD_E" and order > MAX_EXHAUSTIVE_ORDER:
            raise ValueError(
                f"`osd_order` is {order}, so ldpc's OSD_E would try 2^{order} candidates a shot. "
                f"Keep it at most {MAX_EXHAUSTIVE_ORDER}, or choose osd_method='osd_cs'."
            )

    @property
    def check_count(self) -> int:
        return int(self._checks.shape[0])

    @property
    def bit_count(self) -> int:
        return int(self._checks.shape[1])

    @property
    def stats(self) -> dict[str, int]:
        """The shots decoded so far, each counted once, under the stage that finished it.

        "unsolved" counts those for which no correction was found. They got a best guess.
        """
        return self._engine.stats

    @property
    def channel_probs(self) -> Priors:
        """A copy of the probabilities: shape (bit_count,), float64."""
        return self._settings.priors.copy()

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
            self._set_priors(inputs.uniform_channel(rate, self.bit_count))

    @property
    def serial_schedule_order(self) -> NDArray[np.int64]:
        """The order of the columns in ldpc's serial schedule: shape (bit_count,), int64."""
        order = self._settings.options.serial_schedule_order
        return np.array(order or range(self.bit_count), dtype=np.int64)

    @serial_schedule_order.setter
    def serial_schedule_order(self, order: ArrayLike | None) -> None:
        self._set_option("serial_schedule_order", order)

    @property
    def osdw_decoding(self) -> NDArray[np.int64]:
        """The last shot's correction: shape (bit_count,), int64."""
        return np.frombuffer(self._last[2], dtype=np.uint8).astype(np.int64)

    @property
    def decoding(self) -> NDArray[np.int64]:
        """As `osdw_decoding`."""
        return self.osdw_decoding

    @property
    def osd0_decoding(self) -> NDArray[np.int64]:
        """As `osdw_decoding`, but ldpc's answer of order 0 if ldpc decoded the last shot."""
        return np.asarray(self._ask_ldpc("osd0_decoding")) if self._ldpc_ran else self.osdw_decoding

    @property
    def bp_decoding(self) -> NDArray[np.int64]:
        """As `osdw_decoding` if `converge`, and otherwise the guess of ldpc's BP."""
        return self.osdw_decoding if self.converge else np.asarray(self._ask_ldpc("bp_decoding"))

    @property
    def converge(self) -> bool:
        """Whether the last shot was solved without OSD."""
        if self._ldpc_ran and self._last[0] != _UNSOLVED:
            return bool(self._ask_ldpc("converge"))
        return self._last[0] not in (_OSD, _UNSOLVED)

    @property
    def iter(self) -> int:
        """0 if the last shot needed no BP, and otherwise the iterations that ldpc's BP takes."""
        stage, shot, _, _ = self._last
        return int(self._ask_ldpc("iter")) if stage > _CLUSTERS and any(shot) else 0

    @property
    def log_prob_ratios(self) -> NDArray[np.float64]:
        """Log-odds against each bit, from ldpc's BP on the last shot: shape (bit_count,), float64.

        They are finite, and negative just where `bp_decoding` is 1. Reading them runs that BP.
        """
        _, shot, _, settings = self._last
        if any(shot):
            ratios = self._ldpc.marginals(shot, settings, osd=self._ldpc_ran)
        else:
            ratios = prior_log_odds(settings.priors)
        signs = 1 - 2 * self.bp_decoding
        return np.where(ratios * signs > 0, ratios, signs * _UNDECIDED)

    @property
    def _ldpc_ran(self) -> bool:
        return self._uses_ldpc and self._last[0] in (_DEFERRED, _UNSOLVED) and any(self._last[1])

    def _ask_ldpc(self, attribute: str) -> Any:
        _, shot, _, settings = self._last
        return self._ldpc.read(attribute, shot, settings, osd=self._ldpc_ran)


def _refuse_keywords(unknown: dict[str, object]) -> None:
    for keyword in unknown:
        known = [*inspect.signature(PeelDecoder).parameters][:-1]
        close = difflib.get_close_matches(keyword, known, n=1, cutoff=0.75)
        advice = f"Did you mean '{close[0]}'?" if close else f"It takes {', '.join(known)}."
        raise ValueError(f"Unknown parameter '{keyword}' passed to PeelDecoder. {advice}")


stored.keep_old_name("sinter_peel._peel_decoder.decoder", {"PeelDecoder": PeelDecoder})
