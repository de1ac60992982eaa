import pickle

import numpy as np
import pytest
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from check_matrices import HAMMING, dem_matrices, surface_code, times
from sinter_peel import DemDecoder, PeelDecoder, circuits, codes
from small_models import all_fault_sets

LOGICAL = np.ones((1, 7), np.uint8)


@pytest.mark.parametrize(
    ("circuit", "options"),
    [
        (surface_code(3, 3, 0.01), {}),
        (circuits.memory(codes.get(18), rounds=2, p=0.004), {"preset": "correlated", "effort": 2}),
    ],
    ids=["surface", "bb"],
)
def test_it_answers_as_the_model_with_the_same_faults_does(circuit, options):
    dem = circuit.detector_error_model()
    shots = dem.compile_sampler(seed=0).sample(100)[0]
    expected = DemDecoder(dem, **options)
    decoder = DemDecoder.from_check_matrix(*dem_matrices(dem), **options)
    for ours in (decoder, pickle.loads(pickle.dumps(decoder))):
        assert ours.plan == expected.plan
        results = (d.decode_batch(shots, return_confidence=True) for d in (ours, expected))
        for got, wanted in zip(*results, strict=True):
            assert got.any()
            assert np.array_equal(got, wanted)
        assert np.array_equal(ours.decode_to_errors(shots[0]), expected.decode_to_errors(shots[0]))


@pytest.mark.parametrize(
    "form",
    [
        np.ndarray.tolist,
        lambda m: m.astype(bool),
        lambda m: m.astype(np.float32),
        scipy.sparse.csr_matrix,
        scipy.sparse.csc_array,
        scipy.sparse.coo_array,
        scipy.sparse.lil_matrix,
        scipy.sparse.dok_matrix,
    ],
)
def test_the_hamming_code_gets_brute_forces_answers_from_any_form_of_matrix(form):
    decoder = DemDecoder.from_check_matrix(form(HAMMING), form(LOGICAL), 0.05)
    sets, chances = all_fault_sets(np.full(7, 0.05))
    syndromes = times(HAMMING, sets)
    for syndrome in np.unique(syndromes, axis=0):
        best = sets[np.argmax(chances * (syndromes == syndrome).all(axis=1))]
        assert decoder.decode_to_errors(syndrome).tolist() == np.flatnonzero(best).tolist()
        assert decoder.decode(syndrome).tolist() == [best.sum() % 2]


def test_empty_repeated_and_impossible_columns_keep_their_numbers():
    checks = [[0, 1, 1, 1, 0], [0, 0, 0, 0, 1], [0, 0, 0, 0, 0]]
    observables = [[0, 0, 1, 0, 0], [0, 1, 0, 0, 0], [0, 0, 0, 0, 0]]
    built = DemDecoder.from_check_matrix(checks, observables, [0.1, 0, 0.01, 0.2, 0.1])
    for decoder in (built, pickle.loads(pickle.dumps(built))):
        assert (decoder.num_detectors, decoder.num_observables) == (3, 3)
        assert decoder.logicals == [{2}, {1}, set()]
        assert decoder.decode_to_errors([1, 1, 0]).tolist() == [3, 4]
        assert decoder.decode([1, 0, 0]).tolist() == [0, 0, 0]
        for column, flips in [(1, [0, 1, 0]), (2, [1, 0, 0])]:
            priors = np.full(5, 0.001)
            priors[column] = 0.4
            assert decoder.decode([1, 0, 0], error_probabilities=priors).tolist() == flips


@settings(max_examples=25)
@given(data=st.data(), rows=st.integers(0, 5), columns=st.integers(0, 8))
def test_the_columns_that_it_names_explain_the_syndrome(data, rows, columns):
    checks = data.draw(arrays(bool, (rows, columns)))
    observables = data.draw(arrays(bool, (data.draw(st.integers(0, 2)), columns)))
    priors = data.draw(arrays(float, columns, elements=st.sampled_from([0, 1e-320, 0.01, 0.3])))
    syndrome = checks.astype(int) @ (data.draw(arrays(bool, columns)) & (priors > 0)) % 2
    decoder = DemDecoder.from_check_matrix(checks, observables, priors)
    assert (decoder.num_detectors, decoder.num_observables) == (rows, len(observables))
    assert decoder.logicals == [set(np.flatnonzero(row)) for row in observables]
    assert np.array_equal(checks[:, decoder.decode_to_errors(syndrome)].sum(axis=1) % 2, syndrome)


def test_a_subclass_gets_its_own_kind():
    class Mine(DemDecoder):
        pass

    assert type(Mine.from_check_matrix(HAMMING, LOGICAL, 0.1, "correlated", 2)) is Mine


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"checks": HAMMING[0]}, r"`checks` has shape \(7,\), but needs shape \(detectors, err"),
        ({"checks": 2 * HAMMING}, "`checks` holds 2"),
        ({"checks": [[1, 0], [1]]}, "`checks` must be a rectangular"),
        ({"checks": HAMMING.T}, "`observables` has 7 columns, but `checks` has 3"),
        ({"checks": scipy.sparse.coo_matrix(([1, 1], ([0, 0], [6, 6])))}, "`checks` holds 2"),
        ({"observables": LOGICAL[0]}, r"needs shape \(observables, errors\)"),
        ({"observables": None}, r"needs shape \(observables, errors\)"),
        ({"observables": LOGICAL / 2}, "`observables` holds 0.5"),
        ({"priors": [0.1]}, r"`priors` has shape \(1,\).*\(7,\)"),
        ({"priors": 1.5}, "`priors` holds 1.5"),
        ({"priors": [0.1] * 6 + [np.nan]}, "`priors` holds NaN"),
        ({"priors": "fast"}, "`priors` has dtype"),
        ({"preset": "quick"}, "no preset"),
        ({"effort": 0}, "`effort` is 0"),
    ],
)
def test_bad_arguments_are_named(change, cause):
    with pytest.raises(ValueError, match=cause):
        DemDecoder.from_check_matrix(
            **{"checks": HAMMING, "observables": LOGICAL, "priors": 0.1} | change
        )


def test_fired_detectors_by_index():
    decoder = DemDecoder.from_check_matrix(HAMMING, LOGICAL, 0.05)
    assert [decoder.decode_to_logical_flip(fired) for fired in ([], {0, 2})] == [(False,), (True,)]
    for index, cause in [(3, "holds detector 3, but the model has 3"), (-1, "at least 0")]:
        with pytest.raises(ValueError, match=cause):
            decoder.decode_to_logical_flip([index])


@pytest.mark.parametrize("shape", [(2, 1 << 40), (1 << 40, 2), (2, (1 << 25) + 1)])
def test_a_matrix_past_the_limits_is_refused_before_memory_goes_to_it(shape):
    checks, observables = scipy.sparse.coo_matrix(shape), scipy.sparse.coo_matrix((1, shape[1]))
    with pytest.raises(ValueError, match="the limit is"):
        DemDecoder.from_check_matrix(checks, observables, 0.1)
    with pytest.raises(ValueError, match="the limit is"):
        PeelDecoder(checks, error_rate=0.1)
