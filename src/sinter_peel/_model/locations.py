"""Says where in a circuit the errors of its model come from."""

import re
from collections.abc import Sequence

import stim

from sinter_peel._model.text import tag_text, text_of

_Symptom = frozenset[str]

_NOISY_PADDING = re.compile(r"(?m)^ *MPAD((?:\[[^\]]*\])?\([^)]*\))(.*)$")


def errors_at(dem: stim.DetectorErrorModel, errors: Sequence[int]) -> list[stim.DemInstruction]:
    """The `error` instructions of `dem.flattened()` with these indices, in the order given."""
    count = dem.num_errors
    for index in errors:
        if not 0 <= index < count:
            raise ValueError(f"There is no error {index}: the model has {count}, numbered from 0.")
    wanted = set(errors)
    every_error = (item for item in dem.flattened() if item.type == "error")
    found = {index: item for index, item in enumerate(every_error) if index in wanted}
    return [found[index] for index in errors]


def describe_errors(
    circuit: stim.Circuit, dem: stim.DetectorErrorModel, errors: list[int]
) -> list[str]:
    """A line for each error, such as "tick 3: X4*Z7 from DEPOLARIZE2[tag] 4 7".

    An error stands for all the circuit's faults with its detectors and observables. The line names
    the simplest that has the error's tag. Each call reads the whole circuit, so ask for all the
    errors at once.

    Args:
        dem: The circuit's model, decomposed or not.
        errors: Indices into the errors of `dem.flattened()`.
    """
    if not len(errors):
        return []
    instructions = errors_at(dem, errors)
    symptoms = [_symptom(error.targets_copy()) for error in instructions]
    wanted = stim.DetectorErrorModel("".join(f"error(1) {' '.join(s)}\n" for s in set(symptoms)))
    spare_qubit = circuit.num_qubits
    explained = _with_padding_measured(circuit, spare_qubit).explain_detector_error_model_errors(
        dem_filter=wanted
    )
    locations = {
        _symptom([term.dem_target for term in item.dem_error_terms]): item.circuit_error_locations
        for item in explained
    }
    lines = []
    for error, symptom in zip(instructions, symptoms, strict=True):
        if faults := [f for f in locations.get(symptom, []) if any(f.instruction_targets.args)]:
            lines.append(_line(_simplest(faults, error.tag), spare_qubit))
        else:  # The error of a gauge detector is one such.
            lines.append(f"no single fault of the circuit gives {error}")
    return lines


def _symptom(targets: list[stim.DemTarget]) -> _Symptom:
    """The parts of a decomposed error add up, so a target that comes twice cancels."""
    names: set[str] = set()
    for target in targets:
        if not target.is_separator():
            names ^= {str(target)}
    return frozenset(names)


def _with_padding_measured(circuit: stim.Circuit, spare_qubit: int) -> stim.Circuit:
    """stim does not explain the noise of `MPAD`, which is that of measuring an unused qubit."""
    text, count = _NOISY_PADDING.subn(
        lambda pad: f"M{pad[1]}" + f" {spare_qubit}" * len(pad[2].split()), text_of(circuit)
    )
    return stim.Circuit(text) if count else circuit


def _simplest(faults: list[stim.CircuitErrorLocation], tag: str) -> stim.CircuitErrorLocation:
    return min(faults, key=lambda f: (f.noise_tag != tag, len(_paulis(f)), f.tick_offset))


def _paulis(fault: stim.CircuitErrorLocation) -> list[str]:
    targets = (item.gate_target for item in fault.flipped_pauli_product)
    return [f"{target.pauli_type}{target.value}" for target in targets]


def _line(fault: stim.CircuitErrorLocation, spare_qubit: int) -> str:
    gate, targets = fault.instruction_targets.gate, fault.instruction_targets.targets_in_range
    qubits = [t.gate_target.value for t in targets if not t.gate_target.is_combiner]
    if qubits == [spare_qubit]:
        gate, qubits = "MPAD", []
    effects = ["*".join(paulis)] if (paulis := _paulis(fault)) else []
    if gate.startswith("HERALDED"):
        effects.insert(0, "herald")
    elif fault.flipped_measurement is not None:
        effects.append(f"flip of measurement {fault.flipped_measurement.record_index}")
    source = " ".join([gate + tag_text(fault.noise_tag), *map(str, qubits)])
    return f"tick {fault.tick_offset}: {' and '.join(effects)} from {source}"
