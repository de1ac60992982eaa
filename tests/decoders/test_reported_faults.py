"""Faults that users have reported in other decoders, tried on both of ours.

Those that only sinter can meet are in test_sinter.py.
"""

import itertools
import os
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse
import stim

from check_matrices import (
    HAMMING,
    as_dem,
    bit_flip_matrices,
    dem_matrices,
    one_by_one,
    ring,
    sample,
    times,
)
from sinter_peel import DemDecoder, PeelDecoder, _core

GROSS, _ = bit_flip_matrices(144)
BB72, _ = bit_flip_matrices(72)


def from_matrix(checks, priors):
    return PeelDecoder(checks, error_channel=np.broadcast_to(priors, checks.shape[1]))


def with_ldpc_behind(checks, priors):
    priors = np.broadcast_to(priors, checks.shape[1])
    return PeelDecoder(checks, error_channel=priors, fallback="ldpc", osd_method="cs", osd_order=12)


def from_model(checks, priors):
    return DemDecoder(as_dem(checks, priors))


# Each of these decodes a syndrome to one bit for each column.
every_decoder = pytest.mark.parametrize("make", [from_matrix, with_ldpc_behind, from_model])


def all_bit_strings(length):
    return np.array(list(itertools.product([0, 1], repeat=length)), dtype=np.uint8)


@pytest.mark.parametrize("fallback", ["relay", "ldpc"])
def test_product_sum_on_a_trapping_set_gives_finite_soft_output(fallback):
    """ldpc issue 103."""
    decoder = PeelDecoder(GROSS, error_rate=0.001, max_iter=100, fallback=fallback)
    syndrome = GROSS[:, [0, 3, 6, 12]].sum(axis=1) % 2
    assert np.array_equal(times(GROSS, decoder.decode(syndrome)), syndrome)
    assert np.isfinite(decoder.log_prob_ratios).all()


@pytest.mark.parametrize("make", [from_matrix, from_model])
def test_a_trapping_set_gets_a_light_answer(make):
    """The same report: its NaNs led OSD to a heavy answer."""
    syndrome = GROSS[:, [0, 3, 6, 12]].sum(axis=1) % 2
    correction = make(GROSS, 0.001).decode(syndrome)
    assert np.array_equal(times(GROSS, correction), syndrome)
    assert correction.sum() <= 4


def test_with_osd_off_a_hard_shot_gets_bps_guess():
    """ldpc issue 22."""
    rng = np.random.default_rng(0)
    checks = rng.integers(2, size=(40, 50))  # Too dense for any BP.
    syndromes = sample(checks, 0.4, 3)[1]
    decoder = PeelDecoder(checks, error_rate=0.1, osd_method="osd_off", fallback="ldpc")
    guesses = decoder.decode_batch(syndromes)
    for syndrome, guess in zip(syndromes, guesses, strict=True):
        assert np.array_equal(decoder.decode(syndrome), guess)
        assert np.array_equal(decoder.bp_decoding, guess)
        assert decoder.converge is False
        assert not np.array_equal(times(checks, guess), syndrome)
    assert decoder.stats["unsolved"] == sum(decoder.stats.values()) == 6

    decoder.osd_method = "osd_0"
    assert np.array_equal(times(checks, decoder.decode_batch(syndromes)), syndromes)
    assert decoder.converge is False


SURFACE_CODE = np.array(
    [
        [1, 1, 0, 1, 1, 0, 0, 0, 0],
        [0, 0, 0, 0, 1, 1, 0, 1, 1],
        [0, 0, 1, 0, 0, 1, 0, 0, 0],
        [0, 0, 0, 1, 0, 0, 1, 0, 0],
    ]
)


@every_decoder
@pytest.mark.parametrize(
    "checks", [SURFACE_CODE, HAMMING, ring(7), bit_flip_matrices(18)[0][:8, :14]]
)
def test_every_syndrome_of_a_small_code_is_solved_or_counted(make, checks):
    """ldpc issue 30, and Tesseract issue 297."""
    syndromes = all_bit_strings(len(checks))
    possible = {row.tobytes() for row in times(checks, all_bit_strings(checks.shape[1])) != 0}
    is_possible = [(syndrome != 0).tobytes() in possible for syndrome in syndromes]
    decoder = make(checks, 0.05)
    solved = (times(checks, one_by_one(decoder, syndromes)) == syndromes).all(axis=1)
    assert solved.tolist() == is_possible
    assert decoder.stats["unsolved"] == is_possible.count(False)


