"""Random codes, circuits, noise and edits, against brute force and from every entry.

SINTER_PEEL_SEEDS=100:400 runs further seeds.
"""

import functools
import os

import numpy as np
import pytest
import scipy.sparse
from tools.corpus.random_models import draw

from sinter_peel import DemDecoder, StreamingDecoder

SEEDS = range(*map(int, os.environ.get("SINTER_PEEL_SEEDS", "0:30").split(":")))
NUM_SHOTS = 40


def preset_of(seed):
    return "correlated" if seed % 7 == 3 else "fast"


@pytest.mark.parametrize("seed", SEEDS)
def test_single_errors_are_decoded_as_well_as_by_a_table(seed):
    model = draw(seed, 1e-5)  # So low that no two errors are likelier than one.
    table = {}
    for fired, flips, chance in zip(model.checks, model.flips, model.chances, strict=True):
        if fired.any():
            classes = table.setdefault(fired.tobytes(), {})
            classes[flips.tobytes()] = classes.get(flips.tobytes(), 0) + chance
    shots = np.array([np.frombuffer(fired, np.uint8) for fired in table])
    predictions = DemDecoder(model.dem(), preset_of(seed)).decode_batch(shots)
    shares = [
        classes.get(prediction.tobytes(), 0) / max(classes.values())
        for classes, prediction in zip(table.values(), predictions, strict=True)
    ]
    # Weights are rounded to a sixteenth of a nat.
    assert min(shares) > 0.9, (model.label, shots[np.argmin(shares)].nonzero())


@pytest.mark.parametrize("seed", SEEDS)
def test_a_tiny_model_fails_about_as_seldom_as_is_possible(seed):
    model = draw(seed, 0.01, is_tiny=True)
    size, symptoms = model.checks.shape[1], np.hstack([model.checks, model.flips])
    powers = 2 ** np.arange(symptoms.shape[1])
    outcomes = np.arange(2 * powers[-1])
    chances = (outcomes == 0).astype(float)
    for mask, p in zip(symptoms @ powers, model.chances, strict=True):
        chances = (1 - p) * chances + p * chances[outcomes ^ mask]
    chances = chances.reshape(-1, 2**size)  # Flips by syndromes.
    (syndromes,) = chances.any(axis=0).nonzero()
    shots = (syndromes[:, None] >> np.arange(size) & 1).astype(np.uint8)
    predictions = DemDecoder(model.dem(), preset_of(seed)).decode_batch(shots)
    ours = chances[predictions @ powers[: model.flips.shape[1]], syndromes]
    assert ours.all(), f"{model.label}: no errors do what is predicted"
    # The lightest correction need not lie in the likeliest class.
    assert 1 - ours.sum() <= 1.2 * (1 - chances.max(axis=0).sum()) + 1e-12, model.label


class Trial:
    def __init__(self, seed):
        self.model = model = draw(seed, 0.03)
        self.rng, self.dem, self.preset = np.random.default_rng(seed), model.dem(), preset_of(seed)
        self.priors = np.tile(model.chances, (NUM_SHOTS, 1))
        self.shots = (self.rng.random(self.priors.shape) < self.priors) @ model.checks % 2
        self.decoder = DemDecoder(self.dem, self.preset)
        self.predictions = self.decoder.decode_batch(self.shots)

    def check(self, entry, predictions, expected=None):
        expected = self.predictions if expected is None else expected
        differing = (np.asarray(predictions) != expected).any(axis=1).nonzero()[0].tolist()
        assert not differing, f"{self.model.label}: {entry} differs on shots {differing}"


def one_shot(trial):
    trial.check("decode", [trial.decoder.decode(shot) for shot in trial.shots])


def confidence(trial):
    predictions, decibels = trial.decoder.decode_batch(trial.shots, return_confidence=True)
    trial.check("a batch with confidence", predictions)
    alone = [trial.decoder.decode(shot, return_confidence=True) for shot in trial.shots]
    trial.check("one shot with confidence", [flips for flips, _ in alone])
    assert [own for _, own in alone] == decibels.tolist()


def equal_priors(trial):
    decode = functools.partial(trial.decoder.decode_batch, trial.shots)
    trial.check("dense", decode(error_probabilities=trial.priors))
    trial.check("sparse", decode(error_probabilities=scipy.sparse.csr_matrix(trial.priors)))


def moved_priors(trial):
    """They may only break ties."""
    moved = trial.priors * (1 + 1e-6 * trial.rng.choice([-1, 1], trial.priors.shape))
    predictions = trial.decoder.decode_batch(trial.shots, error_probabilities=moved)
    is_tie = trial.decoder.decode_batch(trial.shots, return_confidence=True)[1] < 1
    trial.check("a millionth", np.where(is_tie[:, None], trial.predictions, predictions))


def other_priors(trial):
    decode = functools.partial(trial.decoder.decode_batch, trial.shots)
    shape = trial.priors.shape
    changes = trial.rng.uniform(0.001, 0.4, shape) * (trial.rng.random(shape) < 0.05)
    dense = np.where(changes > 0, changes, trial.priors)
    expected = decode(error_probabilities=dense)
    trial.check("sparse", decode(error_probabilities=scipy.sparse.csr_matrix(changes)), expected)
    sure = decode(error_probabilities=dense, return_confidence=True)[0]
    trial.check("dense with confidence", sure, expected)
    trial.check("the next batch", decode())


def errors(trial):
    found = [trial.decoder.decode_to_errors(shot) for shot in trial.shots]
    _, checks, flips, *_ = trial.model
    trial.check("the events", [checks[own].sum(axis=0) % 2 for own in found], trial.shots)
    trial.check("decode_to_errors", [flips[own].sum(axis=0) % 2 for own in found])


def stream(trial):
    rounds = trial.model.rounds
    times = np.unique(rounds)
    decoder = StreamingDecoder(trial.dem, len(times), preset=trial.preset, detector_rounds=rounds)
    trial.check("a stream's batch", decoder.decode_batch(trial.shots))
    predictions = []
    for shot in trial.shots:
        for time in times:
            decoder.push(shot[rounds == time])
        predictions.append(decoder.finish())
    trial.check("a stream", predictions)


@pytest.fixture(scope="module", params=SEEDS)
def trial(request):
    return Trial(request.param)


@pytest.mark.parametrize(
    "entry", [one_shot, confidence, equal_priors, moved_priors, other_priors, errors, stream]
)
def test_every_entry_agrees_with_a_plain_batch(trial, entry):
    entry(trial)
