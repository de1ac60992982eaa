"""The events of a batch, which shift and take flips as a lone shot's integer does."""

from dataclasses import dataclass

import numpy as np

from sinter_peel._base.bits import Bytes


@dataclass(slots=True)
class Rows:
    """The bits of `shots` from `start` on, plus `carry`. So a long experiment is never copied."""

    shots: Bytes
    start: int
    carry: Bytes

    def __rshift__(self, count: int) -> "Rows":
        # A long fault's flips can outlast the rounds that the next window commits.
        unspent = _bits_from(self.carry, count, 8 * self.carry.shape[1] - count)
        return Rows(self.shots, self.start + count, unspent)

    def __xor__(self, flips: Bytes) -> "Rows":
        """Uses up both operands, as the sum goes in the wider one."""
        is_wider = flips.shape[1] > self.carry.shape[1]
        narrow, wide = (self.carry, flips) if is_wider else (flips, self.carry)
        if narrow.size:
            wide[:, : narrow.shape[1]] ^= narrow
        return Rows(self.shots, self.start, wide)

    def first(self, count: int) -> Bytes:
        """A packed copy, whose padding bits may hold anything."""
        bits = _bits_from(self.shots, self.start, count)
        bits[:, : self.carry.shape[1]] ^= self.carry[:, : bits.shape[1]]
        return bits


def _bits_from(rows: Bytes, start: int, count: int) -> Bytes:
    first, shift = divmod(start, 8)
    width = max(0, count + 7) // 8
    if shift == 0 or width == 0:
        return rows[:, first : first + width].copy()
    following = rows[:, first + 1 : first + 1 + width]
    bits: Bytes = np.right_shift(rows[:, first : first + width], shift, order="C")
    bits[:, : following.shape[1]] |= following << (8 - shift)
    return bits
