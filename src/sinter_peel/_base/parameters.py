"""Checks on scalar arguments."""

import numbers
from collections.abc import Collection


def whole_number(name: str, value: object, *, minimum: int) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be an integer, but got {value!r}.")
    if int(value) < minimum:
        raise ValueError(f"{name} must be at least {minimum}, but got {value}.")
    return int(value)


def real_number(name: str, value: object, *, minimum: float, maximum: float) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a real number, but got {value!r}.")
    if not minimum <= float(value) <= maximum:
        raise ValueError(f"{name} must lie in [{minimum:g}, {maximum:g}], but got {value}.")
    return float(value)


def probability(name: str, value: object) -> float:
    return real_number(name, value, minimum=0, maximum=1)


def one_of(name: str, value: object, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        listed = ", ".join(repr(choice) for choice in choices)
        raise ValueError(f"{name} must be one of {listed}, but got {value!r}.")
    return value
