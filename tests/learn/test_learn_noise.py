import tracemalloc

import numpy as np
import pytest
import stim
from hypothesis import given, settings
from hypothesis import strategies as st

from sinter_peel import DemDecoder, circuits, codes, learn_noise
from sinter_peel._learn import counts
from sinter_peel._learn.moments import Moments
from small_models import generated

# Qubits 0 and 1 each start a Bell pair, so that four detectors tell all their Paulis apart.
PAIRS = "MPP X0*X2 Z0*Z2 X1*X3 Z1*Z3\n"
CHANNELS = [
    ("X_ERROR[a tag (with\\C brackets)]({p}) 0", "X_ERROR", (0,)),
    ("Y_ERROR({p}) 1", "Y_ERROR", (1,)),
    ("DEPOLARIZE1({p}) 0", "DEPOLARIZE1", (0,)),
    ("DEPOLARIZE2({p}) 1 0", "DEPOLARIZE2", (1, 0)),
    ("PAULI_CHANNEL_1({p}, 0, {p}) 0", "PAULI_CHANNEL_1", (0,)),
    ("PAULI_CHANNEL_2({p},0,0,0,0,{p},0,0,0,0,0,0,0,0,{p}) 0 1", "PAULI_CHANNEL_2", (0, 1)),
    ("E({p}) X0 Z1\nELSE_CORRELATED_ERROR({after}) Z0", "E", (0, 1)),
    ("HERALDED_ERASE({p}) 0\nDETECTOR rec[-1]", "HERALDED_ERASE", (0,)),
    ("HERALDED_PAULI_CHANNEL_1({p},{p},0,0) 1\nDETECTOR rec[-1]", "HERALDED_PAULI_CHANNEL_1", (1,)),
    ("M({p}) !4\nDETECTOR rec[-1]", "M", (4,)),
    ("MR({p}) 4\nDETECTOR rec[-1]", "MR", (4,)),
    ("MZZ({p}) 4 5\nDETECTOR rec[-1]", "MZZ", (4, 5)),
    ("MPP({p}) !Z4*Z5*Z6\nDETECTOR rec[-1]", "MPP", (4, 5, 6)),
    ("MPAD({p}) 1\nDETECTOR rec[-1]", "MPAD", ()),
]


def around(noise, p):
    middle = noise.format(p=p, after=p / (1 - p))
    back = 4 + stim.Circuit(middle).num_measurements
    detectors = "".join(f"DETECTOR rec[-{k}] rec[-{k + back}]\n" for k in range(1, 5))
    return stim.Circuit(f"{PAIRS}{middle}\n{PAIRS}{detectors}")


def sample(circuit, shots, **options):
    return circuit.compile_detector_sampler(seed=1).sample(shots, **options)


def surface(distance=3, rounds=5, p=0.004):
    return generated("surface_code:rotated_memory_z", distance, p, rounds=rounds)


def ratios(fit):
    return np.array([place[2] for place in fit.places])


@pytest.mark.parametrize(("noise", "name", "qubits"), CHANNELS)
def test_every_channel_is_fitted_exactly(noise, name, qubits):
    """The noise is strong, so that treating disjoint cases as independent would show."""
    fit = learn_noise(around(noise, 0.03), sample(around(noise, 0.12), 60_000))
    ((*place, ratio, low, high),) = fit.places
    assert place == [name, qubits]
    assert 3.7 < low < ratio < high < 4.3
    assert fit.circuit.approx_equals(around(noise, 0.03 * ratio), atol=1e-9)
    assert fit.unexplained == []


@settings(max_examples=20)
@given(st.lists(st.sampled_from([noise for noise, *_ in CHANNELS]), min_size=1, max_size=4))
def test_predicted_strengths_are_those_of_stims_shots(noises):
    circuit = around("\n".join(noises), 0.05)
    moments, signs = Moments(circuit), 1 - 2 * sample(circuit, 40_000).astype(np.float32)
    strengths, _ = moments.predict(np.ones(len(moments.places)))
    own, (a, b) = -np.log(signs.mean(axis=0)), moments.pairs
    shared = (own[a] + own[b] + np.log((signs[:, a] * signs[:, b]).mean(axis=0))) / 2
    errors = np.sqrt(moments.variances(strengths) / len(signs))
    assert np.all(abs(np.append(own, shared) - strengths) <= 5 * errors)


