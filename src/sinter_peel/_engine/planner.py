"""Looks at a model once, and decides how every adapter will decode it."""

import numpy as np
import stim
from numpy.typing import ArrayLike

from sinter_peel._base.bits import Bytes
from sinter_peel._core import Early, FaultTable, Projection
from sinter_peel._engine.dependence import Dependence
from sinter_peel._engine.graphlike import graph_of_basis_0, is_graphlike, pieces_of
from sinter_peel._engine.plan import Grouping, Plan
from sinter_peel._engine.recipes import Last, Recipe
from sinter_peel._engine.tuning import TUNING
from sinter_peel._model import tables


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
    is_joint = grouping.why_joint(table.probabilities) is not None
    early, early_reason = recipe.early, "the preset asks"
    if grouping.num_heralds > TUNING["plan.peeled_herald_share"] * table.num_detectors:
        early, early_reason = Early.SKIP, "few early answers would stand beside erasure heralds"
    if not grouping.is_graph:
        reason = "the model is no graph" if _may_match(recipe) else "the caller asks"
        return Plan(grouping, early, early_reason, recipe.last, reason, is_joint, recipe.distance)

    graph = grouping.pieces.table if grouping.pieces else table
    distance = recipe.distance or Projection(graph, grouping.bases, 0).distance()
    if distance < TUNING["graph.peeled_distance"]:
        early, early_reason = Early.SKIP, f"at distance {distance} matching's answers are lighter"
    elif is_joint and _event_density(graph) > TUNING["graph.quiet_density"]:
        early, early_reason = Early.SKIP, "at this noise they would save little, and fail more"
    reviews = is_joint and recipe.correlated and recipe.reviews_matching
    return Plan(
        grouping,
        early,
        early_reason,
        Last.MATCHING,
        "each basis is a graph, on which BP is weak",
        correlated=is_joint,
        distance=distance,
        reviews_matching=reviews,
        reviews_small_errors=reviews and distance <= TUNING["graph.checked_distance"],
    )


def group_detectors(
    table: FaultTable,
    recipe: Recipe,
    *,
    bases: ArrayLike | None = None,
    dem: stim.DetectorErrorModel | None = None,
) -> Grouping:
    """The first part of `make_plan`, which a stream needs before it has any windows."""
    is_ours = recipe.last == Last.BP
    num_heralds = table.count_heralds() if is_ours else 0
    is_sparse = has_few_faults(table.num_faults, table.num_detectors - num_heralds)
    stays_whole = bases is None and is_sparse and recipe.last != Last.PAPER
    whole = Grouping(bytes(table.num_detectors), "BP does well on so sparse a model", num_heralds)
    if stays_whole and not _may_match(recipe):
        return whole

    labels, reason = _split(table, bases)
    dependence = Dependence(table, labels) if is_ours and bases is None and labels.any() else None
    # Matching sees a Y error as two edges, which wastes the more, the more Y errors there are.
    if stays_whole and dependence and dependence.is_biased(table.probabilities):
        return whole
    is_graph, pieces = False, None
    if _may_match(recipe) and table.num_detectors:
        is_graph = is_graphlike(table, labels)
        if not is_graph and dem is not None:
            pieces = pieces_of(dem, table, uses_all=recipe.correlated)
        if pieces:
            labels, reason = pieces.bases, "the model's ^ hints say"
        elif not (is_graph or is_sparse or recipe.correlated or num_heralds) and dependence:
            is_usual = not dependence.is_biased(table.probabilities)
            pieces = graph_of_basis_0(table, labels) if is_usual else None
        is_graph |= pieces is not None
    if stays_whole and not is_graph:
        return whole

    joint_reason = None
    if is_ours and (pieces or labels.any()):
        if recipe.correlated:
            joint_reason = "the preset asks"
        elif num_heralds:
            joint_reason = "erasure heralds tell of both"
        elif dependence and not is_graph:
            joint_reason = _why_unusual(table, dependence)
    return Grouping(
        labels.tobytes(), reason, num_heralds, is_graph, pieces, joint_reason, dependence
    )


def has_few_faults(num_faults: int, num_checks: int) -> bool:
    """Whether a model is too sparse to be a circuit's."""
    return num_faults <= TUNING["plan.sparse_faults_per_check"] * num_checks


def _split(table: FaultTable, bases: ArrayLike | None) -> tuple[Bytes, str]:
    if bases is not None:
        return np.asarray(bases, dtype=np.uint8), "the caller asks"
    if (labels := table.split_bases()).any():
        return labels, "every fault across them is one fault of each, like a Y error"
    return labels, "the faults do not divide the detectors into X and Z"


def _why_unusual(table: FaultTable, dependence: Dependence) -> str | None:
    """What keeps a model from being the large circuit on which the field ignores a basis."""
    if table.num_faults <= TUNING["plan.small_faults"]:
        return "that is affordable on so small a model"
    if dependence.size_ratio() > TUNING["plan.max_size_ratio"]:
        return "they are too unequal to be X and Z"
    return None


def _may_match(recipe: Recipe) -> bool:
    # PyMatching would have to be rebuilt whenever a matrix's probabilities change.
    return recipe.last == Last.BP and not recipe.is_matrix


def _event_density(table: FaultTable) -> float:
    """About the share of the detectors that fire in a mean shot."""
    surprises = tables.surprises(table.probabilities)
    return float((surprises * np.diff(table.detector_starts)).sum() / table.num_detectors)
