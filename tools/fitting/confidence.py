"""Fits the network that turns the estimate of risk into a confidence."""

import functools
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np
import scipy.optimize
import scipy.special

from sinter_peel._core import fitted_numbers
from tools.fitting.definitions import rewrite
from tools.fitting.models import Setting
from tools.fitting.reviews import Array, Reviews

DEFINITIONS = Path(__file__).parents[2] / "cpp" / "policy" / "confidence.def"
_COLUMNS = [name.split(".")[2] for name in fitted_numbers() if name.startswith("unit.0.")]
SIGNS = _COLUMNS[2:]
NUM_UNITS = sum(name.endswith(".to_seen") for name in fitted_numbers())
BIN_DECIBELS, LEAST_FAILURES = 10, 20
_MEMBERS = sum(name.startswith("networks[") for name in fitted_numbers()) // 2
_ROUNDS, _ITERATIONS = 4, 130
_RIDGE = 0.06
# A model has one value of each measure, so without this a network learns the corpus by heart.
_BLUR = 0.04
_LN_2 = np.float32(np.log(2))


class Network(NamedTuple):
    offsets: Array  # On the unseen and the seen part.
    units: Array  # A row for each unit, as in confidence.def.

    @classmethod
    def of_vector(cls, vector: Array) -> "Network":
        return cls(vector[:2], vector[2:].reshape(-1, len(_COLUMNS)))

    def vector(self) -> Array:
        return np.append(self.offsets, self.units)

    def levels(self, evidence: Array) -> Array:
        sums = evidence[:, 2:] @ self.units[:, 2:].T
        return np.asarray(sums / (1 + np.abs(sums)))

    def parts(self, evidence: Array, levels: Array) -> Array:
        """The natural logs of the two parts of the odds."""
        return np.asarray(_LN_2 * (evidence[:, :2] + self.offsets + levels @ self.units[:, :2]))

    def log_odds_against(self, evidence: Array) -> Array:
        parts = self.parts(evidence, self.levels(evidence))
        return np.asarray(_directions(evidence) * np.logaddexp(*parts.T))


class Committee(NamedTuple):
    """Fits from other starts differ most where the corpus is silent. Caution then prevails."""

    members: list[Network]

    @classmethod
    def of_setting(cls, setting: Setting) -> "Committee":
        vectors = np.array([setting[name] for name in _names()], np.float32).reshape(_MEMBERS, -1)
        return cls([*map(Network.of_vector, vectors)])

    def log_odds_against(self, evidence: Array) -> Array:
        signs = _directions(evidence)
        logs = np.array([signs * member.log_odds_against(evidence) for member in self.members])
        return np.asarray(signs * (np.logaddexp.reduce(2 * logs) - np.log(len(logs))) / 2)


class Cell(NamedTuple):
    """The shots of one run in one bin of confidence."""

    label: str
    decibels: int
    ratio: float  # Of the observed odds to the stated ones.


def _names() -> Iterator[str]:
    """In the order of the members' vectors."""
    for member, units in enumerate(np.split(np.arange(NUM_UNITS), _MEMBERS)):
        yield from (f"networks[{member}].unseen", f"networks[{member}].seen")
        yield from (f"unit.{unit}.{column}" for unit in units for column in _COLUMNS)


def _sign(evidence: Array, name: str) -> Array:
    return evidence[:, 2 + SIGNS.index(name)]


def _directions(evidence: Array) -> Array:
    """The network judges the review's correction, which may have overturned the prediction."""
    return 1 - 2 * _sign(evidence, "overturned")


def _judged(reviews: Reviews) -> Reviews:
    """Without the shots whose odds the core counts exactly."""
    is_exact = (_sign(reviews.evidence, "free") > 0) & (reviews.evidence[:, 1] >= 0)
    return Reviews(*(column[~is_exact] for column in reviews))


