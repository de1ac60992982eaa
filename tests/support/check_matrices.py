"""Matrices, samples and scoring for the tests of `PeelDecoder`."""

import numpy as np
import scipy.sparse
import stim

from sinter_peel import codes

HAMMING = np.array(
    [[1, 0, 1, 0, 1, 0, 1], [0, 1, 1, 0, 0, 1, 1], [0, 0, 0, 1, 1, 1, 1]], dtype=np.uint8
)


def ring(size):
    """The cyclic repetition code. Syndromes of odd weight have no correction."""
    identity = np.eye(size, dtype=np.uint8)
    return identity ^ np.roll(identity, 1, axis=1)


def bit_flip_matrices(qubits):
    code = codes.get(qubits)
    return code.hz, code.lz


def depolarising_matrices(qubits):
    """Checks and logicals of both bases, against columns for X, Y and Z errors."""
    code = codes.get(qubits)
    return tuple(
        np.block([[z, z, 0 * z], [0 * x, x, x]])
        for x, z in [(code.hx, code.hz), (code.lx, code.lz)]
    )


def times(matrix, rows):
    return np.ascontiguousarray((scipy.sparse.csr_matrix(matrix) @ np.asarray(rows).T).T % 2)


def sample(checks, p, shots, seed=0):
    """Errors and their syndromes, as uint8."""
    errors = (np.random.default_rng(seed).random((shots, checks.shape[1])) < p).astype(np.uint8)
    return errors, times(checks, errors).astype(np.uint8)


def failures(logicals, errors, corrections):
    return int(times(logicals, errors ^ corrections).any(axis=1).sum())


def one_by_one(decoder, syndromes):
    return np.array([decoder.decode(syndrome) for syndrome in syndromes])


def as_dem(checks, priors):
    """A model in which observable k says whether column k happened."""
    lines = [f"detector D{checks.shape[0] - 1}"]
    for column, p in enumerate(np.broadcast_to(priors, checks.shape[1])):
        targets = " ".join(f"D{row}" for row in np.flatnonzero(checks[:, column]))
        lines.append(f"error({p}) {targets} L{column}")
    return stim.DetectorErrorModel("\n".join(lines))


def dem_matrices(dem):
    """Checks, observables and probabilities, read with stim alone."""
    errors = [line for line in dem.flattened() if line.type == "error"]
    checks = np.zeros((dem.num_detectors, len(errors)), dtype=np.uint8)
    observables = np.zeros((dem.num_observables, len(errors)), dtype=np.uint8)
    for column, error in enumerate(errors):
        for target in error.targets_copy():
            if not target.is_separator():
                matrix = checks if target.is_relative_detector_id() else observables
                matrix[target.val, column] ^= 1
    return checks, observables, np.array([error.args_copy()[0] for error in errors])


def surface_code(distance, rounds, p):
    return stim.Circuit.generated(
        "surface_code:rotated_memory_z",
        distance=distance,
        rounds=rounds,
        after_clifford_depolarization=p,
        after_reset_flip_probability=p,
        before_measure_flip_probability=p,
    )
