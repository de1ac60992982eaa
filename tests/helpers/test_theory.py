import collections
import itertools
import math

import numpy as np
import pytest
import scipy.stats
import stim
from hypothesis import given, settings
from hypothesis import strategies as st

from peeling_reference import Reference, small_models
from sinter_peel import circuits, codes, theory
from sinter_peel.theory import _analysis, _stopping

modes = st.sampled_from(["single_pass", "queue", "batch"])
rules = st.sampled_from(["any", "all"])


def paper_model(n, rounds=12, p=1e-3):
    return circuits.paper_memory(codes.get(n), rounds, p).detector_error_model()


def measured_rate(dem, shots=20_000, **variant):
    events = dem.compile_sampler(seed=3).sample(shots, bit_packed=True)[0]
    return theory.peeling_clears(dem, events, bit_packed_shots=True, **variant).mean()


@given(small_models(), modes, rules, st.integers(0, 100))
def test_peeling_follows_the_reference(dem, mode, rule, seed):
    shots = np.random.default_rng(seed).random((30, dem.num_detectors)) < 0.6
    reference = Reference(dem)
    expected = [not reference.peel(np.flatnonzero(shot), mode, rule) for shot in shots]
    assert theory.peeling_clears(dem, shots, mode=mode, rule=rule).tolist() == expected


@pytest.mark.parametrize("mode", ["single_pass", "queue", "batch"])
@pytest.mark.parametrize("rule", ["any", "all"])
def test_peeling_follows_the_reference_on_a_circuit(mode, rule):
    dem = paper_model(18, rounds=3, p=0.02)
    shots, reference = dem.compile_sampler(seed=1).sample(500)[0], Reference(dem)
    expected = [not reference.peel(np.flatnonzero(shot), mode, rule) for shot in shots]
    assert theory.peeling_clears(dem, shots, mode=mode, rule=rule).tolist() == expected


@settings(max_examples=50)
@given(small_models(max_faults=8, priors=st.floats(0.001, 1)), modes, rules)
def test_figures_match_brute_force(dem, mode, rule):
    analysis, reference = theory.analyze(dem, mode=mode, rule=rule), Reference(dem)
    colliding = [(f, g) for f, g in itertools.combinations(reference.faults, 2) if f & g]
    shared = [len(f & g) for f, g in colliding]
    stalled = sum(bool(reference.peel(f ^ g, mode, rule)) for f, g in colliding)
    assert analysis.num_faults == len(reference.faults)
    assert analysis.expected_faults == pytest.approx(sum(reference.priors))
    assert analysis.collision_pairs == len(colliding)
    assert analysis.collision_pairs_by_shared == collections.Counter(shared)
    assert analysis.mean_degree == pytest.approx(2 * sum(shared) / len(reference.faults))
    assert analysis.a0 == pytest.approx(stalled / max(len(colliding), 1))
    assert analysis.peel_probability == pytest.approx(reference.exact_peel_probability(mode, rule))


def test_the_papers_figures_for_the_gross_code():
    analysis, form = theory.analyze(paper_model(144)), theory.closed_form(codes.get(144))
    assert (analysis.num_detectors, analysis.num_faults) == (936, 6192)
    assert analysis.collision_pairs_by_shared[2] == 5184
    assert analysis.resolved_by_shared == pytest.approx({1: 0.102, 2: 1}, abs=0.001)
    assert analysis.mean_degree == pytest.approx(52.3, abs=0.1)
    assert analysis.a0 == form.a0 == pytest.approx(0.8685, abs=0.001)
    assert analysis.a0_is_exact
    assert form.alpha == pytest.approx(3.505, abs=0.01)
    assert (form.c, form.gamma, form.b) == pytest.approx((0.608, 1075, 3.0), rel=0.01)
    assert analysis.birthday_bound == pytest.approx(math.exp(-form.gamma * 144 * 1e-6))
    assert form.birthday_bound(1e-3) == pytest.approx(analysis.birthday_bound)
    assert form.peel_probability(1e-3) == pytest.approx(theory.peel_probability(144, 12, 1e-3))


