"""What `PeelDecoder` answers, against ldpc, stim and plain arithmetic."""

import copy
import pickle
from concurrent.futures import ThreadPoolExecutor
from typing import Protocol

import ldpc
import numpy as np
import pytest
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from check_matrices import (
    HAMMING,
    bit_flip_matrices,
    dem_matrices,
    depolarising_matrices,
    failures,
    one_by_one,
    ring,
    sample,
    surface_code,
    times,
)
from sinter_peel import DemDecoder, PeelDecoder, circuits, codes
from sinter_peel._model import tables

CHECKS, LOGICALS = bit_flip_matrices(72)
_, SYNDROMES = sample(CHECKS, 0.06, 150)
OSD_CS_7 = {
    "bp_method": "ms",
    "ms_scaling_factor": 0,
    "schedule": "serial",
    "max_iter": 30,
    "osd_method": "osd_cs",
    "osd_order": 7,
}
both_fallbacks = pytest.mark.parametrize("fallback", ["relay", "ldpc"])


@st.composite
def problems(draw):
    """Any small matrix, two sets of priors, and errors that are possible under neither or both."""
    num_checks, num_bits = draw(st.integers(0, 11)), draw(st.integers(0, 14))
    bits = st.integers(0, 1)
    checks = draw(arrays(np.uint8, (num_checks, num_bits), elements=bits, fill=st.nothing()))
    priors = arrays(float, num_bits, elements=st.sampled_from([0, 1e-9, 0.01, 0.1, 0.5, 0.8, 1]))
    return checks, draw(priors), draw(priors), draw(arrays(np.uint8, (4, num_bits), elements=bits))


@both_fallbacks
@settings(max_examples=60)
@given(problems())
def test_any_matrix_gets_valid_corrections_however_it_is_called(fallback, problem):
    checks, old_priors, priors, errors = problem
    syndromes = times(checks, errors)
    options = {"fallback": fallback, "osd_method": "cs", "osd_order": 9}
    corrections = PeelDecoder(checks, error_channel=priors, **options).decode_batch(syndromes)
    assert np.array_equal(times(checks, corrections), syndromes)

    updated = PeelDecoder(checks, error_channel=old_priors, **options)
    updated.decode_batch(syndromes)
    updated.update_channel_probs(priors)
    for syndrome, correction in zip(syndromes, corrections, strict=True):
        assert np.array_equal(updated.decode(syndrome), correction)
        assert np.array_equal(updated.osdw_decoding, correction)
        assert np.isfinite(updated.log_prob_ratios).all()
        assert np.array_equal(updated.log_prob_ratios < 0, updated.bp_decoding)


@pytest.mark.parametrize(
    ("matrices", "qubits", "p", "shots"),
    [
        (bit_flip_matrices, 18, 0.04, 4000),
        (bit_flip_matrices, 72, 0.05, 2000),
        (bit_flip_matrices, 144, 0.06, 600),
        (depolarising_matrices, 18, 0.025, 2000),
        (depolarising_matrices, 90, 0.03, 600),
    ],
)
def test_code_capacity_is_as_accurate_as_ldpc(matrices, qubits, p, shots):
    checks, logicals = matrices(qubits)
    errors, syndromes = sample(checks, p, shots)
    ours, theirs = (
        failures(logicals, errors, one_by_one(make(checks, error_rate=p, **OSD_CS_7), syndromes))
        for make in (PeelDecoder, ldpc.BpOsdDecoder)
    )
    assert theirs > 30
    assert ours <= theirs + 2 * theirs**0.5  # Ties between equally light answers fall either way.


def test_a_circuits_matrix_is_as_accurate_as_ldpc():
    dem = circuits.memory(
        codes.get(72), rounds=2, p=0.007, detectors="basis"
    ).detector_error_model()
    checks, observables, priors = dem_matrices(dem)
    errors, syndromes = sample(checks, priors, 1200)
    ours, theirs = (
        failures(observables, errors, one_by_one(decoder, syndromes))
        for make in (PeelDecoder, ldpc.BpOsdDecoder)
        for decoder in [make(checks, error_channel=list(priors), **OSD_CS_7)]
    )
    assert theirs > 20
    assert ours <= theirs + theirs**0.5


