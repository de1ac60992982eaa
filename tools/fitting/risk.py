"""Fits the estimate of risk, and the law for a model's failure rate, to shots with known errors."""

import functools
from collections.abc import Sequence
from concurrent.futures import Executor
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import scipy.optimize
from numpy.typing import NDArray

from sinter_peel._core import Projection, fitted_numbers
from tools.fitting.definitions import rewrite
from tools.fitting.models import (
    FIT_SEED,
    STRENGTHS,
    Setting,
    engine_for,
    on_one_basis,
    source_for,
    table_of,
)

Array = NDArray[Any]

DEFINITIONS = Path(__file__).parents[2] / "cpp" / "policy" / "risk.def"
WITNESSES = ("peel", "look_up", "bp", "memory_bp", "search", "correlated_bp", "joint_search")
TERMS = [name.split(".")[2] for name in fitted_numbers() if name.startswith("risk.peel.")]
_EVERY_SOLVER = 11  # Solver::kNothing in cpp/policy/shot.h.
_LEAST_KNOWN_RATE = -2.5  # As in cpp/policy/risk.h.
_WORK_PER_RUN = 2e9
_MOST_RIGHT, _MOST_WRONG = 500, 300  # States that a run keeps.
# A stricter policy than the usual one, since confidence and a high effort need its states too.
_EFFORT = 2


class States(NamedTuple):
    """Valid corrections on their way through the pipeline, as the estimate of risk saw them."""

    sites: Array  # States by sites by: the witness, the rivals' odds, and the clues' logs.
    is_wrong: Array
    weights: Array
    risks: Array

    def take(self, rows: Array) -> "States":
        return States(*(column[rows] for column in self))


class Run(NamedTuple):
    label: str
    witness: int
    measures: dict[str, float]
    is_joint: bool
    states: States
    exposure: int  # Shots times sites.
    failures: int  # Of the final predictions, if every solver could run.
    rate: float  # Those, weighted, for each shot and site.


def _thinned(parts: Sequence[States], rng: np.random.Generator) -> States:
    """Keeps mostly the states that weigh in the fit, and raises their weights to make up."""
    states = States(*map(np.concatenate, zip(*parts, strict=True)))
    chances = np.ones(len(states.weights))
    for rows, most in ((states.is_wrong, _MOST_WRONG), (~states.is_wrong, _MOST_RIGHT)):
        if rows.sum() > most:
            weights = states.weights[rows]
            needs = weights * np.where(states.is_wrong, 1, states.risks.clip(0, 1) ** 0.7)[rows]
            shares = 0.85 * needs / needs.sum() + 0.15 * weights / weights.sum()
            chances[rows] = np.minimum(1, most * shares)
    kept = rng.random(len(chances)) < chances
    return states._replace(weights=states.weights / chances).take(kept)


def observe(name: str, strength: str, witness: int, setting: Setting, scale: float) -> Run | None:
    """The states after one solver. Later ones do not run, which makes rare failures affordable."""
    is_joint = WITNESSES[witness] in ("correlated_bp", "joint_search")
    engine, table = engine_for(name, strength, "fast", setting, _EFFORT), table_of(name, strength)
    # With two bases, the joint solvers take the place of these.
    if WITNESSES[witness] in ("memory_bp", "search") and engine.core.num_bases > 1:
        engine, table = on_one_basis(engine)
    core = engine.core
    # Matching has no row in the estimate.
    if core.is_matched(0) or (is_joint and core.num_bases == 1):
        return None
    if WITNESSES[witness] == "look_up" and core.distance(0) > 6:
        return None
    last = _EVERY_SOLVER if WITNESSES[witness].endswith("search") else witness
    source, extra_errors = source_for(table, strength, engine)
    seen = np.unique(Projection.of(core, 0).table().observables)
    mask = np.uint64(sum(1 << int(observable) for observable in seen[seen < 64]))
    rng, parts = np.random.default_rng(FIT_SEED), []
    count, num_shots, num_wrong, failures, failing = 64, 0, 0, 0, 0.0
    budget = scale * _WORK_PER_RUN
    while core.work + 2000 * num_shots < budget and num_wrong < 5 * _MOST_WRONG:
        shots = source.draw(count, [FIT_SEED, num_shots], extra_errors)
        heads, sites, predictions = core.watch(shots.events, False, last)
        flips = np.pad(shots.flips[:, :8], ((0, 0), (0, 8)))[:, :8].copy().view(np.uint64)[:, 0]
        rows = heads[:, 0].astype(np.intp)
        is_wrong = heads[:, 1] != flips[rows] & mask
        states = States(sites, is_wrong, shots.weights[rows], heads[:, 2].view(np.float64))
        parts.append(states.take(sites[:, :, 0].max(axis=1, initial=0) == witness))
        num_wrong += parts[-1].is_wrong.sum()
        has_failed = (predictions != shots.flips).any(axis=1) & (last == _EVERY_SOLVER)
        failures, failing = failures + has_failed.sum(), failing + shots.weights[has_failed].sum()
        num_shots, count = num_shots + count, min(2 * count, 4096)
        if len(parts) > 8:
            parts = [_thinned(parts, rng)]
    states = _thinned(parts, rng)
    states = states._replace(weights=states.weights / num_shots / core.num_sites)
    rate = failing / num_shots / core.num_sites
    return Run(
        f"{name}/{strength}",
        witness,
        core.measures,
        is_joint,
        states,
        num_shots * core.num_sites,
        failures,
        rate,
    )