def test_a0_of_a_large_model_comes_from_a_share_of_its_pairs(monkeypatch):
    exact = theory.analyze(paper_model(72)).a0
    monkeypatch.setattr(_analysis, "_MAX_PAIRS_TO_PEEL", 20_000)
    analysis = theory.analyze(paper_model(72))
    assert not analysis.a0_is_exact
    assert analysis.collision_pairs == 156_528 // 2
    assert 0 < abs(analysis.a0 - exact) < 0.01


@pytest.mark.parametrize("orders", [(6, 6), (12, 6), (12, 12)])
@pytest.mark.parametrize(
    "polynomials", [("x+y", "x+y"), ("x^3+y+y^2", "y^3+x+x^2"), ("1+x^3+y+y^2", "1+y^3+x+x^2")]
)
def test_fault_count_is_stims(orders, polynomials):
    code, weight = codes.BBCode(*orders, *polynomials), polynomials[0].count("+") + 1
    for rounds in (3, 6, 12, 24):
        counted = circuits.paper_memory(code, rounds).detector_error_model().num_errors
        assert theory.fault_count(code.n, rounds, column_weight=weight) == counted


@pytest.mark.parametrize(
    ("n", "p", "printed"),
    [
        (72, 0.001, 0.938),
        (144, 0.001, 0.880),
        (288, 0.001, 0.774),
        (360, 0.001, 0.727),
        (144, 0.003, 0.343),
        (288, 0.003, 0.118),
    ],
)
@pytest.mark.filterwarnings("error")
def test_closed_form_gives_the_papers_predictions(n, p, printed):
    assert theory.peel_probability(n=n, rounds=12, p=p) == pytest.approx(printed, abs=0.01)


def test_closed_form_warns_outside_its_range():
    with pytest.warns(UserWarning, match="at least 2 expected faults.*0.76") as caught:
        theory.peel_probability(n=18, rounds=12, p=1e-3)
    assert caught[0].filename == __file__
    with pytest.warns(UserWarning, match="at least 2"):
        assert theory.peel_probability(p=0) == 1
    with pytest.warns(UserWarning, match="rises with p"):
        assert 0 <= theory.peel_probability(p=1) <= 1


@pytest.mark.parametrize(
    ("circuit", "variant"),
    [
        (lambda: circuits.paper_memory(codes.get(144), 12, 0.003), {}),
        (lambda: circuits.paper_memory(codes.get(18), 12, 0.007), {"mode": "batch"}),
        (lambda: circuits.paper_memory(codes.get(32), 12, 0.002), {}),
        (lambda: circuits.memory(codes.get(18), 3, 0.003), {}),
        (lambda: circuits.memory(codes.get(72), 6, 0.002, detectors="basis"), {}),
        (lambda: circuits.memory(codes.get(72), 6, 0.001, detectors="basis"), {"rule": "all"}),
    ],
)
@pytest.mark.filterwarnings("error")
def test_predictor_matches_measurement(circuit, variant):
    dem = circuit().detector_error_model()
    measured = measured_rate(dem, **variant)
    assert measured > 0.3
    assert theory.analyze(dem, **variant).peel_probability == pytest.approx(measured, abs=0.02)


@pytest.mark.parametrize(
    "name", ["relay_bb144_Z_p0.001_one", "relay_bb18d3_Z_p0.003_both", "relay_bb72_Z_p0.003_one"]
)
def test_predictor_on_public_circuits(public_circuits, name):
    dem = stim.Circuit.from_file(public_circuits / f"{name}.stim").detector_error_model()
    assert theory.analyze(dem).peel_probability == pytest.approx(measured_rate(dem), abs=0.02)


def test_expansion_of_independent_copies_matches_the_exact_answer_for_one():
    block = stim.DetectorErrorModel("""
        error(0.03) D0 D1
        error(0.05) D1 D2
        error(0.02) D0 D2 D3
        error(0.04) D3
        error(0.002) D0 D1 D3
        shift_detectors 4
    """)
    exact = Reference(block).exact_peel_probability() ** 100
    assert 0.2 < exact < 0.8
    assert theory.analyze(block * 100).peel_probability == pytest.approx(exact, abs=0.003)


@pytest.mark.parametrize("p", [0.3, 0.5, 1])
def test_predictor_warns_of_strong_noise(p):
    dem = stim.DetectorErrorModel(f"error({p}) D0 D1\nshift_detectors 1") * 30
    with pytest.warns(UserWarning, match="too strong") as caught:
        assert 0 <= theory.analyze(dem).peel_probability <= 1
    assert caught[0].filename == __file__


