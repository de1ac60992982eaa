"""Writes the rounds of any CSS code as a noisy circuit, and keeps track of its detectors."""

import itertools
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import stim

from tools.corpus.css import Bits

Records = frozenset[int]
Checks = Mapping[str, Bits]  # From "X" and "Z" to a matrix with a column for each data qubit.


class Builder:
    """Each gate, reset and measurement fails with probability p, as does the data once a round.

    Attributes:
        expected: For each (basis, row) whose value is known, the measurements that sum to it.
    """

    def __init__(self, num_data: int, p: float) -> None:
        self.expected: dict[tuple[str, int], Records] = {}
        self._num_data = num_data
        self._p = p
        self._lines: list[str] = []  # stim parses text much faster than it appends targets.
        self._num_records = 0
        self._num_observables = 0

    def reset(self, basis: str, qubits: Sequence[int]) -> None:
        self._add(f"R{basis}", qubits)
        self._add(f"{'Z' if basis == 'X' else 'X'}_ERROR({self._p})", qubits)

    def cnot(self, pairs: Iterable[tuple[int, int]]) -> None:
        targets = list(itertools.chain.from_iterable(pairs))
        self._add("CX", targets)
        self._add(f"DEPOLARIZE2({self._p})", targets)
        self._lines.append("TICK")

    def measure(self, basis: str, qubits: Sequence[int]) -> list[Records]:
        self._add(f"M{basis}({self._p})", qubits)
        first, self._num_records = self._num_records, self._num_records + len(qubits)
        return [frozenset([record]) for record in range(first, self._num_records)]

    def measure_checks(self, checks: Checks) -> dict[str, list[Records]]:
        """One round, with an ancilla for each check. The bases take turns, so any order works."""
        self._lines.append("SHIFT_COORDS(0, 1)")
        self._add(f"DEPOLARIZE1({self._p})", range(checks["X"].shape[1]))
        outcomes = {}
        first = self._num_data
        for basis, matrix in checks.items():
            ancillas = range(first, first + len(matrix))
            self.reset(basis, ancillas)
            for layer in _layers(matrix):
                self.cnot((ancillas[c], q) if basis == "X" else (q, ancillas[c]) for c, q in layer)
            outcomes[basis] = self.measure(basis, ancillas)
            first = ancillas.stop
        return outcomes

    def measure_pairs(self, checks: Bits) -> dict[str, list[Records]]:
        """One round of a self-dual code, in which a Bell pair measures both checks of a face.

        This is the superdense circuit of Gidney and Jones (arXiv:2312.08813). Each ancilla flags
        the other's hook errors.
        """
        self._lines.append("SHIFT_COORDS(0, 1)")
        self._add(f"DEPOLARIZE1({self._p})", range(self._num_data))
        later = checks & (2 * np.cumsum(checks, axis=1) > checks.sum(axis=1, keepdims=True))
        ancillas = range(self._num_data, self._num_data + 2 * len(checks))
        firsts, seconds = ancillas[: len(checks)], ancillas[len(checks) :]
        layers = _layers(np.vstack([checks ^ later, later]))
        self.reset("X", firsts)
        self.reset("Z", seconds)
        self.cnot(zip(firsts, seconds, strict=True))
        for layer in layers:
            self.cnot((q, ancillas[c]) for c, q in layer)
        for layer in layers:
            self.cnot((ancillas[c], q) for c, q in layer)
        self.cnot(zip(firsts, seconds, strict=True))
        outcomes = {"X": self.measure("X", firsts), "Z": self.measure("Z", seconds)}
        # A Z outcome of 1 has flipped the second ancilla's qubits.
        self._add("CX", (f"rec[{c - len(checks)}] {q}" for c, q in np.argwhere(later)))
        return outcomes

    def compare(self, basis: str, values: Iterable[Records], first: int = 0) -> None:
        """Takes new values of the rows from `first` on. Each that was known gets a detector."""
        for index, value in enumerate(values, first):
            if (basis, index) in self.expected:
                self._refer(f"DETECTOR({index}, 0)", value ^ self.expected[basis, index])
            self.expected[basis, index] = value

    def stabiliser_rounds(self, checks: Checks, rounds: int) -> None:
        for _ in range(rounds):
            for basis, values in self.measure_checks(checks).items():
                self.compare(basis, values)

    def prepare(self, basis: str, stabilisers: Bits) -> None:
        self.reset(basis, range(stabilisers.shape[1]))
        self.expected.update({(basis, index): frozenset() for index in range(len(stabilisers))})

    def read_out(self, basis: str, stabilisers: Bits, logicals: Bits) -> None:
        self._lines.append("SHIFT_COORDS(0, 1)")
        data = self.measure(basis, range(stabilisers.shape[1]))
        self.compare(basis, sums(stabilisers, data))
        for value in sums(logicals, data):
            self.observe(value)

    def observe(self, value: Records) -> None:
        self._refer(f"OBSERVABLE_INCLUDE({self._num_observables})", value)
        self._num_observables += 1

    def circuit(self) -> stim.Circuit:
        return stim.Circuit("\n".join(self._lines))

    def _add(self, name: str, targets: Iterable[object]) -> None:
        self._lines.append(f"{name} {' '.join(map(str, targets))}")

    def _refer(self, name: str, records: Records) -> None:
        self._add(name, (f"rec[{record - self._num_records}]" for record in sorted(records)))


def sums(matrix: Bits, values: Sequence[Records]) -> list[Records]:
    """Each row's sum of `values`, which must have no measurement in common."""
    return [frozenset().union(*(values[i] for i in np.flatnonzero(row))) for row in matrix]


def _layers(matrix: Bits) -> list[list[tuple[int, int]]]:
    """Puts each (check, qubit) in the first layer where both are free."""
    layers: defaultdict[int, list[tuple[int, int]]] = defaultdict(list)
    checks_busy: defaultdict[int, set[int]] = defaultdict(set)
    qubits_busy: defaultdict[int, set[int]] = defaultdict(set)
    for check, qubit in np.argwhere(matrix).tolist():
        busy = checks_busy[check] | qubits_busy[qubit]
        time = next(time for time in itertools.count() if time not in busy)
        layers[time].append((check, qubit))
        checks_busy[check].add(time)
        qubits_busy[qubit].add(time)
    return [layers[time] for time in sorted(layers)]
