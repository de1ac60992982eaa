"""The decoder remembers shots with few events, which must change no result."""

import numpy as np
import scipy.sparse

from sinter_peel import DemDecoder, circuits, codes


def model_and_shots():
    dem = circuits.memory(codes.get(18), rounds=3, p=0.002).detector_error_model()
    shots = dem.compile_sampler(seed=1).sample(300)[0]
    return dem, np.unique(shots, axis=0)


def test_results_are_the_same_whatever_was_asked_before():
    dem, shots = model_and_shots()
    flips, decibels = DemDecoder(dem).decode_batch(shots, return_confidence=True)
    errors = [DemDecoder(dem).decode_to_errors(shot).tolist() for shot in shots[::10]]
    decoder, rng = DemDecoder(dem), np.random.default_rng(0)
    for size in (1, 7, 2000, 3, 2000):
        rows = rng.integers(len(shots), size=size)
        for _ in range(2):
            assert np.array_equal(decoder.decode_batch(shots[rows]), flips[rows])
        both = decoder.decode_batch(shots[rows], return_confidence=True)
        assert np.array_equal(both[0], flips[rows]) and np.array_equal(both[1], decibels[rows])
        twice = np.repeat(shots[::10], 2, axis=0)
        assert [decoder.decode_to_errors(shot).tolist() for shot in twice][1::2] == errors


def test_a_shot_with_its_own_priors_is_neither_recalled_nor_remembered():
    dem, shots = model_and_shots()
    priors = scipy.sparse.random(len(shots), dem.num_errors, 0.05, "csr", random_state=2) / 2
    usual = DemDecoder(dem).decode_batch(shots)
    changed = DemDecoder(dem).decode_batch(shots, error_probabilities=priors)
    assert not np.array_equal(usual, changed)
    decoder = DemDecoder(dem)
    for _ in range(2):
        assert np.array_equal(decoder.decode_batch(shots), usual)
        assert np.array_equal(decoder.decode_batch(shots, error_probabilities=priors), changed)
