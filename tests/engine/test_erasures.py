"""Heralded erasures: a decoder that set the heralds aside would fail many times as often."""

import numpy as np
import pymatching
import pytest
import stim

from sinter_peel import DemDecoder, circuits, codes
from sinter_peel._model import tables
from small_models import count_failures, generated, sample


def with_erasures(circuit, p, heralded=True):
    """Erases qubits after each noisy two-qubit gate. A herald's detector has no coordinates."""
    result, places = stim.Circuit(), []
    for line in circuit.flattened():
        count = result.num_measurements
        if line.name in ("DETECTOR", "OBSERVABLE_INCLUDE"):
            targets = [stim.target_rec(places[t.value] - count) for t in line.targets_copy()]
            result.append(line.name, targets, line.gate_args_copy())
            continue
        result.append(line)
        places += range(count, count + line.num_measurements)
        if line.name == "DEPOLARIZE2":
            result.append("HERALDED_ERASE", line.targets_copy(), p)
            for back in range(len(line.targets_copy()) if heralded else 0):
                result.append("DETECTOR", [stim.target_rec(-1 - back)])
    return result


def model(circuit, **options):
    return circuit.detector_error_model(approximate_disjoint_errors=True, **options)


def test_heralds_join_the_basis_of_the_observables():
    dem = model(with_erasures(circuits.memory(codes.get(72), rounds=2, p=0.001), 0.008))
    is_herald = np.array([not place for place in dem.get_detector_coordinates().values()])
    bases = tables.from_dem(dem).split_bases()
    assert not bases[is_herald].any()
    assert bases.sum() == 36


@pytest.mark.parametrize("preset", ["fast", "correlated"])
def test_heralds_cut_a_bb_codes_failures_tenfold(preset):
    base = circuits.memory(codes.get(72), rounds=2, p=0.001)
    told, untold = (
        count_failures(DemDecoder(model(circuit), preset), *sample(circuit, 1000))
        for circuit in (with_erasures(base, 0.008), with_erasures(base, 0.008, heralded=False))
    )
    assert 10 * told < untold


@pytest.mark.parametrize("preset", ["fast", "correlated"])
@pytest.mark.parametrize("decomposed", [False, True])
def test_a_surface_code_beats_matching_without_heralds(preset, decomposed):
    circuit = with_erasures(generated("surface_code:rotated_memory_z", 5, 0.001, rounds=3), 0.01)
    shots, truth = sample(circuit, 5000)
    theirs = count_failures(
        pymatching.Matching(model(circuit, decompose_errors=True)), shots, truth
    )
    decoder = DemDecoder(model(circuit, decompose_errors=decomposed), preset)
    assert 3 * count_failures(decoder, shots, truth) < theirs


@pytest.mark.parametrize("distance", [3, 5])
def test_checks_on_a_boundary_are_no_heralds(distance):
    for task in ("surface_code:rotated_memory_z", "repetition_code:memory"):
        assert DemDecoder(model(generated(task, distance, 0.001)))._engine.core.num_heralds == 0
