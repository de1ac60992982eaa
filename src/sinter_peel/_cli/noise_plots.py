"""Draws fitted noise, as a map of the qubits or as bars."""

import collections
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np

from sinter_peel._cli.plots import picture
from sinter_peel._learn.fit import FittedPlace, NoiseFit

_RATIO = "fitted / given noise"


def label(place: FittedPlace) -> str:
    return " ".join([place[0], *map(str, place[1])])


def draw(path: str, fit: NoiseFit, count: int) -> None:
    """A map of the qubits if each has a position of its own, and else bars for the worst places."""
    coordinates = fit.circuit.get_final_qubit_coordinates()
    qubits = {qubit for _, targets, *_ in fit.places for qubit in targets}
    positions = {q: (*coordinates[q], 0.0)[:2] for q in sorted(qubits) if coordinates.get(q)}
    if qubits and len({*positions.values()}) == len(qubits):
        _map(path, fit.places, positions, count)
    else:
        _bars(path, fit.places[:count])


def _map(path: str, places: Sequence[FittedPlace], positions: dict[int, Any], count: int) -> None:
    """A qubit has the geometric mean of its places. The pairs among the `count` worst are lines."""
    from matplotlib import colors

    logs = collections.defaultdict(list)
    for _, qubits, ratio, *_ in places:
        for qubit in qubits:
            logs[qubit].append(np.log(ratio))
    ratios = np.exp([np.mean(logs[qubit]) for qubit in positions])
    pairs = [(qubits, ratio) for _, qubits, ratio, *_ in places[:count] if len(qubits) == 2]
    most = max(2, *ratios, *(1 / ratios), *(ratio for _, ratio in pairs))
    x, y = np.transpose([*positions.values()])
    diameter = min(24, 230 / max(len({*x}), len({*y})))  # In points.
    with picture(path, 6, "Noise by qubit, with the worst pairs as lines") as axes:
        style: Any = {"cmap": "RdBu_r", "norm": colors.LogNorm(1 / most, most), "edgecolors": "0.4"}
        dots: Any = axes.scatter(x, y, diameter**2, ratios, linewidths=0.5, zorder=2, **style)
        for qubits, ratio in pairs:
            ends = np.transpose([positions[qubit] for qubit in qubits])
            axes.plot(*ends, color=dots.to_rgba(ratio), linewidth=2, zorder=1)
        for (qubit, position), ratio in zip(positions.items(), ratios, strict=True):
            ink = "white" if abs(np.log(ratio)) > 0.6 * np.log(most) else "black"
            axes.annotate(
                str(qubit), position, ha="center", va="center", size=0.4 * diameter, c=ink
            )
        ticks = 2.0 ** np.arange(-int(np.log2(most)), int(np.log2(most)) + 1)
        bar = axes.figure.colorbar(dots, label=_RATIO, ticks=ticks, format="{x:.3g}")
        bar.minorticks_off()
        axes.set(xlabel="first coordinate", ylabel="second coordinate")
        axes.invert_yaxis()  # As in stim's diagrams.


def _bars(path: str, places: Sequence[FittedPlace]) -> None:
    ratios, lows, highs = np.transpose([place[2:] for place in places])
    rows = range(len(places))
    with picture(path, 1.5 + 0.22 * len(rows), "The worst places") as axes:
        axes.barh(rows, ratios)
        axes.hlines(rows, lows, highs, color="black", linewidth=1)
        axes.axvline(1, color="black", linewidth=0.8)
        axes.set_yticks(rows, [textwrap.shorten(label(place), 36) for place in places])
        axes.set(xlabel=f"{_RATIO}, with 95% intervals", ylim=(len(rows) - 0.4, -0.6))