BUILD_AND_DROP = """
import os, sys
import check_matrices, sinter_peel

def resident_bytes():
    with open("/proc/self/statm") as sizes:
        return int(sizes.read().split()[1]) * os.sysconf("SC_PAGE_SIZE")

checks = check_matrices.HAMMING
dem = check_matrices.as_dem(checks, 0.05)
syndromes = check_matrices.sample(checks, 0.2, 100)[1]
for count in (500, int(sys.argv[1])):
    before = resident_bytes()
    for i in range(count):
        {}.decode(syndromes[i % 100])
print(resident_bytes() - before)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="reads memory use from /proc")
@pytest.mark.parametrize(
    ("build", "count"),
    [
        ("sinter_peel.PeelDecoder(checks, error_rate=0.05)", 10_000),
        ("sinter_peel.DemDecoder(dem)", 3_000),
    ],
)
def test_dropped_decoders_leave_memory_flat(build, count):
    """ldpc issue 83, and qLDPC issue 302. A new process has no freed memory to hide a leak in."""
    if "asan" in os.environ.get("LD_PRELOAD", ""):
        pytest.skip("AddressSanitizer holds on to freed memory")
    command = [sys.executable, "-c", BUILD_AND_DROP.format(build), str(count)]
    growth = int(subprocess.check_output(command, cwd=Path(__file__).parents[1] / "support"))
    assert growth < 1_000_000


def test_batches_and_updates_compile_nothing(monkeypatch):
    """ldpc issue 32, and PyMatching issue 172."""
    syndromes = sample(BB72, 0.05, 60)[1]
    all_priors = np.random.default_rng(0).uniform(0.001, 0.3, size=(60, 72))
    expected = [from_matrix(BB72, p).decode(s) for p, s in zip(all_priors, syndromes, strict=True)]
    decoder, dem_decoder = from_matrix(BB72, 0.05), from_model(BB72, 0.05)
    unchanged = decoder.decode_batch(syndromes)
    monkeypatch.delattr(_core, "Decoder")
    assert np.array_equal(times(BB72, dem_decoder.decode_batch(syndromes)), syndromes)
    for priors, syndrome, correction in zip(all_priors, syndromes, expected, strict=True):
        decoder.update_channel_probs(priors)
        assert np.array_equal(decoder.decode(syndrome), correction)
    assert not np.array_equal(unchanged, expected)


def test_a_fault_may_fire_three_detectors():
    """ldpc pull request 62."""
    dem = stim.DetectorErrorModel("error(0.02) D1 D2 D4 L0\nerror(0.02) D0 D3")
    assert DemDecoder(dem).decode([0, 1, 1, 0, 1]).tolist() == [1]
    assert PeelDecoder(dem).decode([0, 1, 1, 0, 1]).tolist() == [1, 0]


@pytest.mark.parametrize("zero", [0, np.int64(0), np.float32(0)])
def test_any_real_zero_selects_adaptive_scaling(zero):
    """ldpc issue 58. The first iteration's factor is then 1/2."""
    decoder = PeelDecoder(
        [[1, 1]], error_channel=[0.1, 0.4], bp_method="ms", ms_scaling_factor=zero
    )
    assert decoder.decode([1]).tolist() == [0, 1]
    assert decoder.log_prob_ratios[1] == pytest.approx(np.log(1.5) - np.log(9) / 2)


@every_decoder
def test_twin_columns_do_not_make_an_answer_heavy(make):
    """bp_osd issue 17."""
    checks = np.array([[1, 1, 1, 0], [1, 1, 0, 1], [0, 0, 1, 1], [1, 1, 0, 1], [1, 1, 1, 0]])
    correction = make(checks, 0.1).decode(checks[:, 0])
    assert correction.tolist() in ([1, 0, 0, 0], [0, 1, 0, 0])


@pytest.mark.parametrize("text", ["", "detector D4", "error(0.1) D0 D1 D2\nerror(0.1) D2 D3 D5"])
@pytest.mark.parametrize("fallback", ["relay", "ldpc"])
def test_a_model_may_have_fewer_faults_than_detectors(text, fallback):
    """stimbposd pull request 12."""
    dem = stim.DetectorErrorModel(text)
    checks, _, _ = dem_matrices(dem)
    decoder = PeelDecoder(dem, osd_method="osd_cs", osd_order=60, fallback=fallback)
    for errors in itertools.product([0, 1], repeat=dem.num_errors):
        syndrome = checks @ np.array(errors, dtype=int) % 2
        assert decoder.decode(syndrome).tolist() == list(errors)
        assert np.array_equal(DemDecoder(dem).decode_to_errors(syndrome), np.flatnonzero(errors))


