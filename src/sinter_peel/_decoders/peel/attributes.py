"""The attributes of ldpc's decoders: their options, and what they say of the last shot."""

from collections.abc import Sequence
from typing import Any, Generic, NoReturn, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sinter_peel._core import STAGES
from sinter_peel._decoders.peel import notices
from sinter_peel._decoders.peel.options import Options
from sinter_peel._decoders.peel.reference import (
    MAX_EXHAUSTIVE_ORDER,
    RealLdpc,
    Settings,
    prior_log_odds,
)

_CLUSTERS, _OSD, _UNSOLVED, _DEFERRED = map(
    STAGES.index, ["clusters", "osd", "unsolved", "deferred"]
)
_UNDECIDED = 1e-9  # Log-odds that have a sign and no confidence.
_LSD_NAMES = {"OSD_0": "lSD_0", "OSD_E": "LSD_E", "OSD_CS": "LSD_CS", "OSD_OFF": "LSD_OFF"}  # Sic.

Value = TypeVar("Value")


class _Option(Generic[Value]):
    """One of ldpc's tuning options, as a writable attribute."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name.replace("lsd", "osd")

    def __get__(self, decoder: "LdpcAttributes | None", owner: type | None = None) -> Value:
        value: Value = self if decoder is None else getattr(decoder._options, self._name)  # type: ignore[assignment]
        return value

    def __set__(self, decoder: "LdpcAttributes", value: object) -> None:
        decoder._set_option(self._name, value)


class LdpcAttributes:
    """The base of `PeelDecoder`, which fills in these fields."""

    _num_bits: int
    _options: Options
    _uses_ldpc: bool
    _ldpc: RealLdpc
    _told: set[str]  # The attributes whose meaning the script has been told.
    # The last shot's stage, packed syndrome and correction; the options and priors that it met;
    # and the received word that it came as, if any.
    _last: tuple[Sequence[Any], Options, bytes, bytes]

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
    lsd_order = _Option[int]()

    @property
    def lsd_method(self) -> str:
        """`osd_method`, as `ldpc.BpLsdDecoder` spells it."""
        return _LSD_NAMES[self._options.osd_method]

    @lsd_method.setter
    def lsd_method(self, method: str | int) -> None:
        self._set_option("osd_method", method)

    @property
    def serial_schedule_order(self) -> NDArray[np.int64]:
        """The order of the columns in ldpc's serial schedule: shape (bit_count,), int64."""
        order = self._options.serial_schedule_order
        return np.array(order or range(self._num_bits), dtype=np.int64)

    @serial_schedule_order.setter
    def serial_schedule_order(self, order: ArrayLike | None) -> None:
        self._set_option("serial_schedule_order", order)

    def _set_option(self, name: str, value: object) -> None:
        options = self._options.after_setting(name, value, self._num_bits)
        self._check_affordable(options)
        notice = None if self._uses_ldpc else notices.about_change(self._options, options)
        if name == "osd_method" and options.osd_method == "OSD_OFF":
            notice = notices.BP_ALONE
        notices.tell(notice, depth=2)
        self._options = options

    def _check_affordable(self, options: Options) -> None:
        order = options.osd_order
        if self._uses_ldpc and options.osd_method == "OSD_E" and order > MAX_EXHAUSTIVE_ORDER:
            raise ValueError(
                f"`osd_order` is {order}, so ldpc's OSD_E would try 2^{order} candidates a shot. "
                f"Keep it at most {MAX_EXHAUSTIVE_ORDER}, or choose osd_method='osd_cs'."
            )

    @property
    def osdw_decoding(self) -> NDArray[np.int64]:
        """The last shot's correction: shape (bit_count,), int64."""
        return np.frombuffer(self._last[0][2], dtype=np.uint8).astype(np.int64)

    @property
    def decoding(self) -> NDArray[np.int64]:
        """What `decode` last returned: `osdw_decoding`, added to the received word if any."""
        word = self._last[3]
        return self.osdw_decoding ^ np.frombuffer(word, np.uint8) if word else self.osdw_decoding

    @property
    def osd0_decoding(self) -> NDArray[np.int64]:
        """As `osdw_decoding`, but ldpc's answer of order 0 if ldpc decoded the last shot."""
        if not self._uses_ldpc:
            self._explain("osd0_decoding")
        return np.asarray(self._ask_ldpc("osd0_decoding")) if self._ldpc_ran else self.osdw_decoding

    @property
    def bp_decoding(self) -> NDArray[np.int64]:
        """As `osdw_decoding` if `converge`, and otherwise the guess of ldpc's BP."""
        self._explain("bp_decoding")
        return self._bp_decoding()

    @property
    def converge(self) -> bool:
        """Whether the last shot was solved without OSD."""
        self._explain("converge")
        return self._converged()

    @property
    def iter(self) -> int:
        """0 if the last shot needed no BP, and otherwise the iterations that ldpc's BP takes."""
        self._explain("iter")
        stage, shot = self._last[0][:2]
        return int(self._ask_ldpc("iter")) if stage > _CLUSTERS and any(shot) else 0

    @property
    def log_prob_ratios(self) -> NDArray[np.float64]:
        """Log-odds against each bit, from ldpc's BP on the last shot: shape (bit_count,), float64.

        They are finite, and negative just where `bp_decoding` is 1. Reading them runs that BP.
        """
        result, options, priors, _ = self._last
        if any(result[1]):
            ratios = self._ldpc.marginals(result[1], Settings(options, priors), osd=self._ldpc_ran)
        else:
            ratios = prior_log_odds(priors)
        signs = 1 - 2 * self._bp_decoding()
        return np.where(ratios * signs > 0, ratios, signs * _UNDECIDED)

    @property
    def do_stats(self) -> bool:
        """False: there is no LSD to keep statistics of."""
        return False

    @property
    def statistics(self) -> NoReturn:
        """Raises an `AttributeError` that says where to find them."""
        raise AttributeError(notices.NO_STATISTICS)

    def set_do_stats(self, value: bool) -> None:
        """Warns, if asked for statistics, that there are none."""
        notices.tell(notices.NO_STATISTICS if value else None)

    def set_additional_stat_fields(
        self, error: object, syndrome: object, compare_recover: object
    ) -> None:
        """Warns that there are no statistics."""
        notices.tell(notices.NO_STATISTICS)

    def reset_cluster_stats(self) -> None:
        """Does nothing, since there are no statistics."""

    def _explain(self, attribute: str) -> None:
        if attribute not in self._told:  # Even a hidden warning costs more than an easy shot.
            notices.tell(notices.ATTRIBUTES[attribute], depth=2)
            self._told.add(attribute)

    def _bp_decoding(self) -> NDArray[np.int64]:
        return (
            self.osdw_decoding if self._converged() else np.asarray(self._ask_ldpc("bp_decoding"))
        )

    def _converged(self) -> bool:
        stage = self._last[0][0]
        if self._ldpc_ran and stage != _UNSOLVED:
            return bool(self._ask_ldpc("converge"))
        return stage not in (_OSD, _UNSOLVED)

    @property
    def _ldpc_ran(self) -> bool:
        stage, shot = self._last[0][:2]
        return self._uses_ldpc and stage in (_DEFERRED, _UNSOLVED) and any(shot)

    def _ask_ldpc(self, attribute: str) -> Any:
        result, options, priors, _ = self._last
        return self._ldpc.read(attribute, result[1], Settings(options, priors), osd=self._ldpc_ran)
