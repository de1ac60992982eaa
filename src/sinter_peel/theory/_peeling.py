"""Runs the paper's peeling, in each of its variants."""

import numpy as np
import stim
from numpy.typing import ArrayLike, NDArray

from sinter_peel._base import bits, parameters
from sinter_peel._core import FaultGraph, PeelMode, PeelRule
from sinter_peel._model import tables

Variant = tuple[PeelMode, PeelRule]

_MODES = {"single_pass": PeelMode.SINGLE_PASS, "queue": PeelMode.QUEUE, "batch": PeelMode.BATCH}
_RULES = {"any": PeelRule.ANY, "all": PeelRule.ALL}


def variant(mode: str, rule: str) -> Variant:
    return (
        _MODES[parameters.one_of("mode", mode, _MODES)],
        _RULES[parameters.one_of("rule", rule, _RULES)],
    )


def graph_of(dem: stim.DetectorErrorModel) -> FaultGraph:
    return FaultGraph(tables.from_dem(dem))


def peeling_clears(
    dem: stim.DetectorErrorModel,
    shots: ArrayLike,
    *,
    mode: str = "queue",
    rule: str = "any",
    bit_packed_shots: bool = False,
) -> NDArray[np.bool_]:
    """Returns, for each shot, whether the paper's peeling leaves no detector fired.

    A fault is active when all of its detectors have fired, and a detector is private when just
    one active fault holds it. Taking a fault flips its detectors. Priors play no part, and two
    faults with equal detectors but different observables block each other.

    Args:
        dem: The model, which is taken whole.
        shots: Shape (shots, num_detectors). If packed, uint8 of shape
            (shots, ceil(num_detectors / 8)), with detector k in bit k % 8 of byte k // 8.
        mode: "single_pass" takes every fault that meets the rule, together, and stops. "batch"
            repeats that until nothing is taken. "queue" takes one at a time, in the order in which
            detectors become private, and the lowest detector first among equals.
        rule: "any" takes an active fault that has a private detector, as the proof of the paper's
            Theorem 5 does. "all" needs every detector private, as its description of the decoder
            does; the three modes are then the same.
        bit_packed_shots: Whether `shots` is packed.

    Returns:
        Shape (shots,), bool.

    >>> import stim
    >>> dem = stim.DetectorErrorModel("error(0.1) D0 D1\\nerror(0.1) D1")
    >>> peeling_clears(dem, [[1, 1], [0, 1], [1, 0]])
    array([ True,  True, False])
    >>> peeling_clears(dem, [[1, 1]], rule="all")
    array([False])
    """
    chosen, graph = variant(mode, rule), graph_of(dem)
    packed = bits.checked_shots(
        shots, num_detectors=graph.num_detectors, bit_packed=bit_packed_shots
    )
    return graph.clears(*chosen, packed)
