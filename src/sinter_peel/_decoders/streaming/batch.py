"""Slides the windows over many shots at once, so that they share BP's lanes."""

import numpy as np
from numpy.typing import NDArray

from sinter_peel._base.bits import Bytes
from sinter_peel._decoders.streaming.schedule import NUM_REMEMBERED, Schedule


def decode(
    schedule: Schedule, shots: Bytes, num_rounds: int, *, confidence: bool
) -> tuple[Bytes, dict[int, NDArray[np.float64]]]:
    """Packed flips, and the confidences of the windows that a lone stream would remember.

    Args:
        shots: Packed, and in the order of the rounds. A long experiment is never copied.
    """
    flips, decibels = np.tile(schedule.first_flips, (len(shots), 1)), {}
    first_judged = schedule.num_before_last(num_rounds) - NUM_REMEMBERED
    start, carry = 0, np.zeros((len(shots), 0), np.uint8)
    for number, window in enumerate(schedule.all_windows(num_rounds)):
        events = _bits_from(shots, start, window.size)
        events[:, : carry.shape[1]] ^= carry[:, : events.shape[1]]
        if window.expected.any():
            events ^= window.expected
        events &= window.used
        committed, carried = np.hsplit(window.decode(events), [flips.shape[1]])
        flips ^= committed ^ window.expected_flips
        if confidence and number >= first_judged:
            decibels[number] = window.decibels(events)
        # A long fault's flips can outlast the rounds that the next window commits.
        unspent = _bits_from(carry, window.advance, 8 * carry.shape[1] - window.advance)
        narrow, carry = sorted([unspent, carried], key=lambda bits: bits.shape[1])
        carry[:, : narrow.shape[1]] ^= narrow
        start += window.advance
    return flips, decibels


def _bits_from(rows: Bytes, start: int, count: int) -> Bytes:
    """A packed copy, whose padding bits may hold anything."""
    first, shift = divmod(start, 8)
    width = max(0, count + 7) // 8
    if shift == 0 or width == 0:
        return rows[:, first : first + width].copy()
    following = rows[:, first + 1 : first + 1 + width]
    bits: Bytes = np.right_shift(rows[:, first : first + width], shift, order="C")
    bits[:, : following.shape[1]] |= following << (8 - shift)
    return bits
