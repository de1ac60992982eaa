"""Reads a row of bits as `numpy.savetxt`, pandas and spreadsheets write it."""

import functools
import re

# Stricter than `float`, which would take the two bits 01 for a one.
_BIT = re.compile(r"(?P<one>1(\.0*)?(e[+-]?0+)?|true)|-?0(\.0*)?(e[+-]?0+)?|false", re.IGNORECASE)


def digits_of(line: str) -> str:
    """Returns a line of the 01 format, from such a line or from separate values.

    >>> digits_of("1.0e+00 0.0e+00"), digits_of("True;False"), digits_of("10")
    ('10', '10', '10')
    """
    if line.isdecimal():
        if stray := re.search("[^01]", line):
            raise ValueError(f"{stray.group()!r} is neither 0 nor 1")
        return line
    # One separator for the whole line, so that a decimal comma cannot pass for two bits.
    separator = next((mark for mark in ";," if mark in line), None)
    return "".join(map(_digit, line.split(separator)))


@functools.lru_cache(maxsize=64)
def _digit(cell: str) -> str:
    match = _BIT.fullmatch(cell.strip().strip('"'))
    if not match:
        raise ValueError(f"{cell.strip()[:32]!r} is neither 0 nor 1")
    return "1" if match["one"] else "0"
