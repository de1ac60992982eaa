"""CSS codes as matrices, with their logical operators."""

import random
from collections.abc import Iterable
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

Bits = NDArray[np.uint8]


class Code(Protocol):
    """What `Css`, `sinter_peel.codes.BBCode` and quits's codes have in common."""

    hx: Bits
    hz: Bits
    lx: Bits
    lz: Bits


class Css(NamedTuple):
    hx: Bits
    hz: Bits
    lx: Bits
    lz: Bits


def side_by_side(code: Code, count: int) -> Css:
    matrices = (code.hx, code.hz, code.lx, code.lz)
    return Css(*(np.kron(identity(count), matrix) for matrix in matrices))


def from_checks(hx: Bits, hz: Bits) -> Css:
    """Finds logical operators, which are not paired. Gauge operators give the bare ones."""
    return Css(hx, hz, beyond(hx, null_space(hz)), beyond(hz, null_space(hx)))


def identity(size: int) -> Bits:
    return np.eye(size, dtype=np.uint8)


def circulant(size: int, powers: Iterable[int]) -> Bits:
    return np.bitwise_xor.reduce([np.roll(identity(size), power, axis=1) for power in powers])


def null_space(matrix: Bits) -> Bits:
    """Each row is one column that depends on earlier ones, with those that sum to it."""
    width = matrix.shape[1]
    pivots: dict[int, int] = {}
    found = []
    for index, column in enumerate(_integers(matrix.T)):
        # The low bits record which columns were summed.
        rest = _reduce(column << width | 1 << index, pivots)
        if rest >> width:
            pivots[rest.bit_length()] = rest
        else:
            found.append(rest.to_bytes(-(-width // 8), "little"))
    packed = np.frombuffer(b"".join(found), np.uint8).reshape(len(found), -(-width // 8))
    return np.unpackbits(packed, axis=1, count=width, bitorder="little")


def beyond(known: Bits, candidates: Bits) -> Bits:
    """The candidates that are independent of `known` and of earlier candidates."""
    pivots: dict[int, int] = {}
    kept = []
    for index, word in enumerate(_integers(np.vstack([known, candidates])), -len(known)):
        if rest := _reduce(word, pivots):
            pivots[rest.bit_length()] = rest
            if index >= 0:
                kept.append(index)
    return candidates[kept]


def light_logical(checks: Bits, partners: Bits, *, trials: int, seed: int = 0) -> Bits:
    """The lightest vector found that satisfies `checks` and flips one of `partners`.

    Each trial is a random information set, so the weight bounds the distance from above.
    """
    rng = random.Random(seed)
    order = list(range(checks.shape[1]))
    lightest = []
    for _ in range(trials):
        rng.shuffle(order)
        words = null_space(checks[:, order])[:, np.argsort(order)]
        # With the zero vector among them, the sums of two words include each word alone.
        words = np.vstack([words, np.zeros_like(words[0])])
        real = words.astype(np.float32)
        weights = real @ (1 - real.T)
        flips = (real @ partners.T.astype(np.float32)).astype(np.int64) % 2
        _, classes = np.unique(np.array(_integers(flips), dtype=object), return_inverse=True)
        weights = np.where(classes[:, None] == classes, np.inf, weights + weights.T)
        first, second = divmod(weights.argmin(), len(words))
        lightest.append(words[first] ^ words[second])
    return min(lightest, key=np.count_nonzero)


def _integers(matrix: Bits) -> list[int]:
    rows = np.packbits(matrix, axis=1, bitorder="little")
    return [int.from_bytes(row.tobytes(), "little") for row in rows]


def _reduce(word: int, pivots: dict[int, int]) -> int:
    while word.bit_length() in pivots:
        word ^= pivots[word.bit_length()]
    return word
