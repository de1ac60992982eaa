"""Decodes a surface code from analogue read-out, and tells the decoder how sure each bit is."""

import numpy as np
import stim

import sinter_peel

ROUNDS, SPREAD = 10, 0.7  # A signal is +1 or -1, with this much Gaussian noise.
MISREAD = 0.077  # So often, its sign is wrong.


def memory(misread: float) -> stim.Circuit:
    return stim.Circuit.generated(
        "surface_code:rotated_memory_z",
        distance=5,
        rounds=ROUNDS,
        after_clifford_depolarization=0.001,
        before_measure_flip_probability=misread,
    )


def count_failures(shots: int) -> tuple[int, int]:
    """Those with the bits alone, and those with their probabilities too."""
    decoder = sinter_peel.StreamingDecoder(memory(MISREAD).detector_error_model())
    circuit, rng = memory(misread=0), np.random.default_rng(1)
    converter, num_ancillas = circuit.compile_m2d_converter(), decoder.round_sizes[1]
    cuts = np.cumsum(decoder.round_sizes)[:-1]

    # The fault that misreads a measurement fires the detectors that use it.
    outcomes = circuit.compile_sampler(seed=1).sample(shots)
    misread_once = outcomes[0] ^ np.eye(circuit.num_measurements, dtype=bool)
    usual, _ = converter.convert(measurements=outcomes[:1], separate_observables=True)
    fired, _ = converter.convert(measurements=misread_once, separate_observables=True)
    faults = [tuple(np.flatnonzero(row).tolist()) for row in fired ^ usual]

    signals = 1 - 2.0 * outcomes + rng.normal(0, SPREAD, outcomes.shape)
    events, truth = converter.convert(measurements=signals < 0, separate_observables=True)
    doubts = 1 / (1 + np.exp(2 * np.abs(signals) / SPREAD**2))
    # A new probability replaces the whole of a fault's, so it must allow for the gates.
    doubts = np.minimum(doubts + 0.002, 0.5)

    told = 0
    for shot, doubt, flips in zip(events, doubts.tolist(), truth, strict=True):
        *rounds, read_out = np.split(shot, cuts)
        for number, round_events in enumerate(rounds):
            measured = range(number * num_ancillas, (number + 1) * num_ancillas)
            decoder.push(round_events, reweighted={faults[m]: doubt[m] for m in measured})
        data = range(ROUNDS * num_ancillas, circuit.num_measurements)
        predicted = decoder.finish(read_out, reweighted={faults[m]: doubt[m] for m in data})
        told += bool((predicted != flips).any())
    return int((decoder.decode_batch(events) != truth).any(axis=1).sum()), told


if __name__ == "__main__":
    print("failures in 2000 shots: {} with hard bits, {} with soft".format(*count_failures(2000)))