def observe_all(pool: Executor, names: Sequence[str], setting: Setting, scale: float) -> list[Run]:
    jobs = [(n, s, w) for n in names for s in STRENGTHS for w in range(len(WITNESSES))]
    run = functools.partial(observe, setting=setting, scale=scale)
    runs = pool.map(run, *zip(*jobs, strict=True), chunksize=len(WITNESSES))
    return [each for each in runs if each]


def _ridge(rows: Any, values: Any, prior: Sequence[float], strength: Sequence[float]) -> Array:
    rows, pull = np.reshape(rows, (-1, len(prior))), np.diag(strength)
    misses = np.concatenate([values - rows @ prior, np.zeros(len(prior))])
    return prior + np.linalg.lstsq(np.vstack([rows, pull]), misses, rcond=None)[0]


def _law_terms(run: Run) -> list[float]:
    m = run.measures
    return [1, m["distance"], m["noise"], m["distance"] * m["noise"], m["size"], m["brevity"]]


def fit_rates(runs: Sequence[Run]) -> Setting:
    """Few rare failures are known, so the fit leans on the textbook law, whose power is 0.6 d."""
    known = [run for run in runs if run.failures >= 10 and run.rate > 1e-7]
    alone, joint = ([run for run in known if run.is_joint == both] for both in (False, True))
    law = _ridge(
        [_law_terms(run) for run in alone],
        np.log2([run.rate for run in alone]),
        prior=[-13, -4.3, 4.8, 2.4, 0, 0],
        strength=[0.01, 8, 8, 12, 4, 1],
    )
    logs = np.array([_law_terms(run) @ law for run in joint])
    gain = _ridge(
        [[1, (log + 14) / 5, run.measures["linked"]] for run, log in zip(joint, logs, strict=True)],
        np.log2([run.rate for run in joint]) - logs,
        prior=[-2.5, 1, -1],
        strength=[2, 6, 4],
    )
    names = [name for name in fitted_numbers() if name.startswith("rate.")]
    return dict(zip(names, [*law, *gain], strict=True))


