"""The stopping distance of a code's syndromes."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from sinter_peel._base import gf2
from sinter_peel.codes import BBCode, _require_code

_MAX_EXACT_DIMENSION = 22
_TABLE_DIMENSION = 12  # The sums of this many rows are weighed together.
_INFORMATION_SETS = 50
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
    return StoppingDistance(_lightest_found(basis), exact=False)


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


def _lightest_found(basis: gf2.Bits) -> int:
    """Weighs the rows of echelon forms under random column orders, and their sums in pairs."""
    rng = np.random.default_rng(0)
    lightest: int = basis.shape[1]
    for _ in range(_INFORMATION_SETS):
        reduced, _ = gf2.row_reduce(basis[:, rng.permutation(basis.shape[1])])
        rows = np.packbits(reduced, axis=1)
        for index, row in enumerate(rows):
            lightest = min(lightest, int(_weights(np.vstack([row, rows[:index] ^ row])).min()))
    return lightest
