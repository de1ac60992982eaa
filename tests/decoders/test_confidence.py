import numpy as np
import pymatching
import pytest
import stim
from hypothesis import example, given, settings
from ldpc import mod2
from tools.corpus.noise import biased, with_erasures

from sinter_peel import DemDecoder, circuits, codes
from sinter_peel._model.circuit import model_of_circuit
from small_models import all_fault_sets, generated, odd_dems, sample, symptoms

SURFACE = "surface_code:rotated_memory_z"
FACTOR_OF_3 = 10 * np.log10(3)
both_presets = pytest.mark.parametrize("preset", ["fast", "correlated"])
GRAPHLIKE = {
    "surface": generated(SURFACE, 5, 0.006, rounds=3),
    "Y-biased": biased(generated(SURFACE, 3, 0.006), "Y", 100),
    "erasures": with_erasures(generated(SURFACE, 3, 0.003, rounds=2), 0.02, after="CX"),
}
CIRCUITS = GRAPHLIKE | {
    "bivariate bicycle": circuits.memory(codes.get(72), rounds=2, p=0.004),
    "colour": generated("color_code:memory_xyz", 5, 0.006, rounds=2),
}


def chain(length, p, first=0, observable=0):
    lines = [f"error({p}) D{first} L{observable}", f"error({p}) D{first + length - 2}"]
    lines += [f"error({p}) D{d} D{d + 1}" for d in range(first, first + length - 2)]
    return "\n".join(lines) + "\n"


HAMMING = "".join(
    f"error({0.01 * q}) {' '.join(f'D{d}' for d in range(3) if q >> d & 1)} L0\n"
    for q in range(1, 8)
)
SMALL_MODELS = {
    "chain": chain(7, 0.1),
    "two chains": chain(5, 0.1) + chain(4, 0.05, first=4, observable=1),
    "one observable on two chains": chain(5, 0.05) + chain(5, 0.03, first=4),
    "observable 70": chain(5, 0.1, observable=70),
    "ring": "".join(f"error(0.1) D{d} D{(d + 1) % 7}{' L0' * (d == 3)}\n" for d in range(7)),
    "likelier than not": chain(5, 0.9),
    "distance 1": chain(7, 0.05) + "error(0.01) L0",
    "distance 2": chain(7, 0.05) + "error(0.005) D2 D3 L0\nerror(0.001) D5 L1",
    "Hamming": HAMMING,
    "Hamming, and a fault that nothing sees": HAMMING + "error(0.01) L0",
    "Hamming, and equal detectors": HAMMING + "error(0.02) D0 D1 D2\nerror(0.001) D0 L1",
}


@both_presets
@pytest.mark.parametrize("name", SMALL_MODELS)
def test_the_odds_are_those_of_brute_force(name, preset):
    dem = stim.DetectorErrorModel(SMALL_MODELS[name])
    detectors, observables, probabilities = symptoms(dem)
    sets, chances = all_fault_sets(probabilities)
    shots, shot_of_set = np.unique(sets @ detectors % 2, axis=0, return_inverse=True)
    shot_of_set = shot_of_set.ravel()
    predictions, decibels = DemDecoder(dem, preset).decode_batch(shots, return_confidence=True)
    is_right = (sets @ observables % 2 == predictions[shot_of_set]).all(axis=1)
    right, wrong = (np.bincount(shot_of_set, chances * each) for each in (is_right, ~is_right))
    truth = 10 * np.log10(right / wrong)
    assert np.abs(np.minimum(decibels, 40) - np.minimum(truth, 40)).max() < FACTOR_OF_3


def observed_over_stated(circuit, preset, num_shots=20_000):
    """The odds of failure, in each bin of 10 dB that has 20 failures and 20 successes."""
    shots, truth = sample(circuit, num_shots)
    decoder = DemDecoder(model_of_circuit(circuit), preset)
    predictions, decibels = decoder.decode_batch(shots, return_confidence=True)
    failed, bins = (predictions != truth).any(axis=1), decibels // 10
    ratios = []
    for each in np.unique(bins):
        if 20 <= failed[bins == each].sum() <= (bins == each).sum() - 20:
            stated = np.mean(1 / (1 + 10 ** (decibels[bins == each] / 10)))
            observed = failed[bins == each].mean()
            ratios.append(observed / (1 - observed) * (1 - stated) / stated)
    return ratios


