"""Small errors that a decoder tuned on short runs gets wrong. They set the rate at low noise."""

import functools
import json
from pathlib import Path

import numpy as np
import pytest
import stim
from tools.corpus import constructions, css

from sinter_peel import DemDecoder, PeelDecoder, StreamingDecoder, circuits, codes
from sinter_peel._model import tables
from sinter_peel._model.circuit import model_of_circuit
from small_models import generated

# Each line holds the detectors and observables of a few faults in `gross_model`. A release has
# answered each of them, in one basis, with something wrong and over 6 nats heavier.
FLOOR = Path(__file__).with_name("gross_floor.jsonl")
both_presets = pytest.mark.parametrize("preset", ["fast", "correlated"])


@functools.cache
def gross_model():
    return circuits.memory(codes.get(144), rounds=6, p=0.001).detector_error_model()


def read_shots(path, dem):
    lines = [json.loads(line) for line in path.read_text().splitlines()]
    return (
        np.array([np.isin(np.arange(size), line[key]) for line in lines])
        for key, size in (("fired", dem.num_detectors), ("flipped", dem.num_observables))
    )


def count_wrong(predictions, flips):
    return np.any(predictions != flips, axis=1).sum()


@both_presets
def test_small_errors_of_the_gross_code(preset):
    events, flips = read_shots(FLOOR, gross_model())
    assert len(events) >= 20
    assert count_wrong(DemDecoder(gross_model(), preset).decode_batch(events), flips) == 0


def test_the_other_adapters_get_them_right_too():
    dem = gross_model()
    events, flips = read_shots(FLOOR, dem)
    table = tables.from_dem(dem)
    peel = PeelDecoder(tables.check_matrix(table), error_channel=table.probabilities)
    corrections = peel.decode_batch(events.astype(np.uint8))
    assert count_wrong(corrections @ tables.observable_matrix(table).T % 2, flips) == 0
    assert count_wrong(StreamingDecoder(dem, 5, 1).decode_batch(events), flips) == 0


def dense_codes():
    """The checks of the Golay code and of [[49,1,9]], with their distances."""
    steane = constructions.colour(3).hx
    twice = np.vstack([np.kron(css.identity(7), steane), np.repeat(steane, 7, axis=1)])
    return [(css.circulant(23, [0, 1, 2, 3, 4, 7, 10, 12])[:11], 7), (twice, 9)]


@pytest.mark.parametrize(("checks", "distance"), dense_codes(), ids=["Golay", "concatenated"])
def test_small_dense_codes_correct_up_to_half_their_distance(checks, distance):
    size = checks.shape[1]
    ranks = np.random.default_rng(0).random((2000, size)).argsort(axis=1)
    errors = (ranks < distance // 2).astype(np.uint8)
    decoder = DemDecoder.from_check_matrix(checks, np.ones((1, size), int), 0.01, "correlated")
    assert decoder.decode_batch(errors @ checks.T % 2)[:, 0].tolist() == [distance // 2 % 2] * 2000


def test_errors_whose_events_cancel_are_corrected_at_low_noise():
    # Errors of 4 and 5 faults. A short list of faults holds only answers that are 32 nats heavier.
    shots = [
        ([1237, 1293, 1389, 1392, 1414, 1426], [0, 4, 5, 8, 9]),
        ([665, 681, 792, 833, 836, 852, 1433, 1577], [0, 2, 3, 5, 8, 9, 11]),
    ]
    dem = model_of_circuit(circuits.memory(codes.get(144), rounds=12, p=1e-4))
    decoder = DemDecoder(dem)
    for fired, flipped in shots:
        prediction = decoder.decode(np.isin(np.arange(dem.num_detectors), fired))
        assert np.flatnonzero(prediction).tolist() == flipped


@both_presets
def test_small_errors_of_ibms_circuit(public_circuits, preset):
    circuit = stim.Circuit.from_file(public_circuits / "relay_bb144_Z_p0.001_both.stim")
    dem = circuit.detector_error_model()
    events, flips = read_shots(public_circuits / "relay_bb144_floor.jsonl", dem)
    assert count_wrong(DemDecoder(dem, preset).decode_batch(events), flips) == 0


@pytest.mark.parametrize(
    ("circuit", "preset"),
    [
        (circuits.memory(codes.get(18), rounds=2, p=0.001), "correlated"),
        (circuits.memory(codes.get(18), rounds=3, p=0.001, detectors="basis"), "fast"),
        (generated("color_code:memory_xyz", 5, 0.001, rounds=3), "fast"),
        (generated("surface_code:rotated_memory_z", 5, 0.003), "correlated"),
    ],
    ids=["bb18", "bb18, one basis", "colour", "surface"],
)
def test_no_pair_of_faults_gets_a_heavier_wrong_answer(circuit, preset):
    dem = circuit.detector_error_model()
    table = tables.from_dem(dem)
    checks, observables = (
        m(table).T.toarray() for m in (tables.check_matrix, tables.observable_matrix)
    )
    # Faults with equal detectors are one fault to any decoder.
    kinds = np.unique(checks, axis=0, return_inverse=True)[1].ravel()
    weights = -np.log(np.bincount(kinds, table.probabilities))[kinds]
    rng = np.random.default_rng(0)
    first = rng.integers(len(checks), size=12_000)
    second = (first + rng.integers(1, len(checks) // 4, size=len(first))) % len(checks)
    events, flips = checks[first] ^ checks[second], observables[first] ^ observables[second]
    decoder = DemDecoder(dem, preset)
    for shot in np.flatnonzero(np.any(decoder.decode_batch(events) != flips, axis=1)):
        answer = decoder.decode_to_errors(events[shot])
        # Weights are rounded to 1/16 nat, and log-odds differ a little from these.
        assert weights[answer].sum() <= weights[[first[shot], second[shot]]].sum() + 0.2


def test_a_matrix_without_observables_seldom_needs_bp_at_low_noise():
    dem = gross_model()
    table = tables.from_dem(dem)
    shots = dem.compile_sampler(seed=1).sample(400)[0].astype(np.uint8)
    peel = PeelDecoder(tables.check_matrix(table), error_channel=table.probabilities)
    peel.decode_batch(shots)
    assert sum(peel.stats[stage] for stage in ("peel", "pairs", "clusters")) > 0.8 * len(shots)