@pytest.fixture(scope="module")
def both_bases():
    """A circuit's model that is large enough to be split, with shots and their observables."""
    dem = circuits.memory(codes.get(72), rounds=4, p=0.005).detector_error_model()
    checks, observables, priors = dem_matrices(dem)
    events, flips, _ = dem.compile_sampler(seed=0).sample(600)
    return scipy.sparse.csr_matrix(checks), observables, priors, events.astype(np.uint8), flips


def test_both_presets_gain_from_the_other_basis(both_bases):
    checks, observables, priors, events, flips = both_bases
    wrong = {}
    for preset in ("fast", "correlated"):
        corrections = PeelDecoder(checks, error_channel=priors, preset=preset).decode_batch(events)
        assert np.array_equal(times(checks, corrections), events)
        wrong[preset] = (times(observables, corrections) != flips).any(axis=1).sum()
    first = tables.from_matrices(checks, observables, priors).split_bases() == 0
    alone = PeelDecoder(checks[first], error_channel=priors).decode_batch(events[:, first])
    assert max(wrong.values()) < 0.75 * (times(observables, alone) != flips).any(axis=1).sum()


@pytest.mark.parametrize("preset", ["fast", "correlated"])
def test_a_split_matrix_follows_an_update_and_decodes_lone_shots_alike(both_bases, preset):
    checks, _, priors, events, _ = both_bases
    decoder = PeelDecoder(checks, error_rate=0.001, preset=preset)
    before = decoder.decode_batch(events[:30])
    decoder.update_channel_probs(priors)
    expected = PeelDecoder(checks, error_channel=priors, preset=preset).decode_batch(events[:30])
    assert np.array_equal(one_by_one(decoder, events[:30]), expected)
    assert not np.array_equal(before, expected)


@pytest.mark.parametrize("preset", ["fast", "correlated"])
def test_a_y_error_comes_back_in_its_own_column(preset):
    checks, _ = depolarising_matrices(72)
    decoder = PeelDecoder(checks, error_rate=0.01, preset=preset)
    assert np.array_equal(decoder.decode_batch(checks.T), np.eye(216))


def test_the_paper_preset_gives_valid_corrections():
    decoder = PeelDecoder(CHECKS, error_rate=0.05, preset="paper")
    corrections = one_by_one(decoder, SYNDROMES)
    assert np.array_equal(times(CHECKS, corrections), SYNDROMES)
    assert np.array_equal(decoder.decode_batch(SYNDROMES), corrections)
    assert decoder.stats["bp_osd"] > 0


@pytest.mark.parametrize("dtype", ["?", "u1", "i1", "i2", "u4", "i8", "f2", "f4", "f8", ">i4"])
def test_a_correction_has_its_syndromes_dtype_whatever_the_layout(dtype):
    decoder = PeelDecoder(CHECKS, error_rate=0.05)
    expected = decoder.decode_batch(SYNDROMES[:10])
    syndromes = SYNDROMES[:10].astype(dtype)
    backwards = syndromes[:, ::-1].copy()[:, ::-1]
    for layout in (syndromes, np.asfortranarray(syndromes), backwards):
        assert decoder.decode(layout[0]).dtype == decoder.decode_batch(layout).dtype == dtype
        assert np.array_equal(one_by_one(decoder, layout), expected)
        assert np.array_equal(decoder.decode_batch(layout), expected)


@pytest.mark.parametrize(
    "syndrome", [[1, 0, 1], (True, False, True), [[1], [0], [1]], [1, -0.0, 1]]
)
def test_a_syndrome_can_be_any_sequence(syndrome):
    decoder = PeelDecoder(HAMMING, error_rate=0.1)
    assert decoder.decode(syndrome=syndrome).tolist() == [0, 0, 0, 0, 1, 0, 0]
    assert decoder.decode(np.array(syndrome)).tolist() == [0, 0, 0, 0, 1, 0, 0]


