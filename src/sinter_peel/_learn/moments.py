"""What a circuit predicts of its detectors' rates and correlations, for any factors on its places.

The strength of a parity of detectors is -ln|1 - 2p|, where p is the chance that it is odd. It is
the sum of the strengths that each channel alone would give it. Two detectors with strengths a and
b, whose parity has c, share (a + b - c) / 2, to which only the channels that reach both add.
"""

import re
from typing import Any

import numpy as np
import scipy.sparse
import stim

from sinter_peel._learn.channels import Channel, Place, rewritten
from sinter_peel._model import tables
from sinter_peel._model.circuit import check_unrolled_size
from sinter_peel._model.faults import Floats
from sinter_peel._model.text import text_of

# stim turns some channels into independent errors. At this total, those are the cases themselves.
_FAINT = 1e-6
# The least |1 - 2p|, which keeps a fair coin's strength finite.
_LEAST_BIAS = 1e-9


class Moments:
    """There is a moment for each detector, and then for each pair that some channel reaches.

    Attributes:
        caps: For each place, the factor at which one of its channels reaches its limit.
        pairs: The first detectors, and the second ones.
        is_inverted: Whether each detector fires more often than not.
    """

    def __init__(self, circuit: stim.Circuit) -> None:
        check_unrolled_size(circuit, "Use fewer rounds.")
        self.circuit, self.num_detectors = circuit, circuit.num_detectors
        if not self.num_detectors:
            raise ValueError("The circuit has no detectors, so its shots say nothing of its noise.")
        caps: dict[Place, float] = {}
        channels: list[tuple[Place | None, float]] = []

        def tagged(channel: Channel) -> str:
            if channel.is_free:
                cap = channel.limit / channel.total
                caps[channel.place] = min(cap, caps.get(channel.place, cap))
            channels.append((channel.place if channel.is_free else None, channel.total))
            return channel.text(_FAINT / (channel.total or 1), f"[{len(channels) - 1}]")

        dem = rewritten(circuit.flattened(), tagged).detector_error_model(
            approximate_disjoint_errors=True, flatten_loops=True
        )
        if not caps:
            raise ValueError(
                "The circuit has no noise to fit. Give it a rough model, such as probability 0.001 "
                "wherever an error can happen."
            )
        self.places, self.caps = [*caps], np.array([*caps.values()])
        numbers: dict[Place | None, int] = {place: k for k, place in enumerate(caps)}
        self._tabulate(
            dem,
            np.array([numbers.get(place, len(caps)) for place, _ in channels]),
            np.array([total for _, total in channels]),
        )

    def _tabulate(self, dem: stim.DetectorErrorModel, places: Any, totals: Floats) -> None:
        """A node is a channel with a detector that it reaches, and a link joins two of those."""
        size, table = self.num_detectors, tables.from_dem(dem)
        owners = np.array(re.findall(r"(?m)^error\[(\d+)", text_of(dem)), np.int64)
        chances = table.probabilities * totals[owners] / _FAINT
        errors = np.repeat(np.arange(len(owners)), np.diff(table.detector_starts))
        keys, nodes = np.unique(owners[errors] * size + table.detectors, return_inverse=True)
        channels, self._detectors = np.divmod(keys, size)
        self._places = places[channels]
        self._chances: Any = np.bincount(nodes, chances[errors], len(keys))
        self.is_inverted = np.bincount(self._detectors, self._chances > 0.5, size) % 2 == 1

        shape = len(keys), len(owners)
        roots = scipy.sparse.csr_array((np.sqrt(chances)[errors], (nodes, errors)), shape)
        shape = len(keys), len(totals)
        members = scipy.sparse.csr_array(
            (np.ones(len(keys)), (np.arange(len(keys)), channels)), shape
        )
        # Cases that exclude each other correlate their detectors too, so every link needs an entry.
        links = scipy.sparse.triu(roots @ roots.T + members @ members.T, k=1, format="coo")
        a, b = self._ends = links.row, links.col
        self._odd_chances = self._chances[a] + self._chances[b] - 2 * (links.data - 1)
        # Disjoint cases past 1/2 can give a parity the other sign than its detectors' product,
        # which strengths cannot express. As a fair coin, it has no weight.
        is_likely = self._chances > 0.5
        self._odd_chances[(self._odd_chances > 0.5) != is_likely[a] ^ is_likely[b]] = 0.5
        pairs, rows = np.unique(self._detectors[a] * size + self._detectors[b], return_inverse=True)
        self.pairs = np.divmod(pairs, size)
        self._rows = np.append(self._detectors, size + rows)

    def predict(self, factors: Floats) -> tuple[Floats, Any]:
        """Each moment's strength, and the sparse derivatives of those by the factors."""
        a, b = self._ends
        scales = np.append(factors, 1)[self._places]  # The last is for what is not fitted.
        own, odd = _strengths(self._chances, scales), _strengths(self._odd_chances, scales[a])
        values, slopes = (
            np.append(x, (x[a] + x[b] - y) / 2) for x, y in zip(own, odd, strict=True)
        )
        shape = self.num_detectors + len(self.pairs[0]), len(factors) + 1
        entries = self._rows, np.append(self._places, self._places[a])
        derivatives = scipy.sparse.csr_array((slopes, entries), shape)[:, :-1]
        return np.asarray(np.bincount(self._rows, values, shape[0]), float), derivatives

    def variances(self, strengths: Floats) -> Floats:
        """Of the measured strengths, times the number of shots, by the delta method."""
        own, shared = np.split(np.exp(2 * np.minimum(strengths, 10)), [self.num_detectors])
        a, b = (own[detectors] for detectors in self.pairs)
        of_pairs = (
            (a / shared - 1) * (b / shared - 1) + (a + b) * (1 - 1 / shared) + 2 * (shared - 1)
        )
        return np.asarray(np.append(own - 1, of_pairs / 4).clip(min=1e-12))

    def precisions(self, strengths: Floats, shots: Floats) -> Floats:
        """Of the measured strengths. A pair's variance allows for one more event, of 2 / shots.

        A rare error is far from Gaussian, and a single one would otherwise count in many pairs.
        """
        is_pair = np.arange(len(strengths)) >= self.num_detectors
        return np.asarray(shots / (self.variances(strengths) + is_pair * 4 / np.maximum(shots, 1)))

    def scaled(self, factors: Floats) -> stim.Circuit:
        of_place = dict(zip(self.places, factors.tolist(), strict=True))
        return rewritten(self.circuit, lambda c: c.text(of_place[c.place] if c.is_free else 1))


def _strengths(chances: Floats, scales: Floats) -> tuple[Floats, Floats]:
    """With their derivatives by the scales."""
    biases = np.maximum(np.abs(1 - 2 * chances * scales), _LEAST_BIAS)
    return -np.log(biases), 2 * chances / biases
