"""A second implementation of published circuits and noise, to check `sinter_peel.circuits`."""

import re

import numpy as np
import stim

# Bravyi et al., Nature 627, 778: the neighbour that each check meets in each layer. An X check's
# neighbours 0 to 5 are given by A1, A2, A3, B1, B2, B3, and a Z check's by B1, B2, B3, A1, A2, A3.
SCHEDULE = {"X": [None, 1, 4, 3, 5, 0, 2, None], "Z": [3, 5, 0, 1, 2, 4, None, None]}


def line(name, targets):
    return f"{name} {' '.join(map(str, targets))}"


def monomials(code, polynomial):
    """Each term's permutation matrix."""
    for term in polynomial.split("+"):
        powers = {name: int(power or 1) for name, power in re.findall(r"([xy])\^?(\d*)", term)}
        x = np.roll(np.eye(code.l, dtype=int), powers.get("x", 0), axis=1)
        y = np.roll(np.eye(code.m, dtype=int), powers.get("y", 0), axis=1)
        yield np.kron(x, y)


def bravyi_memory(code, rounds, p, basis, *, resets=True, unmeasured=None):
    """The depth-8 CNOT cycle under uniform noise. Only `basis` has detectors; no observables."""
    half, data = code.n // 2, range(code.n)
    a, b = (list(monomials(code, polynomial)) for polynomial in (code.a, code.b))
    terms = {"X": a + b, "Z": [term.T for term in b + a]}
    checks = {k: [c for c in range(half) if not unmeasured or c not in unmeasured[k]] for k in "XZ"}
    ancillas = {"X": code.n + np.array(checks["X"]), "Z": code.n + half + np.array(checks["Z"])}

    def prepare(kind):
        flip = "Z_ERROR" if kind == "X" else "X_ERROR"
        return [line(f"R{kind}", ancillas[kind]), line(f"{flip}({p})", ancillas[kind])]

    def detectors(outcomes):
        return [line("DETECTOR", (f"rec[{r}]" for r in records)) for records in outcomes]

    layers = []
    for step in range(8):
        pairs = []
        for kind in "XZ":
            if (neighbour := SCHEDULE[kind][step]) is not None:
                qubits = terms[kind][neighbour].argmax(axis=1) + half * (neighbour // 3)
                for ancilla, qubit in zip(ancillas[kind], qubits[checks[kind]], strict=True):
                    pairs += (ancilla, qubit) if kind == "X" else (qubit, ancilla)
        idle = sorted(set(data) - set(pairs))
        layers += [line("CX", pairs), line(f"DEPOLARIZE2({p})", pairs)]
        layers.append(line(f"DEPOLARIZE1({p})", idle))

    # An ancilla that is not reset holds a running parity, so a change shows two cycles apart.
    size, lag = len(checks[basis]), 1 if resets else 2
    lines = [line(f"R{basis}", data)]
    for cycle in range(rounds):
        lines += prepare("X") + prepare("Z") if resets or cycle == 0 else []
        lines += layers
        lines += [line(f"M{k}({p})", ancillas[k]) for k in ("XZ" if basis == "Z" else "ZX")]
        period = len(checks["X"]) + len(checks["Z"])
        back = [0, lag * period] if cycle >= lag else [0]
        lines += detectors([i - size - each for each in back] for i in range(size))
    lines.append(line(f"M{basis}", data))
    supports = (code.hz if basis == "Z" else code.hx)[checks[basis]]
    back = [code.n + each * period for each in range(min(lag, rounds))]
    lines += detectors(
        [*(np.flatnonzero(support) - code.n), *(i - size - each for each in back)]
        for i, support in enumerate(supports)
    )
    return stim.Circuit("\n".join(lines))


def layers_of(circuit):
    """The noiseless instructions between each two TICKs."""
    text = str(circuit.flattened().without_noise())
    return [stim.Circuit(layer) for layer in text.split("TICK")]


def qubits_of(layer, *names):
    return [t.value for each in layer if each.name in names for t in each.targets_copy()]


def with_si1000_noise(circuit, p):
    """The SI1000 rules, applied layer by layer in place of the circuit's own noise."""
    lines = []
    for layer in layers_of(circuit):
        lines.append(re.sub(r"(?m)^M ", f"M({5 * p}) ", str(layer)))
        paired, resonating = qubits_of(layer, "CZ"), qubits_of(layer, "R", "M")
        others = sorted(set(range(circuit.num_qubits)) - {*paired, *resonating})
        lines.append(line(f"X_ERROR({2 * p})", qubits_of(layer, "R")))
        lines.append(line(f"DEPOLARIZE2({p})", paired))
        lines.append(line(f"DEPOLARIZE1({p / 10})", others))
        lines.append(line(f"DEPOLARIZE1({2 * p})", others if resonating else []))
    return stim.Circuit("\n".join(lines))


def with_kunlun_noise(circuit):
    """The Kunlun experimenters' mean rates, in place of the circuit's own noise."""
    lines, data = [], range(18)
    layers = layers_of(circuit)
    for layer in layers:
        for each in layer:
            if each.name in ("M", "MX"):  # stim may have joined the checks' with the data's.
                qubits = [target.value for target in each.targets_copy()]
                lines += [f"{each.name}({0.0329 if q in data else 0.0403}) {q}" for q in qubits]
            else:
                lines.append(str(each))
        lines.append(line("DEPOLARIZE1(0.0008)", qubits_of(layer, "H")))
        if paired := qubits_of(layer, "CZ"):
            lines.append(line("DEPOLARIZE2(0.0098)", paired))
            lines.append(line("DEPOLARIZE1(0.0035)", sorted(set(data) - set(paired))))
        if qubits_of(layer, "M") and layer is not layers[-1]:
            lines += [line("X_ERROR(0.0109)", data), line("Z_ERROR(0.0159)", data)]
    return stim.Circuit("\n".join(lines))
