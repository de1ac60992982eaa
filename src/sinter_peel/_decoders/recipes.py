"""What a caller asks of the core: a preset, and what its adapter allows."""

import enum
import math
import numbers
from dataclasses import dataclass, replace


class Last(enum.Enum):
    """What gets the shots that peeling leaves in doubt. Each value is its key in `stats`."""

    CORE = None
    PAPER = "bp_osd"
    CALLER = "ldpc"


@dataclass(frozen=True)
class Recipe:
    is_paper: bool = False  # Whether the paper's peeling and pair search come first.
    last: Last = Last.CORE
    is_matrix: bool = False  # The caller wants corrections, and may change the priors at any time.
    distance: int = 0  # For the doubt; 0 to search for it.
    horizon: int | None = None  # In a window: the detectors in which the kept errors begin.
    preset_effort: float = 1.0
    effort: float = 1.0  # The caller's. The core's is the product of the two.

    def require_confidence(self) -> None:
        if self.last != Last.CORE:
            raise ValueError(
                "The preset 'paper' gives no confidence, as its stages weigh no rival answers. "
                "Choose 'fast' or 'correlated'."
            )


PRESETS = {
    "fast": Recipe(),
    "correlated": Recipe(preset_effort=4),
    # It doubts nothing, so any distance will do, and giving one saves the search for it.
    "paper": Recipe(is_paper=True, last=Last.PAPER, distance=1),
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


def label(decoder: object, preset: str, effort: float = 1.0, **settings: object) -> str:
    """A decoder's `repr`. deltakit labels results with it, so it leaves the model out."""
    shown = {"preset": preset, **settings} | ({} if effort == 1 else {"effort": effort})
    return f"{type(decoder).__name__}({', '.join(f'{k}={v!r}' for k, v in shown.items())})"


def effort_text(effort: float) -> str:
    """Short, and different for every effort."""
    return repr(effort).removesuffix(".0")