def test_lines_merge_into_faults():
    analysis = theory.analyze(
        stim.DetectorErrorModel("""
            error(0.1) D0 D1
            error(0.2) D0 D2 ^ D2 D1
            error(0.1) D0 D1 L0
            error(0) D1
        """)
    )
    assert (analysis.num_faults, analysis.collision_pairs_by_shared) == (2, {2: 1})
    assert analysis.expected_faults == pytest.approx(0.26 + 0.1)


@pytest.mark.parametrize(
    "text", ["", "detector D5", "error(0) D0", "\n".join(f"error(0.1) L{i}" for i in range(20))]
)
def test_models_with_nothing_to_peel(text):
    analysis = theory.analyze(stim.DetectorErrorModel(text))
    assert (analysis.mean_degree, analysis.beta, analysis.collision_pairs, analysis.a0) == (0,) * 4
    assert analysis.peel_probability == analysis.birthday_bound == 1
    assert analysis.resolved_by_shared == {}


@pytest.mark.parametrize(("n", "printed"), [(18, 6), (32, 4), (72, 16), (144, 32), (288, 64)])
def test_stopping_distances_are_the_papers(n, printed):
    distance = theory.stopping_distance(codes.get(n))
    assert (distance, distance.exact, str(distance)) == (printed, True, str(printed))


@pytest.mark.parametrize("n", [18, 32])
def test_stopping_distance_by_brute_force(n):
    subsets = np.array(list(itertools.product((0, 1), repeat=n // 2)))[1:]
    redundant = subsets[~(subsets @ codes.get(n).hz % 2).any(axis=1)]
    assert theory.stopping_distance(codes.get(n)) == redundant.sum(axis=1).min()


@pytest.mark.parametrize("size", [14, _stopping._MAX_EXACT_DIMENSION + 1])
def test_stopping_distance_of_large_null_spaces(size):
    # The checks of x + y are redundant along each diagonal of the torus, and in no other way.
    distance = theory.stopping_distance(codes.BBCode(size, size, "x+y", "x+y"))
    assert (distance, distance.exact) == (size, size == 14)
    assert f"{distance}" == repr(distance) == ("14" if distance.exact else f"<={size}")


def test_stopping_distance_of_many_equal_checks():
    distance = theory.stopping_distance(codes.BBCode(8, 8, "1+x^4", "1+x^4"))
    assert (distance, distance.exact) == (2, False)


@given(st.integers(1, 10**6), st.floats(0, 1), st.sampled_from([0.5, 0.95, 0.999]))
def test_wilson_interval_is_scipys(shots, rate, confidence):
    hits = round(rate * shots)
    expected = scipy.stats.binomtest(hits, shots).proportion_ci(confidence, method="wilson")
    assert theory.wilson_interval(hits, shots, confidence=confidence) == pytest.approx(expected)


def test_wilson_interval_without_shots():
    assert theory.wilson_interval(0, 0) == (0, 1)


@pytest.mark.parametrize(
    ("call", "kind", "message"),
    [
        (lambda: theory.peel_probability(rounds=-1), ValueError, "rounds must be at least 1"),
        (lambda: theory.peel_probability(p=1.1), ValueError, "p must lie in"),
        (lambda: theory.peel_probability(p=math.nan), ValueError, "p must lie in"),
        (lambda: theory.peel_probability(n=0), ValueError, "n must be at least 1"),
        (lambda: theory.fault_count(7, 3), ValueError, "n must be even"),
        (lambda: theory.closed_form(144), TypeError, "BBCode"),
        (lambda: theory.stopping_distance(144), TypeError, "BBCode"),
        (lambda: theory.analyze(stim.Circuit()), TypeError, "detector_error_model"),
        (lambda: theory.analyze(paper_model(18), mode="x"), ValueError, "'queue'"),
        (lambda: theory.analyze(paper_model(18), rule="x"), ValueError, "'any'"),
        (lambda: theory.peeling_clears(paper_model(18), [[0]]), ValueError, "shape"),
        (lambda: theory.wilson_interval(3, 2), ValueError, "at most shots"),
    ],
)
def test_bad_input(call, kind, message):
    with pytest.raises(kind, match=message):
        call()
