"""Makes picture files of results, for `plot`, `estimate` and `learn`."""

import os
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace

from sinter_peel._cli import curves, files, plots
from sinter_peel._cli.curves import Curve
from sinter_peel._cli.failure_units import Units
from sinter_peel._cli.results import Result
from sinter_peel._estimate import scaling

_FAULTS = "expected faults per shot"


@dataclass(frozen=True)
class Options:
    """The flags of `plot`. `tell` gets a note on whatever is left out or doubtful."""

    title: str | None = None
    x: str | None = None
    ignored: Collection[str] = ()
    units: Units = field(default_factory=Units)
    fit: bool = False
    threshold: bool = False
    tell: Callable[[str], None] = files.note


def check_name(path: str, flag: str, other_files: Iterable[str]) -> None:
    if os.path.realpath(path) in map(os.path.realpath, other_files):
        raise ValueError(f"{path}: is also another of the run's files. Choose another {flag}.")
    folder = os.path.dirname(os.path.realpath(path))
    is_locked = os.path.exists(path) and not os.access(path, os.W_OK)
    if not os.access(folder, os.W_OK) or os.path.isdir(path) or is_locked:
        raise ValueError(f"{path}: cannot be written. Choose another {flag}.")
    plots.try_format(path)


def draw_rates(path: str, results: Sequence[Result], options: Options) -> list[str]:
    """Returns a text for each fit and each crossing."""
    results, noise_label = _axis(results, options)
    most = max(result.noise for result in results)
    if options.x and (options.fit or options.threshold) and most >= 1:
        raise ValueError(
            f"--fit and --threshold need a probability on the axis, but {options.x} reaches "
            f"{most:g}. Leave them out, or choose another --x."
        )
    ignored = {options.x or "p", *options.ignored}
    found, title = curves.curves_of(results, ignored, options.tell)
    drawn = [c for curve in found if (c := _as_drawn(curve, options)).points]
    crossings = dict(_crossings(drawn)) if options.threshold else {}
    if options.threshold and not crossings:
        options.tell("no two sizes of a code cross under one decoder. Add rates at other noises.")
    plots.draw_rates(
        drawn,
        crossings=[*crossings.values()],
        title=title if options.title is None else options.title,
        noise_label="physical error rate p" if noise_label == "p" else noise_label,
        rate_label=options.units.label,
        path=path,
    )
    fits = [(curve.label, curve.fit) for curve in drawn if curve.fit]
    return [f"{label}\n  {text}" for label, text in (*fits, *crossings.items())]


def _crossings(drawn: Sequence[Curve]) -> Iterator[tuple[str, scaling.Crossing]]:
    """Of each curve with the next of its decoder whose name differs only in its numbers."""
    latest: dict[tuple[str, str], Curve] = {}
    for curve in drawn:
        before = latest.get(kind := (curves.NUMBER.sub("", curve.code), curve.decoder))
        if before and (crossing := scaling.crossing(before.sound_points, curve.sound_points)):
            yield f"{before.code} and {curve.label}", crossing
        latest[kind] = curve


def draw_budgets(path: str, results: Sequence[Result], options: Options) -> None:
    """Draws those of the results that have a budget."""
    chosen = [result for result in results if result.budget]
    if not chosen:
        raise ValueError("no row has an error budget. Run `sinter-peel estimate --budget` first.")
    if len(chosen) < len(results):
        options.tell(f"rows with no budget are left out: {len(results) - len(chosen)}.")
    found, title = curves.curves_of(chosen, options.ignored, options.tell)
    bars = [
        (curve.label + ("" if result.is_reliable else " (not reliable)"), result.budget)
        for curve in found
        for result in curve.points
    ]
    title = title if options.title is None else options.title
    plots.draw_budgets(bars, title=title, path=path)


def _axis(results: Sequence[Result], options: Options) -> tuple[list[Result], str]:
    """Returns the results to draw, each with its place on the axis, and the axis's name."""
    key = options.x or "p"
    # A circuit that was renamed to give it a p still has its old row.
    placed = {(r.model, r.decoder, r.rate) for r in results if r.name.number(key) is not None}
    unplaced = [r for r in results if r.name.number(key) is None]
    unplaced = [r for r in unplaced if (r.model, r.decoder, r.rate) not in placed]
    kept = [r for r in results if r.name.number(key) is not None] + unplaced
    if not unplaced:
        return [replace(r, noise=r.name.number(key) or 0) for r in kept], key
    name = unplaced[0].name.text
    if options.x or any(result.expected_faults is None for result in kept):
        raise ValueError(
            f"{name}: has no number {key}= for the axis of noise. Put one in its name or "
            "metadata, or name another key with `sinter-peel plot --x`."
        )
    if len(unplaced) < len(kept) or unplaced[0].name.mentions_noise:
        options.tell(f"{name} has no clear p, so the axis is the {_FAULTS}.")
    return [replace(r, noise=r.expected_faults or 0) for r in kept], _FAULTS


def _as_drawn(curve: Curve, options: Options) -> Curve:
    convert, points = options.units.converter(curve, options.tell), []
    for r in curve.points:
        if r.noise > 0 and r.high > 0:
            rate, low, high = map(convert, (r.rate, r.low, r.high))
            points.append(replace(r, rate=rate, low=low, high=high))
        else:
            options.tell(f"{r.name.text} with {r.decoder} is at 0, which a log axis cannot show.")
    curve = replace(curve, points=points)
    if not (options.fit and points):
        return curve
    distance, *others = {result.name.number("d") or 0 for result in points}
    fit = scaling.fit(curve.sound_points, distance if distance >= 1 and not others else None)
    if fit is None:
        options.tell(f"{curve.label}: has no fit, which needs reliable rates at two noises.")
    return replace(curve, fit=fit)
