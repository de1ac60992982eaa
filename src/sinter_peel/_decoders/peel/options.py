"""ldpc's tuning options: their spellings, defaults and checks."""

import math
import numbers
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sinter_peel._model.matrices import numeric_array

# For each option, the names that read back and their other spellings, version 1's included.
_SPELLINGS = {
    "bp_method": {
        "product_sum": ["ps", "prod_sum", "prod sum", "0", "psl", "ps_log", "product_sum_log"],
        "minimum_sum": [
            *["ms", "min_sum", "min sum", "minimum sum", "1"],
            *["msl", "ms_log", "min_sum_log", "minimum_sum_log"],
        ],
    },
    "schedule": {"parallel": ["p", "0"], "serial": ["s", "1"], "serial_relative": ["sr", "2"]},
    "osd_method": {
        "OSD_0": ["osd0", "0", "lsd_0", "lsd0"],
        "OSD_E": ["osde", "e", "exhaustive", "lsd_e", "lsde"],
        "OSD_CS": ["osdcs", "cs", "combination_sweep", "1", "2", "lsd_cs", "lsdcs"],
        "OSD_OFF": ["off", "deactivated", "lsd_off"],
    },
    "input_vector_type": {
        "syndrome": ["s", "0"],
        "received_vector": ["r", "1"],
        "auto": ["a", "2"],
    },
}
_SPELLINGS["lsd_method"] = _SPELLINGS["osd_method"]
_MINIMA = {
    "max_iter": 0,
    "lsd_order": 0,
    "bits_per_step": 0,
    "osd_order": 0,
    "omp_thread_count": 1,
    "random_schedule_seed": -2,
}
_LARGEST_C_INT = 2**31 - 1


class _Unsaid(str):
    """A default, which `is` tells from the same word said by the caller."""


UNSAID_METHOD: str = _Unsaid("osd_0")


@dataclass(frozen=True)
class Options:
    """Checked values, as ldpc reads them back. Make them with `checked_options`."""

    max_iter: int
    bp_method: str
    ms_scaling_factor: float
    schedule: str
    omp_thread_count: int
    random_schedule_seed: int
    serial_schedule_order: tuple[int, ...] | None
    random_serial_schedule: bool
    osd_method: str
    osd_order: int
    input_vector_type: str

    def __post_init__(self) -> None:
        if self.osd_method == "OSD_0" and self.osd_order != 0:
            raise ValueError(
                f"`osd_order` is {self.osd_order}, but the `osd_method` OSD_0 needs order 0. "
                "Choose osd_method='osd_cs' for a higher order."
            )

    def has_default_bp(self, num_bits: int) -> bool:
        tuning = (self.max_iter, self.bp_method, self.ms_scaling_factor, self.schedule)
        return tuning == (num_bits, "product_sum", 1, "parallel")

    def after_setting(self, name: str, value: object, num_bits: int) -> "Options":
        """With the side effects of ldpc's setters."""
        if name == "serial_schedule_order" and value is None:
            return replace(self, serial_schedule_order=None)
        changes = {name: _checked(name, value, num_bits)}
        if name == "osd_method" and changes[name] == "OSD_0":
            changes["osd_order"] = 0
        if name in ("random_schedule_seed", "serial_schedule_order"):
            changes["random_serial_schedule"] = name == "random_schedule_seed"
        return replace(self, **changes)


def checked_options(num_bits: int, **values: object) -> Options:
    return Options(**{name: _checked(name, value, num_bits) for name, value in values.items()})


def from_lsd(method: object, order: object, bits_per_step: object) -> tuple[str, int]:
    """The method and order of `BpLsdDecoder`, which drops the order of LSD_0 without complaint."""
    _whole_number("bits_per_step", 1 if bits_per_step is None else bits_per_step)
    name = _proper_name("lsd_method", 0 if method is None else method)
    number = _whole_number("lsd_order", 0 if order is None else order)
    return name, 0 if name == "OSD_0" else number


def _checked(name: str, value: Any, num_bits: int) -> Any:
    if name in _SPELLINGS:
        return _proper_name(name, value)
    if name in _MINIMA:
        number = _whole_number(name, value)
        return num_bits if name == "max_iter" and number == 0 else number
    if name == "ms_scaling_factor":
        if not isinstance(value, float | int | numbers.Real) or not math.isfinite(value):
            raise ValueError(f"`{name}` is {value!r}, but must be a finite real number.")
        return float(value)
    if name == "serial_schedule_order":
        return None if value is None else _bit_order(value, num_bits)
    return bool(value)


def _proper_name(name: str, value: object) -> str:
    spelling = str(value).lower()
    for proper, others in _SPELLINGS[name].items():
        if spelling == proper.lower() or spelling in others:
            return proper
    raise ValueError(f"`{name}` is {value!r}, but must be one of {[*_SPELLINGS[name]]}.")


def _whole_number(name: str, value: Any) -> int:
    minimum = _MINIMA[name]
    number = float(value) if isinstance(value, int | numbers.Real) else np.nan
    if minimum <= number <= _LARGEST_C_INT and number.is_integer():
        return int(number)
    raise ValueError(
        f"`{name}` is {value!r}, but must be a whole number from {minimum} to {_LARGEST_C_INT}."
    )


def _bit_order(value: object, num_bits: int) -> tuple[int, ...]:
    order = numeric_array(value, "serial_schedule_order")
    if order.shape != (num_bits,) or not np.isin(order, np.arange(num_bits)).all():
        raise ValueError(
            f"`serial_schedule_order` must have length {num_bits}, and hold column indices "
            f"from 0 to {num_bits - 1}."
        )
    return tuple(order.astype(int).tolist())
