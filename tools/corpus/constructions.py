"""Codes that `sinter_peel.codes` does not make."""

from collections.abc import Sequence

import numpy as np
import scipy.linalg

from tools.corpus.css import Bits, Css, circulant, from_checks, identity


def toric(distance: int) -> Css:
    same, ring = identity(distance), circulant(distance, [0, 1])
    point, line = same[0], np.ones(distance, np.uint8)
    across, down = np.kron(point, line), np.kron(line, point)
    return Css(
        *_hypergraph_product(ring),
        lx=scipy.linalg.block_diag(across, down),
        lz=scipy.linalg.block_diag(down, across),
    )


def unrotated_surface(distance: int) -> Css:
    """The qubits are two square grids, of sides `distance` and one less, row by row."""
    return from_checks(*_hypergraph_product(circulant(distance, [0, 1])[:-1]))


def colour(distance: int) -> Css:
    """The triangular 6.6.6 colour code."""
    side = 3 * (distance - 1) // 2
    points = [(x, y) for y in range(side + 1) for x in range(side + 1 - y)]
    # One point in three of a triangular lattice is the centre of a face.
    qubits = [(x, y) for x, y in points if (x - y) % 3 != 1]
    faces = [(x, y) for x, y in points if (x - y) % 3 == 1]
    steps = {(1, 0), (0, 1), (-1, 1), (-1, 0), (0, -1), (1, -1)}
    checks = np.array([[(x - u, y - v) in steps for x, y in qubits] for u, v in faces], np.uint8)
    return from_checks(checks, checks)


def generalised_bicycle(size: int, a: Sequence[int], b: Sequence[int]) -> Css:
    left, right = circulant(size, a), circulant(size, b)
    return from_checks(np.hstack([left, right]), np.hstack([right.T, left.T]))


def lifted_product(
    group: tuple[int, int, int], left: Sequence[Sequence[int]], right: Sequence[Sequence[int]]
) -> Css:
    """The lifted product of two matrices of one row, over a metacyclic group.

    With two entries each, there are five qubits and at least one logical qubit for each element.
    An abelian group would hold the distance down to the weight of a row.

    Args:
        group: (m, n, r) for the group with x^m = y^n = 1 and y x = x^r y.
        left: The first matrix. An entry is a sum of elements, and x^i y^j is written i * n + j.
        right: The second matrix, which acts from the other side and so commutes with the first.
    """
    m, n, r = group
    i, j = np.divmod(np.arange(m * n), n)
    twist = np.array([pow(r, int(power), m) for power in j])
    products = (i[:, None] + twist[:, None] * i) % m * n + (j[:, None] + j) % n

    def lift(table: np.ndarray, entry: Sequence[int]) -> Bits:
        return np.bitwise_xor.reduce([identity(m * n)[table[element]] for element in entry])

    a = [lift(products, entry) for entry in left]
    b = [lift(products.T, entry) for entry in right]
    hx = np.hstack([*(np.kron(identity(len(b)), each) for each in a), np.hstack(b).T])
    hz = np.hstack([np.kron(identity(len(a)), np.hstack(b)), np.hstack(a).T])
    return from_checks(hx, hz)


def quasi_cyclic(size: int, a: Sequence[int], b: Sequence[int], num_rows: int = 3) -> Css:
    """The first block rows of [A|B] and [B^T|A^T], where A and B are circulants of shifts.

    Leaving rows out raises the rate. Each is then a logical operator, of a check's weight.
    """

    def blocks(powers: Sequence[int]) -> Bits:
        terms = [
            np.kron(circulant(len(a), [i]), circulant(size, [e])) for i, e in enumerate(powers)
        ]
        return np.bitwise_xor.reduce(terms)

    left, right, kept = blocks(a), blocks(b), num_rows * size
    return from_checks(np.hstack([left, right])[:kept], np.hstack([right.T, left.T])[:kept])


def _hypergraph_product(h: Bits) -> tuple[Bits, Bits]:
    checks, bits = map(identity, h.shape)
    return (
        np.hstack([np.kron(h, bits), np.kron(checks, h.T)]),
        np.hstack([np.kron(bits, h), np.kron(h.T, checks)]),
    )