class _Regression:
    """Logistic, except that the odds of a state are the sum of those of its sites."""

    def __init__(self, runs: Sequence[Run], rates: Setting) -> None:
        law = list(rates.values())[:6]
        self.runs, terms, sites, self._weights = [], [], [], []
        for run in runs:
            own, is_wrong, weights, _ = run.states
            if len(own) < 100 and is_wrong.sum() < 3:
                continue
            log_rate = min(-4, np.dot(_law_terms(run), law))
            if log_rate < 5 * _LEAST_KNOWN_RATE - 14:
                continue
            # Each run counts alike, unless a few heavy shots make up its failures.
            mass = weights[is_wrong].sum()
            effective = mass**2 / max(1e-300, (weights[is_wrong] ** 2).sum())
            seen = own[:, :, 1].sum(axis=1)
            mass = max(mass, weights @ (seen / (1 + seen)), 2**log_rate * (effective < 5))
            evidence = effective + 2 + run.exposure * mass * (effective < 5)
            self._weights.append(weights * min(1, evidence / 30) / mass)
            self.runs.append(run)
            sites.append(own.reshape(-1, own.shape[2]))
            rate, m, clues = (log_rate + 14) / 5, run.measures, sites[-1][:, 2:]
            linked = m["linked"] * (sites[-1][:, :1] >= WITNESSES.index("correlated_bp"))
            traits = np.tile([1, rate, m["distance"], m["load"], m["size"]], (len(clues), 1))
            brevity = np.full_like(linked, m["brevity"])
            by_rate = clues[:, [0, 2]] * rate
            terms.append(np.hstack([traits, linked, brevity, clues, by_rate]))
        sizes = [len(run.states.sites) for run in self.runs]
        self._run_of = np.repeat(np.arange(len(sizes)), sizes)
        num_sites = np.repeat([run.states.sites.shape[1] for run in self.runs], sizes)
        self._is_wrong = np.concatenate([run.states.is_wrong for run in self.runs])
        self._weight = np.concatenate(self._weights)
        witnesses, odds = np.concatenate(sites)[:, :2].T
        order = np.argsort(witnesses, kind="stable")
        self._owners = np.repeat(np.arange(len(num_sites)), num_sites)[order]
        self._cuts = np.searchsorted(witnesses[order], range(1, len(WITNESSES)))
        self._terms = np.split(np.concatenate(terms)[order], self._cuts)
        self._has_seen = odds[order] > 0
        self._seen = np.log2(odds[order][self._has_seen])
        self._seer = witnesses[order][self._has_seen].astype(int)

    def _odds(self, rows: Array) -> tuple[Array, Array, Array]:
        logs = np.concatenate([t @ row[:-2] for t, row in zip(self._terms, rows, strict=True)])
        unseen = np.exp2(logs.clip(-120, 30))
        seen = np.exp2(rows[self._seer, -2] + rows[self._seer, -1] * self._seen)
        size = len(self._weight)
        total = np.bincount(self._owners, unseen, size)
        return unseen, seen, total + np.bincount(self._owners[self._has_seen], seen, size)

    def _loss(self, rows: Array) -> tuple[float, Array]:
        unseen, seen, odds = self._odds(rows)
        loss = self._weight @ (np.log1p(odds) - self._is_wrong * np.log(odds))
        pull = (np.log(2) * self._weight * (1 / (1 + odds) - self._is_wrong / odds))[self._owners]
        pulls, seen_pull = np.split(pull * unseen, self._cuts), pull[self._has_seen] * seen
        slopes = [each @ terms for each, terms in zip(pulls, self._terms, strict=True)]
        seens = [np.bincount(self._seer, seen_pull * f, len(rows)) for f in (1, self._seen)]
        return loss, np.column_stack([slopes, *seens])

    def solve(self) -> Array:
        """Works on centred terms, which converge far sooner."""
        shape = len(WITNESSES), len(TERMS)
        means = np.array(
            [terms.mean(axis=0) if len(terms) else terms.sum(0) for terms in self._terms]
        )
        means = np.pad(means[:, 1:], ((0, 0), (1, 2)))
        prior, ridge = np.zeros(shape), np.full(shape, 0.02)
        prior[:, 0], prior[:, -1], ridge[:, 0] = -16, 0.8, 1e-4

        def plain(centred: Array) -> Array:
            rows = centred.reshape(shape).copy()
            rows[:, 0] -= (rows * means).sum(axis=1)
            return rows

        def objective(centred: Array) -> tuple[float, Array]:
            loss, slopes = self._loss(plain(centred))
            offsets = centred.reshape(shape) - prior
            slopes = slopes - slopes[:, :1] * means + 2 * ridge * offsets
            return loss + (ridge * offsets**2).sum(), slopes.ravel()

        # More of a clue must never reassure, or a correction far from the corpus could pass.
        signs = {
            "calm": (None, 0),
            "settled": (None, 0),
            "weight_by_rate": (None, 0),
            "seen_power": (0.3, 1.1),
        }
        signs |= dict.fromkeys(["weight", "excess", "steps", "hesitation", "boundary"], (0, None))
        # Few circuits tell these apart, and the wrong sign would mislead on all the others.
        signs |= dict.fromkeys(["size", "linked"], (None, 0))
        bounds = [signs.get(term, (None, None)) for term in TERMS] * len(WITNESSES)
        options = {"maxiter": 800, "maxcor": 40}
        result = scipy.optimize.minimize(
            objective, prior.ravel(), jac=True, method="L-BFGS-B", bounds=bounds, options=options
        )
        return plain(result.x)

    def ratios(self, rows: Array) -> list[tuple[Run, float]]:
        """Observed failures over stated ones, for each run that has enough."""
        odds = self._odds(rows)[2]
        observed, stated = (
            np.bincount(self._run_of, self._weight * each)
            for each in (self._is_wrong, odds / (1 + odds))
        )
        return [(self.runs[i], observed[i] / stated[i]) for i in np.flatnonzero(observed > 0.5)]


def fit(runs: Sequence[Run], held_out: Sequence[Run] = ()) -> Setting:
    """Prints how well each solver's estimate holds, and returns the numbers."""
    rates = fit_rates(runs)
    regression = _Regression(runs, rates)
    rows = regression.solve()
    print("| solver | runs | typical factor off | worst |\n|---|---|---|---|")
    for title, group in (("", runs), (", held out", held_out)):
        ratios = (_Regression(group, rates) if title else regression).ratios(rows) if group else []
        for witness, name in enumerate(WITNESSES):
            if logs := {run.label: np.log(r) for run, r in ratios if run.witness == witness}:
                worst = max(logs, key=lambda label: abs(logs[label]))
                spread = np.exp(np.sqrt(np.mean(np.square(list(logs.values())))))
                cells = (
                    name + title,
                    len(logs),
                    f"{spread:.1f}",
                    f"{worst}, {np.exp(logs[worst]):.2g}",
                )
                print("|", " | ".join(map(str, cells)), "|")
    names = [f"risk.{witness}.{term}" for witness in WITNESSES for term in TERMS]
    numbers = rates | dict(zip(names, rows.ravel(), strict=True))
    return {name: round(float(value), 2) + 0.0 for name, value in numbers.items()}


def write(numbers: Setting, path: Path = DEFINITIONS) -> None:
    rows = {witness: [f"risk.{witness}.{term}" for term in TERMS] for witness in WITNESSES}
    rewrite(path, numbers, "RISK", rows)
