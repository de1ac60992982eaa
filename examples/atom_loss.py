"""Decodes the 72-qubit code while atoms get lost, and tells the decoder which were replaced.

A lost data atom is noticed at the end of its round. A fresh one takes its place, which leaves a
random Pauli error on that qubit.
"""

import numpy as np
import stim

import sinter_peel
from sinter_peel import circuits, codes

CODE, ROUNDS, LOSS = codes.get(72), 20, 0.04  # The chance for each data atom in each round.
SIZE = CODE.hz.shape[1]


def with_losses(chance: float) -> list[stim.Circuit]:
    """The first round, each later one, and the read-out. Losses come between the rounds."""
    circuit = circuits.memory(CODE, rounds=ROUNDS, p=0.001, detectors="basis")
    (at,) = (i for i, part in enumerate(circuit) if isinstance(part, stim.CircuitRepeatBlock))
    loss = stim.Circuit(f"DEPOLARIZE1({0.75 * chance}) " + " ".join(map(str, range(SIZE))))
    return [circuit[:at], loss + circuit[at].body_copy(), circuit[at + 1 :]]


def count_failures(shots: int) -> tuple[int, int]:
    """Those of a decoder that knows only the rate of loss, and of one that is told of each."""
    first, middle, last = with_losses(LOSS)
    untold = sinter_peel.StreamingDecoder(
        (first + middle * (ROUNDS - 1) + last).detector_error_model()
    )
    first, middle, last = with_losses(0)
    told = sinter_peel.StreamingDecoder(
        (first + middle * (ROUNDS - 1) + last).detector_error_model()
    )

    rng, simulator = np.random.default_rng(1), stim.FlipSimulator(batch_size=shots, seed=1)
    lost = rng.random((ROUNDS, SIZE, shots)) < LOSS
    lost[0] = False
    for number, step in enumerate([first, *[middle] * (ROUNDS - 1)]):
        for pauli in "XZ":
            mask = lost[number] & (rng.random((SIZE, shots)) < 0.5)
            simulator.broadcast_pauli_errors(pauli=pauli, mask=mask)
        simulator.do(step)
    simulator.do(last)
    events, truth = simulator.get_detector_flips().T, simulator.get_observable_flips().T

    # An X error between rounds fires the qubit's Z checks in the next one.
    checks, failures = [np.flatnonzero(column) for column in CODE.hz.T], 0
    for shot in range(shots):
        *rounds, read_out = events[shot].reshape(ROUNDS + 1, -1)
        for number, round_events in enumerate(rounds):
            qubits = np.flatnonzero(lost[number, :, shot])
            erased = {tuple(number * len(CODE.hz) + checks[qubit]): 0.5 for qubit in qubits}
            told.push(round_events, reweighted=erased)
        failures += bool((told.finish(read_out) != truth[shot]).any())
    return int((untold.decode_batch(events) != truth).any(axis=1).sum()), failures


if __name__ == "__main__":
    print("failures in 2000 shots: {} untold, {} told of each loss".format(*count_failures(2000)))
