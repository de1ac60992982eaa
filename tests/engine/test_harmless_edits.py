"""A line that changes next to nothing physically changes neither the plan nor the failures."""

import contextlib

import numpy as np
import pymatching
import pytest
import stim
from hypothesis import given, settings
from hypothesis import strategies as st
from tools.corpus.catalogue import CIRCUITS
from tools.corpus.edits import EDITS, Model, model_of
from tools.corpus.noise import with_erasures

from sinter_peel import DemDecoder, PeelDecoder, StreamingDecoder, circuits, codes
from sinter_peel._model import tables
from small_models import count_failures, generated, odd_dems, sample, symptoms

SURFACE = "surface_code:rotated_memory_z"
both_presets = pytest.mark.parametrize("preset", ["fast", "correlated"])
# A circuit of each family, a noise strength at which it often fails, and a number of shots.
FAMILIES = {
    "small_memory": ("toric_d6", 0.007, 2000),
    "large_memory": ("bb_108", 0.007, 150),
    "high_rate": ("lifted_300", 0.0055, 130),
    "surgery": ("joint_72", 0.0045, 900),
    "transversal": ("cnots_surface_d5", 0.0065, 500),
    "colour_subsystem": ("shyps_49", 0.003, 6000),
    "erasure_bias": ("z_biased_72", 0.004, 1000),
}


def choices(decoder):
    """The plan, without its sizes and its reasons."""
    core = decoder._engine.core
    return core.num_bases, core.is_matched(0), core.distance(0)


def bb_model(code=72, rounds=4, **options):
    return circuits.memory(
        codes.get(code), rounds=rounds, p=0.002, **options
    ).detector_error_model()


def adding(line, dem):
    return stim.DetectorErrorModel(line) + dem


def test_every_family_is_edited():
    assert {CIRCUITS[name].family for name, _, _ in FAMILIES.values()} == {
        entry.family for entry in CIRCUITS.values()
    }


@pytest.mark.parametrize(("seed", "family"), list(enumerate(FAMILIES)))
def test_edits_in_any_order_leave_the_plan_and_the_failures(seed, family):
    name, p, count = FAMILIES[family]
    circuit, rng = CIRCUITS[name].build(p), np.random.default_rng(seed)
    model = Model.of(model_of(circuit, decomposed=True))
    for label in rng.permutation(list(EDITS)):
        model = EDITS[label](model, rng)
    shots, truth = sample(circuit, count, seed)
    plain, edited = (DemDecoder(dem, effort=0.25) for dem in (model_of(circuit), model.dem()))
    assert choices(edited) == choices(plain)
    before = count_failures(plain, shots, truth)
    assert before >= 20
    # Another order of the errors breaks ties otherwise, so the two fail on partly other shots.
    assert count_failures(edited, model.shots(shots), truth) <= 1.1 * before + 2 * before**0.5
    assert edited.stats["unsolved"] == 0


@settings(max_examples=40)
@given(dem=odd_dems, seed=st.integers(0, 99), label=st.sampled_from(["unused", "repeated"]))
def test_a_correction_is_in_the_models_own_numbers(dem, seed, label):
    dem += stim.DetectorErrorModel("error(0.1) D0 D1 D2")
    rng = np.random.default_rng(seed)
    edited = EDITS[label](Model.of(dem), rng).dem()
    detectors, _, chances = symptoms(edited)
    shot = (rng.random(len(detectors)) < np.where(chances % 1, 0.3, chances)) @ detectors % 2
    errors = DemDecoder(edited).decode_to_errors(shot)
    assert np.array_equal(detectors[errors].sum(axis=0) % 2, shot)
    matrix = PeelDecoder(detectors.T, error_rate=0.1)
    for correction in (matrix.decode(shot), matrix.decode_batch(shot[np.newaxis])[0]):
        assert np.array_equal(correction @ detectors % 2, shot)


def test_an_event_that_was_set_aside_is_still_counted():
    dem = stim.DetectorErrorModel(
        "error(0.1) D0 D1 D2 L0\nerror(0.1) D0 D2 D3\nerror(0.1) D1 D3\ndetector D4"
    )
    decoder = DemDecoder(dem)
    assert "set aside: 2 of the detectors" in decoder.plan
    shots = [[1, 1, 1, 0, 0], [1, 1, 0, 0, 0], [1, 1, 1, 0, 1]]
    flips, decibels = decoder.decode_batch(shots, return_confidence=True)
    assert (flips.tolist(), decoder.stats["unsolved"]) == ([[1]] * 3, 2)
    assert decibels[0] > 0 == decibels[1] == decibels[2]


