import numpy as np
import pytest
import sinter
from hypothesis import given, settings
from hypothesis import strategies as st

from sinter_peel._estimate import scaling

COUNTS = st.integers(1, 100)


@settings(max_examples=50)
@given(st.floats(1e-4, 0.49) | st.sampled_from([0.0, 0.5, 0.6, 0.99, 1.0]), COUNTS, COUNTS)
def test_a_rate_per_round_is_sinters(rate, rounds, qubits):
    expected = sinter.shot_error_rate_to_piece_error_rate(rate, pieces=rounds, values=qubits)
    assert scaling.per_round(rate, rounds, qubits) == pytest.approx(expected, rel=1e-6)


@settings(max_examples=30)
@given(st.floats(13, 100), COUNTS, COUNTS)
def test_tiny_rates_keep_their_digits(digits, rounds, qubits):
    rate = 10**-digits
    each = scaling.per_qubit(scaling.per_round(rate, rounds, qubits), qubits)
    assert each * rounds * qubits / rate == pytest.approx(1, rel=1e-12)


def points(noises, rates, width=0.1):
    return [
        (p, r, r * np.exp(-width), r * np.exp(width)) for p, r in zip(noises, rates, strict=True)
    ]


NOISES = np.geomspace(1e-5, 5e-3, 7)
RATES = NOISES**5 * np.exp(16 + 1000 * NOISES - 5e4 * NOISES**2)


@pytest.mark.parametrize(
    ("distance", "is_fixed"), [(9, True), (10, True), (12, False), (None, False)]
)
def test_the_exponent_is_the_distances_unless_the_points_refute_it(distance, is_fixed):
    fit = scaling.fit(points(NOISES, RATES), distance)
    assert (fit.exponent, *fit.coefficients) == pytest.approx((5, 16, 1000, -5e4))
    assert (fit.exponent_error is None, fit.is_poor) == (is_fixed, False)


def test_few_points_get_few_parameters():
    fits = [scaling.fit(points(NOISES[:n], RATES[:n]), None) for n in range(1, 7)]
    assert [fit and len(fit.coefficients) for fit in fits] == [None, 1, 1, 2, 3, 3]


def test_a_wide_interval_counts_for_little_and_a_narrow_one_spoils_the_fit():
    wide, narrow = (
        scaling.fit(points(NOISES, RATES) + points(NOISES[:1], RATES[:1] * 10, width), None)
        for width in (5, 0.1)
    )
    assert (wide.exponent, wide.is_poor) == (pytest.approx(5, abs=0.01), False)
    assert narrow.is_poor


def test_the_exponents_error_is_its_spread():
    random = np.random.default_rng(1)
    noisy = RATES * np.exp(random.normal(0, 0.1 / 1.96, (200, len(RATES))))
    fits = [scaling.fit(points(NOISES, rates), None) for rates in noisy]
    assert np.std([fit.exponent for fit in fits]) == pytest.approx(fits[0].exponent_error, rel=0.15)


def test_the_band_of_an_extrapolation_holds_the_law():
    random, law, low_noise = np.random.default_rng(1), NOISES**5 * np.exp(16), np.array([1e-7])
    noisy = law * np.exp(random.normal(0, 0.1 / 1.96, (200, len(law))))
    bands = [scaling.fit(points(NOISES, rates), None).band(low_noise) for rates in noisy]
    assert 180 <= sum(low[0] < 1e-35 * np.exp(16) < high[0] for low, high in bands) < 200


def test_the_interval_of_a_crossing_holds_it():
    random, noises = np.random.default_rng(1), np.geomspace(0.005, 0.02, 4)

    def curve(exponent):
        scatter = np.exp(random.normal(0, 0.1 / 1.96, len(noises)))
        return points(noises, 0.01 * (noises / 0.009) ** exponent * scatter)

    crossings = [scaling.crossing(curve(2), curve(3)) for _ in range(20)]
    assert sum(low < 0.009 < high < 1.5 * low for _, low, high in crossings) >= 17
    assert scaling.crossing(curve(2)[:2], curve(3)[:2]) is None
