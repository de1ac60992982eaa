"""Failures against time over the range of `effort`, beside other decoders.

    SINTER_PEEL_CIRCUITS=folder python benchmarks/effort.py [--rows bb72] [--scale 0.1]
    python benchmarks/effort.py --circuit memory:72:6:0.004 --out effort.png

Prints a table for each circuit and draws a panel for each, in a few minutes. The efforts take
turns on the same shots. Each peer then decodes those shots from the first until its time is up, on
one basis unless its name says otherwise. Times are CPU time on one core, without compiling.
`correlated` is an effort of 4.
"""

import argparse
import math
from pathlib import Path
from typing import NamedTuple

from compare import (
    LEAST_FAILURES,
    choose_rows,
    describe_failures,
    load_circuit,
    print_header,
    print_row,
)
from contenders import CONTENDERS, TITLES
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogFormatterSciNotation
from timing import Trial, race, sample, try_peer

from sinter_peel import DemDecoder, theory
from sinter_peel._estimate import report
from sinter_peel._model.circuit import model_of_circuit

EFFORTS = {"1/8": 0.125, "1/4": 0.25, "1/2": 0.5, "1": 1.0, "3": 3.0, "8": 8.0}
PRESETS = {"fast": "1", "correlated": "3"}
PEER_MARKERS = {
    **{"relay-1": "D", "relay-5": "d", "lsd": "P", "ldpc": "X", "tesseract-one": "s"},
    **{"scalerqec": "v", "scalerqec-whole": "^"},
}
SCALERQEC_SECONDS = {"scalerqec": 25, "scalerqec-whole": 40}


class Panel(NamedTuple):
    circuit: str
    shots: int
    peer_seconds: dict[str, float]


PANELS = [
    Panel(
        "relay_bb72_Z_p0.003_both.stim",
        153_600,
        {"relay-1": 12, "relay-5": 20, "lsd": 6, "ldpc": 15, "tesseract-one": 40}
        | SCALERQEC_SECONDS,
    ),
    # The other peers are too slow.
    Panel(
        "large/gauging_gross_p0.003.stim",
        20_480,
        {"relay-1": 50, "lsd": 15, "ldpc": 50} | SCALERQEC_SECONDS,
    ),
]


class Results(NamedTuple):
    title: str
    ours: dict[str, Trial]  # By effort.
    peers: dict[str, Trial]


def cells(trial: Trial) -> tuple[str, str]:
    return report.figure(trial.microseconds), describe_failures(trial.failures, trial.shots)


def measure(panel: Panel, scale: float, seed: int) -> Results:
    circuit = load_circuit(panel.circuit)
    dem, shots = model_of_circuit(circuit), math.ceil(panel.shots * scale)
    events, flips = sample(circuit, shots, seed)
    decoders = {name: DemDecoder(dem, effort=effort) for name, effort in EFFORTS.items()}
    counts = zip(decoders, *race([*decoders.values()], events, flips), strict=True)
    ours = {key: Trial(shots, failures, seconds) for key, failures, seconds in counts}
    results = Results(Path(panel.circuit).name.removesuffix(".stim"), ours, {})

    print(f"## `{results.title}`\n")
    print_header("effort", "us a shot", "failures")
    for effort in EFFORTS:
        print_row(effort, *cells(ours[effort]))
    print()
    print_header("peer", "us a shot", "failures", *(f"`{p}` on its shots" for p in PRESETS))
    for name, seconds in panel.peer_seconds.items():
        trial = try_peer(CONTENDERS[name], dem, events, flips, seconds * scale)
        if not trial or not trial.shots:
            reason = f"no shot in {trial.seconds:g} s" if trial else "not run"
            print_row(TITLES[name], reason, "", *[""] * len(PRESETS))
            continue
        results.peers[name] = trial
        defaults = [decoders[effort] for effort in PRESETS.values()]
        beside = race(defaults, events[: trial.shots], flips[: trial.shots])[0]
        print_row(TITLES[name], *cells(trial), *beside)
    print()
    return results


def draw_point(axes: Axes, trial: Trial, colour: str, marker: str) -> tuple[float, float]:
    """A rate with its interval, or a hollow point at the upper bound."""
    time, rate = trial.microseconds, trial.failures / trial.shots
    low, high = theory.wilson_interval(trial.failures, trial.shots)
    is_bound = trial.failures < LEAST_FAILURES
    if is_bound:
        axes.errorbar(time, high, 0.15 * high, uplims=True, color=colour, linewidth=1)
    else:
        axes.vlines(time, low, high, color=colour, linewidth=1)
    place = time, high if is_bound else rate
    axes.plot(*place, marker, color=colour, markerfacecolor="white" if is_bound else colour)
    return place


def draw(panels: list[Results], path: Path) -> None:
    figure = Figure(figsize=(1.5 + 4.5 * len(panels), 4.6), dpi=120, layout="constrained")
    peer_colours = {name: f"C{1 + i}" for i, name in enumerate(PEER_MARKERS)}
    handles = {}
    for axes, results in zip(
        figure.subplots(1, len(panels), squeeze=False)[0], panels, strict=True
    ):
        places = {e: draw_point(axes, results.ours[e], "C0", ".") for e in EFFORTS}
        (handles["sinter_peel"],) = axes.plot(*zip(*places.values(), strict=True), color="C0")
        offset = {"xytext": (4, 4), "textcoords": "offset points"}
        for effort in ("1/8", "1", "3", "8"):
            axes.annotate(effort, places[effort], color="C0", fontsize="small", **offset)
        for name, trial in results.peers.items():
            colour, marker = peer_colours[name], PEER_MARKERS[name]
            draw_point(axes, trial, colour, marker)
            (handles[TITLES[name]],) = axes.plot([], [], marker, color=colour)
        axes.set_title(results.title, fontsize="medium")
        axes.set(xscale="log", yscale="log", xlabel="microseconds per shot")
        axes.set_ylabel("failures per shot, with 95% intervals")
        axes.yaxis.set_minor_formatter(LogFormatterSciNotation(minor_thresholds=(2.5, 0.5)))
        axes.grid(alpha=0.3, which="both", axis="y")
    figure.legend(
        handles.values(), handles, loc="outside lower center", ncols=4 * len(panels), frameon=False
    )
    figure.suptitle("Numbers are efforts. A hollow point is an upper bound.", fontsize="small")
    figure.savefig(path)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--rows", nargs="+", default=[""], help="words in the circuits' names")
    parser.add_argument("--circuit", help="in place of the rows; as for compare.py")
    parser.add_argument("--scale", type=float, default=1, help="multiplies shots and peers' time")
    parser.add_argument("--seed", type=int, default=2026)
    parser.add_argument("--out", type=Path, default=Path("effort.png"))
    args = parser.parse_args()
    if not 0 < args.scale < math.inf:
        parser.error("--scale must be a positive number")
    if not args.out.parent.is_dir():
        parser.error(f"there is no folder {args.out.parent} for --out")
    if args.circuit:
        panels = [PANELS[0]._replace(circuit=args.circuit)]
    else:
        panels = choose_rows(parser, PANELS, args.rows, "--circuit")
    draw([measure(panel, args.scale, args.seed) for panel in panels], args.out)


if __name__ == "__main__":
    main()
