"""What `effort` buys, and what holds at any value of it."""

import numpy as np
import pytest

from sinter_peel import DemDecoder, StreamingDecoder, circuits, codes
from small_models import count_failures, generated, sample, symptoms

both_presets = pytest.mark.parametrize("preset", ["fast", "correlated"])
SMALL = {
    "search": circuits.memory(codes.get(18), rounds=2, p=0.004),
    "matching": generated("surface_code:rotated_memory_z", 5, 0.004, rounds=3),
}


@both_presets
def test_more_effort_does_more_work_and_fails_no_more(preset):
    circuit = circuits.memory(codes.get(72), rounds=4, p=0.004)
    dem, (shots, truth) = circuit.detector_error_model(), sample(circuit, 2000)
    decoders = [DemDecoder(dem, preset, effort=effort) for effort in (0.01, 1, 4)]
    low, usual, high = (count_failures(decoder, shots, truth) for decoder in decoders)
    work = [decoder._engine.core.work for decoder in decoders]
    assert work[0] < work[1] < work[2]
    assert low > usual
    assert high <= usual + usual**0.5


def test_on_a_graph_more_effort_takes_more_shots_on_to_the_search():
    dem, (shots, _) = SMALL["matching"].detector_error_model(), sample(SMALL["matching"], 1000)
    counts = []
    for effort in (1e-9, 1, 8):
        decoder = DemDecoder(dem, effort=effort)
        decoder.decode_batch(shots)
        counts.append(decoder.stats["correlated"])
    assert counts[0] <= counts[1] <= counts[2]
    assert counts[0] < counts[2]


@both_presets
@pytest.mark.parametrize("name", SMALL)
@pytest.mark.parametrize("effort", [5e-324, 1e-9, 1e9, 1.7e308])
def test_extreme_values_still_give_valid_answers(effort, name, preset):
    dem, (shots, _) = SMALL[name].detector_error_model(), sample(SMALL[name], 3)
    detectors, _, _ = symptoms(dem)
    decoder = DemDecoder(dem, preset, effort=effort)
    for shot in shots:
        assert np.array_equal(detectors[decoder.decode_to_errors(shot)].sum(axis=0) % 2, shot)
    predictions, decibels = decoder.decode_batch(shots, return_confidence=True)
    assert np.isfinite(decibels).all()
    assert np.array_equal(predictions, decoder.decode_batch(shots))
    assert decoder.stats["unsolved"] == 0


@both_presets
def test_the_least_effort_corrects_every_single_fault(preset):
    dem = circuits.memory(codes.get(72), rounds=3).detector_error_model()
    events, flips, _ = symptoms(dem)
    assert np.array_equal(DemDecoder(dem, preset, effort=1e-9).decode_batch(events), flips)


@both_presets
@pytest.mark.parametrize("effort", [1e-9, 0.3, 8])
def test_an_answer_depends_on_neither_batch_nor_order(effort, preset):
    circuit = circuits.memory(codes.get(72), rounds=4, p=0.004)
    dem, (shots, _) = circuit.detector_error_model(), sample(circuit, 70)
    decoder = DemDecoder(dem, preset, effort=effort)
    flips, decibels = decoder.decode_batch(shots, return_confidence=True)
    again = decoder.decode_batch(shots[::-1], return_confidence=True, num_threads=2)
    assert np.array_equal(again[0][::-1], flips)
    assert np.array_equal(again[1][::-1], decibels)
    assert np.array_equal([decoder.decode(shot) for shot in shots], flips)
    stream = StreamingDecoder(dem, 3, preset=preset, effort=effort)
    assert np.array_equal(stream.decode_batch(shots)[:20], [*map(stream.decode, shots[:20])])
