"""Memories and transversal gates, with circuit-level noise and detectors of both bases."""

import random

import numpy as np
import stim

from tools.corpus.builder import Builder, sums
from tools.corpus.css import Bits, Code, from_checks, identity, null_space, side_by_side


def memory(code: Code, rounds: int, p: float) -> stim.Circuit:
    builder = Builder(code.hx.shape[1], p)
    builder.prepare("Z", code.hz)
    builder.stabiliser_rounds({"X": code.hx, "Z": code.hz}, rounds)
    builder.read_out("Z", code.hz, code.lz)
    return builder.circuit()


def superdense_memory(code: Code, rounds: int, p: float) -> stim.Circuit:
    """For a colour code, whose distance one ancilla for each check would halve."""
    builder = Builder(code.hx.shape[1], p)
    builder.prepare("Z", code.hz)
    for _ in range(rounds):
        for basis, values in builder.measure_pairs(code.hz).items():
            builder.compare(basis, values)
    builder.read_out("Z", code.hz, code.lz)
    return builder.circuit()


def code_capacity(code: Code, p: float) -> stim.Circuit:
    """Bit flips on the data, and perfect checks."""
    builder = Builder(code.hx.shape[1], p / 2)
    builder.prepare("Z", code.hz)
    builder.read_out("Z", code.hz, code.lz)
    return builder.circuit()


def depolarised(code: Code, p: float) -> stim.Circuit:
    """Depolarising noise on the data, and perfect checks of both bases."""
    products = [("X", row) for row in code.hx] + [("Z", row) for row in (*code.hz, *code.lz)]
    words = ("*".join(f"{pauli}{q}" for q in np.flatnonzero(row)) for pauli, row in products)
    measure, count = f"MPP {' '.join(words)}", len(products)
    lines = [measure, f"DEPOLARIZE1({p}) {' '.join(map(str, range(code.hx.shape[1])))}", measure]
    for back in range(count, 0, -1):
        name = "DETECTOR" if back > len(code.lz) else f"OBSERVABLE_INCLUDE({back - 1})"
        lines.append(f"{name} rec[{-back}] rec[{-back - count}]")
    return stim.Circuit("\n".join(lines))


def subsystem_memory(h: Bits, rounds: int, p: float) -> stim.Circuit:
    """The subsystem hypergraph product of a classical code with itself.

    A repetition code gives Bacon-Shor, and a simplex code gives SHYPS. Only gauge operators are
    measured: a stabiliser is the product of those along a codeword.
    """
    words, bits, checks = null_space(h), identity(h.shape[1]), identity(len(h))
    gauges = {"X": np.kron(h, bits), "Z": np.kron(bits, h)}
    products = {"X": np.kron(checks, words), "Z": np.kron(words, checks)}
    stabilisers = np.kron(words, h)
    builder = Builder(len(bits) ** 2, p)
    builder.prepare("Z", stabilisers)
    for _ in range(rounds):
        for basis, values in builder.measure_checks(gauges).items():
            builder.compare(basis, sums(products[basis], values))
    builder.read_out("Z", stabilisers, from_checks(gauges["X"], gauges["Z"]).lz)
    return builder.circuit()


def transversal_cnots(
    code: Code, p: float, *, blocks: int, layers: int, rounds_between: int = 1
) -> stim.Circuit:
    """Each layer pairs the blocks at random, and applies a CNOT to each pair."""
    rng = random.Random(0)
    size = code.hx.shape[1]
    whole = side_by_side(code, blocks)
    checks = {"X": whole.hx, "Z": whole.hz}
    builder = Builder(blocks * size, p)

    def spread(basis: str, count: int, source: int, to: int) -> None:
        for i in range(count):
            builder.expected[basis, to * count + i] ^= builder.expected[basis, source * count + i]

    builder.prepare("Z", whole.hz)
    builder.stabiliser_rounds(checks, rounds_between)
    for _ in range(layers):
        # Unlike `shuffle`, `random` gives the same numbers in every version of Python.
        order = sorted(range(blocks), key=lambda _: rng.random())
        pairs = list(zip(order[::2], order[1::2], strict=True))
        builder.cnot((c * size + q, t * size + q) for c, t in pairs for q in range(size))
        for control, target in pairs:
            spread("X", len(code.hx), source=target, to=control)
            spread("Z", len(code.hz), source=control, to=target)
        builder.stabiliser_rounds(checks, rounds_between)
    builder.read_out("Z", whole.hz, whole.lz)
    return builder.circuit()
