"""Random codes, circuits, noise and edits, against brute force and from every entry.

SINTER_PEEL_SEEDS=100:400 runs further seeds.
"""

import functools
import os
from typing import NamedTuple

import numpy as np
import pytest
import scipy.sparse
import stim
from tools.corpus import constructions, css, experiments, noise

from sinter_peel import DemDecoder, StreamingDecoder

SEEDS = range(*map(int, os.environ.get("SINTER_PEEL_SEEDS", "0:30").split(":")))
DEPTHS = ("capacity", "phenomenological", "circuit")
NOISES = ("plain", "spread", "X bias", "Y bias", "mixed bias", "erasure")
EDITS = ("none", "shuffled", "sums", "one basis", "dropped")
BIAS = 30
MOST_ERRORS, MOST_TINY_BITS = 2500, 14
NUM_SHOTS = 40


class Model(NamedTuple):
    label: str
    checks: np.ndarray  # Errors by detectors.
    flips: np.ndarray  # Errors by observables.
    chances: np.ndarray
    rounds: np.ndarray  # By detector.

    def dem(self):
        lines = [
            f"error({p!r}) "
            + " ".join(
                [*(f"D{d}" for d in fired.nonzero()[0]), *(f"L{o}" for o in own.nonzero()[0])]
            )
            for p, fired, own in zip(self.chances.tolist(), self.checks, self.flips, strict=True)
        ]
        lines.append(f"detector D{self.checks.shape[1] - 1}")
        lines.append(f"logical_observable L{self.flips.shape[1] - 1}")
        return stim.DetectorErrorModel("\n".join(lines))