@pytest.mark.parametrize(
    ("name", "preset"), [*((name, "fast") for name in CIRCUITS), ("surface", "correlated")]
)
def test_the_stated_odds_are_the_observed_ones(name, preset, full_calibration):
    ratios = observed_over_stated(CIRCUITS[name], preset, 45_000 if "bicycle" in name else 15_000)
    assert len(ratios) >= 2
    assert 1 / 3 < min(ratios) <= max(ratios) < 3


def test_faults_that_the_detectors_do_not_tell_apart_count():
    dem = CIRCUITS["bivariate bicycle"].detector_error_model().flattened()
    error = next(each for each in dem if each.type == "error" and "L" in str(each))
    detectors = [t.val for t in error.targets_copy() if t.is_relative_detector_id()]
    twin = f"error({error.args_copy()[0]}) {' '.join(f'D{d}' for d in detectors)} L12"
    decoder = DemDecoder(dem + stim.DetectorErrorModel(f"{twin}\nerror(0.001) L13"))
    shots = np.zeros((3, dem.num_detectors), bool)
    shots[1, detectors] = True
    _, decibels = decoder.decode_batch(shots, return_confidence=True)
    assert decibels[0] == decibels[2] == pytest.approx(30, abs=0.1)
    assert decibels[1] < 15
    priors = np.tile([*symptoms(dem)[2], 0, 0.1], (3, 1))
    _, decibels = decoder.decode_batch(
        shots[[0, 0, 0]], error_probabilities=priors, return_confidence=True
    )
    assert decibels == pytest.approx([10 * np.log10(9)] * 3, abs=0.1)


def test_erasures_leave_doubt_just_where_they_cover_a_logical_operator():
    code, rng = codes.get(72), np.random.default_rng(0)
    symptom_rows = np.vstack([code.hz, code.lz])
    names = [f"D{d}" for d in range(len(code.hz))] + [f"L{o}" for o in range(len(code.lz))]
    lines = ("error(0.1) " + " ".join(np.array(names)[column > 0]) for column in symptom_rows.T)
    erased = rng.random((300, 72)) < 0.3
    errors = erased & (rng.random(erased.shape) < 0.5)
    is_certain = np.array(
        [mod2.rank(code.hz[:, e]) == mod2.rank(symptom_rows[:, e]) for e in erased]
    )
    _, decibels = DemDecoder(stim.DetectorErrorModel("\n".join(lines))).decode_batch(
        errors.astype(int) @ code.hz.T % 2, error_probabilities=erased / 2, return_confidence=True
    )
    assert 20 < is_certain.sum() < 280
    assert decibels[is_certain].min() > 20
    assert decibels[~is_certain].max() < 1


def test_heralds_in_the_circuit_leave_most_shots_sure():
    circuit = with_erasures(
        circuits.memory(codes.get(72), rounds=2, p=1e-4), 0.03, after="DEPOLARIZE2", every=2
    )
    shots, truth = sample(circuit, 200)
    flips, decibels = DemDecoder(model_of_circuit(circuit)).decode_batch(
        shots, return_confidence=True
    )
    assert (decibels > 20).mean() > 0.8
    assert (flips == truth)[decibels > 20].all()


def test_a_rival_that_differs_in_a_few_faults_counts_in_a_busy_shot():
    dem = generated("color_code:memory_xyz", 5, 0.003, rounds=4).detector_error_model()
    detectors, observables, probabilities = symptoms(dem)
    sets = np.random.default_rng(0).random((5000, len(probabilities))) < probabilities
    shots, decoder = sets @ detectors.astype(np.float32) % 2, DemDecoder(dem)
    flips, decibels = decoder.decode_batch(shots, return_confidence=True)
    weights, lags = np.log(1 / probabilities - 1), []
    for row in np.flatnonzero((flips != sets @ observables.astype(int) % 2).any(axis=1)):
        answer = np.isin(np.arange(len(weights)), decoder.decode_to_errors(shots[row]))
        if 2 < answer.sum() < 7 and (answer != sets[row]).sum() <= 4:
            lags.append(decibels[row] - 10 / np.log(10) * (weights @ sets[row] - weights @ answer))
    assert len(lags) >= 5
    assert max(lags) < 2 * FACTOR_OF_3


