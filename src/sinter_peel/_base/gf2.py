"""Dense linear algebra over GF(2), for matrices the size of a code's checks."""

import numpy as np
from numpy.typing import NDArray

Bits = NDArray[np.uint8]


def row_reduce(matrix: Bits) -> tuple[Bits, list[int]]:
    """Returns the non-zero rows of the reduced row echelon form, and their pivot columns."""
    num_rows, num_columns = matrix.shape
    rows = np.packbits(matrix, axis=1, bitorder="little")
    pivots: list[int] = []
    for column in range(num_columns):
        rank = len(pivots)
        if rank == num_rows:
            break
        holders = np.flatnonzero(rows[:, column // 8] & (1 << column % 8))
        if not holders.size or holders[-1] < rank:
            continue
        rows[holders[:-1]] ^= rows[holders[-1]]
        rows[[rank, holders[-1]]] = rows[[holders[-1], rank]]
        pivots.append(column)
    return np.unpackbits(rows[: len(pivots)], axis=1, count=num_columns, bitorder="little"), pivots


def null_space(matrix: Bits) -> Bits:
    """Returns rows that are a basis of the vectors v with matrix @ v = 0."""
    reduced, pivots = row_reduce(matrix)
    free = np.setdiff1d(np.arange(matrix.shape[1]), pivots)
    basis = np.zeros((free.size, matrix.shape[1]), dtype=np.uint8)
    basis[np.arange(free.size), free] = 1
    basis[:, pivots] = reduced[:, free].T
    return basis


def extend_span(known: Bits, candidates: Bits) -> Bits:
    """Returns the candidate rows that are independent of `known` and of earlier candidates."""
    _, pivots = row_reduce(np.vstack([known, candidates]).T)
    return candidates[[row - len(known) for row in pivots if row >= len(known)]]


def multiply(left: Bits, right: Bits) -> Bits:
    return (left.astype(np.float32) @ right.astype(np.float32) % 2).astype(np.uint8)


def inverse(matrix: Bits) -> Bits:
    """Returns the inverse of a square matrix of full rank."""
    size = len(matrix)
    return row_reduce(np.hstack([matrix, np.eye(size, dtype=np.uint8)]))[0][:, size:]
