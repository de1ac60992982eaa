"""Looks at a model once, and decides how every adapter will decode it."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sinter_peel._base.bits import Bytes
from sinter_peel._core import Early, ErrorTable, Projection
from sinter_peel._decoders.cleaning import Cleaned
from sinter_peel._decoders.dependence import Dependence, size_ratio
from sinter_peel._decoders.graphlike import is_graphlike, pieces_of
from sinter_peel._decoders.plan import Grouping, Plan
from sinter_peel._decoders.recipes import Last, Recipe
from sinter_peel._decoders.tuning import TUNING
from sinter_peel._model import tables

_HERALDS_APART = "the heralds are no part of the graph"


def make_plan(model: Cleaned, recipe: Recipe, *, bases: ArrayLike | None = None) -> Plan:
    """Chooses the bases, the stages and their limits.

    Args:
        bases: Each detector's basis, 0 or 1, where the caller knows better than the split.
    """
    table, grouping = model.table, group_detectors(model, recipe, bases=bases)
    is_joint = grouping.why_joint(table.probabilities) is not None
    early, early_reason = recipe.early, "the preset asks"
    # On a graph, peeling would not see the heralds at all.
    most_heralds = TUNING["plan.peeled_herald_share"] * table.num_detectors
    if grouping.num_heralds > (0 if grouping.pieces else most_heralds):
        early, early_reason = Early.SKIP, "few early answers would stand beside erasure heralds"
    if not grouping.is_graph:
        reason = "the model is no graph" if _may_match(recipe) else "the caller asks"
        return Plan(grouping, early, early_reason, recipe.last, reason, is_joint, recipe.distance)

    graph = grouping.pieces.table if grouping.pieces else table
    distance = recipe.distance or Projection(graph, grouping.bases, 0).distance()
    if distance < TUNING["graph.peeled_distance"]:
        early, early_reason = Early.SKIP, f"at distance {distance} matching's answers are lighter"
    elif is_joint and _event_density(model.usual) > TUNING["graph.quiet_density"]:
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


def group_detectors(model: Cleaned, recipe: Recipe, *, bases: ArrayLike | None = None) -> Grouping:
    """The first part of `make_plan`, which a stream needs before it has any windows."""
    table, usual, is_ours = model.table, model.usual, recipe.last == Last.BP
    heralds = usual.heralds()
    common = heralds if is_ours and _are_common(usual, heralds) else heralds[:0]
    num_heralds = len(common)
    degrees = np.bincount(usual.detectors)
    # A detector with one fault has revealed it, and neither is any more to be decoded.
    num_revealed, num_checks = int((degrees == 1).sum()), int((degrees > 1).sum())
    is_sparse = has_few_faults(usual.num_errors - num_revealed, max(1, num_checks - num_heralds))
    stays_whole = bases is None and is_sparse and recipe.last != Last.PAPER
    whole = Grouping(bytes(table.num_detectors), "BP does well on so sparse a model", common)
    if stays_whole and not _may_match(recipe):
        return whole

    labels, reason = _split(usual, heralds, bases)
    dependence = Dependence(table, labels) if is_ours and bases is None and labels.any() else None
    # Matching sees a Y error as two edges, which wastes the more, the more Y errors there are.
    if stays_whole and dependence and dependence.is_biased(table.probabilities):
        return whole
    is_graph, pieces = False, None
    if _may_match(recipe) and table.num_detectors:
        is_graph = is_graphlike(table, labels)
        if not is_graph and bases is None:
            apart = labels.copy()
            apart[heralds] = 1
            is_biased = bool(dependence and dependence.is_biased(table.probabilities))
            needs_both = recipe.correlated or bool(num_heralds) or is_biased
            if pieces := pieces_of(model, apart, heralds, needs_both=needs_both):
                is_graph, reason = True, reason if labels.any() == apart.any() else _HERALDS_APART
                labels = apart
    if stays_whole and not is_graph:
        return whole
    if num_heralds and bases is None and not is_graph and _has_observables_in_1(usual, labels):
        return Grouping(whole.labels, "both need the heralds, which can serve one", common)

    joint_reason = None
    if is_ours and (pieces or labels.any()):
        if recipe.correlated:
            joint_reason = "the preset asks"
        elif num_heralds:
            joint_reason = "erasure heralds tell of both"
        elif dependence and not is_graph:
            joint_reason = _why_unusual(usual, labels)
    return Grouping(labels.tobytes(), reason, common, is_graph, pieces, joint_reason, dependence)


def has_few_faults(num_errors: int, num_checks: int) -> bool:
    """Whether a model is too sparse to be a circuit's."""
    return num_errors <= TUNING["plan.sparse_errors_per_check"] * num_checks


def _are_common(usual: ErrorTable, heralds: NDArray[np.uint32]) -> bool:
    if not len(heralds):
        return False
    is_herald = np.isin(np.arange(usual.num_detectors), heralds)
    announced = usual.probabilities[tables.count_detectors(usual, is_herald) > 0].sum()
    return bool(announced > TUNING["plan.herald_share"] * usual.probabilities.sum())


def _has_observables_in_1(usual: ErrorTable, labels: Bytes) -> bool:
    first, second = (tables.count_detectors(usual, labels == basis) for basis in (0, 1))
    return bool(np.diff(usual.observable_starts)[(first == 0) & (second > 0)].any())


def _split(
    usual: ErrorTable, heralds: NDArray[np.uint32], bases: ArrayLike | None
) -> tuple[Bytes, str]:
    if bases is not None:
        return np.asarray(bases, dtype=np.uint8), "the caller asks"
    if (labels := usual.split_around(heralds)).any():
        return labels, "a fault across them is one fault of each, like a Y error"
    return labels, "the faults do not divide the detectors into X and Z"


def _why_unusual(usual: ErrorTable, labels: Bytes) -> str | None:
    """What keeps a model from being the large circuit on which the field ignores a basis."""
    if usual.num_errors <= TUNING["plan.small_errors"]:
        return "that is affordable on so small a model"
    if size_ratio(usual, labels) > TUNING["plan.max_size_ratio"]:
        return "they are too unequal to be X and Z"
    return None


def _may_match(recipe: Recipe) -> bool:
    # PyMatching would have to be rebuilt whenever a matrix's probabilities change.
    return recipe.last == Last.BP and not recipe.is_matrix


def _event_density(usual: ErrorTable) -> float:
    """About the share of the detectors that fire in a mean shot."""
    rates = tables.check_matrix(usual) @ usual.probabilities
    return float(rates.sum() / max(1, np.count_nonzero(rates)))
