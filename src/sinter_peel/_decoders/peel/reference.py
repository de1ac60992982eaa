"""ldpc's own decoders on the caller's matrix, kept away from the inputs that break them."""

import threading
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sinter_peel._base.bits import Bytes, unpack
from sinter_peel._core import ErrorTable
from sinter_peel._decoders.fallback import Answers
from sinter_peel._decoders.paper import ldpc_bp_osd
from sinter_peel._decoders.peel.inputs import Priors
from sinter_peel._decoders.peel.options import Options
from sinter_peel._model import tables

# Probabilities of 0 and 1 would give infinite log-odds, whose differences are NaN.
_LEAST_PRIOR, _GREATEST_PRIOR = 1e-300, 1 - 1e-16
_GREATEST_LOG_ODDS = 1e300
# ldpc stores all 2^order candidates of OSD-E.
MAX_EXHAUSTIVE_ORDER = 20


class Settings(NamedTuple):
    """Replaced whole and never changed, so that an earlier shot can keep its own."""

    options: Options
    priors: bytes  # float64


@dataclass
class _Built:
    decoder: Any
    settings: Settings
    shot: bytes | None = None  # The shot that `decoder` describes, and its answer.
    answer: Any = None


def prior_log_odds(priors: bytes) -> NDArray[np.float64]:
    finite = _finite(priors)
    return np.log((1 - finite) / finite)


def _finite(priors: bytes) -> Priors:
    return np.clip(np.frombuffer(priors), _LEAST_PRIOR, _GREATEST_PRIOR)


class RealLdpc:
    """Builds ldpc's decoders when first needed. Threads may share it.

    As the engine's fallback it decodes with `settings`, which its owner sets before each batch.
    """

    def __init__(self, table: ErrorTable, settings: Settings) -> None:
        self.settings = settings
        self._table = table
        self._built: dict[tuple[bool, str], _Built] = {}
        self._lock = threading.Lock()

    @cached_property
    def checks(self) -> Any:
        return tables.check_matrix(self._table)

    def predict(self, shots: Bytes) -> Answers:
        raise TypeError("A check matrix has no observables to predict.")

    def correct(self, shots: Bytes) -> Answers:
        settings = self.settings
        corrections = np.array(
            [self.read("answer", shot.tobytes(), settings, osd=True) for shot in shots], np.uint8
        )
        fired = (self.checks @ corrections.T).T % 2  # uint8 wraps at 256, which keeps parity.
        return corrections, (fired == unpack(shots, self.checks.shape[0])).all(axis=1)

    def read(self, attribute: str, shot: bytes, settings: Settings, *, osd: bool) -> Any:
        """An attribute of ldpc's decoder, or its "answer", after a packed shot.

        Without `osd`, or with OSD switched off in `settings`, the decoder is plain BP.
        """
        with self._lock:
            built = self._prepare(settings, osd and settings.options.osd_method != "OSD_OFF")
            if built.shot != shot:
                built.shot = None
                self._reset_schedule(built.decoder, settings.options)
                syndrome = unpack(np.frombuffer(shot, np.uint8), self.checks.shape[0])
                built.answer = built.decoder.decode(syndrome)
                built.shot = shot
            if attribute == "answer":
                return built.answer.copy()
            if attribute.endswith("_decoding") and not hasattr(type(built.decoder), attribute):
                return built.answer.astype(np.int64)
            return getattr(built.decoder, attribute)

    def marginals(self, shot: bytes, settings: Settings, *, osd: bool) -> NDArray[np.float64]:
        """BP's log-odds, all finite. Where product-sum overflows to NaN, min-sum stands in."""
        ratios = self.read("log_prob_ratios", shot, settings, osd=osd)
        if np.isnan(ratios).any():
            options = replace(settings.options, bp_method="minimum_sum")
            ratios = self.read(
                "log_prob_ratios", shot, settings._replace(options=options), osd=False
            )
        return np.asarray(np.nan_to_num(ratios).clip(-_GREATEST_LOG_ODDS, _GREATEST_LOG_ODDS))

    def _prepare(self, settings: Settings, osd: bool) -> _Built:
        key = (osd, settings.options.bp_method)
        built = self._built.get(key)
        if built is None or built.settings.options != settings.options:
            built = self._built[key] = _Built(self._build(settings, osd), settings)
        elif built.settings.priors is not settings.priors:
            built.shot = None
            built.decoder.update_channel_probs(_finite(settings.priors).tolist())
            built.settings = settings
        return built

    def _build(self, settings: Settings, osd: bool) -> Any:
        options, order = settings.options, settings.options.serial_schedule_order
        return ldpc_bp_osd(
            self.checks,
            _finite(settings.priors),
            options.osd_method if osd else None,
            options.osd_order,
            max_iter=options.max_iter,
            bp_method=options.bp_method,
            ms_scaling_factor=options.ms_scaling_factor,
            schedule=options.schedule,
            serial_schedule_order=None if order is None else list(order),
        )

    def _reset_schedule(self, decoder: Any, options: Options) -> None:
        """These schedules reorder the bits in place, so one shot would affect the next."""
        if options.random_serial_schedule or options.schedule == "serial_relative":
            order = options.serial_schedule_order
            decoder.serial_schedule_order = list(order or range(self.checks.shape[1]))
        if options.random_serial_schedule:
            decoder.random_schedule_seed = max(options.random_schedule_seed, 1)  # 0 is the clock.