@both_presets
@pytest.mark.parametrize("copy_is_exact", [True, False])
def test_a_repeated_detector_keeps_a_graph_on_matching(preset, copy_is_exact):
    circuit = generated("repetition_code:memory", 9, 0.06)
    dem = circuit.detector_error_model()
    model = EDITS["repeated"](Model.of(dem), np.random.default_rng(0))
    edited = adding(f"error(1e-9) D{dem.num_detectors}" * (not copy_is_exact), model.dem())
    shots, truth = sample(circuit, 4000)
    peer = count_failures(pymatching.Matching(dem), shots, truth)
    assert peer > 50
    assert count_failures(DemDecoder(edited, preset), model.shots(shots), truth) <= 1.1 * peer


def test_nor_does_it_take_a_stream_off():
    circuit = generated("repetition_code:memory", 5, 0.03, rounds=20)
    model = EDITS["repeated"](Model.of(circuit.detector_error_model()), np.random.default_rng(0))
    rounds = np.arange(circuit.num_detectors) // 4
    stream = StreamingDecoder(model.dem(), detector_rounds=rounds[model.sources])
    shots, _ = sample(circuit, 500)
    plain = StreamingDecoder(circuit.detector_error_model(), detector_rounds=rounds)
    assert np.array_equal(stream.decode_batch(model.shots(shots)), plain.decode_batch(shots))
    assert stream.stats["matching"] > 0 == stream.stats["unsolved"]


@both_presets
@pytest.mark.parametrize("size", [1, 2, 3, 4, 5])
@pytest.mark.parametrize("kind", ["graph", "bicycle"])
def test_a_rare_fault_is_decoded_where_it_has_happened(kind, size, preset):
    dem = generated(SURFACE, 9, 1e-4, 4).detector_error_model() if kind == "graph" else bb_model()
    plain, rng = DemDecoder(dem, preset), np.random.default_rng(size)
    weights = -np.log(tables.from_dem(dem).probabilities)
    for _ in range(100):
        fired = rng.choice(dem.num_detectors, size, replace=False)
        shot = np.isin(np.arange(dem.num_detectors), fired)
        with contextlib.suppress(ValueError):  # No usual errors may explain it at all.
            if weights[plain.decode_to_errors(shot)].sum() <= max(25, 15 * size):
                continue
        break
    edited = adding("error(1e-9) L0 " + " ".join(f"D{d}" for d in fired), dem)
    decoder = DemDecoder(edited, preset)
    assert choices(decoder) == choices(plain)
    assert decoder.decode(shot)[0] == 1
    assert decoder.decode_to_errors(shot).tolist() == [0]
    assert decoder.stats["unsolved"] == 0


@both_presets
@pytest.mark.parametrize("size", [2, 3])
@pytest.mark.parametrize("kind", ["surface", "bb"])
def test_a_rare_fault_does_not_take_the_place_of_likelier_ones(kind, size, preset):
    """Each rare fault fires just what a few neighbours do, and differs from them by L0."""
    gross = circuits.memory(codes.get(144), rounds=2, p=1e-3)
    dem = (gross if kind == "bb" else generated(SURFACE, 11, 1e-3, rounds=3)).detector_error_model()
    table, rng = tables.from_dem(dem), np.random.default_rng(size)
    checks, observables = tables.check_matrix(table), tables.observable_matrix(table)
    in_other_basis = tables.count_detectors(table, DemDecoder(dem)._engine.bases == 1)
    likely = np.flatnonzero((in_other_basis == 0) & (table.probabilities > 5e-4))
    neighbours = (checks[:, likely].T @ checks[:, likely]).tolil().rows
    sets = [likely[rng.choice(neighbours[i], size, False)] for i in rng.choice(len(likely), 12)]
    events, flips = (
        np.array([matrix[:, faults].toarray().sum(axis=1) % 2 for faults in sets], np.uint8)
        for matrix in (checks, observables)
    )
    for fired, flipped in zip(events, flips, strict=True):
        targets = [f"D{d}" for d in np.flatnonzero(fired)]
        targets += [f"L{k}" for k in {*np.flatnonzero(flipped)} ^ {0}]
        dem = dem.flattened() + stim.DetectorErrorModel(f"error(1e-16) {' '.join(targets)}")
    assert np.array_equal(DemDecoder(dem, preset).decode_batch(events), flips)


