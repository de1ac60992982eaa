"""The tables about whole decoders. Rates are in percent, and times in microseconds."""

from __future__ import annotations

import itertools
import math
import time
from collections.abc import Callable

import numpy as np
import published
import stim
from measure import Effort, Packed, count_wrong, interval, paper_model, peel_rate, progress
from numpy.typing import NDArray
from report import Plot, Row, Table

from sinter_peel import DemDecoder, _core, circuits, codes
from sinter_peel._base import bits
from sinter_peel._decoders.paper import BasisBpOsd
from sinter_peel._model import tables

Floats = NDArray[np.float64]
BASELINE = "ldpc BP+OSD"


def _predict(dem: stim.DetectorErrorModel, preset: str, events: Packed) -> Packed:
    return DemDecoder(dem, preset).decode_batch(events, True, True)


def _time_calls(decode: Callable[[Packed], Packed], shots: Packed) -> tuple[list[Packed], Floats]:
    answers, times = [], []
    for shot in shots:
        start = time.perf_counter()
        answer = decode(shot)
        times.append(time.perf_counter() - start)
        answers.append(answer)
    return answers, 1e6 * np.array(times)


def _run_baseline(dem: stim.DetectorErrorModel, events: Packed) -> tuple[Packed, Floats]:
    """Returns ldpc's predictions and its time for each shot. It is built once, beforehand."""
    baseline = BasisBpOsd(tables.from_dem(dem).merged())
    answers, times = _time_calls(baseline.decode, bits.unpack(events, dem.num_detectors))
    return bits.pack([baseline.observables @ answer % 2 for answer in answers]), times


def _race(dem: stim.DetectorErrorModel, events: Packed, flips: Packed) -> dict[str, float]:
    """Decodes the same shots one at a time, with the `paper` preset and with ldpc alone."""
    decoder = DemDecoder(dem, "paper")
    answers, from_python = _time_calls(decoder.decode, bits.unpack(events, dem.num_detectors))
    seconds, stages = _core.time_each_shot(decoder._engine.core, events)
    baseline_predictions, baseline = _run_baseline(dem, events)
    # A shot that the core hands on is charged its whole time, BP+OSD and Python included.
    core = np.where(stages == _core.STAGES.index("deferred"), from_python, 1e6 * seconds)
    return {
        "median": float(np.median(core)),
        "mean": float(core.mean()),
        "median from Python": float(np.median(from_python)),
        "ldpc median": float(np.median(baseline)),
        "ldpc mean": float(baseline.mean()),
        "median ratio": float(np.median(baseline) / np.median(core)),
        "mean ratio": float(baseline.mean() / core.mean()),
        "failures": count_wrong(bits.pack(answers), flips),
        "ldpc failures": count_wrong(baseline_predictions, flips),
    }


def _phase_shares(dem: stim.DetectorErrorModel, events: Packed) -> dict[str, float]:
    """Runs the core alone, which says what BP+OSD would get without waiting for it."""
    _, stages = DemDecoder(dem, "paper")._engine.core.predict(events)
    names = {"peel": "peel", "pairs": "pairs", "BP": "deferred"}
    return {
        column: 100 * float(np.mean(stages == _core.STAGES.index(stage)))
        for column, stage in names.items()
    }


def phases(effort: Effort) -> Table:
    shots = 100_000
    rows: list[Row] = []
    for p, paper in progress(list(published.PHASES.items()), "phases"):
        dem = paper_model(144, p=p)
        ours = _phase_shares(dem, effort.sample(dem, shots)[0])
        theirs = {f"paper {column}": value for column, value in zip(ours, paper, strict=True)}
        rows.append({"p": p, **ours, **theirs})
    plot = Plot("p", list(rows[0])[1:], "shots (%)")
    return Table(f"Noise sweep: phases, n=144, T=12, {effort.shots(shots)} shots", rows, [plot])


def sweep(effort: Effort) -> Table:
    # ldpc takes a tenth of a second on a shot that needs OSD, so noisier points get fewer.
    shots = {0.001: 10_000, 0.002: 5000, 0.003: 3000, 0.005: 1500, 0.007: 400}
    rows: list[Row] = []
    for p, (ratio, failures, ldpc_failures) in progress(list(published.SWEEP.items()), "sweep"):
        dem = paper_model(144, p=p)
        events, flips = effort.sample(dem, shots[p])
        ours = _race(dem, events, flips)
        rows.append(
            {
                "p": p,
                "shots": len(events),
                **ours,
                "failures (%)": interval(int(ours["failures"]), len(events)),
                "ldpc failures (%)": interval(int(ours["ldpc failures"]), len(events)),
                "paper median ratio": ratio,
                "paper failures (%)": failures,
                "paper ldpc failures (%)": ldpc_failures,
            }
        )
    plots = [
        Plot("p", ["median ratio", "mean ratio", "paper median ratio"], "speed-up", log_y=True),
        Plot("p", ["median", "mean", "ldpc median", "ldpc mean"], "microseconds", log_y=True),
    ]
    return Table("Noise sweep: latency and failures, n=144, T=12", rows, plots)


