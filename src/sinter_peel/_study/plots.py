"""Draws failure rates against noise."""

import io
import itertools
import re
from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True)
class Point:
    curve: str
    noise: float
    rate: float
    low: float
    high: float
    reliable: bool


def formats() -> list[str]:
    from matplotlib.backend_bases import FigureCanvasBase

    return [*FigureCanvasBase.get_supported_filetypes()]


def _order(point: Point) -> tuple[str, float]:
    """Puts n=72 before n=144."""
    return re.sub(r"\d+", lambda number: number[0].zfill(20), point.curve), point.noise


def draw_rates(points: Iterable[Point], *, title: str, noise_label: str, file_format: str) -> bytes:
    """A curve with a band for each name. An unreliable point is hollow, and one of 0 a bound."""
    from matplotlib.figure import Figure  # Slow to import, and few runs need it.

    figure = Figure(figsize=(7, 4.6), dpi=120, layout="constrained")
    axes = figure.subplots()
    shown = sorted((point for point in points if point.noise > 0 and point.high > 0), key=_order)
    for number, (name, group) in enumerate(itertools.groupby(shown, lambda point: point.curve)):
        curve, colour = list(group), f"C{number % 10}"
        seen = [point for point in curve if point.rate > 0]
        noises, lows, highs = ([getattr(p, key) for p in seen] for key in ("noise", "low", "high"))
        axes.plot(noises, [point.rate for point in seen], color=colour, linewidth=1, label=name)
        axes.fill_between(noises, lows, highs, color=colour, alpha=0.25, linewidth=0)
        axes.vlines(noises, lows, highs, color=colour, linewidth=1)
        for point in curve:
            axes.plot(
                point.noise,
                point.rate or point.high,
                marker="o" if point.rate else "v",
                markersize=4,
                color=colour,
                markerfacecolor=colour if point.reliable else "white",
            )
    axes.set_title(title, fontsize="medium", wrap=True)
    axes.set(xlabel=noise_label, ylabel="failures per shot, with 95% intervals")
    if shown:
        axes.set(xscale="log", yscale="log")
        axes.legend(fontsize="small")
    axes.grid(alpha=0.3)
    image = io.BytesIO()
    figure.savefig(image, format=file_format)
    return image.getvalue()
