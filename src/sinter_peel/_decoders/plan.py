"""The planner's decisions for one model, and the text that explains them."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from sinter_peel._base.bits import Bytes
from sinter_peel._core import Decoder, Early, Projection
from sinter_peel._decoders.dependence import Dependence
from sinter_peel._decoders.graphlike import Pieces
from sinter_peel._decoders.recipes import Last, effort_text

_EARLY_STAGES = {
    Early.GREEDY: "peeling, and mending of what it leaves",
    Early.PAPER: "the paper's peeling and pair search",
    Early.SKIP: "none",
}
_USUAL_TRADES = {
    Last.BP: "the usual trade on a large circuit with unbiased noise and no heralds",
    Last.MATCHING: "as in plain matching",
}


@dataclass(frozen=True)
class Grouping:
    """Which detectors are decoded together."""

    labels: bytes = field(repr=False)  # Each detector's basis, 0 or 1.
    reason: str
    heralds: NDArray[np.uint32] = field(repr=False)  # Empty if they announce next to nothing.
    is_graph: bool = False  # Whether matching can decode each basis.
    pieces: Pieces | None = field(default=None, repr=False)  # Decoded in place of the faults.
    joint_reason: str | None = None  # Why the bases inform each other, whatever the probabilities.
    dependence: Dependence | None = field(default=None, repr=False)  # If they may come to.

    def why_joint(self, probabilities: NDArray[np.float64]) -> str | None:
        """Why one basis's detectors are used for the other, or None if they are not."""
        if not self.joint_reason and self.dependence and self.dependence.is_biased(probabilities):
            return "the noise is biased, and they are far from independent"
        return self.joint_reason

    @property
    def num_heralds(self) -> int:
        return len(self.heralds)

    @property
    def bases(self) -> Bytes:
        return np.frombuffer(self.labels, dtype=np.uint8)


@dataclass(frozen=True)
class Plan:
    grouping: Grouping
    early: Early
    early_reason: str
    last: Last
    last_reason: str
    correlated: bool  # Whether the last stage uses one basis's detectors for the other.
    distance: int  # For the estimate of risk; 0 leaves the core to search for it.
    reviews_matching: bool = False
    reviews_small_errors: bool = False


def describe(plan: Plan, core: Decoder, probabilities: NDArray[np.float64], effort: float) -> str:
    """The plan, with the sizes and limits that follow from it in the compiled `core`."""
    lines = [f"bases: {core.num_bases}, as {plan.grouping.reason}"]
    for basis in range(core.num_bases):
        projection = Projection.of(core, basis)
        table = projection.table()
        if len(projection.rare_flippers()):
            use = "decoded where a rare fault of its own may have flipped an observable"
        elif basis == 0 or len(table.observables):
            use = "decoded on every shot"
        else:
            use = "decoded for shots in doubt" if plan.correlated else "ignored in predictions"
        size = f"{len(np.unique(table.detectors)):,} detectors, {table.num_errors:,} faults"
        lines.append(f"  basis {basis}: {size}, {use}")
    if why_joint := plan.grouping.why_joint(probabilities):
        lines.append(f"  each informs the other, as {why_joint}")
    elif core.num_bases > 1:
        trade = _USUAL_TRADES.get(plan.last, "as the caller asks")
        lines.append(f"  neither informs the other, {trade}")
    lines.append(f"early: {_EARLY_STAGES[plan.early]}, as {plan.early_reason}")
    last = plan.last.value
    if plan.correlated:
        last += ", with correlations between the bases"
    if plan.reviews_matching:
        last += ", and belief matching for close calls"
    lines.append(f"later: {last}, as {plan.last_reason}")
    if plan.reviews_small_errors:
        lines.append("  its predictions are checked against every error of one or two faults")
    risk = f"its risk, estimated for a distance of {core.distance(0)},"
    if plan.last == Last.BP:
        lines.append(f"limits: work on an answer goes on while {risk} is worth the cost")
        effect = "which scales the budgets and the strictness"
    elif plan.early == Early.GREEDY:
        lines.append(f"limits: an early answer stands if {risk} is small")
        effect = "which scales the strictness towards early answers"
    else:
        effect = "which changes nothing, as these stages are fixed"
    if effort != 1:
        lines.append(f"effort: {effort_text(effort)}, {effect}")
    return "\n".join(lines)