def test_an_empty_batch_keeps_the_last_shot():
    decoder = PeelDecoder(HAMMING, error_rate=0.1)
    correction = decoder.decode([1, 1, 1])
    assert decoder.decode_batch(np.zeros((0, 3), dtype=bool)).shape == (0, 7)
    assert np.array_equal(decoder.osdw_decoding, correction)


def test_duplicate_and_zero_columns_keep_their_places():
    checks = [[0, 1, 1, 0, 1, 0], [0, 1, 1, 0, 1, 1]]
    decoder = PeelDecoder(checks, error_channel=[0.1, 0.01, 0.2, 0.9, 0.1, 0.1])
    assert decoder.decode([1, 1]).tolist() == [0, 0, 1, 1, 0, 0]
    decoder.update_channel_probs([0.1, 0.3, 0.2, 0.1, 0.1, 0.1])
    assert decoder.decode([1, 1]).tolist() == [0, 1, 0, 0, 0, 0]


@both_fallbacks
def test_attributes_describe_the_last_shot(fallback):
    decoder = PeelDecoder(CHECKS, error_rate=0.05, fallback=fallback, max_iter=5)
    for syndrome in SYNDROMES[:40].copy():
        returned = decoder.decode(syndrome)
        correction, original = returned.copy(), syndrome.copy()
        returned[:], syndrome[:] = 1, 0  # Neither is the decoder's own.
        assert decoder.osdw_decoding.dtype == decoder.bp_decoding.dtype == np.int64
        assert np.array_equal(decoder.osdw_decoding, correction)
        assert np.array_equal(decoder.decoding, correction)
        assert np.array_equal(times(CHECKS, decoder.osd0_decoding), original)
        assert decoder.converge == np.array_equal(times(CHECKS, decoder.bp_decoding), original)

    decoder.decode(np.zeros(36, dtype=np.uint8))
    assert decoder.converge is True
    assert decoder.iter == 0
    assert not (decoder.osdw_decoding | decoder.osd0_decoding | decoder.bp_decoding).any()
    assert np.allclose(decoder.log_prob_ratios, np.log(19))


def test_soft_output_is_ldpcs_under_the_priors_that_the_shot_met():
    options = {"error_rate": 0.05, "bp_method": "ms", "ms_scaling_factor": 0.75}
    ours, theirs = PeelDecoder(CHECKS, **options), ldpc.BpOsdDecoder(CHECKS, **options)
    syndrome = CHECKS[:, 5] ^ CHECKS[:, 40]
    assert np.array_equal(ours.decode(syndrome), theirs.decode(syndrome))
    ours.error_rate = 0.2
    assert np.allclose(ours.log_prob_ratios, theirs.log_prob_ratios)


@both_fallbacks
def test_a_syndrome_with_no_correction_is_counted(fallback):
    decoder = PeelDecoder(ring(6), error_rate=0.1, fallback=fallback)
    assert decoder.decode(np.array([1, 0, 0, 0, 0, 0])).shape == (6,)
    assert decoder.converge is False
    assert decoder.stats["unsolved"] == sum(decoder.stats.values()) == 1


@pytest.mark.parametrize(
    "options",
    [{}, OSD_CS_7, {"osd_method": "osd_e", "osd_order": 4, "max_iter": 2}],
    ids=["defaults", "cs", "e"],
)
def test_the_ldpc_fallback_is_ldpc_with_the_callers_options(options):
    ours = PeelDecoder(CHECKS, error_rate=0.3, fallback="ldpc")
    ours.decode_batch(SYNDROMES[:5])
    for name, value in {**options, "error_rate": 0.06}.items():
        setattr(ours, name, value)
    theirs = ldpc.BpOsdDecoder(CHECKS, error_rate=0.06, **options)
    handed_over = 0
    for syndrome in [*SYNDROMES, *sample(CHECKS, 0.01, 50)[1]]:
        before = ours.stats["ldpc"]
        correction = ours.decode(syndrome)
        if ours.stats["ldpc"] > before:
            handed_over += 1
            assert np.array_equal(correction, theirs.decode(syndrome))
            for name in ("converge", "iter", "bp_decoding", "osd0_decoding", "osdw_decoding"):
                assert np.array_equal(getattr(ours, name), getattr(theirs, name)), name
    assert 10 < handed_over < len(SYNDROMES) + 40
    assert {"bp", "relay"}.isdisjoint(ours.stats)


