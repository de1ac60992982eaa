import collections

import numpy as np
import pytest
import stim
from hypothesis import given, settings
from hypothesis import strategies as st

from published_circuits import bravyi_memory, with_kunlun_noise, with_si1000_noise
from sinter_peel import circuits, codes


def priors_by_detectors(dem):
    """Sums probabilities by detector set, since the choice of logical operators is free."""
    priors = collections.Counter()
    for error in dem.flattened():
        if error.type == "error":
            targets = error.targets_copy()
            key = tuple(t.val for t in targets if t.is_relative_detector_id())
            priors[key] += error.args_copy()[0]
    return priors


def priors(circuit):
    return priors_by_detectors(circuit.detector_error_model(flatten_loops=True))


def assert_equal_priors(ours, theirs):
    assert ours.keys() == theirs.keys()
    np.testing.assert_allclose([ours[k] for k in ours], [theirs[k] for k in ours], rtol=1e-9)


def model_size(circuit):
    dem = circuit.detector_error_model(flatten_loops=True)
    return dem.num_detectors, dem.num_errors


@pytest.mark.parametrize("noise", ["uniform", "si1000"])
def test_gross_code_model_sizes(noise):
    gross = codes.get(144)
    assert model_size(circuits.memory(gross, noise=noise)) == (1728, 67752)
    for basis in "XZ":
        circuit = circuits.memory(gross, basis=basis, noise=noise, detectors="basis")
        assert model_size(circuit) == (936, 8784)


