"""The circuits of `families.py`. They are small and noisy, so that BP+OSD is quick and fails.

qldpc and quits are imported only by the rows that need them.
"""

import itertools
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import stim

from sinter_peel import circuits, codes

# `tools` is not installed, and a script finds only the modules in its own folder.
sys.path.append(str(Path(__file__).parents[1]))
from tools.corpus.constructions import toric
from tools.corpus.noise import biased, pauli_channel, with_erasures


def generated(task: str, distance: int, rounds: int, p: float) -> stim.Circuit:
    return stim.Circuit.generated(
        task,
        distance=distance,
        rounds=rounds,
        after_clifford_depolarization=p,
        before_round_data_depolarization=p,
        before_measure_flip_probability=p,
        after_reset_flip_probability=p,
    )


def surface(distance: int, rounds: int, p: float, basis: str = "z") -> stim.Circuit:
    return generated(f"surface_code:rotated_memory_{basis}", distance, rounds, p)


def phenomenological(
    code: Any, channel: Sequence[float], *, rounds: int = 1, flip: float = 0, cnot: bool = False
) -> stim.Circuit:
    """Measures a CSS code's checks directly, with observables in both bases.

    Args:
        code: Has the matrices `hx`, `hz`, `lx` and `lz`.
        channel: The chances of X, Y and Z on each data qubit before each round.
        flip: The chance of a wrong outcome, in all rounds but the last.
        cnot: Whether to run two blocks, with a transversal CNOT halfway.
    """
    size, num_logicals = code.hx.shape[1], len(code.lx)
    blocks = range(2 if cnot else 1)
    data = range(size * len(blocks))
    matrices = {"X": (code.hx, code.lx), "Z": (code.hz, code.lz)}

    def product(pauli: str, block: int, row: Any, *more: int) -> str:
        return "*".join(f"{pauli}{q}" for q in [*(np.flatnonzero(row) + block * size), *more])

    def join(items: Iterable[object]) -> str:
        return " ".join(map(str, items))

    keys = [(b, pauli, i) for b in blocks for pauli in "XZ" for i in range(len(matrices[pauli][0]))]
    back = {key: place - len(keys) for place, key in enumerate(keys)}
    checks = join(product(pauli, b, matrices[pauli][0][i]) for b, pauli, i in keys)

    def before_gate(block: int, pauli: str, has_gate: bool) -> Iterable[int]:
        """The blocks on which an operator acts, when it is traced back through the gate."""
        return blocks if has_gate and (block, pauli) in ((0, "X"), (1, "Z")) else [block]

    def observe(has_gate: bool) -> Iterator[str]:
        """Each logical qubit has a noiseless partner, with which its X and Z are both measured."""
        for index, (block, pauli, i) in enumerate(
            itertools.product(blocks, "XZ", range(num_logicals))
        ):
            yield "MPP " + "*".join(
                product(pauli, b, matrices[pauli][1][i], len(data) + b * num_logicals + i)
                for b in before_gate(block, pauli, has_gate)
            )
            yield f"OBSERVABLE_INCLUDE({index}) rec[-1]"

    lines = [*observe(cnot), f"MPP {checks}"]
    for round_ in range(rounds):
        has_gate = cnot and round_ == rounds // 2
        if has_gate:
            pairs = [(q, q + size) for q in range(size)]
            pairs += [(len(data) + i, len(data) + num_logicals + i) for i in range(num_logicals)]
            lines.append(f"CX {join(map(join, pairs))}")
        lines.append(f"PAULI_CHANNEL_1{tuple(channel)} {join(data)}")
        lines.append(f"MPP({flip if round_ < rounds - 1 else 0}) {checks}")
        for block, pauli, i in keys:
            earlier = [back[b, pauli, i] - len(keys) for b in before_gate(block, pauli, has_gate)]
            records = join(f"rec[{r}]" for r in [back[block, pauli, i], *earlier])
            lines.append(f"DETECTOR {records}")
    return stim.Circuit("\n".join([*lines, *observe(False)]))