def test_repeated_targets_cancel_and_bits_are_little_endian():
    """Stim pull request 873."""
    dem = stim.DetectorErrorModel("error(0.1) D0 L1 ^ D1 L1\nerror(0.1) D2 D0 ^ D0 L3")
    shots = [[1, 1, 0], [0, 0, 1]]
    assert DemDecoder(dem).decode_batch(shots, bit_packed_predictions=True).tolist() == [[0], [8]]
    assert PeelDecoder(dem).decode_batch(shots).tolist() == [[1, 0], [0, 1]]


@every_decoder
def test_no_shots_give_no_rows(make):
    """Stim issue 887."""
    assert make(HAMMING, 0.1).decode_batch(np.zeros((0, 3), dtype=np.uint8)).shape == (0, 7)


@every_decoder
def test_an_answer_depends_on_its_shot_alone(make):
    """Relay pull requests 17 and 18, Stim pull request 815, and Tesseract issue 129."""
    syndromes = sample(BB72, 0.09, 70)[1]
    decoder, bystander = make(BB72, 0.05), make(HAMMING, 0.1)
    together = decoder.decode_batch(syndromes)
    assert sum(decoder.stats.get(stage, 0) for stage in ("ldpc", "bp", "relay", "osd")) > 0
    assert np.array_equal(bystander.decode_batch(HAMMING.T), np.eye(7))
    assert np.array_equal(one_by_one(decoder, syndromes[::-1])[::-1], together)
    assert np.array_equal(make(BB72, 0.05).decode_batch(syndromes[33:]), together[33:])


@every_decoder
def test_a_used_decoder_can_be_pickled(make):
    """PyMatching issue 109."""
    syndromes = sample(BB72, 0.07, 40)[1]
    decoder = make(BB72, np.linspace(0.01, 0.1, 72))
    expected = decoder.decode_batch(syndromes)
    assert np.array_equal(pickle.loads(pickle.dumps(decoder)).decode_batch(syndromes), expected)


@pytest.mark.parametrize("method", ["osd_cs", "osd_e"])
@pytest.mark.parametrize("spare_columns", [0, 1, 4])
def test_an_order_above_the_number_of_spare_columns_is_safe(method, spare_columns):
    """qldpc-challenge issue 1616."""
    mixing = np.random.default_rng(0).integers(2, size=(12, 12 + spare_columns))
    independent = np.triu(mixing, 1) + np.eye(*mixing.shape, dtype=int)
    checks = np.vstack([independent, independent[1:] ^ independent[:-1]])
    syndromes = sample(checks, 0.4, 40)[1]
    options = {"osd_method": method, "osd_order": 18, "max_iter": 1, "fallback": "ldpc"}
    decoder = PeelDecoder(checks, error_rate=0.1, **options)
    assert np.array_equal(times(checks, decoder.decode_batch(syndromes)), syndromes)
    assert decoder.stats["ldpc"] > 0
    assert decoder.osd_order == 18


@pytest.mark.parametrize("observable", [31, 32, 63, 64, 200])
def test_observables_have_no_word_size(observable):
    """Tesseract issue 61."""
    dem = stim.DetectorErrorModel(f"error(0.01) D0 L{observable}\nerror(0.001) D0")
    assert np.flatnonzero(DemDecoder(dem).decode([1])).tolist() == [observable]
    assert PeelDecoder(dem).decode([1]).tolist() == [1, 0]


def test_padding_bits_are_not_detectors():
    """Relay pull request 35."""
    decoder = from_model(HAMMING, 0.1)
    shots = np.array([[0b11111_110]], dtype=np.uint8)
    assert decoder.decode_batch(shots, bit_packed_shots=True).tolist() == [[0, 0, 0, 0, 0, 1, 0]]
    assert decoder.stats["unsolved"] == 0


def test_faults_keep_the_callers_numbers():
    """Tesseract pull request 186."""
    lines = ["error(0) D1 D2", "error(0.01) D0", "error(0.05) D0", "error(0.1) D1 D2"]
    dem = stim.DetectorErrorModel("\n".join(lines))
    assert DemDecoder(dem).decode_to_errors([1, 1, 1]).tolist() == [2, 3]
    assert PeelDecoder(dem).decode([1, 1, 1]).tolist() == [0, 0, 1, 1]


def test_rows_times_columns_may_pass_two_to_the_31():
    """cudaqx issue 821."""
    size = 47_000
    checks = scipy.sparse.eye(size, size + 1) + scipy.sparse.eye(size, size + 1, k=1)
    error = np.zeros(size + 1, dtype=int)
    error[[5, size - 3, size - 2]] = 1
    assert np.array_equal(PeelDecoder(checks, error_rate=0.01).decode(checks @ error % 2), error)
