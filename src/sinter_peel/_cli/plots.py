"""Draws failure rates against noise, and error budgets. matplotlib is slow, so it loads late."""

import contextlib
import io
import itertools
import math
import os
import textwrap
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from sinter_peel._cli import files
from sinter_peel._cli.curves import Curve
from sinter_peel._cli.results import Budget, Result
from sinter_peel._estimate.scaling import Crossing, Fit

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_WIDTH_INCHES = 7
_LINE_CHARACTERS = 80
_MOST_ENTRIES_INSIDE = 9
_KEY_COLOUR = "0.55"
_SHAPES = "osD^PX*<>ph"

Entries = list[tuple[Any, str]]  # Of a legend.


def try_format(path: str) -> None:
    """Raises `ValueError` if it is unknown, or this machine lacks what it needs, as pgf LaTeX."""
    if _format(path) not in ("png", "pdf", "svg"):
        with picture(path, 1, "trial", saves=False) as axes:
            axes.set_axis_off()


def draw_rates(
    curves: Sequence[Curve],
    *,
    crossings: Sequence[Crossing],
    title: str,
    noise_label: str,
    rate_label: str,
    path: str,
) -> None:
    """A line with a band for each curve. One with a fit gets that as a dashed line instead."""
    points = [point for curve in curves for point in curve.points]
    with picture(path, 4.8, title) as axes:
        axes.set_xlabel(_plain(noise_label), parse_math=False)
        axes.set_ylabel(rate_label)
        axes.grid(alpha=0.3)
        if points:
            axes.set(xscale="log", yscale="log")
            axes.grid(which="minor", axis="x", alpha=0.12)
            codes = [*dict.fromkeys(curve.code for curve in curves)]
            decoders = dict.fromkeys(curve.decoder for curve in curves)
            colours = dict(zip(codes, _colours(len(codes)), strict=True))
            shapes = dict(zip(decoders, itertools.cycle(_SHAPES)))
            entries = [_draw_curve(axes, c, colours[c.code], shapes[c.decoder]) for c in curves]
            axes.set(xlim=axes.get_xlim(), ylim=axes.get_ylim())  # No band may stretch them.
            least = min(point.noise for point in points)
            for curve in curves:
                if curve.fit:
                    _draw_fit(axes, curve.fit, least, colours[curve.code])
            for crossing in crossings:
                axes.axvline(crossing.noise, color=_KEY_COLOUR, linewidth=1)
                axes.axvspan(*np.clip(crossing[1:], *axes.get_xlim()), color="0.9", zorder=0)
            entries += _key(axes, points, [curve.fit for curve in curves if curve.fit], least)
            _legend(axes, entries, is_inside=len(entries) <= _MOST_ENTRIES_INSIDE)


def _draw_curve(axes: "Axes", curve: Curve, colour: Any, shape: str) -> tuple[Any, str]:
    seen = [point for point in curve.points if point.rate > 0]
    if not curve.fit:
        # Where a circuit was both sampled and estimated, the line takes the surer of the two.
        line = [
            min(rivals, key=lambda point: (not point.is_reliable, -point.low / point.high))
            for _, rivals in itertools.groupby(seen, lambda point: point.noise)
        ]
        noises = [point.noise for point in line]
        axes.plot(noises, [point.rate for point in line], color=colour, linewidth=1)
        lows, highs = [point.low for point in line], [point.high for point in line]
        axes.fill_between(noises, lows, highs, color=colour, alpha=0.2, linewidth=0)
    for point in curve.points:
        if point.rate:
            axes.plot([point.noise] * 2, [point.low, point.high], color=colour, linewidth=1)
        style = _marker(shape if point.rate else "v", colour, point.is_reliable, point.is_sampled)
        axes.plot(point.noise, point.rate or point.high, zorder=3, **style)
    return axes.plot([], [], f"-{shape}", color=colour, markersize=5)[0], curve.label


def _draw_fit(axes: "Axes", fit: Fit, least_noise: float, colour: Any) -> None:
    inside, below = np.geomspace(*fit.span, 100), np.geomspace(least_noise, fit.span[0], 100)
    axes.plot(inside, fit(inside), "--", below, fit(below), ":", color=colour, linewidth=1)
    axes.fill_between(below, *fit.band(below), color=colour, alpha=0.15, linewidth=0)


def _marker(
    shape: str, colour: Any, is_filled: bool = True, is_sampled: bool = False
) -> dict[str, Any]:
    face, edge = colour if is_filled else "white", "black" if is_sampled else colour
    return {"marker": shape, "ms": 5, "color": colour, "mfc": face, "mec": edge, "ls": ""}