@both_presets
def test_nor_does_one_that_every_logical_error_needs(preset):
    dem = stim.DetectorErrorModel("error(0.001) D0\nerror(0.001) D0 D1\nerror(1e-9) D1 L0")
    assert DemDecoder(dem, preset).decode([0, 1]) == pymatching.Matching(dem).decode([0, 1]) == 0


def test_a_column_across_the_bases_leaves_a_matrix_split():
    table = tables.from_dem(bb_model())
    across = [np.flatnonzero(table.split_bases() == basis)[50] for basis in (0, 1)]
    table = tables.from_dem(adding("error(0) D{} D{}".format(*across), bb_model()))
    checks = tables.check_matrix(table)
    decoder = PeelDecoder(checks, error_channel=table.probabilities)
    assert decoder._engine.ready(decoder._priors).core.num_bases == 2
    decoder.update_channel_probs(np.append(0.01, table.probabilities[1:]))
    assert np.flatnonzero(decoder.decode(checks[:, [0]].toarray().ravel())).tolist() == [0]


def test_one_crosstalk_fault_as_likely_as_any_leaves_the_split():
    bases = tables.from_dem(bb_model()).split_bases()
    across = [np.flatnonzero(bases == basis)[50] for basis in (0, 1)]
    edited = adding("error(0.0003) D{} D{}".format(*across), bb_model())
    assert np.array_equal(tables.from_dem(edited).split_bases(), bases)


@pytest.mark.parametrize("seed", range(3))
def test_a_fit_that_drops_some_errors_leaves_the_split(seed):
    table = tables.from_dem(bb_model().flattened())
    chances = table.probabilities
    is_kept = np.random.default_rng(seed).random(len(chances)) > 0.04 * (
        chances < np.median(chances)
    )
    checks, flips = (m(table)[:, is_kept] for m in (tables.check_matrix, tables.observable_matrix))
    clipped = tables.from_matrices(checks, flips, chances[is_kept])
    assert np.array_equal(clipped.split_bases(), table.split_bases())


def test_sums_of_detectors_are_set_aside_and_still_checked():
    table = tables.from_dem(bb_model())
    checks, flips = tables.check_matrix(table).toarray(), tables.observable_matrix(table)
    sums = np.array([checks[[d, d + 1, d + 37]].sum(axis=0) % 2 for d in range(80, 200, 10)])
    plain, edited = (
        DemDecoder.from_check_matrix(each, flips, table.probabilities)
        for each in (checks, np.vstack([checks, sums]))
    )
    errors = np.random.default_rng(1).random((300, table.num_errors)) < table.probabilities
    shots = errors.astype(np.float32) @ np.vstack([checks, sums]).T.astype(np.float32) % 2
    assert np.array_equal(edited.decode_batch(shots), plain.decode_batch(shots[:, : len(checks)]))
    assert edited.stats["unsolved"] == 0
    shots[:, -1] = 1 - shots[:, -1]
    edited.decode_batch(shots)
    assert edited.stats["unsolved"] == len(shots)


def test_the_distance_holds_still_as_the_rounds_grow():
    decoders = [DemDecoder(bb_model(144, r, detectors="basis")) for r in (2, 3, 6, 12, 20)]
    distances = [each._engine.core.distance(0) for each in decoders]
    assert set(distances) == {10}


@both_presets
@pytest.mark.parametrize(
    "chances", ["0, 0.02, 0, 0", "0.002, 0.02, 0, 0", "0.01, 0.01, 0, 0", "0, 0.01, 0.01, 0.01"]
)
def test_any_herald_is_used_with_hints_and_without(chances, preset):
    erased = with_erasures(generated(SURFACE, 3, 0.001), 0.25, after="DEPOLARIZE2")
    text = str(erased).replace("HERALDED_ERASE(0.25)", f"HERALDED_PAULI_CHANNEL_1({chances})")
    circuit = stim.Circuit(text)
    shots, truth = sample(circuit, 1000)
    blind = count_failures(pymatching.Matching(model_of(circuit, decomposed=True)), shots, truth)
    hinted, plain = (
        DemDecoder(model_of(circuit, decomposed=hints), preset).decode_batch(shots)
        for hints in (True, False)
    )
    assert (hinted != plain).mean() < 0.01
    assert 2 * (hinted != truth).sum() < blind
