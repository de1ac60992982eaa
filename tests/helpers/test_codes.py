import hashlib
import itertools
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from ldpc import mod2

from sinter_peel import codes

PUBLISHED_K = {18: 4, 32: 8, 50: 10, 72: 12, 90: 8, 108: 8, 144: 12, 288: 12, 360: 12, 756: 16}


def product(left, right):
    return left.astype(int) @ right.T.astype(int) % 2


def assert_is_css_code(code):
    assert code.hx.shape == code.hz.shape == (code.n // 2, code.n)
    assert code.k == code.n - mod2.rank(code.hx) - mod2.rank(code.hz)
    assert not product(code.hx, code.hz).any()
    assert not product(code.hx, code.lz).any()
    assert not product(code.hz, code.lx).any()
    np.testing.assert_array_equal(product(code.lx, code.lz), np.eye(code.k))


@pytest.mark.parametrize(("n", "k"), PUBLISHED_K.items())
def test_known_codes(n, k):
    code = codes.get(n)
    assert (code.n, code.k) == (n, k)
    assert code.name.startswith(f"[[{n},{k},")
    assert_is_css_code(code)


@pytest.mark.parametrize("n", [18, 32, 50])
def test_small_codes_have_the_distance_in_their_name(n):
    code = codes.get(n)
    checks, logicals = code.hz, code.lz
    distance = next(
        weight
        for weight in range(1, 5)
        for error in itertools.combinations(range(n), weight)
        if not (checks[:, error].sum(1) % 2).any() and (logicals[:, error].sum(1) % 2).any()
    )
    assert code.name == f"[[{n},{code.k},{distance}]]"


@given(st.data(), st.integers(1, 6), st.integers(1, 6))
def test_any_polynomials_match_products_of_shift_matrices(data, x_order, y_order):
    x = np.kron(np.roll(np.eye(x_order, dtype=int), 1, axis=1), np.eye(y_order, dtype=int))
    y = np.kron(np.eye(x_order, dtype=int), np.roll(np.eye(y_order, dtype=int), 1, axis=1))
    term = st.tuples(st.integers(0, x_order - 1), st.integers(0, y_order - 1))
    polynomials = [data.draw(st.lists(term, min_size=1, max_size=4, unique=True)) for _ in "ab"]
    power = np.linalg.matrix_power
    a, b = (sum(power(x, i) @ power(y, j) for i, j in terms) for terms in polynomials)
    texts = [" + ".join(f"x^{i}*y^{j}" for i, j in terms) for terms in polynomials]
    hx, hz = np.hstack([a, b]), np.hstack([b.T, a.T])
    if mod2.rank(hx) == len(hx):
        with pytest.raises(ValueError, match="encode no qubit"):
            codes.BBCode(x_order, y_order, *texts)
        return
    code = codes.BBCode(x_order, y_order, *texts)
    np.testing.assert_array_equal(code.hx, hx)
    np.testing.assert_array_equal(code.hz, hz)
    assert_is_css_code(code)
    assert codes.BBCode(code.l, code.m, code.a, code.b) == code


@pytest.mark.parametrize("a", ["1+x^2y", "1 + x**2 * y", "x^0+y x x", "y^4 + x^-2*y^5"])
def test_spellings(a):
    assert codes.BBCode(4, 4, a, "1+y").a == "1+x^2*y"


@pytest.mark.parametrize("a", ["", "x+", "z+1", "x^", "2x", "x-y", "x^1.5", "(x+y)", "0", "x*"])
def test_malformed_polynomial_is_quoted(a):
    with pytest.raises(ValueError, match="each term must be") as error:
        codes.BBCode(6, 6, a, "1+y")
    assert repr(a) in str(error.value)


@pytest.mark.parametrize(
    ("arguments", "kind", "message"),
    [
        ((3, 3, "1+x^3", "1+y"), ValueError, "cancel"),
        ((5, 5, "1+x+y", "1+x+y^2"), ValueError, "encode no qubit"),
        ((0, 3, "1+x", "1+y"), ValueError, "l must be at least 1"),
        ((3, 2.5, "1+x", "1+y"), TypeError, "m must be an integer"),
        ((3, 3, "1+x", [0, 1]), TypeError, "b must be a string"),
        ((10**4, 10**4, "1+x", "1+y"), ValueError, "at most"),
    ],
)
def test_bad_arguments(arguments, kind, message):
    with pytest.raises(kind, match=message):
        codes.BBCode(*arguments)


def test_unknown_size_lists_the_known_ones():
    with pytest.raises(ValueError, match=r"n=24.*144"):
        codes.get(24)


def test_codes_are_immutable_values():
    code = codes.get(18)
    code.hx[:] = 0
    assert codes.get(18).hx.any()
    assert {pickle.loads(pickle.dumps(code))} == {code}
    assert codes.BBCode(3, 3, "1+x", "1+y").name == "[[18,2]]"


@pytest.mark.parametrize(("n", "digest"), [(72, "63ff4722"), (108, "c76f9e4b"), (756, "8c2009d6")])
def test_the_logical_operators_never_change(n, digest):
    """sinter's ids of the circuits depend on them, and so does resuming a run."""
    code = codes.get(n)
    assert hashlib.sha256(code.lx.tobytes() + code.lz.tobytes()).hexdigest().startswith(digest)