def test_it_sorts_shots_as_well_as_the_complementary_gap():
    circuit = generated(SURFACE, 5, 0.006)
    dem = circuit.detector_error_model(decompose_errors=True)
    shots, truth = sample(circuit, 20_000)
    predictions, decibels = DemDecoder(dem).decode_batch(shots, return_confidence=True)
    # The observable lies on the boundary, so it can be made a detector and forced either way.
    forced = pymatching.Matching(
        stim.DetectorErrorModel(str(dem.flattened()).replace("L0", f"D{dem.num_detectors}"))
    )
    even, odd = (
        forced.decode_batch(np.insert(shots, shots.shape[1], flip, axis=1), return_weights=True)[1]
        for flip in (0, 1)
    )
    ours = (predictions != truth)[np.argsort(decibels)[1000:]].sum()
    theirs = ((odd < even) != truth[:, 0])[np.argsort(np.abs(odd - even))[1000:]].sum()
    assert 50 < ours < 1.1 * theirs


@both_presets
@pytest.mark.parametrize("name", CIRCUITS)
def test_it_changes_no_prediction_and_depends_on_the_shot_alone(name, preset):
    dem = model_of_circuit(CIRCUITS[name])
    shots, _ = sample(CIRCUITS[name], 1000)
    decoder, plain = DemDecoder(dem, preset), DemDecoder(dem, preset)
    predictions, decibels = decoder.decode_batch(shots, return_confidence=True)
    assert (decibels.dtype, decibels.shape) == (np.float64, (1000,))
    assert np.array_equal(predictions, plain.decode_batch(shots))
    assert decoder.stats == plain.stats
    again = decoder.decode_batch(shots[::-1], return_confidence=True, num_threads=2)
    assert np.array_equal(again[0], predictions[::-1])
    assert np.array_equal(again[1], decibels[::-1])
    for shot in np.argsort(decibels)[::111]:
        flips, confidence = decoder.decode(shots[shot], return_confidence=True)
        assert (flips.tolist(), confidence) == (predictions[shot].tolist(), decibels[shot])
    assert [len(each) for each in decoder.decode_batch(shots[:0], return_confidence=True)] == [0, 0]


@both_presets
def test_it_follows_each_shots_own_probabilities(preset):
    noises = [0.2, 0.01, 0.2, 0.1]
    shots = np.tile([0, 1, 1, 0], (len(noises), 1))
    _, decibels = DemDecoder(stim.DetectorErrorModel(chain(5, 0.1)), preset).decode_batch(
        shots,
        error_probabilities=np.tile(noises, (5, 1)).T,
        num_threads=2,
        return_confidence=True,
    )
    built = [DemDecoder(stim.DetectorErrorModel(chain(5, p)), preset) for p in noises]
    assert decibels.tolist() == [each.decode(shots[0], return_confidence=True)[1] for each in built]
    assert decibels[1] > decibels[3] > decibels[0]


@both_presets
@settings(max_examples=60)
@given(dem=odd_dems)
@example(dem=stim.DetectorErrorModel("error(0) D0\nerror(0) D0 ^ D1 D2 L0\nerror(0) D2 ^ D2"))
def test_any_model_and_any_shot_get_a_number(dem, preset):
    decoder = DemDecoder(dem, preset)
    shots = np.random.default_rng(0).random((8, dem.num_detectors)) < 0.3
    predictions, decibels = decoder.decode_batch(shots, return_confidence=True)
    assert np.array_equal(predictions, decoder.decode_batch(shots))
    assert np.isfinite(decibels).all()


def test_discarding_a_tenth_of_a_bicycle_codes_shots_removes_most_failures(full_calibration):
    circuit = circuits.memory(codes.get(72), rounds=6, p=0.003)
    shots, truth = sample(circuit, 120_000)
    decoder = DemDecoder(model_of_circuit(circuit))
    predictions, decibels = decoder.decode_batch(shots, return_confidence=True)
    failed = (predictions != truth).any(axis=1)
    assert failed.sum() > 200
    assert failed.sum() > 5 * failed[np.argsort(decibels)[12_000:]].sum()


def test_a_shot_that_nothing_explains_has_even_odds():
    decoder = DemDecoder(stim.DetectorErrorModel(SMALL_MODELS["ring"]))
    assert decoder.decode([1, 0, 0, 0, 0, 0, 0], return_confidence=True)[1] == 0


def test_the_paper_preset_refuses():
    decoder = DemDecoder(stim.DetectorErrorModel(chain(3, 0.1)), "paper")
    with pytest.raises(ValueError, match="'paper' gives no confidence"):
        decoder.decode([0, 1], return_confidence=True)
