"""Sorts results into curves, so that different circuits never share one unannounced."""

import dataclasses
import re
from collections.abc import Callable, Collection, Hashable, Iterable, Iterator, Sequence

from sinter_peel._cli.circuit_names import Term
from sinter_peel._cli.results import Result
from sinter_peel._estimate.scaling import Fit, Points

FOLDER = "folder"
NUMBER = re.compile(r"([0-9]+(?:\.[0-9]+)?(?:e-[0-9]+)?)")

Trait = Callable[[Result], str | None]  # None where it is not known.

_SIZES: list[Trait] = [
    lambda r: None if r.num_detectors is None else f"{r.num_detectors} detectors",
    lambda r: None if r.num_observables is None else f"observables={r.num_observables}",
]
# One name can stand for several decoders, and postselection makes another of any.
_DECODERS: list[Trait] = [
    lambda result: "postselected" if result.is_postselected else "",
    lambda result: result.version,
    lambda result: result.settings,
]


@dataclasses.dataclass(frozen=True)
class Curve:
    """The results of one decoder on circuits that differ only in noise, in its order."""

    code: str
    decoder: str
    points: list[Result]
    num_observables: int | None  # As any decoder's row of these circuits has it.
    fit: Fit | None = None

    @property
    def label(self) -> str:
        return f"{self.code}: {self.decoder}" if self.code else self.decoder

    @property
    def sound_points(self) -> Points:
        return [(p.noise, p.rate, p.low, p.high) for p in self.points if p.rate and p.is_reliable]


def curves_of(
    results: Sequence[Result], ignored: Collection[str], tell: Callable[[str], None]
) -> tuple[list[Curve], str]:
    """Also returns a title of the settings that all share. `ignored` keys tell no curves apart."""

    def terms(result: Result) -> list[Term]:
        return [term for term in result.name.terms if term.key not in ignored]

    def identity(result: Result) -> Hashable:
        # sinter sorts the keys of its metadata, so only the order of other text counts.
        return tuple(sorted(terms(result), key=lambda term: term.key))

    # Ours come first, as a file's name has its settings in the order that the user chose.
    results = sorted(results, key=lambda result: result.is_sampled)
    common = [t for t in terms(results[0]) if t.key and all(t in terms(r) for r in results)]
    folder = _folder_namer(results, ignored)
    found = []
    for alike in _grouped(results, identity):
        settings = [str(term) for term in terms(alike[0]) if term not in common]
        for marks, circuits in _told_apart(alike, (folder, *_SIZES)):
            observables = next(filter(None, (r.num_observables for r in circuits)), None)
            for decoder, group in _by_decoder(circuits):
                for more_marks, curve in _without_clashes(group, tell):
                    code = ", ".join(filter(None, (*marks, *settings, *more_marks)))
                    found.append(Curve(code, decoder, curve, observables))
    return sorted(found, key=_natural_order), ", ".join(map(str, common))


def _by_decoder(results: list[Result]) -> Iterator[tuple[str, list[Result]]]:
    for named in _grouped(results, lambda result: result.decoder):
        for marks, group in _told_apart(named, _DECODERS):
            yield ", ".join(filter(None, (group[0].decoder, *marks))), group


def _grouped(results: Iterable[Result], key: Callable[[Result], Hashable]) -> list[list[Result]]:
    groups: dict[Hashable, list[Result]] = {}
    for result in results:
        groups.setdefault(key(result), []).append(result)
    return [*groups.values()]


def _folder_namer(results: Sequence[Result], ignored: Collection[str]) -> Trait:
    """Returns a function that names a result's folder, without the start that all share."""

    def path(result: Result) -> list[str]:
        return [str(term) for term in result.name.folders or () if term.key not in ignored]

    parents = [path(result)[:-1] for result in results if result.name.folders is not None]
    shared = [*(len({*parts}) == 1 for parts in zip(*parents, strict=False)), False].index(False)

    def folder(result: Result) -> str | None:
        if result.name.folders is None or FOLDER in ignored:
            return None
        return "/".join(path(result)[shared:]) or "."

    return folder


def _told_apart(
    results: list[Result], traits: Sequence[Trait]
) -> Iterator[tuple[list[str], list[Result]]]:
    """Splits by each trait that is known to differ, and yields the traits that it used."""
    if not traits:
        yield [], results
    elif len({*map(traits[0], results)} - {None}) < 2:
        yield from _told_apart(results, traits[1:])
    else:
        for group in _grouped(results, traits[0]):
            for marks, part in _told_apart(group, traits[1:]):
                yield [traits[0](group[0]) or "", *marks], part


def _without_clashes(
    results: list[Result], tell: Callable[[str], None]
) -> Iterator[tuple[list[str], list[Result]]]:
    """Splits a curve on which two circuits would have the same point."""
    layers = _layers(results)
    if len(layers) == 1:
        yield [], layers[0]
        return
    tell(
        f"different circuits have the settings of {layers[1][0].name.text}, and get separate "
        "curves, which may mix them. Put what differs in their names, as in basis=X."
    )
    by_source = _grouped(results, lambda result: result.source)
    for group in by_source:
        source = group[0].source if len(by_source) > 1 else ""
        layers = _layers(group)
        for number, layer in enumerate(layers, start=1):
            yield [source, f"circuit {number}" if len(layers) > 1 else ""], layer


def _layers(results: list[Result]) -> list[list[Result]]:
    """Layer n has the best result of each kind for the nth circuit at each place."""
    layers: list[list[Result]] = []
    for rivals in _grouped(results, lambda result: (result.noise, result.is_sampled)):
        circuits = []
        while rivals:
            same = [result for result in rivals if result.has_circuit_of(rivals[0])]
            circuits.append(max(reversed(same), key=lambda r: (r.is_reliable, r.work)))
            rivals = [result for result in rivals if result not in same]
        layers += [[] for _ in circuits[len(layers) :]]
        for layer, result in zip(layers, circuits, strict=False):
            layer.append(result)
    return [sorted(layer, key=lambda result: result.noise) for layer in layers]


def _natural_order(curve: Curve) -> list[str | float]:
    """Puts n=72 before n=144, and p=0.0003 before p=0.001."""
    parts = NUMBER.split(curve.label)
    return [float(part) if number % 2 else part for number, part in enumerate(parts)]
