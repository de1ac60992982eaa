"""Samples the shots that hold half of a short logical error, whose total chance is known.

They rule at low noise, but on a large code they are a thousandth of the failures at high noise.
"""

import math
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from sinter_peel._core import FaultSets, Projection
from sinter_peel._estimate.budget import arrival_counts
from sinter_peel._estimate.experiment import Experiment, Seed, core_seed
from sinter_peel._estimate.heating import EVEN, Floats
from sinter_peel._estimate.seeking import Finds

# Smaller sets than that are taken for a weak spot, which is known and has no like elsewhere.
_SHARE_OF_A_USUAL_SIZE = 1 / 100


class Halves:
    """A row for each logical error. Its classes are the faults that one basis sees as one.

    The small failing sets that were sought have rows too, and count only when they are whole.
    """

    def __init__(self, experiment: Experiment, finds: Finds) -> None:
        self._rates, table = experiment.rates, experiment.table
        blocks = [scipy.sparse.csr_matrix((1, table.num_errors))]  # Class 0 pads the rows.

        def add_classes(classes: NDArray[Any], count: int) -> int:
            seen = np.flatnonzero(classes < count)
            entries = np.ones(len(seen)), (classes[seen], seen)
            blocks.append(scipy.sparse.csr_matrix(entries, (count, table.num_errors)))
            return sum(block.shape[0] for block in blocks[:-1])

        first = add_classes(finds.classes, finds.classes.max() + 1)
        errors = [np.unique(finds.classes[faults]) + first for faults in finds.sets if faults]
        sizes, bases = [*map(len, errors)], table.split_bases()
        for basis in np.unique(bases):
            projection = Projection(table, bases, basis)
            first = add_classes(projection.images(), len(projection.originals()))
            errors += [each.astype(int) + first for each in projection.logical_errors(copies=True)]
        lengths = np.array([*map(len, errors)], dtype=int)
        self._sizes = np.append(np.array(sizes, dtype=int), (lengths[len(sizes) :] + 1) // 2)
        self._members = scipy.sparse.vstack(blocks, format="csr")
        self._class_rates = self._members @ experiment.rates
        self._classes = np.zeros((len(errors), lengths.max(initial=0)), dtype=int)
        for row, error in zip(self._classes, errors, strict=True):
            row[: len(error)] = error
        self._chances = self._ways(self._class_rates[self._classes], np.arange(len(errors)))
        self.total = float(self._chances.sum())  # The mean number of halves in a shot.

    def least_size(self, scale: float) -> int:
        """Of the halves that are not scarce among them all, at this scale of the noise."""
        chances = np.bincount(self._sizes, self._chances * scale**self._sizes)
        return int(np.argmax(chances >= _SHARE_OF_A_USUAL_SIZE * chances.sum()))

    def count(self, sets: FaultSets) -> Floats:
        """How many halves each set holds."""
        arrivals = (arrival_counts(sets, self._members.shape[1]) @ self._members.T).tocsr()
        rows, places = np.nonzero(self._classes)
        entries = np.ones(len(rows)), (self._classes[rows, places], rows)
        holders = scipy.sparse.csr_matrix(entries, (len(self._class_rates), len(self._classes)))
        overlaps = (arrivals @ holders).tocoo()
        enough = overlaps.data >= self._sizes[overlaps.col]
        owners, errors = overlaps.row[enough], overlaps.col[enough]
        if not enough.any():
            return np.zeros(len(sets))
        counts = arrivals[owners[:, np.newaxis], self._classes[errors]].toarray()
        return np.bincount(owners, self._ways(counts, errors), len(sets)).astype(float)

    def sample(self, experiment: Experiment, shots: int, seed: Seed) -> tuple[FaultSets, Floats]:
        """Failing sets with a half, and weights whose sum over `shots` is the rate of all those.

        Each shot is a half on top of the model's own noise. That makes a shot likelier by its
        number of halves, so its weight is divided by that (after Karp and Luby).
        """
        rng = np.random.default_rng(seed)
        errors = rng.choice(len(self._chances), shots, p=self._chances / self.total)
        sets = experiment.noise(EVEN, 1.0).draw(shots, core_seed(rng)).tolist()
        for faults, error in zip(sets, errors, strict=True):
            faults += [self._draw_member(each, rng) for each in self._draw_half(error, rng)]
        drawn = FaultSets(sets)
        failing = drawn.take(np.flatnonzero(experiment.fails(drawn)))
        return failing, self.total / self.count(failing)

    def _ways(self, values: Floats, errors: NDArray[np.intp]) -> Floats:
        """For each error, the sum over its halves of the product of their classes' values."""
        sums = np.zeros((len(values), self._sizes.max(initial=0) + 1))
        sums[:, 0] = 1
        for column in values.T:
            sums[:, 1:] += sums[:, :-1] * column[:, np.newaxis]
        return np.asarray(sums[np.arange(len(values)), self._sizes[errors]])

    def _draw_half(self, error: int, rng: np.random.Generator) -> list[int]:
        """In proportion to its chance, by keeping one candidate of each size along the row."""
        size = self._sizes[error]
        sums = [1.0] + [0.0] * size
        halves: list[list[int]] = [[] for _ in sums]
        for each in self._classes[error].tolist():
            for k, draw in zip(range(size, 0, -1), rng.random(size).tolist(), strict=True):
                added = sums[k - 1] * self._class_rates[each]
                sums[k] += added
                if draw * sums[k] < added:
                    halves[k] = [*halves[k - 1], each]
        return halves[size]

    def _draw_member(self, each: int, rng: np.random.Generator) -> int:
        members = self._members
        faults = members.indices[members.indptr[each] : members.indptr[each + 1]]
        rates = self._rates[faults]
        return int(rng.choice(faults, p=rates / math.fsum(rates)))
