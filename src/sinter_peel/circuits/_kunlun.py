"""The [[18,4,4]] experiment on the Kunlun processor (Wang et al., arXiv:2505.09684).

The error rates are the experimenters' own, from github.com/ZhideLu/Exp_BivariateBicycleCode.
"""

import stim

import sinter_peel.codes as codes
from sinter_peel._base import parameters
from sinter_peel.circuits._cz_cycle import cz_layers
from sinter_peel.circuits._experiment import gate, memory_experiment, noise
from sinter_peel.circuits._layout import Layout, without

_CZ_ERROR = 0.0098
_HADAMARD_ERROR = 0.0008
_DATA_IDLE_ERROR = 0.0035
_CHECK_READ_OUT_ERROR = 0.0403
_DATA_READ_OUT_ERROR = 0.0329
_WAITING_X_ERROR = 0.0109
_WAITING_Z_ERROR = 0.0159


def kunlun_memory(rounds: int = 6, basis: str = "Z") -> stim.Circuit:
    """Returns a Pauli-noise model of the Kunlun experiment (Wang et al., arXiv:2505.09684).

    It has 18 data and 14 check qubits, seven CZ layers a cycle, no reset of the checks, and the
    experimenters' mean error rates, without leakage or crosstalk. The data are read out together
    with the last cycle's checks. As in the experimenters' decoder, only the seven checks of
    `basis` have detectors.

    Args:
        rounds: The number of syndrome cycles, at least 1. The experiment ran 1 to 6.
        basis: "Z" or "X", the basis in which the data are prepared and read out.

    >>> circuit = kunlun_memory(rounds=6)
    >>> circuit.num_detectors, circuit.num_observables
    (49, 4)
    """
    rounds = parameters.whole_number("rounds", rounds, minimum=1)
    parameters.one_of("basis", basis, ("X", "Z"))
    layout = Layout(codes.get(18), skip_x=(2, 8), skip_z=(3, 4))
    data, ancillas = layout.data, layout.ancillas["Z"] + layout.ancillas["X"]

    cycle: list[str] = []
    for name, targets in cz_layers(layout):
        cycle += ["TICK", *gate(name, targets)]
        if name == "H":
            cycle += noise("DEPOLARIZE1", _HADAMARD_ERROR, targets)
        else:
            cycle += noise("DEPOLARIZE2", _CZ_ERROR, targets)
            cycle += noise("DEPOLARIZE1", _DATA_IDLE_ERROR, without(data, targets))
    cycle += ["TICK", *gate("M", ancillas, _CHECK_READ_OUT_ERROR)]
    return memory_experiment(
        layout,
        basis=basis,
        rounds=rounds,
        both_bases=False,
        preparation=gate("R" if basis == "Z" else "RX", data) + gate("R", ancillas),
        cycle=cycle,
        between_cycles=[
            *noise("X_ERROR", _WAITING_X_ERROR, data),
            *noise("Z_ERROR", _WAITING_Z_ERROR, data),
        ],
        read_out=gate("M" if basis == "Z" else "MX", data, _DATA_READ_OUT_ERROR),
        ancillas_are_reset=False,
    ).flattened()  # Around a loop, stim would list some faults twice.