def test_a_device_is_learnt_and_decodes_as_with_its_true_noise():
    rng = np.random.default_rng(3)
    rough = circuits.memory(codes.get(18), rounds=4, p=0.001)
    moments = Moments(rough)
    factors = [rng.lognormal(0, 0.7) * (6 if {2, 25} & {*at} else 1) for _, at in moments.places]
    device, truth = (
        moments.scaled(np.array(factors)),
        dict(zip(moments.places, factors, strict=True)),
    )
    fit = learn_noise(rough, sample(device, 10_000))
    assert {2, 25} <= {qubit for place in fit.places[:10] for qubit in place[1]}
    assert np.mean([low <= truth[name, at] <= high for name, at, _, low, high in fit.places]) > 0.9
    assert fit.unexplained == []
    assert fit.circuit.without_noise() == rough.without_noise()
    assert "REPEAT" in str(fit.circuit)
    events, flips = device.compile_detector_sampler(seed=2).sample(
        60_000, separate_observables=True
    )
    dems = [circuit.detector_error_model() for circuit in (rough, fit.circuit, device)]
    assert dems[0].flattened().num_errors == dems[1].flattened().num_errors
    before, after, best = ((DemDecoder(d).decode_batch(events) != flips).any(1).sum() for d in dems)
    assert after < min(1.1 * best, 0.9 * before)


@pytest.mark.parametrize("shots", [0, 1, 10, 20_000])
def test_the_true_model_stays_near_what_it_was(shots):
    fit = learn_noise(surface(), sample(surface(), shots))
    assert abs(np.log(ratios(fit))).max() <= (0.4 if shots else 0)
    assert np.mean([low <= 1 <= high for *_, low, high in fit.places]) >= 0.9
    assert fit.unexplained == []


def test_few_shots_of_a_worse_device_move_the_model_little():
    assert ratios(learn_noise(surface(), sample(surface(p=0.016), 2))).max() < 1.5


@pytest.mark.parametrize("factor", [0.03, 30])
def test_a_model_that_is_far_off_everywhere_is_found(factor):
    fit = learn_noise(surface(p=0.003 / factor), sample(surface(p=0.003), 20_000))
    assert np.median(ratios(fit)) == pytest.approx(factor, rel=0.15)


def test_what_the_shots_cannot_tell_apart_stays_in_doubt():
    text = "X_ERROR({}) 0\nZ_ERROR(0.01) 0\nM(0.01) 0\nDETECTOR rec[-1]".format
    fit = learn_noise(stim.Circuit(text(0.01)), sample(stim.Circuit(text(0.04)), 200_000))
    found = {name: row for name, _, *row in fit.places}
    assert found["X_ERROR"][0] + found["M"][0] == pytest.approx(5, rel=0.05)
    for name, truth in [("X_ERROR", 4), ("M", 1), ("Z_ERROR", 0.5), ("Z_ERROR", 6)]:
        assert found[name][1] < truth < found[name][2]


def test_no_probability_passes_its_limit_and_certain_or_absent_noise_stays():
    text = """
        X_ERROR(1) 0
        X_ERROR(0) 1
        I_ERROR(0.1) 1
        DEPOLARIZE1({}) 0
        M 0 1
        DETECTOR(0.123456789) rec[-2]
        DEPOLARIZE1(0.6) 0
    """.format
    fit = learn_noise(stim.Circuit(text(0.01)), sample(stim.Circuit(text(0.1)), 10_000))
    ((_, _, ratio, _, high),) = fit.places
    assert 1.2 < ratio <= high <= 0.75 / 0.6
    assert fit.circuit[:3] == stim.Circuit(text(0.01))[:3]
    assert fit.circuit.get_detector_coordinates() == {0: [0.123456789]}
    assert [finding[:2] for finding in fit.unexplained] == [(0, 0)]


