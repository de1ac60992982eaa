"""The corpus has the families and codes that it names, and its circuits are sound."""

from collections import Counter

import numpy as np
import pytest
from tools.corpus import constructions, experiments, surgery
from tools.corpus.catalogue import CIRCUITS, HIGH_RATE, surgery_codes
from tools.corpus.css import circulant, light_logical


def parameters(code, trials):
    """The length, the logical qubits, and the weight of the lightest logical operator found."""
    assert not (code.hx @ code.hz.T % 2).any()
    sides = (code.hz, code.lz), (code.hx, code.lx)
    distance = min(light_logical(*side, trials=trials).sum() for side in sides)
    return code.hx.shape[1], len(code.lx), distance


def test_each_family_has_several_circuits():
    counts = Counter(entry.family for entry in CIRCUITS.values())
    assert min(counts.values()) >= 3
    assert set(counts) == {
        "small_memory",
        "large_memory",
        "high_rate",
        "surgery",
        "transversal",
        "colour_subsystem",
        "erasure_bias",
    }


@pytest.mark.parametrize("name", CIRCUITS)
def test_without_noise_nothing_flips(name):
    entry = CIRCUITS[name]
    assert 0 < entry.usual_p < entry.noisy_p
    circuit = entry.build(0)
    assert circuit.num_detectors and circuit.num_observables
    sampler = circuit.compile_detector_sampler(seed=0)
    assert not sampler.sample(64, append_observables=True).any()


@pytest.mark.parametrize("name", ["joint_72", "cnots_72"])
def test_a_circuit_is_the_same_each_time(name):
    assert CIRCUITS[name].build(0.001) == CIRCUITS[name].build(0.001)


@pytest.mark.parametrize(
    ("build", "expected", "weight"),
    [
        (lambda: constructions.toric(6), (72, 2, 6), 4),
        (lambda: constructions.unrotated_surface(5), (41, 1, 5), 4),
        (lambda: constructions.colour(7), (37, 1, 7), 6),
        (HIGH_RATE[300], (300, 60, 12), 9),
        (HIGH_RATE[516], (516, 262, 8), 12),
        (lambda: surgery_codes(72, joint=True)[1], (168, 23, 6), 7),
        (lambda: surgery_codes(144, joint=False)[1], (162, 11, 12), 7),
        (lambda: surgery_codes(144, joint=True)[1], (336, 23, 12), 7),
    ],
)
def test_code_parameters(build, expected, weight):
    code = build()
    assert parameters(code, trials=8) == expected
    assert np.vstack([code.hx, code.hz]).sum(axis=1).max() == weight


def test_the_generalised_bicycle_code():
    code = HIGH_RATE[254]()
    length, logicals, distance = parameters(code, trials=4)
    assert (length, logicals) == (254, 28)
    assert distance >= 14
    assert set(code.hx.sum(axis=1)) == {10}


def test_subsystem_codes():
    shyps, bacon_shor = (CIRCUITS[name].build(0.001) for name in ("shyps_49", "bacon_shor_d7"))
    assert (shyps.num_observables, bacon_shor.num_observables) == (9, 1)
    small = experiments.subsystem_memory(circulant(5, [0, 1])[:-1], 3, 0.001)
    assert len(small.shortest_graphlike_error()) == 5


def test_transversal_cnots_keep_the_distance():
    circuit = experiments.transversal_cnots(constructions.toric(3), 0.001, blocks=2, layers=2)
    assert circuit.num_observables == 4
    assert len(circuit.shortest_graphlike_error()) == 3


@pytest.mark.parametrize(("rounds", "distance"), [(1, 1), (2, 2), (5, 4)])
def test_the_outcome_of_surgery_is_protected_by_its_rounds(rounds, distance):
    code = constructions.toric(4)
    during = surgery.merged(code, np.flatnonzero(code.lx[0]).tolist())
    circuit = surgery.measurement(code, during, 0.001, rounds=rounds, padding=1)
    assert len(circuit.shortest_graphlike_error()) == distance
