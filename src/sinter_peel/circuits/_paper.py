"""The circuit behind the figures of arXiv:2604.11352."""

import stim

from sinter_peel._base import parameters
from sinter_peel.circuits._experiment import gate, memory_experiment, noise
from sinter_peel.circuits._layout import LEFT, RIGHT, Coupling, Layout
from sinter_peel.codes import BBCode, _require_code


def paper_memory(code: BBCode, rounds: int = 12, p: float = 1e-3) -> stim.Circuit:
    """Returns the Z-checks-only circuit that gives the fault model of arXiv:2604.11352.

    Each round resets the Z ancillas, applies one CNOT layer for each term of B and then of A,
    and measures. Resets and measurements are flipped, and CNOTs depolarized, with probability
    p. The data are depolarized once at the start and once before a noiseless read-out.

    It has no X checks, idle noise or hook errors, so it is not a full quantum memory and is much
    easier to decode than `memory`. Use it to reproduce the paper.

    Args:
        code: The code, with any number of terms in its polynomials.
        rounds: The number of syndrome cycles, at least 1.
        p: The noise strength.

    >>> from sinter_peel import codes
    >>> dem = paper_memory(codes.get(144), rounds=12, p=1e-3).detector_error_model()
    >>> dem.num_detectors, dem.num_errors
    (936, 6192)
    """
    code = _require_code(code)
    layout = Layout(code, skip_x=range(code.n // 2))
    rounds = parameters.whole_number("rounds", rounds, minimum=1)
    p = parameters.probability("p", p)
    data, ancillas = layout.data, layout.ancillas["Z"]

    cycle = ["TICK", *gate("R", ancillas), *noise("X_ERROR", p, ancillas)]
    for block, terms in ((LEFT, code._b_terms), (RIGHT, code._a_terms)):
        for term in terms:
            targets = layout.gate_targets([Coupling("Z", block, term)])
            cycle += ["TICK", *gate("CX", targets), *noise("DEPOLARIZE2", p, targets)]
    cycle += ["TICK", *gate("M", ancillas, p)]
    return memory_experiment(
        layout,
        basis="Z",
        rounds=rounds,
        both_bases=False,
        preparation=[*gate("R", data), *noise("DEPOLARIZE1", p, data)],
        cycle=cycle,
        read_out=["TICK", *noise("DEPOLARIZE1", p, data), *gate("M", data)],
    ).flattened()  # Around a loop, stim would list some faults twice.
