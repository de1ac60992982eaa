"""Checks what a caller gives a stream against its schedule."""

import numpy as np
from numpy.typing import ArrayLike

from sinter_peel._decoders.streaming.schedule import Schedule


def shape_of(schedule: Schedule, shots: ArrayLike, *, bit_packed: bool) -> tuple[int, int]:
    """The numbers of rounds and of detectors: the model's own, unless the shots fit others."""
    own, ending = (len(schedule.round_sizes), schedule.num_detectors), schedule.ending
    if not ending or not (shape := np.shape(shots)):
        return own
    fewest, most = (8 * shape[-1] - 7, 8 * shape[-1]) if bit_packed else (shape[-1], shape[-1])
    lengths = ending.lengths_with(fewest, most)
    if not lengths:
        raise ValueError(
            f"No number of rounds gives shots of the shape {shape}: {ending.allowed}. "
            f"Its own {own[0]} rounds have {own[1]} detectors."
        )
    if len(lengths) > 1:
        raise ValueError(f"Packed shots of this width could have {lengths} rounds. Unpack them.")
    return lengths[0], sum(ending.sizes(lengths[0]))


def checked_length(schedule: Schedule, num_pushed: int, *, has_last_round: bool) -> int:
    """The number of rounds, if a shot can end here."""
    count = num_pushed + has_last_round
    if schedule.ending:
        if not has_last_round:
            raise ValueError(
                "An open-ended stream cannot tell the read-out from other rounds. Pass it to "
                "finish() as `last_round`."
            )
        if not schedule.ending.allows(count):
            raise ValueError(
                f"Too early to finish: the shot would have {count} rounds, but "
                f"{schedule.ending.allowed}. Push more, or call reset() to abandon this shot."
            )
    elif (missing := len(schedule.round_sizes) - count) > 0:
        raise ValueError(
            f"Too early to finish: {num_pushed} of the model's {count + missing} rounds were "
            f"pushed. Push the other {missing}, or call reset() to abandon this shot."
        )
    elif missing < 0:
        raise ValueError(
            f"Too many rounds: the model has {num_pushed}, and all were pushed. Call finish() "
            "without `last_round`."
        )
    return count
