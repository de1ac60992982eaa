"""The cluster (Mayer) expansion of ln P(peeling clears a shot).

Fault f occurs a Poisson number of times with mean rates[f], and repeats cancel. With s(...) = 1
when peeling clears the syndrome of the given faults, term k is the sum over ordered k-tuples of
their rates' product, over k!, times

    s(f) - 1
    s(fg) - s(f) s(g)
    s(fgh) - s(fg) s(h) - s(fh) s(g) - s(gh) s(f) + 2 s(f) s(g) s(h).
"""

from typing import Any

import numpy as np
import scipy.sparse

from sinter_peel._model.faults import Floats, Indices
from sinter_peel.theory._peeling import Peeling

_POINTS = 2**17
_LINKS_AT_ONCE = 2**23  # Bounds the memory, where a detector is linked to very many.
# Of a low-discrepancy lattice: the inverse of the plastic number, and its square.
_STEPS = 0.7548776662466927, 0.5698402909980532


def cluster_series(peeling: Peeling, rates: Floats) -> tuple[float, float, float]:
    """The first term is exact. The next two are integrated on a fixed lattice of tuples."""
    faults, s = peeling.faults, peeling.clears_together
    links, alone = _links(faults), s(np.arange(len(rates))).astype(int)
    # Three steps lead from a fault to a neighbour: its detector, a linked one, and a fault there.
    on_detector = _Partitions(faults.T.multiply(rates))
    linked = _Partitions(links.multiply(on_detector.totals))
    around = _Partitions(faults.multiply(linked.totals))

    most_links = min(faults.shape[1], (faults @ np.diff(links.indptr)).max())
    batches = np.array_split(
        np.arange(_POINTS) + 0.5, 4 + int(most_links) * _POINTS // _LINKS_AT_ONCE
    )

    def neighbours(centres: Indices, positions: Floats) -> Indices:
        """Each is drawn in proportion to its rate times its nearness."""
        return on_detector.locate(*linked.locate(*around.locate(centres, positions)))[0]

    def nearness(first: Indices, second: Indices) -> Any:
        return (faults[first] @ links).multiply(faults[second]) @ np.ones(faults.shape[1])

    def pair_terms(f: Indices, g: Indices) -> Any:
        excess = s(f, g) - alone[f] * alone[g]
        return excess[excess != 0] / nearness(f[excess != 0], g[excess != 0])

    def triple_terms(f: Indices, g: Indices, h: Indices) -> Any:
        excess = s(f, g, h) + 2 * alone[f] * alone[g] * alone[h]
        excess -= alone[h] * s(f, g) + alone[g] * s(f, h) + alone[f] * s(g, h)
        f, g, h, excess = (each[excess != 0] for each in (f, g, h, excess))
        # The lattice reaches a triple from each of its three members as the centre.
        fg, fh = nearness(f, g), nearness(f, h)
        return excess / (fg * fh + (fg + fh) * nearness(g, h))

    def integral(terms: Any, num_neighbours: int) -> float:
        centres, total = _Partitions([rates * around.totals**num_neighbours]), 0.0
        for i in batches if centres.totals[0] else ():
            f, _ = centres.locate(np.zeros(len(i), int), i / _POINTS)
            total += terms(f, *(neighbours(f, i * x % 1) for x in _STEPS[:num_neighbours])).sum()
        return float(total * centres.totals[0] / (2 * _POINTS))

    return float(rates @ (alone - 1)), integral(pair_terms, 1), integral(triple_terms, 2)


def _links(faults: Any) -> Any:
    """Says how near two detectors are. A tuple adds nothing unless nearness connects it.

    Groups of faults peel independently unless they share a detector or together make some other
    fault active. Two consecutive detectors of that fault then lie in different groups, so it is
    enough to link consecutive detectors. The strengths only steer the lattice to where terms are
    non-zero, and cancel in the sums: small faults turn active most easily, and sharing a detector
    matters about as much as all of its links together.
    """
    sizes, shape = np.diff(faults.indptr), (faults.shape[1],) * 2
    owners = np.repeat(np.arange(len(sizes)), sizes)
    at = np.flatnonzero(owners[1:] == owners[:-1])
    ends = faults.indices[at], faults.indices[at + 1]
    links = scipy.sparse.csr_array(((sizes[owners[at]] - 1.0) ** -2, ends), shape)
    links += links.T
    return links + scipy.sparse.dia_array((1 + links @ np.ones(shape[0]), 0), shape)


class _Partitions:
    """Lays each row's columns side by side along [0, 1), each as wide as its share of the row."""

    def __init__(self, weights: Any) -> None:
        self._rows = rows = scipy.sparse.csr_array(weights)
        rows.eliminate_zeros()
        self.totals, self._ends = rows @ np.ones(rows.shape[1]), np.append(0, rows.data.cumsum())

    def locate(self, rows: Indices, positions: Floats) -> tuple[Indices, Floats]:
        """The column at each position, and the position within that column."""
        first, end = self._rows.indptr[rows], self._rows.indptr[rows + 1]
        targets = self._ends[first] + positions * self.totals[rows]
        at = (np.searchsorted(self._ends, targets, "right") - 1).clip(first, end - 1)
        return self._rows.indices[at], ((targets - self._ends[at]) / self._rows.data[at]).clip(0, 1)