def depolarising(p: float) -> list[float]:
    return [p / 3] * 3


HAMMING = np.array([[1, 0, 1, 0, 1, 0, 1], [0, 1, 1, 0, 0, 1, 1], [0, 0, 0, 1, 1, 1, 1]])
# The cycles of the graph K(3,3), a [9,4,4] code.
K33 = np.vstack(
    [np.kron(np.eye(3, dtype=int), [1, 1, 1]), np.kron([1, 1, 1], np.eye(3, dtype=int))]
)[:-1]


def quits_code(kind: str) -> Any:
    import quits

    if kind == "hgp":
        return quits.HgpCode(K33, K33)
    if kind == "lifted":
        base = np.array([[0, 0, 0], [0, 1, 3]])
        return quits.QlpCode(base, base, 7)
    return quits.BpcCode([0, 1, 5], [0, 8, 13], 15, 3)


def quits_memory(kind: str, rounds: int, p: float, *, both_bases: bool = False) -> stim.Circuit:
    import quits

    circuit = quits_code(kind).build_circuit(
        strategy="cardinal",
        error_model=quits.ErrorModel(p, p, p, p),
        num_rounds=rounds - 1,
        circuit_build_options=quits.CircuitBuildOptions(get_all_detectors=both_bases),
        seed=1,
    )
    return stim.Circuit(str(circuit))


def qldpc_memory(kind: str, rounds: int, p: float, *, si1000: bool = False) -> stim.Circuit:
    import qldpc

    # A lift of size 1 is a hypergraph product. qldpc 0.4.1's `HGPCode` raises with galois 0.4.13.
    ring = qldpc.abstract.GroupRing(qldpc.abstract.CyclicGroup(5 if kind == "lifted" else 1))
    if kind == "lifted":
        link = ring.one + ring.generators[0]
        rows = [[ring.one, link, 0], [0, ring.one, link]]
    else:
        rows = HAMMING.tolist()
    code = qldpc.codes.LPCode(qldpc.abstract.RingArray.build(rows, ring))
    noise = qldpc.circuits.SI1000NoiseModel if si1000 else qldpc.circuits.DepolarizingNoiseModel
    return qldpc.circuits.get_memory_experiment(code, num_rounds=rounds, noise_model=noise(p))


def bb18(p: float, basis: str = "Z") -> stim.Circuit:
    return circuits.memory(codes.get(18), rounds=2, p=p, basis=basis)


def bb72(rounds: int, p: float, **options: str) -> stim.Circuit:
    return circuits.memory(codes.get(72), rounds=rounds, p=p, **options)


def bb72_data(channel: Sequence[float], **options: Any) -> stim.Circuit:
    return phenomenological(codes.get(72), channel, **options)


def data_erasures(circuit: stim.Circuit, p: float, every: int = 1) -> stim.Circuit:
    return with_erasures(circuit, p, after="PAULI_CHANNEL_1", every=every)


def gate_erasures(circuit: stim.Circuit, p: float, every: int = 1) -> stim.Circuit:
    return with_erasures(circuit, p, after="DEPOLARIZE2", every=every)


