"""The stopping distance of a code's syndromes."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from sinter_peel._base import gf2
from sinter_peel._core import Projection
from sinter_peel._model import tables
from sinter_peel.codes import BBCode, _require_code

_MAX_EXACT_DIMENSION = 22
_TABLE_DIMENSION = 12  # The sums of this many rows are weighed together.
_BITS_IN_BYTE = np.array([byte.bit_count() for byte in range(256)], dtype=np.uint8)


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
    basis = gf2.null_space(_require_code(code).hz.T)
    if len(basis) <= _MAX_EXACT_DIMENSION:
        return StoppingDistance(_lightest_sum(basis), exact=True)
    # Checks stand for faults, and qubits for detectors. Any set that cancels flips an observable.
    table = tables.from_matrices(
        code.hz.T, np.eye(len(code.hz), dtype=np.uint8), np.full(len(code.hz), 0.1)
    )
    witness = Projection(table, np.zeros(code.n), 0).witness()
    # The search misses equal checks, which it merges. A row of the basis has any such pair.
    return StoppingDistance(min(len(witness) or code.n, int(basis.sum(axis=1).min())), exact=False)


def _weights(packed_rows: gf2.Bits) -> NDArray[np.int64]:
    weights: NDArray[np.int64] = _BITS_IN_BYTE[packed_rows].sum(axis=1, dtype=np.int64)
    return weights


def _all_sums(packed_rows: gf2.Bits) -> gf2.Bits:
    """Returns the sum of each subset of the rows, the empty one first."""
    sums = np.zeros((1, packed_rows.shape[1]), dtype=np.uint8)
    for row in packed_rows:
        sums = np.vstack([sums, sums ^ row])
    return sums


def _lightest_sum(basis: gf2.Bits) -> int:
    packed = np.packbits(basis, axis=1)
    table = _all_sums(packed[:_TABLE_DIMENSION])
    lightest = int(_weights(table[1:]).min())
    for offset in _all_sums(packed[_TABLE_DIMENSION:])[1:]:
        lightest = min(lightest, int(_weights(table ^ offset).min()))
    return lightest
