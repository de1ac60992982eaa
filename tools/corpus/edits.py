"""Edits of a model that change next to nothing physically, and so must change nothing else."""

import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import stim
from numpy.typing import NDArray

_DETECTOR = re.compile(r"D(\d+)")
_ERROR = re.compile(r"error\((.*?)\)(.*)")


class Model(NamedTuple):
    """A flat model as its lines.

    Attributes:
        sources: For each detector, the one of the first model that it reads, or -1 for none.
    """

    lines: list[str]
    sources: NDArray[np.intp]

    @classmethod
    def of(cls, dem: stim.DetectorErrorModel) -> "Model":
        return cls(str(dem.flattened()).splitlines(), np.arange(dem.num_detectors))

    def dem(self) -> stim.DetectorErrorModel:
        return stim.DetectorErrorModel("\n".join(self.lines))

    def shots(self, events: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """This model's shots, from those of the first."""
        return np.ascontiguousarray(np.pad(events, ((0, 0), (0, 1)))[:, self.sources])


Edit = Callable[[Model, np.random.Generator], Model]


def _with_errors(p: float) -> Edit:
    """One error of each size from 1 to 4, on any detectors. The odd ones flip an observable."""

    def edit(model: Model, rng: np.random.Generator) -> Model:
        added = [
            f"error({p}) "
            + " ".join(f"D{d}" for d in rng.choice(len(model.sources), size, replace=False))
            + " L0" * (size % 2)
            for size in range(1, 5)
        ]
        return model._replace(lines=added + model.lines)

    return edit


def _with_unused(model: Model, rng: np.random.Generator) -> Model:
    """As many again, among the others."""
    count = len(model.sources)
    places = np.sort(rng.choice(2 * count, count, replace=False))
    names = [f"D{place}" for place in places]
    lines = _DETECTOR.sub(lambda match: names[int(match[1])], "\n".join(model.lines)).splitlines()
    sources = np.full(2 * count, -1)
    sources[places] = model.sources
    return Model([*lines, f"detector D{2 * count - 1}"], sources)


def _with_copy(model: Model, rng: np.random.Generator) -> Model:
    copied, count = rng.integers(len(model.sources)), len(model.sources)
    lines = [
        re.sub(rf"D{copied}\b", f"D{copied} D{count}", line) if line.startswith("error") else line
        for line in model.lines
    ]
    return Model([*lines, f"detector D{count}"], np.append(model.sources, model.sources[copied]))


def _in_thirds(model: Model, rng: np.random.Generator) -> Model:
    lines = []
    for line in model.lines:
        if error := _ERROR.fullmatch(line):
            third = (1 - (1 - 2 * float(error[1])) ** (1 / 3)) / 2
            lines += [f"error({third!r}){error[2]}"] * 3
        else:
            lines.append(line)
    return model._replace(lines=lines)


def _reordered(model: Model, rng: np.random.Generator) -> Model:
    return model._replace(lines=[model.lines[i] for i in rng.permutation(len(model.lines))])


EDITS: dict[str, Edit] = {
    "flattened": lambda model, rng: model,
    "error(0)": _with_errors(0),
    "error(1e-9)": _with_errors(1e-9),
    "unused": _with_unused,
    "repeated": _with_copy,
    "thirds": _in_thirds,
    "reordered": _reordered,
}


def model_of(circuit: stim.Circuit, *, decomposed: bool = False) -> stim.DetectorErrorModel:
    """A decomposed model has `^` hints wherever stim finds any, even if it cannot finish."""
    options = {"approximate_disjoint_errors": True}
    if decomposed:
        try:
            return circuit.detector_error_model(
                decompose_errors=True, ignore_decomposition_failures=True, **options
            )
        except ValueError:  # An error has more detectors than stim can decompose.
            pass
    return circuit.detector_error_model(**options)
