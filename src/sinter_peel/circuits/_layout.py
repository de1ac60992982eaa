"""Which qubit is which, and the order in which checks meet their data."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from sinter_peel.codes import BBCode

LEFT, RIGHT = 0, 1


@dataclass(frozen=True)
class Coupling:
    """Every check of one basis meets the qubit that one polynomial term gives it in one block."""

    basis: str
    block: int
    term: tuple[int, int]


class Layout:
    """The qubits of a code, with the checks that are measured."""

    def __init__(
        self, code: BBCode, *, skip_x: Iterable[int] = (), skip_z: Iterable[int] = ()
    ) -> None:
        self.code = code
        half = code.n // 2
        self.data = list(range(code.n))
        self.blocks = (self.data[:half], self.data[half:])
        self.checks = {
            "X": sorted(set(range(half)) - set(skip_x)),
            "Z": sorted(set(range(half)) - set(skip_z)),
        }
        self.ancillas = {
            "X": [code.n + check for check in self.checks["X"]],
            "Z": [code.n + half + check for check in self.checks["Z"]],
        }
        self.all_ancillas = self.ancillas["X"] + self.ancillas["Z"]
        self.qubits = self.data + self.all_ancillas

    def position(self, qubit: int) -> tuple[int, int]:
        """Returns a place on a 2l x 2m torus, with one qubit of each kind in each 2 x 2 cell."""
        kind, index = divmod(qubit, self.code.n // 2)
        i, j = divmod(index, self.code.m)
        dx, dy = ((1, 0), (0, 1), (0, 0), (1, 1))[kind]
        return 2 * i + dx, 2 * j + dy

    def gate_targets(self, couplings: Iterable[Coupling]) -> list[int]:
        """Returns flattened (control, target) pairs. X ancillas control; Z ones are targets."""
        targets: list[int] = []
        for coupling in couplings:
            basis = coupling.basis
            partners = self.code._shift(coupling.term, +1 if basis == "X" else -1)
            for check, ancilla in zip(self.checks[basis], self.ancillas[basis], strict=True):
                qubit = self.blocks[coupling.block][partners[check]]
                targets += (ancilla, qubit) if basis == "X" else (qubit, ancilla)
        return targets


def interleaved_layers(code: BBCode) -> list[list[Coupling]]:
    """Returns the two-qubit layers of a cycle that measures both bases at once.

    For three terms each, these are the seven layers of Bravyi et al.:

        X checks:   -     L A2   R B2   R B1   R B3   L A1   L A3
        Z checks:  R A1   R A3   L B1   L B2   L B3   R A2    -

    An X check and a Z check overlap on pairs of qubits, one pair for each term of A with each
    term of B, and commute if the same check comes first on both qubits of a pair. That holds
    for any number of terms when B is in the middle, and the terms of A that come before it for
    one basis come after it for the other.
    """
    a, b = code._a_terms, code._b_terms
    x_first, z_first = a[1::2], a[0::2]
    x_order = [
        *(Coupling("X", LEFT, term) for term in x_first),
        *(Coupling("X", RIGHT, term) for term in b[:2][::-1] + b[2:]),
        *(Coupling("X", LEFT, term) for term in z_first),
    ]
    z_order = [
        *(Coupling("Z", RIGHT, term) for term in z_first),
        *(Coupling("Z", LEFT, term) for term in b),
        *(Coupling("Z", RIGHT, term) for term in x_first),
    ]
    x_delay = len(z_first) - len(x_first)
    layers: list[list[Coupling]] = [[] for _ in range(len(z_order) + x_delay)]
    for step, (x_coupling, z_coupling) in enumerate(zip(x_order, z_order, strict=True)):
        layers[step + x_delay].append(x_coupling)
        layers[step].append(z_coupling)
    return layers


def without(qubits: Sequence[int], busy: Iterable[int]) -> list[int]:
    taken = set(busy)
    return [qubit for qubit in qubits if qubit not in taken]
