"""Random codes, circuits, noise and edits, each from a seed."""

from typing import NamedTuple

import numpy as np
import stim
from numpy.random import Generator

from tools.corpus import constructions, css, experiments, noise

DEPTHS = ("capacity", "phenomenological", "circuit")
NOISES = ("plain", "spread", "X bias", "Y bias", "mixed bias", "erasure")
EDITS = ("none", "shuffled", "sums", "one basis", "dropped")
BIAS = 30
MOST_ERRORS, MOST_TINY_BITS = 2500, 14


class Model(NamedTuple):
    label: str
    checks: np.ndarray  # Errors by detectors.
    flips: np.ndarray  # Errors by observables.
    chances: np.ndarray
    rounds: np.ndarray  # By detector.

    def dem(self) -> stim.DetectorErrorModel:
        lines = [
            f"error({p!r}) "
            + " ".join(
                [*(f"D{d}" for d in fired.nonzero()[0]), *(f"L{o}" for o in own.nonzero()[0])]
            )
            for p, fired, own in zip(self.chances.tolist(), self.checks, self.flips, strict=True)
        ]
        lines.append(f"detector D{self.checks.shape[1] - 1}")
        lines.append(f"logical_observable L{self.flips.shape[1] - 1}")
        return stim.DetectorErrorModel("\n".join(lines))