def _bins(network: Network | Committee, reviews: Reviews) -> Iterator[tuple[int, Array, Array]]:
    """Each bin's lower end, its rows, and their stated chances of failure."""
    log_odds = network.log_odds_against(reviews.evidence).astype(float)
    lows = (-10 / np.log(10) * log_odds // BIN_DECIBELS).astype(int) * BIN_DECIBELS
    for low in np.unique(lows):
        rows = np.flatnonzero(lows == low)
        yield low, rows, scipy.special.expit(log_odds[rows])


def _balanced(network: Network, reviews: Reviews) -> Array:
    """Weights that give every bin with enough failures the same say, however rare they are."""
    _, is_wrong, weights = reviews
    balanced = np.empty(len(weights))
    for _, rows, stated in _bins(network, reviews):
        wrong = weights[rows][is_wrong[rows]]
        one_failure = wrong @ wrong / wrong.sum() if len(wrong) else weights[rows].max()
        failures = (wrong.sum() + weights[rows] @ stated) / 2
        balanced[rows] = weights[rows] / (failures + LEAST_FAILURES * one_failure)
    return balanced


def _loss(vector: Array, evidence: Array, is_wrong: Array, weights: Array) -> tuple[float, Array]:
    network = Network.of_vector(vector.astype(np.float32))
    levels = network.levels(evidence)
    parts = network.parts(evidence, levels)
    total = np.logaddexp(*parts.T)
    towards_mistake = _directions(evidence) * np.where(is_wrong, -1, 1).astype(np.float32)
    slopes = weights * towards_mistake * scipy.special.expit(towards_mistake * total)
    by_part = _LN_2 * slopes[:, None] * np.exp(parts - total[:, None])
    by_sum = by_part @ network.units[:, :2].T * (1 - np.abs(levels)) ** 2
    by_unit = np.hstack([levels.T @ by_part, by_sum.T @ evidence[:, 2:]])
    loss = (weights * np.logaddexp(0, towards_mistake * total)).sum(dtype=float)
    gradient = Network(by_part.sum(axis=0), by_unit + 2 * _RIDGE * network.units).vector()
    return loss + (_RIDGE * network.units**2).sum(), gradient.astype(float)


def _fit_member(judged: list[Reviews], seed: int) -> Network:
    """Weighted logistic regression. The bins move with the fit, so it is done a few times."""
    evidence, is_wrong, _ = map(np.concatenate, zip(*judged, strict=True))
    rng, measures = np.random.default_rng(seed), evidence[:, 2 + SIGNS.index("distance") :]
    measures += rng.normal(0, _BLUR, measures.shape)
    units = rng.normal(0, 0.15, (NUM_UNITS // _MEMBERS, len(_COLUMNS)))
    network = Network(np.array([2.0, 0.0]), units)
    for _ in range(_ROUNDS):
        weights = np.concatenate([_balanced(network, reviews) for reviews in judged])
        arguments = evidence, is_wrong, weights.astype(np.float32)
        options = {"maxiter": _ITERATIONS, "maxcor": 30}
        best = scipy.optimize.minimize(
            _loss, network.vector(), arguments, "L-BFGS-B", jac=True, options=options
        )
        network = Network.of_vector(best.x)
    return network


def fit(runs: Mapping[str, Reviews], map_over: Callable[..., Iterable[Network]] = map) -> Setting:
    judged = [_judged(reviews) for reviews in runs.values()]
    members = map_over(functools.partial(_fit_member, judged), range(_MEMBERS))
    values = (round(float(value), 3) + 0.0 for member in members for value in member.vector())
    return dict(zip(_names(), values, strict=True))


def cells(numbers: Setting, runs: Mapping[str, Reviews]) -> Iterator[Cell]:
    """The bins that have enough failures to be checked, and as many right shots."""
    network = Committee.of_setting(numbers)
    for label, all_reviews in runs.items():
        _, is_wrong, weights = reviews = _judged(all_reviews)
        for low, rows, stated in _bins(network, reviews):
            wrong, right = weights[rows][is_wrong[rows]], weights[rows][~is_wrong[rows]]
            if min(_effective_count(wrong), _effective_count(right)) >= LEAST_FAILURES:
                odds = weights[rows] @ stated / (weights[rows] @ (1 - stated))
                yield Cell(label, low, wrong.sum() / right.sum() / odds)


def _effective_count(weights: Array) -> float:
    """So many unweighted shots would measure a rate as well."""
    return float(weights.sum() ** 2 / (weights @ weights)) if len(weights) else 0


def report(numbers: Setting, groups: Mapping[str, Mapping[str, Reviews]]) -> None:
    print("| shots | bins | up to, dB | typical factor off | more than 3 times off | worst |")
    print("|---|---|---|---|---|---|")
    for title, runs in groups.items():
        if checked := list(cells(numbers, runs)):
            logs = np.abs(np.log([cell.ratio for cell in checked]))
            worst, spread = checked[logs.argmax()], np.exp(np.sqrt(np.mean(logs**2)))
            where = f"{worst.label} from {worst.decibels} dB, {worst.ratio:.2g}"
            top = max(cell.decibels for cell in checked) + BIN_DECIBELS
            columns = title, len(logs), top, f"{spread:.2f}", sum(logs > np.log(3)), where
            print("|", " | ".join(map(str, columns)), "|")


def write(numbers: Setting, path: Path = DEFINITIONS) -> None:
    rows = {str(unit): [f"unit.{unit}.{each}" for each in _COLUMNS] for unit in range(NUM_UNITS)}
    rewrite(path, {name: numbers[name] for name in _names()}, "UNIT", rows)
