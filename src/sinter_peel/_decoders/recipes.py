"""What a caller asks of the planner: a preset, and what its adapter allows."""

import enum
import math
import numbers
from dataclasses import dataclass, replace

from sinter_peel._core import Early


class Last(enum.Enum):
    """What gets the shots that the early stages leave."""

    BP = "BP on the whole model, then a search with relay legs and OSD"
    MATCHING = "PyMatching"
    PAPER = "ldpc's BP+OSD, with the paper's settings"
    CALLER = "ldpc's BP+OSD, with the caller's settings"


@dataclass(frozen=True)
class Recipe:
    early: Early = Early.GREEDY
    last: Last = Last.BP  # The planner may put matching in the place of BP.
    correlated: bool = False
    is_matrix: bool = False  # The caller wants corrections, and may change the priors at any time.
    reviews_matching: bool = True  # Close calls of correlated matching go to belief matching.
    distance: int = 0  # For the estimate of risk; 0 to search for it.
    horizon: int | None = None  # In a window: the detectors in which the kept faults begin.
    effort: float = 1.0  # Scales the budgets and the strictness of the core's policy.

    def require_confidence(self) -> None:
        if self.last != Last.BP:
            raise ValueError(
                "The preset 'paper' gives no confidence, as its stages weigh no rival answers. "
                "Choose 'fast' or 'correlated'."
            )


PRESETS = {
    "fast": Recipe(),
    "correlated": Recipe(correlated=True),
    # It estimates no risk, so any distance will do, and giving one saves the search for it.
    "paper": Recipe(Early.PAPER, Last.PAPER, distance=1),
}


def recipe_for(preset: str, effort: float = 1.0) -> Recipe:
    if not isinstance(preset, str):
        raise TypeError(f"`preset` is a {type(preset).__name__}, but needs one of {[*PRESETS]}.")
    if preset not in PRESETS:
        raise ValueError(f"There is no preset {preset!r}. Choose one of {[*PRESETS]}.")
    return replace(PRESETS[preset], effort=checked_effort(effort))


def checked_effort(effort: object) -> float:
    advice = "Pass 1 for the default, less to save time, or more to fail less."
    if isinstance(effort, bool) or not isinstance(effort, numbers.Real):
        raise TypeError(f"`effort` is {effort!r}, but needs a positive real number. {advice}")
    try:
        value = float(effort)
    except OverflowError:
        value = math.inf
    if not 0 < value < math.inf:
        raise ValueError(f"`effort` is {value:g}, but needs to be positive and finite. {advice}")
    return value


def effort_text(effort: float) -> str:
    """Short, and different for every effort."""
    return repr(effort).removesuffix(".0")