def random_css(rng: Generator) -> css.Css:
    size = rng.integers(5, 14)
    hx = (rng.random((rng.integers(2, size // 2 + 1), size)) < 0.45).astype(np.uint8)
    hz = rng.permutation(css.null_space(hx))[: size - len(hx) - 1]
    return css.from_checks(hx, hz)


def random_bicycle(rng: Generator, is_large: bool) -> css.Css:
    size, weight = rng.integers((12, 3), (46, 5)) if is_large else rng.integers((4, 2), (13, 4))
    a, b = (rng.choice(size, weight, replace=False) for _ in range(2))
    return constructions.generalised_bicycle(size, a, b)


def random_quasi_cyclic(rng: Generator) -> css.Css:
    """With a high rate and a low distance."""
    size, count = rng.integers((5, 3), (14, 6))
    a, b = rng.integers(size, size=(2, count)).tolist()
    return constructions.quasi_cyclic(size, a, b, rng.integers(2, count))


def random_concatenation(rng: Generator) -> css.Css:
    """The Steane code inside a self-dual one."""
    inner = constructions.colour(3).hx
    outer = inner if rng.random() < 0.5 else np.ones((1, rng.choice([4, 6])), np.uint8)
    blocks, across = np.kron(css.identity(outer.shape[1]), inner), np.repeat(outer, 7, axis=1)
    return css.from_checks(*[np.vstack([blocks, across])] * 2)


def draw_code(rng: Generator, is_large: bool) -> tuple[str, css.Css]:
    families = {
        "random": lambda: random_css(rng),
        "bicycle": lambda: random_bicycle(rng, is_large),
        "toric": lambda: constructions.toric(rng.integers(2, 5)),
        "surface": lambda: constructions.unrotated_surface(rng.integers(2, 6)),
        "colour": lambda: constructions.colour(rng.choice([3, 5])),
    }
    if is_large:
        families |= {
            "random": lambda: random_quasi_cyclic(rng),
            "toric": lambda: constructions.toric(rng.integers(4, 8)),
            "surface": lambda: constructions.unrotated_surface(rng.integers(4, 9)),
            "colour": lambda: constructions.colour(rng.choice([5, 7, 9])),
            "concatenated": lambda: random_concatenation(rng),
        }
    name = rng.choice([*families, *["bicycle", "bicycle", "random"] * 2 * is_large])
    while True:
        code = families[name]()
        if len(code.lz) > 2 * (is_large and name == "bicycle") and code.hx.any(axis=1).all():
            return f"{name} [[{code.hx.shape[1]},{len(code.lz)}]]", code


def with_bare_checks(code: css.Css, rounds: int, p: float) -> stim.Circuit:
    """Depolarises the data before each round. The checks of the last are perfect."""

    def products(pauli: str, matrix: css.Bits) -> list[str]:
        return ["*".join(f"{pauli}{q}" for q in np.flatnonzero(row)) for row in matrix]

    checks, logicals = products("X", code.hx) + products("Z", code.hz), products("Z", code.lz)
    count = len(checks)
    lines = [f"R {' '.join(map(str, range(code.hx.shape[1])))}", f"MPP {' '.join(checks)}"]
    for time in range(rounds):
        lines.append(f"DEPOLARIZE1({p}) {' '.join(map(str, range(code.hx.shape[1])))}")
        lines.append(f"MPP({p * (time < rounds - 1)}) {' '.join(checks)}")
        for i in range(count):
            lines.append(f"DETECTOR({i}, {time}) rec[{i - count}] rec[{i - 2 * count}]")
    lines += [f"MPP {each}\nOBSERVABLE_INCLUDE({k}) rec[-1]" for k, each in enumerate(logicals)]
    return stim.Circuit("\n".join(lines))


def with_noise(circuit: stim.Circuit, kind: str, p: float, rng: Generator) -> stim.Circuit:
    if kind in ("X bias", "Y bias"):
        return noise.biased(circuit, kind[0], BIAS)
    if kind == "erasure":
        return noise.with_erasures(circuit, 4 * p, after="DEPOLARIZE1")
    if kind != "mixed bias":
        return circuit
    paulis, lines = rng.choice([*"XYZ"], circuit.num_qubits), []
    for step in circuit.flattened():
        if step.name != "DEPOLARIZE1":
            lines.append(str(step))
            continue
        for q in (target.value for target in step.targets_copy()):
            lines.append(f"PAULI_CHANNEL_1{tuple(noise.pauli_channel(p, paulis[q], BIAS))} {q}")
    return stim.Circuit("\n".join(lines))


def model_of(label: str, dem: stim.DetectorErrorModel) -> Model:
    errors = [line for line in dem.flattened() if line.type == "error"]
    size = dem.num_detectors
    bits = np.zeros((len(errors), size + dem.num_observables), np.uint8)
    for row, error in zip(bits, errors, strict=True):
        row[[t.val + size * t.is_logical_observable_id() for t in error.targets_copy()]] = 1
    # A herald has no coordinates, and belongs to the round that follows it.
    times = [at[1] if at else np.inf for _, at in sorted(dem.get_detector_coordinates().items())]
    rounds = np.minimum.accumulate(times[::-1])[::-1].astype(int)
    chances = np.array([error.args_copy()[0] for error in errors])
    return Model(label, *np.hsplit(bits, [size]), chances, rounds)


def x_detectors(dem: stim.DetectorErrorModel, code: css.Css) -> list[int]:
    """They come first in each round that has both bases."""
    by_round = {}
    for d, at in sorted(dem.get_detector_coordinates().items()):
        if at:
            by_round.setdefault(at[1], []).append(d)
    return [d for own in by_round.values() for d in own[: -len(code.hz)]]


def edited(model: Model, edit: str, other_basis: list[int], rng: Generator) -> Model:
    _, checks, _, chances, rounds = model
    size = len(rounds)
    if edit == "sums":
        groups = [np.arange(d, d + 3) % size for d in rng.choice(size, 1 + size // 8)]
        sums = np.array([checks[:, group].sum(axis=1) % 2 for group in groups], np.uint8)
        rounds = np.append(rounds, [rounds[group].max() for group in groups])
        return model._replace(checks=np.hstack([checks, sums.T]), rounds=rounds)
    if edit == "dropped":
        kept = (chances > np.median(chances)) | (rng.random(len(chances)) > 0.15)
        return model._replace(checks=checks[kept], flips=model.flips[kept], chances=chances[kept])
    orders = {"shuffled": rng.permutation(size), "one basis": np.delete(range(size), other_basis)}
    order = orders.get(edit, np.arange(size))
    return model._replace(checks=checks[:, order], rounds=rounds[order])


def draw(seed: int, p: float, *, is_tiny: bool = False, is_large: bool = False) -> Model:
    """`p` is the strength of phenomenological noise. A circuit has more places to fail."""
    rng = np.random.default_rng([seed, is_tiny])
    # Any 30 seeds in a row have every pair of a noise and an edit.
    kind, edit = NOISES[seed % len(NOISES)], EDITS[seed % len(EDITS)]
    if is_large:  # Most models have plain noise, and are as stim wrote them.
        kind, edit = rng.choice([kind, kind, NOISES[0]]), rng.choice([edit, edit, EDITS[0]])
    while True:
        (name, code), depth = draw_code(rng, is_large), rng.choice(DEPTHS)
        rounds = 1 if depth == "capacity" else rng.integers(2, 3 if is_tiny else 5 + 3 * is_large)
        if is_tiny and rounds * len(code.hz) >= MOST_TINY_BITS:
            continue
        own = p / 4 if depth == "circuit" else p
        build = experiments.memory if depth == "circuit" else with_bare_checks
        circuit = with_noise(build(code, rounds, own), kind, own, rng)
        dem = circuit.detector_error_model(approximate_disjoint_errors=True)
        if dem.num_errors > MOST_ERRORS * (1 + 9 * is_large):
            continue
        model = model_of(f"{name}, {depth}, {rounds} rounds, {kind}, {edit}", dem)
        if kind == "spread":
            factors = rng.lognormal(0, 0.8, len(model.chances)).clip(0.2, 4)
            model = model._replace(chances=model.chances * factors)
        model = edited(model, edit, x_detectors(dem, code), rng)
        if not is_tiny or model.checks.shape[1] + model.flips.shape[1] <= MOST_TINY_BITS:
            return model
