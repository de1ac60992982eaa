"""Acts on a logical measurement while the experiment runs.

Two repetition codes hold a logical Bell pair. One is measured after 10 rounds. The other goes on
for as long as the controller needs: once the outcome is settled, it flips that qubit back to 0.
"""

import numpy as np
import stim

import sinter_peel

DISTANCE, NOISE = 7, 0.015
FIRST, SECOND = range(DISTANCE), range(DISTANCE, 2 * DISTANCE)
NUM_CHECKS = DISTANCE - 1


def checks(*blocks: range, back: int | None) -> stim.Circuit:
    """One round. Each check is compared with the measurement so far back, if any."""
    circuit = stim.Circuit("SHIFT_COORDS(0, 0, 1)")
    for block in blocks:
        circuit.append("X_ERROR", block, NOISE)
        for qubit in block[:-1]:
            circuit.append("MZZ", [qubit, qubit + 1], NOISE)
            records = [-1] if back is None else [-1, -1 - back]
            circuit.append("DETECTOR", map(stim.target_rec, records), [qubit, 0, 0])
    return circuit


def read_out(block: range) -> stim.Circuit:
    """For the block whose checks were measured last."""
    circuit = stim.Circuit("SHIFT_COORDS(0, 0, 1)")
    circuit.append("M", block, NOISE)
    for i, qubit in enumerate(block[:-1]):
        records = [i - DISTANCE, i + 1 - DISTANCE, i - DISTANCE - NUM_CHECKS]
        circuit.append("DETECTOR", map(stim.target_rec, records), [qubit, 0, 0])
    circuit.append("OBSERVABLE_INCLUDE", [stim.target_rec(-1)], block.start // DISTANCE)
    return circuit


# Each piece is one round of the decoder's.
START = [checks(SECOND, FIRST, back=None), *[checks(SECOND, FIRST, back=2 * NUM_CHECKS)] * 9]
START += [read_out(FIRST), checks(SECOND, back=2 * NUM_CHECKS + DISTANCE)]
WAIT, END = checks(SECOND, back=NUM_CHECKS), read_out(SECOND)


def run_shot(decoder: sinter_peel.StreamingDecoder, seed: int) -> bool:
    """Whether the second qubit ends in 0."""
    hardware = stim.TableauSimulator(seed=seed)
    hardware.h(0)
    hardware.cx(*(qubit for target in range(1, 2 * DISTANCE) for qubit in (0, target)))

    def measure(piece: stim.Circuit) -> list[bool]:
        events = []
        for step in piece:
            hardware.do(step)
            if step.name == "DETECTOR":
                record = hardware.current_measurement_record()
                events.append(sum(record[target.value] for target in step.targets_copy()) % 2 == 1)
        return events

    for piece in START:
        decoder.push(measure(piece))
    raw_outcome = hardware.current_measurement_record()[-1 - NUM_CHECKS]
    num_waited = 0
    while not decoder.settled[0]:
        decoder.push(measure(WAIT))
        num_waited += 1
    outcome = raw_outcome ^ decoder.frame[0]
    if outcome:
        hardware.x(*SECOND)
    print(f"read {raw_outcome:d}, which was {outcome} once settled, {num_waited + 1} rounds later")

    flips = decoder.finish(measure(END))
    return not hardware.current_measurement_record()[-1] ^ flips[1]


def main() -> None:
    # The model needs the noise alone, so it leaves out the Bell pair and the controller's flip.
    dem = (sum(START, stim.Circuit()) + WAIT * 20 + END).detector_error_model()
    decoder = sinter_peel.StreamingDecoder(dem, open_ended=True)
    right = np.sum([run_shot(decoder, seed) for seed in range(20)])
    print(f"{right} of 20 shots ended in the state that was meant")


if __name__ == "__main__":
    main()
