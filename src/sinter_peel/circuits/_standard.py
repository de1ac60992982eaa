"""The standard memory experiment, under uniform or SI1000 noise."""

import stim

from sinter_peel._base import parameters
from sinter_peel.circuits._cz_cycle import cz_layers
from sinter_peel.circuits._experiment import gate, memory_experiment
from sinter_peel.circuits._experiment import noise as channel
from sinter_peel.circuits._layout import Layout, interleaved_layers, without
from sinter_peel.codes import BBCode, _require_code

_Parts = tuple[list[str], list[str], list[str]]  # Preparation, cycle and read-out.


def memory(
    code: BBCode,
    rounds: int = 12,
    p: float = 1e-3,
    basis: str = "Z",
    noise: str = "uniform",
    detectors: str = "both",
) -> stim.Circuit:
    """Returns the memory experiment of Bravyi et al. (Nature 627, 778, 2024).

    Polynomials of three terms each give the depth-8 cycle. Others get the same interleaving of
    X and Z checks, which measures the code correctly but may lower the circuit distance.

    Args:
        code: The code.
        rounds: The number of syndrome cycles, at least 1.
        p: The noise strength.
        basis: "Z" or "X", the basis in which the data are prepared and read out.
        noise: "uniform" depolarizes CNOTs and idle data with probability p, and flips
            the ancillas' preparations and measurements with probability p; as in Bravyi et al.,
            the data are prepared and read out without error. "si1000" runs the same two-qubit
            layers as CZ and Hadamard gates, and resets and measures all ancillas together:
            p for a CZ, p/10 for a Hadamard or an idle layer, 2p for any reset, 5p for any
            measurement, and 2p more for a qubit that waits for either of those.
        detectors: "both" for the detectors of both bases, or "basis" for those of `basis` only.

    >>> from sinter_peel import codes
    >>> circuit = memory(codes.get(144), rounds=12, detectors="basis")
    >>> dem = circuit.detector_error_model(flatten_loops=True)  # Merges faults across rounds.
    >>> dem.num_detectors, dem.num_errors
    (936, 8784)
    """
    layout = Layout(_require_code(code))
    rounds = parameters.whole_number("rounds", rounds, minimum=1)
    p = parameters.probability("p", p)
    parameters.one_of("basis", basis, ("X", "Z"))
    parameters.one_of("noise", noise, ("uniform", "si1000"))
    parameters.one_of("detectors", detectors, ("both", "basis"))
    preparation, cycle, read_out = (_uniform if noise == "uniform" else _si1000)(layout, basis, p)
    return memory_experiment(
        layout,
        basis=basis,
        rounds=rounds,
        both_bases=detectors == "both",
        preparation=preparation,
        cycle=cycle,
        read_out=read_out,
    )


def _uniform(layout: Layout, basis: str, p: float) -> _Parts:
    x_ancillas, z_ancillas = layout.ancillas["X"], layout.ancillas["Z"]
    prepare_z = gate("R", z_ancillas) + channel("X_ERROR", p, z_ancillas)
    layers = [layout.gate_targets(couplings) for couplings in interleaved_layers(layout.code)]
    # When both bases start in the same layer, preparing and measuring need layers of their own.
    if x_ancillas[0] in layers[0]:
        layers = [[], *layers, []]
    layers.append([])
    extras: list[list[str]] = [[] for _ in layers]
    extras[0] = gate("RX", x_ancillas) + channel("Z_ERROR", p, x_ancillas)
    extras[-2] = gate("M", z_ancillas, p)
    extras[-1] = gate("MX", x_ancillas, p) + prepare_z

    cycle: list[str] = []
    for targets, extra in zip(layers, extras, strict=True):
        cycle += ["TICK", *gate("CX", targets), *channel("DEPOLARIZE2", p, targets), *extra]
        cycle += channel("DEPOLARIZE1", p, without(layout.data, targets))
    reset, measure = ("R", "M") if basis == "Z" else ("RX", "MX")
    return gate(reset, layout.data) + prepare_z, cycle, ["TICK", *gate(measure, layout.data)]


def _si1000(layout: Layout, basis: str, p: float) -> _Parts:
    if 5 * p > 1:
        raise ValueError(
            f"SI1000 noise flips measurements with probability 5p, so p must be at most 0.2, "
            f"but got {p}."
        )
    data, ancillas = layout.data, layout.ancillas["Z"] + layout.ancillas["X"]
    waiting_data = channel("DEPOLARIZE1", 2 * p, data) + channel("DEPOLARIZE1", p / 10, data)

    cycle = ["TICK", *gate("R", ancillas), *channel("X_ERROR", 2 * p, ancillas), *waiting_data]
    for name, targets in cz_layers(layout):
        paired = targets if name == "CZ" else []
        cycle += ["TICK", *gate(name, targets), *channel("DEPOLARIZE2", p, paired)]
        cycle += channel("DEPOLARIZE1", p / 10, without(layout.qubits, paired))
    cycle += ["TICK", *gate("M", ancillas, 5 * p), *waiting_data]

    rotation = ["TICK", *gate("H", data), *channel("DEPOLARIZE1", p / 10, data)]
    to_basis = rotation if basis == "X" else []
    preparation = [*gate("R", data), *channel("X_ERROR", 2 * p, data), *to_basis]
    return preparation, cycle, [*to_basis, "TICK", *gate("M", data, 5 * p)]