# A name is source/code/noise. In "capacity" noise measurements are perfect, in "phenom" they can
# be wrong, and in "circuit" every operation is noisy. The number is the shots in a default run.
FAMILIES: dict[str, tuple[int, Callable[[], stim.Circuit]]] = {
    "stim/repetition/circuit": (5000, lambda: generated("repetition_code:memory", 7, 7, 0.04)),
    "stim/surface/circuit": (1000, lambda: surface(5, 3, 0.008)),
    "stim/unrotated/circuit": (
        3000,
        lambda: generated("surface_code:unrotated_memory_x", 3, 3, 0.006),
    ),
    "stim/colour/circuit": (1500, lambda: generated("color_code:memory_xyz", 5, 3, 0.003)),
    "stim/surface/circuit-z-biased": (1000, lambda: biased(surface(5, 3, 0.007, "x"), "Z", 100)),
    "stim/surface/circuit-y-biased": (600, lambda: biased(surface(5, 3, 0.01), "Y", 100)),
    "stim/surface/circuit-erasure": (1500, lambda: gate_erasures(surface(3, 3, 0.002), 0.02)),
    "ours/bb18/circuit": (600, lambda: bb18(0.006)),
    "ours/bb18/circuit-z-biased": (800, lambda: biased(bb18(0.004, "X"), "Z", 100)),
    "ours/bb18/circuit-y-biased": (600, lambda: biased(bb18(0.007), "Y", 100)),
    "ours/bb18/circuit-erasure": (200, lambda: gate_erasures(bb18(0.002), 0.04, every=3)),
    "ours/bb72/circuit": (60, lambda: bb72(2, 0.01)),
    "ours/bb72/circuit-one-basis": (1000, lambda: bb72(3, 0.007, detectors="basis")),
    "ours/bb72/circuit-si1000": (80, lambda: bb72(2, 0.005, noise="si1000")),
    "ours/bb72/circuit-y-biased": (80, lambda: biased(bb72(2, 0.01), "Y", 100)),
    "ours/bb72/capacity": (5000, lambda: bb72_data(depolarising(0.06))),
    "ours/bb144/capacity": (2000, lambda: phenomenological(codes.get(144), depolarising(0.09))),
    "ours/bb72/capacity-y-biased": (5000, lambda: bb72_data(pauli_channel(0.06, "Y", 25))),
    "ours/bb72/capacity-z-biased": (5000, lambda: bb72_data(pauli_channel(0.04, "Z", 25))),
    "ours/bb72/capacity-erasure": (
        2000,
        lambda: data_erasures(bb72_data(depolarising(0.01)), 0.25),
    ),
    "ours/bb72/capacity-some-erasure": (
        3000,
        lambda: data_erasures(bb72_data(depolarising(0.02)), 0.35, every=3),
    ),
    "ours/bb72/phenom": (600, lambda: bb72_data(depolarising(0.03), rounds=3, flip=0.03)),
    "ours/bb72/phenom-cnot": (
        300,
        lambda: bb72_data(depolarising(0.03), rounds=2, flip=0.03, cnot=True),
    ),
    "ours/toric/capacity-y-biased": (
        3000,
        lambda: phenomenological(toric(6), pauli_channel(0.1, "Y", 25)),
    ),
    "ours/toric/phenom-cnot": (
        400,
        lambda: phenomenological(toric(4), depolarising(0.015), rounds=4, flip=0.015, cnot=True),
    ),
    "quits/hgp/circuit": (400, lambda: quits_memory("hgp", 3, 0.003)),
    "quits/lifted/circuit": (400, lambda: quits_memory("lifted", 3, 0.004)),
    "quits/balanced/circuit": (300, lambda: quits_memory("balanced", 3, 0.005)),
    "quits/balanced/circuit-both-bases": (
        30,
        lambda: quits_memory("balanced", 2, 0.006, both_bases=True),
    ),
    "quits/lifted/capacity-y-biased": (
        3000,
        lambda: phenomenological(quits_code("lifted"), pauli_channel(0.06, "Y", 25)),
    ),
    "quits/hgp/capacity-erasure": (
        1000,
        lambda: data_erasures(phenomenological(quits_code("hgp"), depolarising(0.01)), 0.15),
    ),
    "qldpc/hgp/circuit": (2000, lambda: qldpc_memory("hgp", 3, 0.002)),
    "qldpc/lifted/circuit-si1000": (1500, lambda: qldpc_memory("lifted", 3, 0.003, si1000=True)),
    "qldpc/hgp/circuit-z-biased": (2000, lambda: biased(qldpc_memory("hgp", 3, 0.001), "Z", 100)),
}
