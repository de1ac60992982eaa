"""Gives any circuit with depolarising noise a bias, a poor read-out, or heralded erasures."""

import itertools

import stim


def pauli_channel(p: float, pauli: str, bias: float) -> list[float]:
    """The chances of X, Y and Z. They sum to p, and `pauli` is `bias` times either other."""
    return [p * (bias if letter == pauli else 1) / (bias + 2) for letter in "XYZ"]


def biased(circuit: stim.Circuit, pauli: str, bias: float) -> stim.Circuit:
    """Keeps each channel's strength, and makes errors of `pauli` alone `bias` times as likely."""
    pairs = [a + b for a, b in itertools.product("IXYZ", repeat=2)][1:]
    weights = [bias if set(pair) <= {"I", pauli} else 1 for pair in pairs]
    result = stim.Circuit()
    for step in circuit.flattened():
        targets, arguments = step.targets_copy(), step.gate_args_copy()
        if step.name == "DEPOLARIZE1":
            result.append("PAULI_CHANNEL_1", targets, pauli_channel(arguments[0], pauli, bias))
        elif step.name == "DEPOLARIZE2":
            chances = [arguments[0] * weight / sum(weights) for weight in weights]
            result.append("PAULI_CHANNEL_2", targets, chances)
        else:
            result.append(step)
    return result


def with_poor_read_out(circuit: stim.Circuit, factor: float) -> stim.Circuit:
    """Measurements, and the data that wait for them, fail `factor` times as often as gates."""
    result = stim.Circuit()
    for step in circuit.flattened():
        is_slow = step.name == "DEPOLARIZE1" or stim.gate_data(step.name).produces_measurements
        arguments = [value * (factor if is_slow else 1) for value in step.gate_args_copy()]
        result.append(step.name, step.targets_copy(), arguments)
    return result


def with_erasures(circuit: stim.Circuit, p: float, *, after: str, every: int = 1) -> stim.Circuit:
    """Erases one in `every` of the qubits of each `after` instruction with probability p.

    Each herald gets a detector.
    """
    lines = []
    places: list[int] = []  # Where each of the old measurements is in the new record.
    recorded = 0
    for step in circuit.flattened():
        if step.name in ("DETECTOR", "OBSERVABLE_INCLUDE"):
            moved = [stim.target_rec(places[t.value] - recorded) for t in step.targets_copy()]
            step = stim.CircuitInstruction(step.name, moved, step.gate_args_copy())
        lines.append(str(step))
        places += range(recorded, recorded + step.num_measurements)
        recorded += step.num_measurements
        if step.name == after:
            qubits = [str(target.value) for target in step.targets_copy()[::every]]
            lines.append(f"HERALDED_ERASE({p}) {' '.join(qubits)}")
            lines += [f"DETECTOR rec[{back}]" for back in range(-len(qubits), 0)]
            recorded += len(qubits)
    return stim.Circuit("\n".join(lines))
