"""The circuits of the corpus. A name ends in the code's length, or in its distance after a "d".

Biased noise and erasures need `approximate_disjoint_errors=True` in `detector_error_model`.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import stim

from sinter_peel import circuits, codes
from tools.corpus import constructions, experiments, noise, surgery
from tools.corpus.css import Code, Css, circulant, side_by_side


class Entry(NamedTuple):
    """One circuit, at any noise strength.

    Attributes:
        family: The kind of experiment.
        build: Gives the circuit at a noise strength, the same one every time.
        usual_p: Where people simulate. Failures are rare.
        noisy_p: Where failures are common enough to count.
        is_whole: Whether to decode it without a split, as a gate that mixes the bases requires.
    """

    family: str
    build: Callable[[float], stim.Circuit]
    usual_p: float
    noisy_p: float
    is_whole: bool = False


# Random searches found the last two, with no logical operator lighter than 12 and 8.
HIGH_RATE: dict[int, Callable[[], Css]] = {
    254: lambda: constructions.generalised_bicycle(127, [0, 15, 20, 28, 66], [0, 58, 59, 100, 121]),
    300: lambda: constructions.lifted_product(
        (5, 12, 2), [[0, 15, 52], [0, 7, 38]], [[0, 21, 58], [0, 2, 42]]
    ),
    516: lambda: constructions.quasi_cyclic(43, [4, 32, 23, 36, 19, 27], [32, 22, 33, 20, 0, 7]),
}
# The qubits of a lightest logical X operator of each BB code.
MEASURED = {72: [2, 11, 14, 17, 23, 29], 144: [13, 14, 16, 17, 19, 20, 22, 23, 85, 86, 88, 89]}


def surgery_codes(size: int, *, joint: bool) -> tuple[Code, Css]:
    """The plain and merged codes, to measure X on one BB block or XX on two."""
    code, support = codes.get(size), MEASURED[size]
    if not joint:
        return code, surgery.merged(code, support)
    both, twins = side_by_side(code, 2), [qubit + size for qubit in support]
    return both, surgery.merged(both, support + twins, list(zip(support, twins, strict=True)))


def _bb(size: int, rounds: int, p: float, basis: str = "Z") -> stim.Circuit:
    return circuits.memory(codes.get(size), rounds=rounds, p=p, basis=basis)


def _perfect(size: int, p: float) -> stim.Circuit:
    return experiments.code_capacity(codes.get(size), p)


def _memory(code: Callable[[], Css], rounds: int, p: float) -> stim.Circuit:
    return experiments.memory(code(), rounds, p)


def _surgery(size: int, p: float, *, joint: bool, rounds: int) -> stim.Circuit:
    return surgery.measurement(*surgery_codes(size, joint=joint), p, rounds=rounds, padding=2)


def _bb_cnots(size: int, p: float, **shape: int) -> stim.Circuit:
    return experiments.transversal_cnots(codes.get(size), p, **shape)


def _surface_cnots(distance: int, p: float) -> stim.Circuit:
    return experiments.transversal_cnots(
        constructions.unrotated_surface(distance), p, blocks=4, layers=6
    )


def _superdense(distance: int, p: float) -> stim.Circuit:
    return experiments.superdense_memory(constructions.colour(distance), distance, p)


def _shyps(p: float) -> stim.Circuit:
    return experiments.subsystem_memory(circulant(7, [0, 2, 3]), 4, p)


def _bacon_shor(p: float) -> stim.Circuit:
    return experiments.subsystem_memory(circulant(7, [0, 1])[:-1], 7, p)


def _stims(task: str, distance: int, p: float, rounds: int | None = None) -> stim.Circuit:
    noises = ("after_clifford_depolarization", "before_measure_flip_probability")
    return stim.Circuit.generated(
        task, distance=distance, rounds=rounds or distance, **dict.fromkeys(noises, p)
    )


def _erasures(p: float) -> stim.Circuit:
    """Each gate erases its control with probability p. Pauli noise is a tenth as strong."""
    return noise.with_erasures(_bb(72, 4, p / 10), p, after="DEPOLARIZE2", every=2)


def _biased(pauli: str, basis: str, p: float) -> stim.Circuit:
    return noise.biased(_bb(72, 6, p, basis), pauli, 100)


def _perfect_y_biased(size: int, p: float) -> stim.Circuit:
    return noise.biased(experiments.depolarised(codes.get(size), p), "Y", 15)


def _superconducting(distance: int, p: float) -> stim.Circuit:
    return noise.with_poor_read_out(_superdense(distance, p), 5)


_toric = partial(constructions.toric, 6)
_surface = partial(_stims, "surface_code:rotated_memory_z")
_colour_xyz = partial(_stims, "color_code:memory_xyz", 5)
_colour_short = partial(_colour_xyz, rounds=2)
_large_colour = partial(constructions.colour, 13)
_colour = partial(constructions.colour, 7)
_small_colour = partial(constructions.colour, 5)

CIRCUITS: dict[str, Entry] = {
    "bb_72": Entry("small_memory", partial(_bb, 72, 6), 0.001, 0.003),
    "short_72": Entry("small_memory", partial(_bb, 72, 2), 0.002, 0.005),
    "toric_d6": Entry("small_memory", partial(_memory, _toric, 6), 0.001, 0.005),
    "bb_18": Entry("small_memory", partial(_bb, 18, 4), 0.0005, 0.002),
    "capacity_144": Entry("small_memory", partial(_perfect, 144), 0.015, 0.035),
    "surface_d7": Entry("small_memory", partial(_surface, 7), 0.002, 0.007),
    "bb_108": Entry("large_memory", partial(_bb, 108, 10), 0.001, 0.004),
    "bb_144": Entry("large_memory", partial(_bb, 144, 12), 0.001, 0.0045),
    "bb_288": Entry("large_memory", partial(_bb, 288, 18), 0.001, 0.005),
    "bicycle_254": Entry("high_rate", partial(_memory, HIGH_RATE[254], 4), 0.001, 0.0033),
    "lifted_300": Entry("high_rate", partial(_memory, HIGH_RATE[300], 4), 0.001, 0.0037),
    "quasi_cyclic_516": Entry("high_rate", partial(_memory, HIGH_RATE[516], 4), 0.0005, 0.0022),
    "gauging_144": Entry("surgery", partial(_surgery, 144, joint=False, rounds=8), 0.001, 0.0055),
    "joint_72": Entry("surgery", partial(_surgery, 72, joint=True, rounds=6), 0.001, 0.002),
    "joint_144": Entry("surgery", partial(_surgery, 144, joint=True, rounds=8), 0.001, 0.0045),
    "cnots_72": Entry("transversal", partial(_bb_cnots, 72, blocks=4, layers=4), 0.001, 0.002),
    "cnots_144": Entry(
        "transversal",
        partial(_bb_cnots, 144, blocks=2, layers=3, rounds_between=2),
        0.001,
        0.0045,
    ),
    "cnots_surface_d5": Entry("transversal", partial(_surface_cnots, 5), 0.001, 0.003),
    "cnots_surface_d7": Entry("transversal", partial(_surface_cnots, 7), 0.002, 0.004),
    "mixed_surface_d9": Entry("transversal", partial(_surface, 9), 0.002, 0.007, is_whole=True),
    "mixed_surface_d7": Entry("transversal", partial(_surface, 7), 0.002, 0.007, is_whole=True),
    "colour_xyz_d5": Entry("colour_subsystem", _colour_xyz, 0.0003, 0.001),
    "colour_short_d5": Entry("colour_subsystem", _colour_short, 0.002, 0.006),
    "colour_d13": Entry("colour_subsystem", partial(_memory, _large_colour, 7), 0.001, 0.004),
    "colour_d7": Entry("colour_subsystem", partial(_memory, _colour, 7), 0.001, 0.004),
    "superdense_d7": Entry("colour_subsystem", partial(_superdense, 7), 0.001, 0.003),
    "superdense_d9": Entry("colour_subsystem", partial(_superdense, 9), 0.001, 0.004),
    "poor_read_out_d5": Entry("colour_subsystem", partial(_superconducting, 5), 0.0005, 0.001),
    "poor_read_out_d11": Entry("colour_subsystem", partial(_superconducting, 11), 0.001, 0.002),
    "mixed_colour_d5": Entry(
        "colour_subsystem",
        partial(_memory, _small_colour, 3),
        0.0005,
        0.002,
        is_whole=True,
    ),
    "shyps_49": Entry("colour_subsystem", _shyps, 0.0005, 0.0015),
    "bacon_shor_d7": Entry("colour_subsystem", _bacon_shor, 0.001, 0.003),
    "erasures_72": Entry("erasure_bias", _erasures, 0.005, 0.025),
    "y_biased_72": Entry("erasure_bias", partial(_biased, "Y", "Z"), 0.001, 0.004),
    "y_capacity_72": Entry("erasure_bias", partial(_perfect_y_biased, 72), 0.02, 0.05),
    "y_capacity_90": Entry("erasure_bias", partial(_perfect_y_biased, 90), 0.04, 0.09),
    "z_biased_72": Entry("erasure_bias", partial(_biased, "Z", "X"), 0.001, 0.002),
}
