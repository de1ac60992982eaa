"""Cleans a model once, before anything judges it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sinter_peel._base.bits import Bytes
from sinter_peel._core import DetectorMap, ErrorTable
from sinter_peel._decoders.recipes import Last, Recipe
from sinter_peel._model import tables

_ANY_CHANCE = 0.01


def as_judged(table: ErrorTable, recipe: Recipe) -> ErrorTable:
    """A matrix can get new priors at any time, so its columns count alike in what stays fixed."""
    if not recipe.is_matrix:
        return table
    return tables.with_probabilities(table, np.full(table.num_errors, _ANY_CHANCE))


def find_copies(table: ErrorTable, recipe: Recipe) -> NDArray[np.bool_]:
    """Which detectors have just the faults of an earlier one."""
    if recipe.last != Last.BP:
        return np.zeros(table.num_detectors, np.bool_)
    return np.asarray(DetectorMap(table, table).originals != np.arange(table.num_detectors))


@dataclass(frozen=True)
class Detectors:
    """The way between the caller's detectors and those of a cleaned model."""

    map: DetectorMap | None = None  # None if they are the same.

    @property
    def num_dropped(self) -> int:
        return len(self.map.originals) - len(self.map.kept) if self.map else 0

    def shots(self, given: Bytes) -> tuple[Bytes, NDArray[np.bool_] | None]:
        """The cleaned model's packed shots, and which had an event that no faults can explain."""
        return self.map.shots(given) if self.map else (given, None)

    def spread(self, values: Bytes) -> Bytes:
        """A value for each of the caller's detectors, from one for each of the cleaned model's."""
        if not self.map:
            return values
        originals = self.map.originals
        given = np.zeros(len(originals), np.uint8)
        given[self.map.kept] = values
        return given[originals]


class Cleaned:
    """A model without its unused and repeated detectors. Faults keep their numbers.

    Args:
        keeps_detectors: Whether the caller has already chosen what is decoded.

    Attributes:
        table: What is decoded. The core merges its equal faults, in each basis.
        usual: What is judged: the same faults merged and sorted, without the rare ones.
    """

    def __init__(self, table: ErrorTable, recipe: Recipe, *, keeps_detectors: bool = False) -> None:
        judged = as_judged(table, recipe)
        self.table, self.usual, self.detectors = table, judged.usual(), Detectors()
        # ldpc is there to give its own answers, to the model as it came.
        if keeps_detectors or recipe.last != Last.BP:
            return
        found = DetectorMap(judged, self.usual)
        if not found.changes_nothing:
            self.table, self.usual = found.table(table), found.table(self.usual).usual()
            self.detectors = Detectors(found)