@pytest.mark.parametrize(
    "options",
    [{"schedule": "serial_relative"}, {"schedule": "serial", "random_serial_schedule": True}],
)
def test_ldpcs_moving_schedules_carry_nothing_between_shots(options):
    decoder = PeelDecoder(CHECKS, error_rate=0.06, fallback="ldpc", max_iter=3, **options)
    forwards = decoder.decode_batch(SYNDROMES)
    assert np.array_equal(decoder.decode_batch(SYNDROMES[::-1])[::-1], forwards)
    assert np.array_equal(copy.copy(decoder).decode_batch(SYNDROMES), forwards)


def test_a_model_can_stand_for_the_matrix():
    dem = surface_code(3, 6, 0.01).detector_error_model(decompose_errors=True)
    checks, observables, priors = dem_matrices(dem)
    events, flips, _ = dem.compile_sampler(seed=1).sample(500)
    decoder = PeelDecoder(dem)
    corrections = decoder.decode_batch(events).astype(np.uint8)
    assert np.allclose(decoder.channel_probs, priors, rtol=1e-12, atol=0)
    assert np.array_equal(times(checks, corrections), events)
    wrong = np.count_nonzero(times(observables, corrections) != flips)
    assert wrong <= 1.2 * np.count_nonzero(DemDecoder(dem).decode_batch(events) != flips)
    assert set(PeelDecoder(dem, error_rate=0.125).channel_probs) == {0.125}


class Decodes(Protocol):
    def decode_errors(self, syndrome):
        return self.decode(syndrome)


class Labelled(PeelDecoder, Decodes):
    def __init__(self, label, *arguments, **options):
        super().__init__(*arguments, **options)
        self.label = label


@both_fallbacks
@pytest.mark.parametrize(
    "clone", [copy.copy, copy.deepcopy, lambda d: pickle.loads(pickle.dumps(d))]
)
def test_a_copy_has_the_present_state_and_a_life_of_its_own(clone, fallback):
    decoder = Labelled("gross", CHECKS, error_rate=0.01, fallback=fallback, **OSD_CS_7)
    decoder.update_channel_probs(np.linspace(0.01, 0.2, 72))
    decoder.max_iter = 4
    expected = decoder.decode_batch(SYNDROMES)
    twin = clone(decoder)
    decoder.error_rate = 0.4
    assert (type(twin), twin.label, twin.max_iter) == (Labelled, "gross", 4)
    assert np.array_equal(twin.osdw_decoding, expected[-1])
    assert np.array_equal([twin.decode_errors(syndrome) for syndrome in SYNDROMES], expected)


@both_fallbacks
def test_threads_can_share_a_decoder(fallback):
    decoder = PeelDecoder(CHECKS, error_rate=0.05, fallback=fallback, max_iter=5)
    expected = decoder.decode_batch(SYNDROMES)
    with ThreadPoolExecutor(4) as pool:
        assert np.array_equal(list(pool.map(decoder.decode, SYNDROMES)), expected)
    assert sum(decoder.stats.values()) == 2 * len(SYNDROMES)


def test_a_dense_logical_row_finds_the_distance():
    """The usual search for light logical operators: only the added row has fired."""
    checks, logicals = bit_flip_matrices(144)
    rng = np.random.default_rng(0)
    weights = []
    for _ in range(20):
        row = (rng.integers(2, size=72) @ checks + logicals[rng.integers(12)]) % 2
        extended = scipy.sparse.vstack([scipy.sparse.csr_matrix(checks), row[np.newaxis]])
        syndrome = np.arange(73) == 72
        operator = PeelDecoder(extended, error_rate=0.01).decode(syndrome).astype(int)
        assert np.array_equal(times(extended, operator), syndrome)
        weights.append(operator.sum())
    assert min(weights) == 12