@pytest.mark.parametrize(
    "noise", ["X_ERROR(0.5) 0", "X_ERROR(0.9) 0", "HERALDED_ERASE(0.7) 0\nDETECTOR rec[-1]"]
)
def test_strong_noise_gives_no_false_finding(noise):
    circuit = stim.Circuit(f"{noise}\nM(0.01) 0 0\nDETECTOR rec[-1]\nDETECTOR rec[-2]")
    fit = learn_noise(circuit, sample(circuit, 20_000))
    assert fit.unexplained == []
    ((*_, low, high),) = fit.places
    assert low < 1 < high


@pytest.mark.parametrize("pairs", [1 << 23, 40 * 32])
def test_a_stray_correlation_is_named(pairs, monkeypatch):
    monkeypatch.setattr(counts, "_MAX_OTHER_PAIRS", pairs)
    monkeypatch.setattr(counts, "_BLOCK", 7)
    shots = sample(surface(), 20_000)
    shots[::100, [3, 35]] ^= True
    ((a, b, errors),) = learn_noise(surface(), shots).unexplained
    assert (a, b) == (3, 35) and errors > 10


@pytest.mark.parametrize("value", [0, 1, np.arange(5000) % 2])
def test_a_stuck_detector_is_named_and_left_out(value):
    shots = sample(surface(), 5000)
    shots[:, 17] = value
    with pytest.warns(UserWarning, match=r"Stuck detectors \(D17\)"):
        fit = learn_noise(surface(), shots)
    assert [finding[:2] for finding in fit.unexplained] == [(17, 17)]
    assert abs(np.log(ratios(fit))).max() < 0.4


def test_shots_that_cannot_be_the_circuits_are_refused():
    circuit, rng = surface(), np.random.default_rng(0)
    shots = sample(circuit, 5000)
    for wrong, message in [
        (shots[:, 1:], r"shape \(5000, 39\), but needs shape \(shots, 40\)"),
        (shots[0], r"shape \(40,\)"),
        (shots[:0, 1:], r"shape \(0, 39\)"),
        (sample(circuit, 9, bit_packed=True), "pass bit_packed_shots=True"),
        (2 * shots, "must be binary"),
        (shots[:, rng.permutation(40)], "another circuit's"),
        (sample(generated("repetition_code:memory", 5, 0.01, rounds=9), 5000), "another circuit's"),
        (rng.random(shots.shape) < 0.5, "measurements"),
        (0 * shots, "no noise"),
    ]:
        with pytest.raises(ValueError, match=message):
            learn_noise(circuit, wrong)


def test_circuits_with_nothing_to_fit_are_refused():
    shots = sample(surface(), 10)
    with pytest.raises(ValueError, match="no noise to fit"):
        learn_noise(surface().without_noise(), shots)
    with pytest.raises(ValueError, match="no detectors"):
        learn_noise(stim.Circuit("M(0.1) 0"), shots[:, :0])
    with pytest.raises(ValueError, match="Use fewer rounds"):
        learn_noise(surface(rounds=10**9), shots)
    with pytest.raises(TypeError, match="needs a stim.Circuit"):
        learn_noise(surface().detector_error_model(), shots)


def test_every_form_of_array_gives_the_same_fit():
    shots = sample(surface(), 5000)
    expected = learn_noise(surface(), shots)
    assert learn_noise(surface(), np.asfortranarray(shots, np.uint8)) == expected
    assert learn_noise(surface(), shots.astype(int).tolist()) == expected
    assert learn_noise(surface(), np.packbits(shots, 1, bitorder="little"), True) == expected


def test_memory_does_not_grow_with_the_shots(tmp_path):
    peaks = []
    for shots in (10_000, 300_000):
        np.save(path := tmp_path / f"{shots}.npy", sample(surface(), shots))
        tracemalloc.start()
        learn_noise(surface(), np.load(path, mmap_mode="r"))
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0]


def test_hardware_shots_show_correlations_outside_the_model(public_circuits):
    folder = public_circuits / "sycamore" / "surface_code_bZ_d5_r05_center_5_5"
    shots = np.memmap(folder / "detection_events.b8", np.uint8, "r", shape=(50_000, 15))
    fit = learn_noise(stim.Circuit.from_file(folder / "circuit_noisy.stim"), shots, True)
    assert 20 < len(fit.unexplained) < 100
    assert 0.9 < np.median(ratios(fit)) < 1.3
