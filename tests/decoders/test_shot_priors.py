"""`error_probabilities`: each shot's own priors."""

import pickle

import numpy as np
import pytest
import scipy.sparse
import stim
from hypothesis import given, settings
from hypothesis import strategies as st

from sinter_peel import DemDecoder, circuits, codes
from small_models import generated, odd_dems, symptoms

SURFACE = generated("surface_code:rotated_memory_z", 3, 0.003)
MODELS = {
    "bb": circuits.memory(codes.get(18), rounds=2, p=0.002).detector_error_model(),
    "graph": SURFACE.detector_error_model(),
    "decomposed": SURFACE.detector_error_model(decompose_errors=True),
}


def rebuilt(dem, probabilities):
    errors = [line for line in dem.flattened() if line.type == "error"]
    result = stim.DetectorErrorModel()
    for line, p in zip(errors, probabilities, strict=True):
        result.append("error", p, line.targets_copy())
    return result


@pytest.mark.parametrize("preset", ["fast", "correlated", "paper"])
@pytest.mark.parametrize("name", MODELS)
def test_a_shot_is_decoded_as_by_a_decoder_built_for_its_priors(name, preset):
    dem, rng = MODELS[name], np.random.default_rng(1)
    checks, observables, priors = symptoms(dem)
    rows = np.where(rng.random((3, len(priors))) < 6 / len(priors), 0.45, priors).repeat(60, axis=0)
    errors = (rng.random(rows.shape) < rows).astype(np.uint8)
    shots, truth = errors @ checks % 2, errors @ observables % 2
    decoder = DemDecoder(dem, preset)
    before = decoder.decode_batch(shots)
    told = decoder.decode_batch(shots, error_probabilities=rows)
    built = [DemDecoder(rebuilt(dem, row), preset) for row in rows[::60]]
    expected = np.concatenate(
        [d.decode_batch(s) for d, s in zip(built, np.split(shots, 3), strict=True)]
    )
    ours, theirs, untold = (np.any(p != truth, axis=1).sum() for p in (told, expected, before))
    assert ours <= theirs + 3
    assert ours < untold
    assert np.array_equal(decoder.decode(shots[70], error_probabilities=rows[70]), told[70])
    assert np.array_equal(decoder.decode_batch(shots), before)
    assert sum(decoder.stats.values()) == 3 * len(shots) + 1
    assert np.array_equal(pickle.loads(pickle.dumps(decoder)).decode_batch(shots), before)


@pytest.mark.parametrize(
    ("probabilities", "error", "message"),
    [
        ([0.1], ValueError, r"needs shape \(2,\)"),
        ([0.1, 1.5], ValueError, "holds 1.5"),
        ([0.1, np.nan], ValueError, "holds nan"),
        (["a", "b"], TypeError, "real numbers"),
    ],
)
def test_bad_priors_are_refused(probabilities, error, message):
    decoder = DemDecoder(stim.DetectorErrorModel("error(0.1) D0 L0\nerror(0.2) D0"))
    with pytest.raises(error, match=message):
        decoder.decode([1], error_probabilities=probabilities)
    assert decoder.decode([1], error_probabilities=[0.2, 0.1]).tolist() == [1]
    assert decoder.decode([1], error_probabilities=[1, 0.1]).tolist() == [1]
    assert decoder.decode([1]).tolist() == [0]


def erased(priors, num_shots, rng):
    """Rows with no changes, a few, and many."""
    counts = rng.choice([0, 3, 8, len(priors) // 4], num_shots)
    is_changed = rng.random((num_shots, len(priors))).argsort(axis=1) < counts[:, np.newaxis]
    values = rng.choice(
        [0, 1e-3, 0.05, 0.5, 0.9, 1], is_changed.sum(), p=[0.4, 0.4, 0.1, 0.04, 0.03, 0.03]
    )
    rows = np.tile(priors, (num_shots, 1))
    rows[is_changed] = values
    return rows, scipy.sparse.coo_matrix((values, np.nonzero(is_changed)), rows.shape)


@pytest.mark.parametrize("preset", ["fast", "correlated"])
@pytest.mark.parametrize("name", MODELS)
def test_sparse_rows_are_dense_ones_and_no_shot_sees_another(name, preset):
    rng, decoder = np.random.default_rng(2), DemDecoder(MODELS[name], preset, effort=0.2)
    checks, _, priors = symptoms(MODELS[name])
    rows, sparse = erased(priors, 40, rng)
    shots = (rng.random(rows.shape) < rows).astype(int) @ checks % 2
    plain = decoder.decode_batch(shots, return_confidence=True)
    flips, decibels = decoder.decode_batch(
        shots, error_probabilities=sparse, return_confidence=True
    )
    assert np.array_equal(flips, decoder.decode_batch(shots, error_probabilities=rows))
    again = decoder.decode_batch(
        shots[::-1],
        error_probabilities=scipy.sparse.csc_array(sparse.tocsr()[::-1]),
        num_threads=2,
        return_confidence=True,
    )
    assert np.array_equal(again[0][::-1], flips)
    assert np.array_equal(again[1][::-1], decibels)
    assert np.array_equal(decoder.decode(shots[5], error_probabilities=sparse.tocsr()[5]), flips[5])
    is_usual = (rows == priors).all(axis=1)
    assert np.array_equal(decibels[is_usual], plain[1][is_usual])
    assert np.array_equal(decoder.decode_batch(shots, return_confidence=True)[1], plain[1])


@pytest.mark.parametrize("preset", ["fast", "correlated"])
@settings(max_examples=30)
@given(dem=odd_dems, seed=st.integers(0, 99))
def test_faults_that_are_certain_give_their_own_flips(dem, preset, seed):
    rng, (checks, observables, priors) = np.random.default_rng(seed), symptoms(dem)
    happened = (rng.random((4, len(priors))) < 0.3).astype(int)
    flips = DemDecoder(dem, preset).decode_batch(
        happened @ checks % 2, error_probabilities=happened
    )
    assert np.array_equal(flips, happened @ observables % 2)


@pytest.mark.parametrize("name", ["bb", "graph"])
def test_a_stored_entry_can_change_which_of_two_faults_is_meant(name):
    checks, observables, priors = symptoms(MODELS[name])
    fault = min(np.flatnonzero(observables[:, 0]), key=lambda fault: checks[fault].sum())
    twin = "error(1e-9) " + " ".join(f"D{d}" for d in np.flatnonzero(checks[fault]))
    decoder = DemDecoder(MODELS[name] + stim.DetectorErrorModel(twin))
    sparse = scipy.sparse.csr_matrix(([0.4], ([1], [len(priors)])), (3, len(priors) + 1))
    flips = decoder.decode_batch(checks[[fault] * 3], error_probabilities=sparse)
    assert flips[:, 0].tolist() == [1, 0, 1]


@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        (scipy.sparse.csr_matrix((2, 2)), r"needs shape \(1, 2\)"),
        (scipy.sparse.csr_matrix([[0, -0.1]]), "holds -0.1"),
        (scipy.sparse.coo_matrix(([0.6, 0.6], ([0, 0], [1, 1])), (1, 2)), "holds 1.2"),
        (scipy.sparse.csr_matrix(([0.1], [7], [0, 1]), (1, 2)), "no valid sparse matrix"),
    ],
)
def test_a_bad_sparse_matrix_is_refused(matrix, message):
    decoder = DemDecoder(stim.DetectorErrorModel("error(0.1) D0 L0\nerror(0.2) D0"))
    with pytest.raises(ValueError, match=message):
        decoder.decode_batch([[1]], error_probabilities=matrix)
