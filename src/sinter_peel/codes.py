"""Bivariate bicycle codes (Bravyi et al., Nature 627, 778, 2024).

>>> from sinter_peel import codes
>>> gross = codes.get(144)
>>> gross.name, gross.hx.shape, gross.lz.shape
('[[144,12,12]]', (72, 144), (12, 144))
>>> gross == codes.BBCode(l=12, m=6, a="x^3+y+y^2", b="y^3+x+x^2")
True
"""

import functools
import re

import numpy as np
from numpy.typing import NDArray

from sinter_peel._base import parameters

__all__ = ["BBCode", "get"]

_Term = tuple[int, int]  # The exponents of x and of y.

# The matrices are dense, and finding the logical operators takes cubic time.
_MAX_QUBITS = 20_000

_FACTOR = r"([xy])(?:\s*(?:\^|\*\*)\s*(-?[0-9]+))?"
_MONOMIAL = re.compile(rf"1|{_FACTOR}(?:\s*(?:\*\s*)?{_FACTOR})*")

# n: (l, m, a, b, distance). "<=" marks a distance that is only known from above.
_CATALOGUE = {
    18: (3, 3, "x+1+y^2", "y+1+x^2", "4"),
    32: (4, 4, "x+y", "x+y", "2"),
    50: (5, 5, "x+y", "x+y", "2"),
    72: (6, 6, "x^3+y+y^2", "y^3+x+x^2", "6"),
    90: (15, 3, "x^9+y+y^2", "1+x^2+x^7", "10"),
    108: (9, 6, "x^3+y+y^2", "y^3+x+x^2", "10"),
    144: (12, 6, "x^3+y+y^2", "y^3+x+x^2", "12"),
    288: (12, 12, "x^3+y^2+y^7", "y^3+x+x^2", "18"),
    360: (30, 6, "x^9+y+y^2", "y^3+x^25+x^26", "<=24"),
    756: (21, 18, "x^3+y^10+y^17", "y^5+x^3+x^19", "<=34"),
}


class BBCode:
    """The bivariate bicycle code with H_X = [A|B] and H_Z = [B^T|A^T].

    x and y are cyclic shifts of order `l` and `m`. The monomial x^i y^j has the index
    i * m + j among the checks of one basis, and in each of the two blocks of data qubits.
    Instances are immutable, and equal when their orders and terms are.

    Args:
        l: The order of x.
        m: The order of y.
        a: The polynomial A, as a sum of monomials such as "1 + x^3 + x*y^-2". The order of
            the terms sets the order of the gates in `sinter_peel.circuits`.
        b: The polynomial B.

    Raises:
        TypeError: An order is not an integer, or a polynomial is not a string.
        ValueError: A polynomial is malformed or repeats a term, or the code encodes no qubit.

    >>> toric = BBCode(l=3, m=3, a="1+x", b="1+y")
    >>> toric.n, toric.k
    (18, 2)
    """

    def __init__(self, l: int, m: int, a: str, b: str) -> None:
        self._l = parameters.whole_number("l", l, minimum=1)
        self._m = parameters.whole_number("m", m, minimum=1)
        if self.n > _MAX_QUBITS:
            raise ValueError(
                f"l={l} and m={m} give {self.n} qubits, but at most {_MAX_QUBITS} are supported."
            )
        self._a_terms = _parse_polynomial("a", a, self._l, self._m)
        self._b_terms = _parse_polynomial("b", b, self._l, self._m)
        matrix_a, matrix_b = self._matrix(self._a_terms), self._matrix(self._b_terms)
        self._hx = np.hstack([matrix_a, matrix_b])
        self._hz = np.hstack([matrix_b.T, matrix_a.T])
        self._lz = _logical_operators(self._hz, self._hx)
        if not len(self._lz):
            raise ValueError(
                f"a={a!r} and b={b!r} encode no qubit for l={l}, m={m}: the checks have full "
                "rank. Choose other polynomials or orders, or take a known code from codes.get."
            )
        self._lx = _paired(_logical_operators(self._hx, self._hz), self._lz)

    @property
    def l(self) -> int:  # noqa: E743
        """The order of x."""
        return self._l

    @property
    def m(self) -> int:
        """The order of y."""
        return self._m

    @property
    def a(self) -> str:
        """The polynomial A, with its terms in the given order and its exponents reduced."""
        return _format_polynomial(self._a_terms)

    @property
    def b(self) -> str:
        """The polynomial B, with its terms in the given order and its exponents reduced."""
        return _format_polynomial(self._b_terms)

    @property
    def n(self) -> int:
        """The number of data qubits, 2 * l * m."""
        return 2 * self._l * self._m

    @property
    def k(self) -> int:
        """The number of logical qubits."""
        return len(self._lz)

    @property
    def name(self) -> str:
        """The parameters [[n,k,d]] for a code that `get` offers, and [[n,k]] for any other."""
        known = self.n in _CATALOGUE and self == get(self.n)
        distance = f",{_CATALOGUE[self.n][4]}" if known else ""
        return f"[[{self.n},{self.k}{distance}]]"

    @property
    def hx(self) -> NDArray[np.uint8]:
        """The X checks: a new uint8 array of shape (n/2, n)."""
        return self._hx.copy()

    @property
    def hz(self) -> NDArray[np.uint8]:
        """The Z checks: a new uint8 array of shape (n/2, n)."""
        return self._hz.copy()

    @property
    def lx(self) -> NDArray[np.uint8]:
        """The logical X operators: a new uint8 array of shape (k, n), with lx @ lz.T = I mod 2."""
        return self._lx.copy()

    @property
    def lz(self) -> NDArray[np.uint8]:
        """The logical Z operators: a new uint8 array of shape (k, n)."""
        return self._lz.copy()

    def __repr__(self) -> str:
        return f"BBCode(l={self.l}, m={self.m}, a={self.a!r}, b={self.b!r})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, BBCode) and repr(self) == repr(other)

    def __hash__(self) -> int:
        return hash(repr(self))

    def _shift(self, term: _Term, sign: int) -> NDArray[np.intp]:
        """Returns, for each monomial's index, the index of its product with term^sign."""
        i, j = np.divmod(np.arange(self._l * self._m), self._m)
        i, j = (i + sign * term[0]) % self._l, (j + sign * term[1]) % self._m
        return np.asarray(i * self._m + j, dtype=np.intp)

    def _matrix(self, terms: tuple[_Term, ...]) -> NDArray[np.uint8]:
        size = self._l * self._m
        matrix = np.zeros((size, size), dtype=np.uint8)
        for term in terms:
            matrix[np.arange(size), self._shift(term, +1)] = 1
        return matrix


