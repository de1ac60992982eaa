"""Counts how often detectors fire, alone and in pairs, in memory that no shot adds to."""

import numpy as np

from sinter_peel._base.bits import Bytes, unpack
from sinter_peel._learn.moments import Moments

# Shots are dealt to this many groups, whose differences show the noise in any sum of moments.
GROUPS = 16
# Pairs that the circuit does not join are counted too: all of them, or this many of the nearest.
_MAX_OTHER_PAIRS = 1 << 23
_BLOCK = 256
_ONES = unpack(np.arange(1 << 16, dtype="<u2")[:, None].view(np.uint8), 16).sum(1, dtype=np.uint8)


class Counts:
    """An inverted detector counts when it does not fire.

    Attributes:
        shots: In each group.
        fired: Groups by moments: the shots in which the detector fired, or both did.
        near: Entry [d, k] is for detectors d and d + k + 1 together.
        first: The first batch, bit-packed.
    """

    def __init__(self, moments: Moments) -> None:
        self.moments, size = moments, moments.num_detectors
        self._ends = [np.append(np.arange(size), detectors) for detectors in moments.pairs]
        self.shots = np.zeros(GROUPS, np.int64)
        self.fired = np.zeros((GROUPS, len(self._ends[0])), np.int64)
        self.near = np.zeros((size, min(size - 1, _MAX_OTHER_PAIRS // size)))
        self.first = np.zeros((0, (size + 7) // 8), np.uint8)

    def add(self, shots: Bytes) -> None:
        """Takes a bit-packed batch."""
        if not len(self.first):
            self.first = shots
        events = unpack(shots, self.moments.num_detectors) ^ self.moments.is_inverted
        self._add_near(events)
        for offset, group in enumerate((self.shots.sum() + np.arange(GROUPS)) % GROUPS):
            part = events[offset::GROUPS]
            padded = np.zeros((events.shape[1], -(-len(part) // 16) * 16), np.uint8)
            padded[:, : len(part)] = part.T
            words = np.packbits(padded, axis=1).view(np.uint16)
            both = words.take(self._ends[0], axis=0) & words.take(self._ends[1], axis=0)
            self.fired[group] += _ONES.take(both).sum(axis=1, dtype=np.int32)
            self.shots[group] += len(part)

    def _add_near(self, events: Bytes) -> None:
        size, reach = self.near.shape
        columns = events.astype(np.float32)  # It counts a batch exactly, and multiplies fastest.
        for start in range(0, size, _BLOCK):
            stop = start + _BLOCK
            products = columns[:, start:stop].T @ columns[:, start + 1 : stop + reach]
            for row, together in enumerate(products):
                later = together[row : row + reach]
                self.near[start + row, : len(later)] += later
