"""The error budget: d ln(rate) / d ln(p) for each kind of noise, with the decoder held fixed.

For one fault of probability p, that is (P(it happens | the shot fails) - p) / (1 - p).
"""

import contextlib
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse
import scipy.special
import stim
from numpy.typing import NDArray

from sinter_peel._core import ErrorTable, FaultSets
from sinter_peel._estimate.heating import Floats
from sinter_peel._estimate.symptoms import arrival_rates, chances, signatures
from sinter_peel._model import tables
from sinter_peel._model.text import text_of

# By how much a kind of noise is lowered, to see what becomes of each error of the model.
_NUDGE = 0.999
_LEAST_SAMPLES = 5
_WITH_ARGUMENTS = re.compile(r"(?m)^ *(\w+)(\[[^\]\n]*\])?\(([^)\n]*)\)")
_NUMBERED_ERROR = re.compile(r"(?m)^error(?:\[(\d+)\])?\(")


def arrival_counts(sets: FaultSets, num_errors: int) -> Any:
    """A sparse row for each set."""
    starts, faults = np.append(0, np.cumsum(sets.sizes(), dtype=int)), sets.faults()
    shape = len(sets), num_errors
    counts = scipy.sparse.csr_matrix((np.ones(len(faults)), faults, starts), shape)
    counts.sum_duplicates()
    return counts


@dataclass(frozen=True)
class Tallies:
    """Independent samples of the failures, such as replicates or single shots."""

    happened: Any  # A sparse row for each: by fault, the weight of its failures with that fault.
    weights: Floats  # Of all its failures.

    @classmethod
    def of_sets(cls, sets: FaultSets, num_errors: int) -> "Tallies":
        return cls(tables.modulo_2(arrival_counts(sets, num_errors)), np.ones(len(sets)))

    def times(self, weights: Floats) -> "Tallies":
        happened = self.happened.multiply(weights[:, np.newaxis]).tocsr()
        return Tallies(happened, weights * self.weights)

    def as_one(self, weights: Floats) -> "Tallies":
        happened = scipy.sparse.csr_matrix(weights[np.newaxis]) @ self.happened
        return Tallies(happened, np.array([weights @ self.weights]))

    @classmethod
    def joined(cls, parts: Sequence["Tallies"]) -> "Tallies":
        happened = scipy.sparse.vstack([part.happened for part in parts], format="csr")
        return cls(happened, np.concatenate([part.weights for part in parts]))


def error_budget(
    model: stim.Circuit | stim.DetectorErrorModel,
    table: ErrorTable,
    arrives: NDArray[np.bool_],
    tallies: Tallies,
) -> dict[str, tuple[float, float, float]]:
    """Each kind's value and the ends of its 95% interval, largest first.

    Args:
        table: The model's, whose faults the tallies count.
        arrives: Whether each fault was ever drawn. The others cannot matter.
    """
    weights = tallies.weights / (tallies.weights.sum() or 1)
    if np.count_nonzero(weights) < _LEAST_SAMPLES:
        return {}
    names, elasticities = _elasticities(model, table)
    surprises = tables.surprises(table.probabilities)
    slopes = scipy.sparse.diags(arrives / (1 - surprises)) @ elasticities
    sums = (tallies.happened @ slopes).toarray() / tallies.weights.sum()
    means = sums.sum(axis=0)
    count = max(2, 1 / (weights @ weights))
    errors = np.sqrt(((sums - np.outer(weights, means)) ** 2).sum(axis=0) * count / (count - 1))
    values, widths = means - surprises @ slopes, scipy.special.stdtrit(count - 1, 0.975) * errors
    return {
        names[k]: (float(values[k]), float(values[k] - widths[k]), float(values[k] + widths[k]))
        for k in np.argsort(-values, kind="stable")
    }


def _elasticities(
    model: stim.Circuit | stim.DetectorErrorModel, table: ErrorTable
) -> tuple[list[str], Any]:
    """The kinds, and d ln(the chance of each fault's surprise) / d ln(each kind's p), sparse.

    Faults that flip the same are taken as one, so it does not matter how a model divides them.
    """
    names: dict[str, int] = {}
    known, classes = np.unique(signatures(table), return_inverse=True)

    def rates_by_class(factor: float) -> Any:
        dem = _numbered_model(model, factor, names).flattened()
        own = tables.from_dem(dem)
        flipped = signatures(own)
        rows = np.searchsorted(known, flipped).clip(max=len(known) - 1)
        kinds = np.array([int(kind or -1) for kind in _NUMBERED_ERROR.findall(text_of(dem))], int)
        chosen = (known[rows] == flipped) & (kinds >= 0)
        entries = arrival_rates(own.probabilities)[chosen], (rows[chosen], kinds[chosen])
        return scipy.sparse.csr_matrix(entries, (len(known), len(names)))

    before = rates_by_class(1)
    changes = (rates_by_class(_NUDGE) - before).tocoo()
    totals = np.asarray(before.sum(axis=1)).ravel()[changes.row]
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = np.log(chances(totals + changes.data) / chances(totals)) / math.log(_NUDGE)
    changes.data = np.nan_to_num(ratios, posinf=0, neginf=0)  # An error that is certain has none.
    return [*names], changes.tocsr()[classes]


def _numbered_model(
    model: stim.Circuit | stim.DetectorErrorModel, factor: float, names: dict[str, int]
) -> stim.DetectorErrorModel:
    """With all noise times `factor`, and its kind's number as its tag. stim keeps tags apart."""
    is_circuit = isinstance(model, stim.Circuit)

    def numbered(match: re.Match[str]) -> str:
        gate, tag, arguments = match.groups("")
        if not (stim.gate_data(gate).is_noisy_gate if is_circuit else gate == "error"):
            return match[0]
        number = names.setdefault(gate + tag, len(names))
        scaled = (float(p) * factor for p in arguments.split(","))
        # Printing has rounded them, which may have taken their sum past 1.
        return f"{gate}[{number}]({','.join(map(repr, _at_most_1([*scaled])))})"

    text = _WITH_ARGUMENTS.sub(numbered, text_of(model))
    if not is_circuit:
        return stim.DetectorErrorModel(text)
    circuit = stim.Circuit(text)
    with contextlib.suppress(ValueError):
        return circuit.detector_error_model(approximate_disjoint_errors=True)
    return circuit.detector_error_model(approximate_disjoint_errors=True, flatten_loops=True)


def _at_most_1(probabilities: list[float]) -> list[float]:
    return [p / max(1, sum(probabilities)) for p in probabilities]