def get(n: int) -> BBCode:
    """Returns the known code on `n` data qubits.

    These are [[72,12,6]], [[90,8,10]], [[108,8,10]], the gross code [[144,12,12]],
    [[288,12,18]], [[360,12,<=24]] and [[756,16,<=34]] from Bravyi et al.; [[18,4,4]] from the
    Kunlun experiment (arXiv:2505.09684); and [[32,8,2]] and [[50,10,2]], with A = B = x + y.
    arXiv:2604.11352 calls the last two [[32,8,6]] and [[50,10,12]], but qubits i and i + n/2
    have the same checks, so their distance is 2.

    >>> get(32)
    BBCode(l=4, m=4, a='x+y', b='x+y')
    >>> get(32).name
    '[[32,8,2]]'
    """
    n = parameters.whole_number("n", n, minimum=1)
    if n not in _CATALOGUE:
        raise ValueError(
            f"No known code has n={n}. Choose from {sorted(_CATALOGUE)}, or give the "
            "polynomials to codes.BBCode(l, m, a, b)."
        )
    return _known_code(n)


@functools.cache
def _known_code(n: int) -> BBCode:
    return BBCode(*_CATALOGUE[n][:4])


def _logical_operators(own: NDArray[np.uint8], other: NDArray[np.uint8]) -> NDArray[np.uint8]:
    """Rows that commute with the `other` checks, and are independent of their `own`."""
    import ldpc.mod2  # It takes a second to import.

    # ldpc's basis follows its own choice of pivots. Putting the earliest independent columns first
    # gives the reduced basis, on which the observables and so sinter's ids of the circuits depend.
    is_free = ~np.isin(np.arange(other.shape[1]), ldpc.mod2.pivot_rows(other.T))
    order = np.argsort(is_free, kind="stable")
    kernel: NDArray[np.uint8] = ldpc.mod2.nullspace(other[:, order]).toarray()[:, np.argsort(order)]
    kernel = kernel[np.argsort(kernel[:, is_free].argmax(axis=1))]
    pivots = ldpc.mod2.pivot_rows(np.vstack([own, kernel]))
    return np.asarray(kernel[pivots[pivots >= len(own)] - len(own)])


def _paired(lx: NDArray[np.uint8], lz: NDArray[np.uint8]) -> NDArray[np.uint8]:
    """Sums of the rows of `lx`, each of which anticommutes with just its own row of `lz`."""
    import ldpc.mod2

    overlaps = lx.astype(np.float32) @ lz.T % 2  # NumPy multiplies floats far faster than integers.
    inverse = ldpc.mod2.inverse(overlaps.astype(np.uint8)).astype(np.float32)
    return np.asarray(inverse @ lx % 2, dtype=np.uint8)


def _require_code(code: object) -> BBCode:
    if not isinstance(code, BBCode):
        raise TypeError(
            f"code must be a BBCode, such as codes.get(144), but got {type(code).__name__}."
        )
    return code


def _parse_polynomial(name: str, text: object, x_order: int, y_order: int) -> tuple[_Term, ...]:
    if not isinstance(text, str):
        raise TypeError(f"{name} must be a string such as 'x^3+y+y^2', but got {text!r}.")
    spellings: dict[_Term, str] = {}
    for monomial in (part.strip() for part in text.split("+")):
        if not _MONOMIAL.fullmatch(monomial):
            raise ValueError(
                f"{name}={text!r} has the term {monomial!r}, but each term must be 1 or a "
                "product of powers of x and y, as in '1 + x^3 + x*y^2'."
            )
        powers = {"x": 0, "y": 0}
        for variable, exponent in re.findall(_FACTOR, monomial):
            powers[variable] += int(exponent or 1)
        term = (powers["x"] % x_order, powers["y"] % y_order)
        if term in spellings:
            raise ValueError(
                f"{name}={text!r} has the terms {spellings[term]!r} and {monomial!r}, which are "
                f"equal for l={x_order}, m={y_order} and cancel. Remove both, or change one."
            )
        spellings[term] = monomial
    return tuple(spellings)


def _format_polynomial(terms: tuple[_Term, ...]) -> str:
    def monomial(term: _Term) -> str:
        powers = zip("xy", term, strict=True)
        return "*".join(v if e == 1 else f"{v}^{e}" for v, e in powers if e) or "1"

    return "+".join(map(monomial, terms))
