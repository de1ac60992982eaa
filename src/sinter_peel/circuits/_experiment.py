"""Wraps a syndrome cycle in a memory experiment: rounds, detectors and observables.

Circuits are built as lines of text, which stim parses much faster than it appends targets.
"""

from collections.abc import Iterable, Sequence

import numpy as np
import stim

from sinter_peel.circuits._layout import Layout


def gate(name: str, targets: Sequence[int], flip: float = 0) -> list[str]:
    """Returns the line of an operation; `flip` is a measurement's chance of a wrong result."""
    if not targets:
        return []
    argument = f"({flip!r})" if flip else ""
    return [f"{name}{argument} {' '.join(map(str, targets))}"]


def noise(name: str, p: float, targets: Sequence[int]) -> list[str]:
    return gate(name, targets, p) if p else []


def memory_experiment(
    layout: Layout,
    *,
    basis: str,
    rounds: int,
    both_bases: bool,
    preparation: list[str],
    cycle: list[str],
    read_out: list[str],
    between_cycles: Sequence[str] = (),
    ancillas_are_reset: bool = True,
) -> stim.Circuit:
    """Assembles the experiment.

    `cycle` must measure the layout's Z ancillas and then its X ancillas, and `read_out` the data,
    each in ascending order. An ancilla that is never reset holds the running parity of its
    check, so a change shows between outcomes that are two cycles apart.
    """
    per_cycle = len(layout.all_ancillas)
    first_record = {"Z": -per_cycle, "X": -len(layout.ancillas["X"])}
    lag = 1 if ancillas_are_reset else 2

    def detectors(cycles_before: int) -> list[str]:
        # The first value of a check of the other basis is random.
        bases = "ZX" if both_bases and cycles_before else basis
        cycles_back = (0, lag) if cycles_before >= lag else (0,)
        return [
            _detector(layout, ancilla, (first_record[b] + i - per_cycle * c for c in cycles_back))
            for b in bases
            for i, ancilla in enumerate(layout.ancillas[b])
        ]

    def later_round(cycles_before: int) -> list[str]:
        return [*between_cycles, *cycle, "SHIFT_COORDS(0, 0, 1)", *detectors(cycles_before)]

    lines = [f"QUBIT_COORDS{layout.position(qubit)} {qubit}" for qubit in layout.qubits]
    lines += [*preparation, *cycle, *detectors(0)]
    if lag == 2 and rounds > 1:
        lines += later_round(1)
    if rounds > lag:
        lines += [f"REPEAT {rounds - lag} {{", *later_round(lag), "}"]
    lines += [*read_out, "SHIFT_COORDS(0, 0, 1)"]

    code = layout.code
    checks, logicals = (code.hz, code.lz) if basis == "Z" else (code.hx, code.lx)
    for i, check in enumerate(layout.checks[basis]):
        last = first_record[basis] + i - code.n
        outcomes = [last - per_cycle * back for back in range(min(lag, rounds))]
        support = np.flatnonzero(checks[check]) - code.n
        lines.append(_detector(layout, layout.ancillas[basis][i], [*support, *outcomes]))
    for index, logical in enumerate(logicals):
        lines.append(f"OBSERVABLE_INCLUDE({index}) {_records(np.flatnonzero(logical) - code.n)}")
    return stim.Circuit("\n".join(lines))


def _detector(layout: Layout, ancilla: int, offsets: Iterable[int]) -> str:
    return f"DETECTOR{(*layout.position(ancilla), 0)} {_records(offsets)}"


def _records(offsets: Iterable[int]) -> str:
    return " ".join(f"rec[{offset}]" for offset in offsets)
