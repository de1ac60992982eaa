import numpy as np
import pytest
import stim
from hypothesis import given, settings
from hypothesis import strategies as st

from check_matrices import as_dem, ring
from sinter_peel import circuits, codes
from sinter_peel import distance as shortest_error
from sinter_peel._model import tables
from sinter_peel._model.distance import find_witness
from small_models import all_fault_sets, generated, odd_dems, symptoms


def bound(dem):
    """The witness's size, once stim has replayed it on the whole model."""
    witness = find_witness(tables.from_dem(dem))
    if witness is None:
        return None
    errors = np.zeros((1, dem.num_errors), np.bool_)
    errors[0, witness.errors] = True
    events, flips, _ = dem.compile_sampler().sample(1, recorded_errors_to_replay=errors)
    assert not events.any()
    assert np.flatnonzero(flips).tolist() == witness.observables != []
    assert errors.sum() == len(witness.errors)
    return len(witness.errors)


@pytest.mark.parametrize(
    ("task", "distance", "rounds"),
    [
        ("repetition_code:memory", 41, 41),
        ("repetition_code:memory", 3001, 12),
        ("surface_code:rotated_memory_x", 19, 2),
        ("surface_code:unrotated_memory_z", 4, 4),
    ],
)
def test_graphs_get_stims_distance_however_long(task, distance, rounds):
    dem = generated(task, distance, 0.001, rounds).detector_error_model(decompose_errors=True)
    assert bound(dem) == len(dem.shortest_graphlike_error()) == distance


def test_a_graph_without_a_boundary():
    assert bound(as_dem(ring(40), 0.1)) == 40


def test_a_long_colour_code_gets_the_distance_that_its_hook_errors_leave():
    assert bound(generated("color_code:memory_xyz", 21, 0.001, 3).detector_error_model()) == 11


@pytest.mark.parametrize(("qubits", "distance"), [(72, 6), (144, 10)])
def test_bb_circuits_get_the_bounds_of_bravyi_and_others(qubits, distance):
    circuit = circuits.memory(codes.get(qubits), rounds=2, p=0.001)
    assert bound(circuit.detector_error_model()) == distance


@pytest.mark.parametrize(
    ("text", "distance"),
    [
        ("", None),
        ("error(0.1) D0 L0\nerror(0) D0", None),
        ("error(0.1) D0 L0\nerror(0.1) D0\nerror(0.1) D1 ^ D1 L1", 1),
        ("error(0.1) D0 D1 D2 L0\nerror(1e-30) D0 D1 D2", 2),
        # Without D1, the first two would do.
        ("error(0.1) D0 L0\nerror(0.1) D0 D1\nerror(0.1) D1 D2\nerror(1e-30) D2", 4),
    ],
)
def test_odd_models(text, distance):
    assert bound(stim.DetectorErrorModel(text)) == distance


_errors = st.builds(
    lambda fired, flips: "error(0.1) " + " ".join([*(f"D{d}" for d in fired), *flips]),
    st.sets(st.integers(0, 5), min_size=1, max_size=3),
    st.sampled_from([[], [], ["L0"], ["L1"]]),
)
_hypergraphs = st.lists(_errors, min_size=5, max_size=10, unique_by=lambda e: e.split(" L")[0])


@settings(max_examples=25)
@given(odd_dems | _hypergraphs.map("\n".join).map(stim.DetectorErrorModel))
def test_small_models_against_brute_force(dem):
    found = bound(dem)
    if 0 < dem.num_errors <= 10:
        detectors, observables, chances = symptoms(dem)
        sets = all_fault_sets(chances)[0]
        sets = sets[~sets[:, chances == 0].any(axis=1)]
        is_logical = ~(sets @ detectors % 2).any(axis=1) & (sets @ observables % 2).any(axis=1)
        assert found == min(sets[is_logical].sum(axis=1), default=None)


@pytest.mark.parametrize("seed", range(3))
def test_a_short_error_whose_parts_fire_many_detectors(seed):
    """The brief search tries such errors last."""
    rng = np.random.default_rng(seed)
    columns = [rng.choice(48, 3, replace=False) for _ in range(150)]
    planted = np.array_split(np.arange(30), 5)
    columns += [np.append(planted[i - 1], planted[i]) for i in range(5)]
    lines = [f"error(0.01) {' '.join(f'D{d}' for d in column)}" for column in columns]
    dem = stim.DetectorErrorModel("\n".join(lines) + " L0")
    assert bound(dem) <= 5


def test_the_public_search_takes_a_circuit_and_an_effort():
    circuit = generated("surface_code:rotated_memory_z", 3, 0.001, 2)
    dem = circuit.detector_error_model(decompose_errors=True)
    assert shortest_error(circuit) == find_witness(tables.from_dem(dem)).errors
    assert len(shortest_error(dem, effort=0.01)) == 3
    assert shortest_error(stim.DetectorErrorModel("error(0.1) D0 L0")) == []
    with pytest.raises(ValueError, match="effort"):
        shortest_error(dem, effort=0)
    with pytest.raises(TypeError, match="stim.Circuit"):
        shortest_error("error(0.1) L0")


def test_a_published_circuit_whose_hook_errors_are_hard_to_find(public_circuits):
    circuit = stim.Circuit.from_file(public_circuits / "challenge_80-9-9_p0.001.stim")
    assert bound(circuit.detector_error_model()) == 5