def latency(effort: Effort) -> Table:
    shots = 5000
    models = {
        "paper": paper_model(144),
        "standard": circuits.memory(codes.get(144), detectors="basis").detector_error_model(),
    }
    rows: list[Row] = [
        {"circuit": name, **_race(dem, *effort.sample(dem, shots))}
        for name, dem in progress(list(models.items()), "latency")
    ]
    plot = Plot("circuit", ["median", "mean", "ldpc median", "ldpc mean"], "microseconds", True)
    note = f"The paper's median ratio, on its circuit: {published.OPTIMISED_SPEED_UP}."
    return Table(
        f"Latency, n=144, T=12, p=0.001, {effort.shots(shots)} shots", rows, [plot], [note]
    )


def two_shot(effort: Effort) -> Table:
    shots = 50_000
    rows: list[Row] = []
    for n, p in progress(list(itertools.product([32, 50], published.TWO_SHOT)), "two-shot"):
        ours: dict[str, float | None] = {}
        per_cycle = []
        for rounds in (2, 12):
            dem = paper_model(n, rounds, p)
            events, flips = effort.sample(dem, shots)
            wrong = count_wrong(_predict(dem, "paper", events), flips) / len(events)
            per_cycle.append(100 * (1 - (1 - wrong) ** (1 / rounds)))
            ours[f"failures T={rounds}"] = per_cycle[-1]
            ours[f"peel T={rounds}"] = 100 * peel_rate(dem, events)
        ours["ratio"] = per_cycle[0] / per_cycle[1] if per_cycle[1] else None
        paper = published.TWO_SHOT[p] if n == 32 else (None,) * len(ours)
        theirs = {f"paper {column}": value for column, value in zip(ours, paper, strict=True)}
        rows.append({"code": codes.get(n).name, "p": p, **ours, **theirs})
    plots = [
        Plot("p", [f"{who}{what} T={t}" for who in ("", "paper ") for t in (2, 12)], label)
        for what, label in (("failures", "failures per cycle (%)"), ("peel", "shots cleared (%)"))
    ]
    note = (
        "Failures are per cycle, 1 - (1 - P)^(1/T), where P is the share with any wrong observable."
    )
    return Table(f"Two-shot against T=12, {effort.shots(shots)} shots", rows, plots, [note])


def repetition(effort: Effort) -> Table:
    shots = 100_000
    rows: list[Row] = []
    for p in progress([0.001, 0.003, 0.005, 0.01, 0.02], "repetition"):
        dem = stim.Circuit.generated(
            "repetition_code:memory",
            distance=5,
            rounds=3,
            after_clifford_depolarization=p,
            after_reset_flip_probability=p,
            before_measure_flip_probability=p,
            before_round_data_depolarization=p,
        ).detector_error_model()
        events, flips = effort.sample(dem, shots)
        rows.append(
            {
                "p": p,
                "rule any": 100 * peel_rate(dem, events),
                "rule all": 100 * peel_rate(dem, events, rule="all"),
                "failures": count_wrong(_predict(dem, "paper", events), flips),
                "paper simulated": published.REPETITION_SIMULATED,
                "paper hardware": published.REPETITION_HARDWARE,
            }
        )
    plot = Plot("p", ["rule any", "rule all", "paper simulated", "paper hardware"], "cleared (%)")
    note = "The paper gives no noise model for its simulation, so this sweeps uniform noise."
    return Table(f"Repetition code, d=5, T=3, {effort.shots(shots)} shots", rows, [plot], [note])


def _per_qubit_per_cycle(wrong: list[float], shots: int) -> tuple[float, float]:
    """Returns the rate and its standard error, from the shares of wrong shots after 1, 2... cycles.

    ln(1 - P) falls by ln(1 - e) a cycle for the block, and by 1/k of that for one logical qubit.
    """
    shares, k = np.array(wrong), codes.get(18).k
    cycles = np.arange(len(shares)) - (len(shares) - 1) / 2
    fit = cycles / (cycles @ cycles)  # The least-squares slope is fit @ y.
    rate = -math.expm1(fit @ np.log1p(-shares) / k)
    slope_error = math.sqrt(fit**2 @ (shares / (1 - shares)) / shots)
    return 100 * rate, 100 * (1 - rate) * slope_error / k


def kunlun(effort: Effort) -> Table:
    shots, cycles, decoders = 4000, range(1, 7), ("paper", BASELINE, "fast")
    wrong: dict[tuple[str, str], list[float]] = {}
    for basis, rounds in progress(list(itertools.product("XZ", cycles)), "Kunlun"):
        dem = circuits.kunlun_memory(rounds, basis).detector_error_model()
        events, flips = effort.sample(dem, shots)
        for name in decoders:
            predictions = (
                _run_baseline(dem, events)[0] if name == BASELINE else _predict(dem, name, events)
            )
            wrong.setdefault((name, basis), []).append(count_wrong(predictions, flips) / len(flips))

    rows: list[Row] = []
    for name in decoders:
        (x, x_error), (z, z_error) = (
            _per_qubit_per_cycle(wrong[name, basis], effort.shots(shots)) for basis in "XZ"
        )
        rows.append(
            {
                "decoder": name,
                "X": x,
                "Z": z,
                "mean": (x + z) / 2,
                "standard error": math.hypot(x_error, z_error) / 2,
                "paper hardware": published.KUNLUN_HARDWARE,
                "paper simulated": published.KUNLUN_SIMULATED.get(name),
            }
        )
    plot = Plot("decoder", ["mean", "paper hardware", "paper simulated"], "failures (%)")
    title = f"Kunlun, per logical qubit per cycle, {effort.shots(shots)} shots a point"
    return Table(title, rows, [plot])
