"""Random and generated models, and what stim and brute force say about them."""

import itertools

import numpy as np
import stim
from hypothesis import strategies as st


def symptoms(dem):
    """Each flattened error's detectors, observables and probability, read with stim alone."""
    errors = [line for line in dem.flattened() if line.type == "error"]
    detectors = np.zeros((len(errors), dem.num_detectors), dtype=np.uint8)
    observables = np.zeros((len(errors), dem.num_observables), dtype=np.uint8)
    for row, error in enumerate(errors):
        for target in error.targets_copy():
            if target.is_relative_detector_id():
                detectors[row, target.val] ^= 1
            elif target.is_logical_observable_id():
                observables[row, target.val] ^= 1
    return detectors, observables, np.array([error.args_copy()[0] for error in errors])


def all_fault_sets(probabilities):
    """Every subset of the faults, and its probability."""
    sets = np.array(list(itertools.product([0, 1], repeat=len(probabilities))), dtype=np.uint8)
    return sets, np.where(sets, probabilities, 1 - probabilities).prod(axis=1)


def generated(task, distance, p, rounds=None):
    return stim.Circuit.generated(
        task,
        distance=distance,
        rounds=rounds or distance,
        after_clifford_depolarization=p,
        before_round_data_depolarization=p,
        before_measure_flip_probability=p,
        after_reset_flip_probability=p,
    )


def sample(circuit, shots, seed=1):
    return circuit.compile_detector_sampler(seed=seed).sample(shots, separate_observables=True)


def count_failures(decoder, shots, truth, **options):
    return int(np.any(decoder.decode_batch(shots, **options) != truth, axis=1).sum())


_parts = st.lists(st.sampled_from([*(f"D{d}" for d in range(6)), "L0", "L1", "L70"]), min_size=1)
_errors = st.builds(
    lambda tag, p, parts: f"error{tag}({p}) " + " ^ ".join(" ".join(part) for part in parts),
    st.sampled_from(["", "[a tag]", r"[\C{^#(]"]),
    st.sampled_from([0, 1e-300, 1e-9, 0.001, 0.01, 0.1, 0.1, 0.5, 0.7, 1]),
    st.lists(_parts, min_size=1, max_size=2),
)
_lines = st.one_of(
    _errors,
    _errors,
    _errors,
    st.sampled_from(
        ["shift_detectors(1) 2", "detector(0.5, -1) D7", "logical_observable L2", "error(0.1)"]
    ),
)
_blocks = st.recursive(
    st.lists(_lines, max_size=6).map("\n".join),
    lambda inner: st.builds(
        "{}\nrepeat {} {{\n{}\n}}\n{}".format, inner, st.integers(0, 3), inner, inner
    ),
    max_leaves=4,
)
odd_dems = _blocks.map(stim.DetectorErrorModel)
