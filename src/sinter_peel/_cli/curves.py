"""Sorts results into curves, so that different circuits never share one unannounced."""

import dataclasses
import re
from collections.abc import Callable, Collection, Hashable, Iterable, Iterator, Sequence

from sinter_peel._cli.circuit_names import Term
from sinter_peel._cli.results import Result

FOLDER = "folder"
NUMBER = re.compile(r"([0-9]+(?:\.[0-9]+)?(?:e-[0-9]+)?)")

Place = Callable[[Result], float]


@dataclasses.dataclass(frozen=True)
class Family:
    """The results of one decoder on circuits that differ only in noise."""

    code: str
    decoder: str
    results: list[Result]
    num_observables: int | None  # As any decoder's row of these circuits has it.

    @property
    def label(self) -> str:
        return f"{self.code}: {self.decoder}" if self.code else self.decoder


def families(
    results: Sequence[Result], place: Place, ignored: Collection[str], tell: Callable[[str], None]
) -> tuple[list[Family], str]:
    """Returns the curves, and a title of the settings that all share.

    Args:
        place: Gives a result's place on the axis of noise.
        ignored: Keys that do not tell curves apart, among them that of the noise.
    """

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
        for marks, circuits in _told_apart(alike, (folder, _detectors, _observables)):
            observables = next(filter(None, (r.num_observables for r in circuits)), None)
            for decoder, group in _by_decoder(circuits):
                for more_marks, curve in _without_clashes(group, place, tell):
                    code = ", ".join(filter(None, (*marks, *settings, *more_marks)))
                    found.append(Family(code, decoder, curve, observables))
    return sorted(found, key=_natural_order), ", ".join(map(str, common))


def _by_decoder(results: list[Result]) -> Iterator[tuple[str, list[Result]]]:
    """One name can stand for several decoders, and postselection makes another of any."""
    traits: list[Callable[[Result], str | None]] = [
        lambda result: "postselected" if result.is_postselected else "",
        lambda result: result.version,
        lambda result: result.settings,
    ]
    for named in _grouped(results, lambda result: result.decoder):
        for marks, group in _told_apart(named, traits):
            yield ", ".join(filter(None, (group[0].decoder, *marks))), group


def _grouped(results: Iterable[Result], key: Callable[[Result], Hashable]) -> list[list[Result]]:
    groups: dict[Hashable, list[Result]] = {}
    for result in results:
        groups.setdefault(key(result), []).append(result)
    return [*groups.values()]


def _folder_namer(
    results: Sequence[Result], ignored: Collection[str]
) -> Callable[[Result], str | None]:
    """Returns a function that names a result's folder, without the start that all share."""

    def path(result: Result) -> list[str]:
        return [str(term) for term in result.name.folders or () if term.key not in ignored]

    paths = [path(result) for result in results if result.name.folders is not None]
    shared = 0
    while paths and all(len(p) > shared + 1 and p[shared] == paths[0][shared] for p in paths):
        shared += 1

    def folder(result: Result) -> str | None:
        if result.name.folders is None or FOLDER in ignored:
            return None
        return "/".join(path(result)[shared:]) or "."

    return folder


def _detectors(result: Result) -> str | None:
    return None if result.num_detectors is None else f"{result.num_detectors} detectors"


def _observables(result: Result) -> str | None:
    return None if result.num_observables is None else f"observables={result.num_observables}"


def _told_apart(
    results: list[Result], traits: Sequence[Callable[[Result], str | None]]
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
    results: list[Result], place: Place, tell: Callable[[str], None]
) -> Iterator[tuple[list[str], list[Result]]]:
    """Splits a curve on which two circuits would have the same point."""
    layers = _layers(results, place)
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
        layers = _layers(group, place)
        for number, layer in enumerate(layers, start=1):
            yield [source, f"circuit {number}" if len(layers) > 1 else ""], layer


def _layers(results: list[Result], place: Place) -> list[list[Result]]:
    """Layer n has the best result of each kind for the nth circuit at each place."""
    layers: list[list[Result]] = []
    for rivals in _grouped(results, lambda result: (place(result), result.is_sampled)):
        circuits: list[Result] = []
        for result in rivals:
            same = next((i for i, c in enumerate(circuits) if c.has_circuit_of(result)), None)
            if same is None:
                circuits.append(result)
            elif (result.is_reliable, result.work) >= (
                circuits[same].is_reliable,
                circuits[same].work,
            ):
                circuits[same] = result
        layers += [[] for _ in circuits[len(layers) :]]
        for layer, result in zip(layers, circuits, strict=False):
            layer.append(result)
    return [sorted(layer, key=place) for layer in layers]


def _natural_order(family: Family) -> list[str | float]:
    """Puts n=72 before n=144, and p=0.0003 before p=0.001."""
    parts = NUMBER.split(family.label)
    return [float(part) if number % 2 else part for number, part in enumerate(parts)]
