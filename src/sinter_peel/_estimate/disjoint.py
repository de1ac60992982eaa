"""Refuses a circuit whose model is too poor a stand-in for its noise.

At most one case of a channel happens in a shot, but stim's model draws each on its own. Two
together can be an error that the circuit never has: those of an erasure cancel its herald.
"""

import contextlib
import itertools
from collections.abc import Iterator

import numpy as np
import stim

from sinter_peel._estimate.symptoms import arrival_rates, signatures
from sinter_peel._model import tables
from sinter_peel._model.circuit import model_of_circuit

# The share that pairs of cases may add to an error's chance. Depolarizing noise adds about p / 2.
_MOST_EXCESS = 0.05
# Two Paulis on one qubit make no longer an error than one does, so they matter only when likely.
_LIKELY = 0.1


def faithful_model(circuit: stim.Circuit) -> stim.DetectorErrorModel:
    """The model that sinter would derive, or `ValueError` if its rate may not be the circuit's."""
    dem, doubled = model_of_circuit(circuit), _with_pairs(circuit)
    if doubled == circuit:
        return dem
    with contextlib.suppress(ValueError):
        circuit.detector_error_model()  # stim raises unless it needs no approximation.
        return dem
    own, more = (tables.from_dem(m) for m in (dem, model_of_circuit(doubled, any_length=True)))
    symptoms, kinds = np.unique(np.append(signatures(own), signatures(more)), return_inverse=True)
    before, after = (
        np.bincount(part, arrival_rates(table.probabilities), len(symptoms))
        for part, table in zip(np.split(kinds, [own.num_errors]), (own, more), strict=True)
    )
    if np.any((after > before * (1 + _MOST_EXCESS)) & (symptoms != 0)):
        raise ValueError(
            "The circuit has disjoint errors, such as heralded erasures, which the estimate would "
            "draw as independent ones. Here that could change the rate severalfold. Sample the "
            "circuit with `sinter collect`, or pass its model for the rate of that approximation."
        )
    return dem


def _with_pairs(circuit: stim.Circuit) -> stim.Circuit:
    """Adds the product of each two cases of a channel, with the chance that the model gives it."""
    result, start = stim.Circuit(), 0
    for index, item in enumerate(circuit):
        if isinstance(item, stim.CircuitRepeatBlock):
            result += circuit[start:index]
            body = _with_pairs(item.body_copy())
            result.append(stim.CircuitRepeatBlock(item.repeat_count, body, tag=item.tag))
            start = index + 1
        elif pairs := stim.Circuit("\n".join(_pairs(circuit, index))):
            result += circuit[start:index] + pairs
            start = index
    return result + circuit[start:]


def _pairs(circuit: stim.Circuit, index: int) -> Iterator[str]:
    item = circuit[index]
    chances = item.gate_args_copy()
    if item.name == "E":
        yield from _pairs_of_chain(circuit, index)
        return
    if item.name == "HERALDED_ERASE":
        chances = [chances[0] / 4] * 4
    elif item.name == "PAULI_CHANNEL_2" or (
        item.name == "PAULI_CHANNEL_1" and sum(chances) > _LIKELY
    ):
        chances = [0, *chances]
    elif item.name != "HERALDED_PAULI_CHANNEL_1":
        return
    products = [0.0] * len(chances)
    for a, b in itertools.combinations(range(len(chances)), 2):
        products[a ^ b] += chances[a] * chances[b]  # In the order I, X, Y, Z, a product is an XOR.
    qubits = " ".join(str(target.value) for target in item.targets_copy())
    yield f"PAULI_CHANNEL_{1 if len(chances) == 4 else 2}{tuple(products[1:])} {qubits}"


def _pairs_of_chain(circuit: stim.Circuit, first: int) -> Iterator[str]:
    cases, left = [], 1.0
    for index in range(first, len(circuit)):
        item = circuit[index]
        if index > first and item.name != "ELSE_CORRELATED_ERROR":
            break
        chance = left * item.gate_args_copy()[0]
        left -= chance
        cases.append((chance, " ".join(f"{t.pauli_type}{t.value}" for t in item.targets_copy())))
    for (p, paulis), (q, others) in itertools.combinations(cases, 2):
        yield f"E({p * q}) {paulis} {others}"
