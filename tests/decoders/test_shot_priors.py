"""`error_probabilities`: each shot's own priors."""

import pickle

import numpy as np
import pytest
import stim

from sinter_peel import DemDecoder, circuits, codes
from small_models import generated, symptoms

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