def test_uniform_model_is_ibms_away_from_the_first_and_last_round(public_circuits):
    theirs = stim.Circuit.from_file(public_circuits / "relay_bb144_Z_p0.001_one.stim")
    ours = circuits.memory(codes.get(144), detectors="basis")
    ours, theirs = (priors_by_detectors(c.detector_error_model()) for c in (ours, theirs))
    assert ours.keys() == theirs.keys()
    assert ours.total() == pytest.approx(theirs.total(), rel=0.005)
    bulk = [key for key in ours if 1 <= key[0] // 72 <= 10]
    np.testing.assert_allclose([ours[k] for k in bulk], [theirs[k] for k in bulk], rtol=0.005)


@pytest.mark.parametrize("basis", "XZ")
def test_uniform_model_is_that_of_the_published_schedule(basis):
    gross = codes.get(144)
    ours = circuits.memory(gross, rounds=3, p=0.002, basis=basis, detectors="basis")
    assert_equal_priors(priors(ours), priors(bravyi_memory(gross, 3, 0.002, basis)))


@pytest.mark.parametrize("basis", "XZ")
def test_si1000_model_is_the_published_schedule_under_the_published_rules(basis):
    code = codes.get(72)
    ours = circuits.memory(code, rounds=3, p=0.002, basis=basis, noise="si1000", detectors="basis")
    assert priors(ours).keys() == priors(bravyi_memory(code, 3, 0.002, basis)).keys()
    assert_equal_priors(priors(ours), priors(with_si1000_noise(ours, 0.002)))


def test_si1000_priors_are_googles(public_circuits):
    theirs = stim.Circuit.from_file(public_circuits / "tess_bb72_Z_si1000_p0.001_one.stim")
    ours = circuits.memory(codes.get(72), rounds=6, noise="si1000", detectors="basis")
    ours, theirs = (
        sorted(priors_by_detectors(c.detector_error_model()).values()) for c in (ours, theirs)
    )
    np.testing.assert_allclose(ours, theirs, rtol=0.02)


def test_standard_cycle_is_eight_layers_in_a_loop():
    circuit = circuits.memory(codes.get(72), rounds=6)
    (loop,) = (item for item in circuit if isinstance(item, stim.CircuitRepeatBlock))
    assert (loop.repeat_count, loop.body_copy().num_ticks) == (5, 8)
    coordinates = [tuple(c) for c in circuit.get_detector_coordinates().values()]
    assert len(set(coordinates)) == circuit.num_detectors
    per_round = collections.Counter(t for _, _, t in coordinates)
    assert [per_round[t] for t in range(7)] == [36, 72, 72, 72, 72, 72, 36]


@st.composite
def polynomials(draw):
    """Two to six terms, which sum to zero where x is a cube root of 1 and y = 1, so k > 0."""
    counts = draw(st.sampled_from([(2, 0, 0), (1, 1, 1), (0, 2, 2), (1, 3, 1), (2, 2, 2)]))
    powers = st.permutations(range(4))
    terms = [f"x^{i}y^{j}" for i, count in enumerate(counts) for j in draw(powers)[:count]]
    return "+".join(draw(st.permutations(terms)))


@settings(max_examples=60)
@given(polynomials(), polynomials(), st.integers(1, 3), st.sampled_from("XZ"), st.booleans())
def test_any_code_gives_a_valid_circuit(a, b, rounds, basis, si1000):
    code = codes.BBCode(3, 4, a, b)
    circuit = circuits.memory(code, rounds, 1e-3, basis, "si1000" if si1000 else "uniform")
    dem = circuit.detector_error_model()  # Raises unless every detector is deterministic.
    assert (dem.num_detectors, dem.num_observables) == (code.n * rounds, code.k)
    busy = []
    for instruction in circuit.flattened():
        if instruction.name == "TICK":
            busy = []
        elif instruction.name in ("CX", "CZ", "H", "R", "RX", "M", "MX"):
            busy += [target.value for target in instruction.targets_copy()]
            assert len(busy) == len(set(busy))


def test_no_noise_means_no_faults():
    assert model_size(circuits.memory(codes.get(18), p=0)) == (18 * 12, 0)
    assert model_size(circuits.paper_memory(codes.get(18), p=0)) == (9 * 13, 0)


@pytest.mark.parametrize("basis", "XZ")
@pytest.mark.parametrize("rounds", [1, 2, 3, 6])
def test_kunlun_model_is_the_experimenters(public_circuits, basis, rounds):
    path = public_circuits / "kunlun" / f"kunlun_18_4_4_{basis}_t{rounds}.dem"
    theirs = priors_by_detectors(stim.DetectorErrorModel.from_file(path))
    ours = priors_by_detectors(circuits.kunlun_memory(rounds, basis).detector_error_model())
    assert ours.keys() == theirs.keys()
    # They add the probabilities of equal faults, where stim takes the chance of an odd number.
    np.testing.assert_allclose([ours[k] for k in ours], [theirs[k] for k in ours], rtol=0.04)


@pytest.mark.parametrize("basis", "XZ")
@pytest.mark.parametrize("rounds", [1, 2, 3, 6])
def test_kunlun_model_is_the_published_schedule_at_the_published_rates(basis, rounds):
    ours, unmeasured = circuits.kunlun_memory(rounds, basis), {"X": (2, 8), "Z": (3, 4)}
    cnots = bravyi_memory(codes.get(18), rounds, 0.01, basis, resets=False, unmeasured=unmeasured)
    assert priors(ours).keys() == priors(cnots).keys()
    assert_equal_priors(priors(ours), priors(with_kunlun_noise(ours)))


def test_kunlun_uses_32_qubits_and_resets_once():
    circuit = circuits.kunlun_memory(rounds=4, basis="X")
    assert len(circuit.get_final_qubit_coordinates()) == 32
    assert sum(i.name == "CZ" for i in circuit) == 4 * 7
    assert sum(len(i.targets_copy()) for i in circuit if i.name in ("R", "RX")) == 32
    assert circuit.detector_error_model().num_detectors == 7 * 5


@pytest.mark.parametrize("factory", [circuits.memory, circuits.paper_memory])
@pytest.mark.parametrize(
    ("options", "kind", "message"),
    [
        ({"rounds": -1}, ValueError, "rounds must be at least 1, but got -1"),
        ({"rounds": 0}, ValueError, "rounds must be at least 1"),
        ({"rounds": 2.5}, TypeError, "rounds must be an integer"),
        ({"p": 1.5}, ValueError, r"p must lie in \[0, 1\], but got 1.5"),
        ({"p": -0.1}, ValueError, "p must lie in"),
        ({"p": float("nan")}, ValueError, "p must lie in"),
        ({"p": "0.1"}, TypeError, "p must be a real number"),
        ({"code": 144}, TypeError, r"codes.get\(144\)"),
    ],
)
def test_bad_arguments(factory, options, kind, message):
    with pytest.raises(kind, match=message):
        factory(**{"code": codes.get(18), **options})


@pytest.mark.parametrize("name", ["basis", "noise", "detectors"])
def test_bad_choices(name):
    with pytest.raises(ValueError, match=f"{name} must be one of .* but got 'other'"):
        circuits.memory(codes.get(18), **{name: "other"})


def test_bad_noise_strength_and_rounds_for_the_hardware_models():
    with pytest.raises(ValueError, match=r"at most 0\.2"):
        circuits.memory(codes.get(18), p=0.3, noise="si1000")
    with pytest.raises(ValueError, match="rounds"):
        circuits.kunlun_memory(rounds=-2)
