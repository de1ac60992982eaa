"""Looks at a model once, and decides how every adapter will decode it."""

import numpy as np
import stim
from numpy.typing import ArrayLike

from sinter_peel._core import Decoder, Early, FaultTable
from sinter_peel._engine.graphlike import is_graphlike, pieces_of
from sinter_peel._engine.plan import Grouping, Plan
from sinter_peel._engine.recipes import Last, Recipe

# Below this distance, even the trust rule's tightest limit lets through answers that are heavier
# than matching's.
_MIN_PEELED_GRAPH_DISTANCE = 4

# For this distance the trust rule has its tightest limit, which a graph needs: its faults fire so
# few detectors that a heavy answer has a small gap.
_TIGHTEST_DISTANCE = 2

# Beyond this distance, correlated matching gets every error of two faults right by itself.
_MAX_REVIEWED_DISTANCE = 6

# Where more of a graph's detectors fire, the early stages save little time, and their blindness to
# the other basis adds about 5% to the failures of correlated matching.
_MAX_QUIET_DENSITY = 0.05

# Splitting the bases forgets that a Y error fires both, which ldpc makes use of. It pays only on a
# circuit's matrix, whose many short cycles spoil BP on the whole. Code-capacity and
# phenomenological matrices have this few columns for each check, at any size.
_MAX_SPARSE_COLUMNS_PER_CHECK = 8

# Up to here BP on the whole of a circuit's matrix is still faster than ldpc's.
_MAX_SMALL_COLUMNS = 8192


def make_plan(
    table: FaultTable,
    recipe: Recipe,
    *,
    bases: ArrayLike | None = None,
    dem: stim.DetectorErrorModel | None = None,
) -> Plan:
    """Chooses the bases, the stages and their limits.

    Args:
        bases: Each detector's basis, 0 or 1, where the caller knows better than the split.
        dem: The model that `table` came from, if any, for its `^` hints.
    """
    grouping = group_detectors(table, recipe, bases=bases, dem=dem)
    has_heralds = recipe.last == Last.BP and table.has_heralds()
    early, early_reason = recipe.early, "the preset asks"
    if has_heralds:
        early, early_reason = Early.SKIP, "few early answers can be trusted beside erasure heralds"
    if not grouping.is_graph:
        is_joint = recipe.correlated and recipe.last == Last.BP and 1 in grouping.labels
        reason = "the model is no graph" if _may_match(recipe) else "the caller asks"
        return Plan(grouping, early, early_reason, recipe.last, reason, is_joint, recipe.distance)

    graph = grouping.pieces.table if grouping.pieces else table
    distance = recipe.distance or Decoder(graph, bases=grouping.bases).distance(0)
    if distance < _MIN_PEELED_GRAPH_DISTANCE:
        early, early_reason = Early.SKIP, f"at distance {distance} matching's answers are lighter"
    elif recipe.correlated and _event_density(graph) > _MAX_QUIET_DENSITY:
        early, early_reason = Early.SKIP, "at this noise they would save little, and fail more"
    # As pieces, heralds are graphs of their own, which plain matching would ignore.
    is_joint = (recipe.correlated or has_heralds) and bool(grouping.pieces or 1 in grouping.labels)
    reviews = is_joint and recipe.correlated and recipe.reviews_matching
    return Plan(
        grouping,
        early,
        early_reason,
        Last.MATCHING,
        "each basis is a graph, on which BP is weak",
        correlated=is_joint,
        distance=_TIGHTEST_DISTANCE,
        reviews_matching=reviews,
        reviews_small_errors=reviews and distance <= _MAX_REVIEWED_DISTANCE and _is_plain(table),
    )


def group_detectors(
    table: FaultTable,
    recipe: Recipe,
    *,
    bases: ArrayLike | None = None,
    dem: stim.DetectorErrorModel | None = None,
) -> Grouping:
    """The first part of `make_plan`, which a stream needs before it has any windows."""
    if bases is not None:
        labels, reason = np.asarray(bases, dtype=np.uint8), "the caller asks"
    elif _is_better_whole(table, recipe):
        return Grouping(bytes(table.num_detectors), "BP does well on a matrix with few columns")
    elif (labels := table.split_bases()).any():
        reason = "every fault across them is one fault of each, like a Y error"
    else:
        reason = "the faults do not divide the detectors into X and Z"
    if not (_may_match(recipe) and table.num_detectors):
        return Grouping(labels.tobytes(), reason)
    if is_graphlike(table, labels):
        return Grouping(labels.tobytes(), reason, is_graph=True)
    if dem is not None and (pieces := pieces_of(dem, table)):
        return Grouping(pieces.bases.tobytes(), "the model's ^ hints say", True, pieces)
    return Grouping(labels.tobytes(), reason)


def _may_match(recipe: Recipe) -> bool:
    # PyMatching would have to be rebuilt whenever a matrix's probabilities change.
    return recipe.last == Last.BP and not recipe.is_matrix


def _is_better_whole(table: FaultTable, recipe: Recipe) -> bool:
    if not recipe.is_matrix or recipe.early == Early.PAPER:
        return False
    is_sparse = table.num_faults <= _MAX_SPARSE_COLUMNS_PER_CHECK * table.num_detectors
    return is_sparse or (not recipe.correlated and table.num_faults <= _MAX_SMALL_COLUMNS)


def _is_plain(table: FaultTable) -> bool:
    """Whether `SmallErrors` takes the model."""
    return 0 < table.num_observables <= 64 and bool((table.probabilities <= 0.5).all())


def _event_density(table: FaultTable) -> float:
    """About the share of the detectors that fire in a mean shot."""
    surprises = np.minimum(table.probabilities, 1 - table.probabilities)
    return float((surprises * np.diff(table.detector_starts)).sum() / table.num_detectors)