def random_css(rng):
    size = rng.integers(5, 14)
    hx = (rng.random((rng.integers(2, size // 2 + 1), size)) < 0.45).astype(np.uint8)
    hz = rng.permutation(css.null_space(hx))[: size - len(hx) - 1]
    return css.from_checks(hx, hz)


def random_bicycle(rng):
    size, weight = rng.integers(4, 13), rng.integers(2, 4)
    a, b = (rng.choice(size, weight, replace=False) for _ in range(2))
    return constructions.generalised_bicycle(size, a, b)


def draw_code(rng):
    families = {
        "random": lambda: random_css(rng),
        "bicycle": lambda: random_bicycle(rng),
        "toric": lambda: constructions.toric(rng.integers(2, 5)),
        "surface": lambda: constructions.unrotated_surface(rng.integers(2, 6)),
        "colour": lambda: constructions.colour(rng.choice([3, 5])),
    }
    name = rng.choice([*families])
    while True:
        code = families[name]()
        if len(code.lz) and code.hx.any(axis=1).all():
            return f"{name} [[{code.hx.shape[1]},{len(code.lz)}]]", code


def with_bare_checks(code, rounds, p):
    """Depolarises the data before each round. The checks of the last are perfect."""

    def products(pauli, matrix):
        return ["*".join(f"{pauli}{q}" for q in np.flatnonzero(row)) for row in matrix]

    checks, logicals = products("X", code.hx) + products("Z", code.hz), products("Z", code.lz)
    count = len(checks)
    lines = [f"R {' '.join(map(str, range(code.hx.shape[1])))}", f"MPP {' '.join(checks)}"]
    for time in range(rounds):
        lines.append(f"DEPOLARIZE1({p}) {' '.join(map(str, range(code.hx.shape[1])))}")
        lines.append(f"MPP({p * (time < rounds - 1)}) {' '.join(checks)}")
        for i in range(count):
            lines.append(f"DETECTOR({i}, {time}) rec[{i - count}] rec[{i - 2 * count}]")
    lines += [f"MPP {each}\nOBSERVABLE_INCLUDE({k}) rec[-1]" for k, each in enumerate(logicals)]
    return stim.Circuit("\n".join(lines))


def with_noise(circuit, kind, p, rng):
    if kind in ("X bias", "Y bias"):
        return noise.biased(circuit, kind[0], BIAS)
    if kind == "erasure":
        return noise.with_erasures(circuit, 4 * p, after="DEPOLARIZE1")
    if kind != "mixed bias":
        return circuit
    paulis, lines = rng.choice([*"XYZ"], circuit.num_qubits), []
    for step in circuit.flattened():
        if step.name != "DEPOLARIZE1":
            lines.append(str(step))
            continue
        for q in (target.value for target in step.targets_copy()):
            lines.append(f"PAULI_CHANNEL_1{tuple(noise.pauli_channel(p, paulis[q], BIAS))} {q}")
    return stim.Circuit("\n".join(lines))


def model_of(label, dem):
    errors = [line for line in dem.flattened() if line.type == "error"]
    size = dem.num_detectors
    bits = np.zeros((len(errors), size + dem.num_observables), np.uint8)
    for row, error in zip(bits, errors, strict=True):
        row[[t.val + size * t.is_logical_observable_id() for t in error.targets_copy()]] = 1
    # A herald has no coordinates, and belongs to the round that follows it.
    times = [at[1] if at else np.inf for _, at in sorted(dem.get_detector_coordinates().items())]
    rounds = np.minimum.accumulate(times[::-1])[::-1].astype(int)
    chances = np.array([error.args_copy()[0] for error in errors])
    return Model(label, *np.hsplit(bits, [size]), chances, rounds)


def x_detectors(dem, code):
    """They come first in each round that has both bases."""
    by_round = {}
    for d, at in sorted(dem.get_detector_coordinates().items()):
        if at:
            by_round.setdefault(at[1], []).append(d)
    return [d for own in by_round.values() for d in own[: -len(code.hz)]]


def edited(model, edit, other_basis, rng):
    _, checks, _, chances, rounds = model
    size = len(rounds)
    if edit == "sums":
        groups = [np.arange(d, d + 3) % size for d in rng.choice(size, 1 + size // 8)]
        sums = np.array([checks[:, group].sum(axis=1) % 2 for group in groups], np.uint8)
        rounds = np.append(rounds, [rounds[group].max() for group in groups])
        return model._replace(checks=np.hstack([checks, sums.T]), rounds=rounds)
    if edit == "dropped":
        kept = (chances > np.median(chances)) | (rng.random(len(chances)) > 0.15)
        return model._replace(checks=checks[kept], flips=model.flips[kept], chances=chances[kept])
    orders = {"shuffled": rng.permutation(size), "one basis": np.delete(range(size), other_basis)}
    order = orders.get(edit, np.arange(size))
    return model._replace(checks=checks[:, order], rounds=rounds[order])


def draw(seed, p, *, is_tiny=False):
    """`p` is the strength of phenomenological noise. A circuit has more places to fail."""
    rng = np.random.default_rng([seed, is_tiny])
    # Any 30 seeds in a row have every pair of a noise and an edit.
    kind, edit = NOISES[seed % len(NOISES)], EDITS[seed % len(EDITS)]
    while True:
        (name, code), depth = draw_code(rng), rng.choice(DEPTHS)
        rounds = 1 if depth == "capacity" else rng.integers(2, 3 if is_tiny else 5)
        if is_tiny and rounds * len(code.hz) >= MOST_TINY_BITS:
            continue
        own = p / 4 if depth == "circuit" else p
        build = experiments.memory if depth == "circuit" else with_bare_checks
        circuit = with_noise(build(code, rounds, own), kind, own, rng)
        dem = circuit.detector_error_model(approximate_disjoint_errors=True)
        if dem.num_errors > MOST_ERRORS:
            continue
        model = model_of(f"{name}, {depth}, {rounds} rounds, {kind}, {edit}", dem)
        if kind == "spread":
            factors = rng.lognormal(0, 0.8, len(model.chances)).clip(0.2, 4)
            model = model._replace(chances=model.chances * factors)
        model = edited(model, edit, x_detectors(dem, code), rng)
        if not is_tiny or model.checks.shape[1] + model.flips.shape[1] <= MOST_TINY_BITS:
            return model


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
