"""Bounds a model's distance from above, with errors that flip an observable and fire nothing."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import stim
from numpy.typing import NDArray

from sinter_peel._base import parameters
from sinter_peel._core import ErrorTable, Projection
from sinter_peel._model import tables
from sinter_peel._model.circuit import model_to_unroll
from sinter_peel._model.foreign import as_stim
from sinter_peel._stored import public

Errors = NDArray[np.intp]

# The core skips rare errors, but a distance counts all alike.
_ANY_CHANCE = 0.01
_REGIONS = 256  # That are searched in random orders, at an effort of 1.


class Witness(NamedTuple):
    errors: list[int]  # Ascending indices into the table.
    observables: list[int]  # Those that the errors flip together.


@public
def distance(
    circuit_or_dem: stim.Circuit | stim.DetectorErrorModel, effort: float = 1.0
) -> list[int]:
    """Returns a shortest logical error found: errors that flip an observable and fire no detector.

    Its length is an upper bound on the distance. An empty list means that none was found.

    Args:
        circuit_or_dem: A circuit stands for the model that sinter would derive from it.
        effort: More takes longer in proportion, and never gives a longer error.

    Returns:
        Ascending indices into the `error` instructions of `dem.flattened()`.

    Examples:
        >>> import sinter_peel, stim
        >>> dem = stim.DetectorErrorModel("error(0.1) D0 L0\\nerror(0.1) D1\\nerror(0.1) D0")
        >>> sinter_peel.distance(dem)
        [0, 2]
    """
    effort = parameters.real_number("`effort`", effort, minimum=1e-9, maximum=1e9)
    table = tables.from_dem(model_to_unroll(as_stim(circuit_or_dem), "circuit_or_dem"))
    found = find_witness(table, effort)
    return found.errors if found else []


def find_witness(table: ErrorTable, effort: float = 1.0) -> Witness | None:
    """The fewest errors found that fire no detector of the whole table and flip an observable.

    Errors with a probability of 0 do not count. None does not prove that there are no such errors.
    """
    checks, observables = tables.check_matrix(table), tables.observable_matrix(table)
    best = None
    for errors in _candidates(table, checks, observables, effort):
        if len(errors) and (best is None or len(errors) < len(best.errors)):
            flipped = _odd_rows(observables, errors)
            if flipped and not _odd_rows(checks, errors):
                best = Witness(sorted(errors.tolist()), flipped)
                if len(errors) <= 2:  # Single errors and pairs come first, and miss none.
                    break
    return best


def _odd_rows(matrix: Any, columns: Errors) -> list[int]:
    rows: list[int] = np.flatnonzero(np.bincount(matrix[:, columns].indices) % 2).tolist()
    return rows


def _candidates(
    table: ErrorTable, checks: Any, observables: Any, effort: float
) -> Iterator[Errors]:
    is_possible, flips = table.probabilities > 0, np.diff(observables.indptr) > 0
    yield np.flatnonzero(is_possible & tables.are_unseen(table))[:1]
    possible = np.flatnonzero(is_possible)
    yield possible[_twins(checks[:, possible], observables[:, possible])]  # The core merges those.
    for is_allowed in _regions(table):
        if flips[part := np.flatnonzero(is_possible & is_allowed)].any():
            chances = np.full(len(part), _ANY_CHANCE)
            own = tables.from_matrices(checks[:, part], observables[:, part], chances)
            whole = Projection(own, np.zeros(table.num_detectors), 0)
            for errors in whole.logical_errors(wide=False)[:1]:
                yield part[whole.originals()[errors]]
            if is_allowed.all():
                regions = math.ceil(effort * min(_REGIONS, table.num_detectors))
                yield part[whole.originals()[whole.search_information_sets(regions)]]


def _twins(checks: Any, observables: Any) -> Errors:
    """Two errors with equal detectors and unequal observables, if there are such."""
    firsts: dict[tuple[int, ...], int] = {}
    flips = tables.column_tuples(observables)
    for error, detectors in enumerate(tables.column_tuples(checks)):
        if flips[first := firsts.setdefault(detectors, error)] != flips[error]:
            return np.array([first, error])
    return np.empty(0, np.intp)


def _regions(table: ErrorTable) -> Iterator[NDArray[np.bool_]]:
    """The errors that lie wholly in each basis, and then all of them.

    A set that is quiet in just one basis, as the decoder's own witness may be, can fire the other.
    """
    if (bases := table.split_bases()).any():
        yield from (tables.count_detectors(table, bases != basis) == 0 for basis in (0, 1))
    yield np.ones(table.num_errors, np.bool_)
