"""The stopping distance of a code's syndromes."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from sinter_peel._model import tables
from sinter_peel._model.distance import find_witness
from sinter_peel.codes import BBCode, _require_code

_MAX_EXACT_DIMENSION = 22


class StoppingDistance(int):
    """An integer that says whether it is exact. An upper bound prints as "<=30"."""

    exact: bool

    def __new__(cls, value: int, exact: bool = True) -> StoppingDistance:
        distance = super().__new__(cls, value)
        distance.exact = exact
        return distance

    def __repr__(self) -> str:
        return f"{'' if self.exact else '<='}{int(self)}"


def stopping_distance(code: BBCode) -> StoppingDistance:
    """Returns d_S: the fewest Z checks whose product is the identity.

    That is the least weight of a non-zero vector in the left null space of H_Z, the reading that
    gives the values of arXiv:2604.11352. The space has k/2 dimensions. Up to 22 of them, every
    vector is weighed; beyond, a seeded search gives an upper bound, with `exact` false.

    d_S does not bound undetected measurement errors: misreading the checks of any one qubit
    gives a valid syndrome.

    >>> from sinter_peel import codes
    >>> distance = stopping_distance(codes.get(144))
    >>> distance, distance.exact
    (32, True)
    """
    import ldpc.mod2  # It takes a second to import.

    checks = _require_code(code).hz.T
    basis = ldpc.mod2.nullspace(checks).toarray()
    if len(basis) <= _MAX_EXACT_DIMENSION:
        return StoppingDistance(_lightest_sum(basis), exact=True)
    # Checks stand for errors, and qubits for detectors. Any set that cancels flips an observable.
    size = checks.shape[1]
    found = find_witness(tables.from_matrices(checks, np.eye(size, dtype=np.uint8), [0.1] * size))
    lightest_row = int(basis.sum(axis=1).min())
    return StoppingDistance(min(len(found.errors) if found else size, lightest_row), exact=False)


def _lightest_sum(basis: NDArray[np.uint8]) -> int:
    """Weighs every sum of the rows at once, by a Walsh-Hadamard transform."""
    columns = (1 << np.arange(len(basis))) @ basis
    zeros_less_ones = np.bincount(columns, minlength=1 << len(basis))
    for _ in basis:
        even, odd = zeros_less_ones[0::2], zeros_less_ones[1::2]
        zeros_less_ones = np.append(even + odd, even - odd)
    return int(basis.shape[1] - zeros_less_ones[1:].max()) // 2