def _key(axes: "Axes", points: list[Result], fits: list[Fit], least: float) -> Entries:
    """Explains the marks that need it."""
    has_both_kinds = len({point.is_sampled for point in points}) == 2
    line = {"color": _KEY_COLOUR, "linewidth": 1}
    marks = [
        (has_both_kinds, "sampled", _marker("o", _KEY_COLOUR, is_sampled=True)),
        (has_both_kinds, "estimated", _marker("o", _KEY_COLOUR)),
        (not all(p.is_reliable for p in points), "not reliable", _marker("o", _KEY_COLOUR, False)),
        (not all(point.rate for point in points), "upper bound", _marker("v", _KEY_COLOUR)),
        (bool(fits), "fit", {**line, "ls": "--"}),
        (any(fit.span[0] > least for fit in fits), "extrapolation", {**line, "ls": ":"}),
    ]
    return [(axes.plot([], [], **style)[0], text) for is_used, text, style in marks if is_used]


def draw_budgets(budgets: Sequence[tuple[str, Budget]], *, title: str, path: str) -> None:
    """A bar for each label and kind of noise, from its (value, low, high), the largest on top."""
    noises = [*dict.fromkeys(noise for _, budget in budgets for noise in budget)]
    noises.sort(key=lambda noise: -sum(each[noise][0] for _, each in budgets if noise in each))
    thickness = 0.8 / len(budgets)
    height = 1.5 + len(noises) * (0.2 + 0.14 * len(budgets))
    with picture(path, height, title) as axes:
        entries = []
        for number, colour in enumerate(_colours(len(budgets))):
            label, budget = budgets[number]
            places = [noises.index(noise) - 0.4 + (number + 0.5) * thickness for noise in budget]
            values, lows, highs = zip(*budget.values(), strict=True)
            entries.append((axes.barh(places, values, thickness, color=colour), label))
            axes.hlines(places, lows, highs, color="black", linewidth=1)
        axes.set_yticks(range(len(noises)), [_plain(n, 36) for n in noises], parse_math=False)
        axes.set_ylim(len(noises) - 0.4, -0.6)
        axes.set_xlabel("d ln(failure rate) / d ln(p), with 95% intervals")
        axes.axvline(0, color="black", linewidth=0.8)
        axes.grid(axis="x", alpha=0.3)
        axes.set_axisbelow(True)
        _legend(axes, entries, is_inside=False)


@contextlib.contextmanager
def picture(path: str, height: float, title: str, *, saves: bool = True) -> Iterator["Axes"]:
    """Yields axes, and then saves their figure to `path`."""
    import matplotlib
    from matplotlib.figure import Figure

    image, file_format = io.BytesIO(), _format(path)
    # A user's matplotlibrc could hand every name to LaTeX.
    with matplotlib.rc_context({"text.usetex": False}):
        figure = Figure(figsize=(_WIDTH_INCHES, min(height, 40)), dpi=150, layout="constrained")
        axes = figure.subplots()
        figure.suptitle(_plain(title), fontsize="medium", parse_math=False)
        yield axes
        try:
            figure.savefig(image, format=file_format)
        except Exception as error:  # Each backend has errors of its own.
            cause = str(error).strip().partition("\n")[0].partition(" (supported")[0].rstrip(".")
            raise ValueError(
                f"a .{file_format} picture cannot be written here ({cause}). "
                "Choose a name that ends in .pdf, .png or .svg."
            ) from error
    if saves:
        with files.open_output(path) as write:
            write(image.getvalue())


def _format(path: str) -> str:
    return os.path.basename(path).rpartition(".")[2].lower()


def _legend(axes: "Axes", entries: Entries, *, is_inside: bool) -> None:
    handles, labels = zip(*entries, strict=True)
    # The labels go in afterwards, since matplotlib hides those that start with an underscore.
    blanks = [" "] * len(labels)
    longest = max(map(len, labels))
    if is_inside and longest <= _LINE_CHARACTERS // 2:
        legend = axes.legend(handles, blanks, fontsize="small")
    else:
        figure: Any = axes.figure
        columns = min(max(_LINE_CHARACTERS // (longest + 6), 1), 4)
        legend = figure.legend(
            handles, blanks, loc="outside lower center", ncols=columns, fontsize="small"
        )
        lines = sum(_plain(label).count("\n") + 1 for label in labels)
        figure.set_figheight(figure.get_figheight() + 0.18 * math.ceil(lines / columns))
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set(text=_plain(label), parse_math=False)


def _colours(count: int) -> list[Any]:
    from matplotlib import colormaps

    if count <= 10:
        return [f"C{number}" for number in range(count)]
    return [*colormaps["turbo"](np.linspace(0.03, 0.97, count))]


def _plain(text: str, width: int = _LINE_CHARACTERS) -> str:
    """Wraps text, without what no font or SVG file can hold, such as a name's stray bytes."""
    text = "".join(c if c.isprintable() or c.isspace() else "?" for c in text)
    return "\n".join(textwrap.fill(line, width) for line in text.splitlines())
