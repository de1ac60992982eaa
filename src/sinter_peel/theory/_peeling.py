"""Runs the paper's peeling, in each of its variants."""

import numpy as np
import scipy.sparse
import stim
from numpy.typing import ArrayLike, NDArray

from sinter_peel._base import bits, parameters
from sinter_peel._core import FaultSets, PeelMode, PeelRule, peel_each
from sinter_peel._model import tables

_MODES = {"single_pass": PeelMode.SINGLE_PASS, "queue": PeelMode.QUEUE, "batch": PeelMode.BATCH}
_RULES = {"any": PeelRule.ANY, "all": PeelRule.ALL}


class Peeling:
    """One variant, on the faults as the paper counts them.

    There is one for each distinct set of detectors and observables that can occur.

    Attributes:
        faults: A CSR matrix of faults by detectors.
    """

    def __init__(self, dem: stim.DetectorErrorModel, mode: str, rule: str) -> None:
        self._mode = _MODES[parameters.one_of("mode", mode, _MODES)]
        self._rule = _RULES[parameters.one_of("rule", rule, _RULES)]
        merged = tables.from_dem(dem).merged()
        can_occur = merged.probabilities > 0
        self.faults = tables.check_matrix(merged).T[can_occur].astype(np.int32)
        self.priors = merged.probabilities[can_occur]
        self._table = tables.from_matrices(self.faults.T, None, self.priors)

    def clears(self, syndromes: ArrayLike, rows_of_each: int = 1) -> NDArray[np.bool_]:
        """For the rows of a matrix, of which so many in a row add up to one syndrome."""
        rows = scipy.sparse.csr_array(syndromes)
        sums = FaultSets(rows.indptr[::rows_of_each], rows.indices)
        return peel_each(self._table, self._mode, self._rule, sums)

    def clears_together(self, *faults: NDArray[np.intp]) -> NDArray[np.bool_]:
        """For the syndromes of sets that have one fault from each array."""
        return self.clears(self.faults[np.column_stack(faults).ravel()], len(faults))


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
    peeling, cleared = Peeling(dem, mode, rule), [np.zeros(0, np.bool_)]
    size = peeling.faults.shape[1]
    for batch in bits.packed_batches(shots, num_detectors=size, bit_packed=bit_packed_shots):
        cleared.append(peeling.clears(bits.unpack(batch, size).view(np.bool_)))
    return np.concatenate(cleared)
