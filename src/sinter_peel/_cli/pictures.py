"""Makes picture files of results, for `plot` and `estimate`."""

import dataclasses
import os
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence

from sinter_peel._cli import curves, files
from sinter_peel._cli.failure_units import Units
from sinter_peel._cli.results import Result
from sinter_peel._estimate import plots, scaling

_FAULTS = "expected faults per shot"


@dataclasses.dataclass(frozen=True)
class Options:
    """The flags of `plot`. `tell` gets a note on whatever is left out or doubtful."""

    title: str | None = None
    x: str | None = None
    ignored: Collection[str] = ()
    units: Units = dataclasses.field(default_factory=Units)
    fit: bool = False
    threshold: bool = False
    tell: Callable[[str], None] = files.note


def check_name(path: str, flag: str, other_files: Iterable[str]) -> None:
    if _format(path) not in plots.formats():
        raise ValueError(f"{path}: {flag} needs a name that ends in .png, .pdf, .svg or the like.")
    if os.path.realpath(path) in map(os.path.realpath, other_files):
        raise ValueError(f"{path}: is also another of the run's files. Choose another {flag}.")
    folder = os.path.dirname(os.path.realpath(path))
    is_locked = os.path.exists(path) and not os.access(path, os.W_OK)
    if not os.access(folder, os.W_OK) or os.path.isdir(path) or is_locked:
        raise ValueError(f"{path}: cannot be written. Choose another {flag}.")
    plots.try_format(_format(path))


def draw_rates(path: str, results: Sequence[Result], options: Options) -> list[str]:
    """Returns a text for each fit and each crossing."""
    results, noise_label, place = _axis(results, options)
    if options.x and (options.fit or options.threshold) and max(map(place, results)) >= 1:
        raise ValueError(
            f"--fit and --threshold need a probability on the axis, but {options.x} reaches "
            f"{max(map(place, results)):g}. Leave them out, or choose another --x."
        )
    ignored = {options.x or "p", *options.ignored}
    families, title = curves.families(results, place, ignored, options.tell)
    drawn = [c for family in families if (c := _curve(family, place, options)).points]
    crossings = dict(_crossings(drawn)) if options.threshold else {}
    if options.threshold and not crossings:
        options.tell("no two sizes of a code cross under one decoder. Add rates at other noises.")
    picture = plots.draw_rates(
        drawn,
        crossings=[*crossings.values()],
        title=title if options.title is None else options.title,
        noise_label="physical error rate p" if noise_label == "p" else noise_label,
        rate_label=options.units.label,
        file_format=_format(path),
    )
    _save(path, picture)
    fits = [(curve.label, curve.fit) for curve in drawn if curve.fit]
    return [f"{label}\n  {found}" for label, found in (*fits, *crossings.items())]


def _crossings(drawn: Sequence[plots.Curve]) -> Iterator[tuple[str, scaling.Crossing]]:
    """Of each curve with the next of its decoder whose name differs only in its numbers."""
    latest: dict[tuple[str, str], plots.Curve] = {}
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
    families, title = curves.families(chosen, lambda _: 0, options.ignored, options.tell)
    bars = [
        (family.label + ("" if result.is_reliable else " (not reliable)"), result.budget)
        for family in families
        for result in family.results
    ]
    title = title if options.title is None else options.title
    _save(path, plots.draw_budgets(bars, title=title, file_format=_format(path)))


def _axis(results: Sequence[Result], options: Options) -> tuple[list[Result], str, curves.Place]:
    """Returns the results to draw, the axis's name, and their places on it."""
    key = options.x or "p"
    # A circuit that was renamed to give it a p still has its old row.
    placed = {(r.model, r.decoder, r.rate) for r in results if r.name.number(key) is not None}
    kept = [
        r
        for r in results
        if r.name.number(key) is not None or (r.model, r.decoder, r.rate) not in placed
    ]
    unplaced = [result for result in kept if result.name.number(key) is None]
    if not unplaced:
        return kept, key, lambda result: result.name.number(key) or 0
    name = unplaced[0].name.text
    if options.x or any(result.expected_faults is None for result in kept):
        raise ValueError(
            f"{name}: has no number {key}= for the axis of noise. Put one in its name or "
            "metadata, or name another key with `sinter-peel plot --x`."
        )
    if len(unplaced) < len(kept) or unplaced[0].name.mentions_noise:
        options.tell(f"{name} has no clear p, so the axis is the {_FAULTS}.")
    return kept, _FAULTS, lambda result: result.expected_faults or 0


def _curve(family: curves.Family, place: curves.Place, options: Options) -> plots.Curve:
    convert = options.units.converter(family, options.tell)
    points = []
    for r in family.results:
        if place(r) > 0 and r.high > 0:
            rates = convert(r.rate), convert(r.low), convert(r.high)
            points.append(plots.Point(place(r), *rates, r.is_reliable, r.is_sampled))
        else:
            options.tell(f"{r.name.text} with {r.decoder} is at 0, which a log axis cannot show.")
    curve = plots.Curve(family.label, family.code, family.decoder, points)
    if not options.fit:
        return curve
    distance, *others = {result.name.number("d") or 0 for result in family.results}
    fit = scaling.fit(curve.sound_points, distance if distance >= 1 and not others else None)
    if fit is None:
        options.tell(f"{family.label}: has no fit, which needs reliable rates at two noises.")
    return dataclasses.replace(curve, fit=fit)


def _format(path: str) -> str:
    return os.path.splitext(path)[1][1:].lower()


def _save(path: str, picture: bytes) -> None:
    with files.open_output(path) as write:
        write(picture)
