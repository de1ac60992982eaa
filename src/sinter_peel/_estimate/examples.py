"""Shrinks failing sets to examples, and weighs the decoder's answer to each against the truth."""

from collections import Counter
from collections.abc import Iterable

import numpy as np
import sinter
from numpy.typing import NDArray

from sinter_peel._adapters.decoders import SinterPeelDecoder
from sinter_peel._base.bits import pack, unpack
from sinter_peel._core import ErrorTable, FaultSets, Noise
from sinter_peel._decoders.dem import DemDecoder
from sinter_peel._estimate.experiment import Experiment

MAX_EXAMPLES = 32

# Decoders round their weights, so a closer call than this is a tie.
_TIE_NATS = 0.25


def smallest(experiment: Experiment, sets: Iterable[list[int]], limit: int) -> list[list[int]]:
    """The smallest of the failing sets, shrunk, in at most `limit` decodes."""
    distinct = dict.fromkeys(tuple(odd_ones(faults)) for faults in sets)
    kept = shrink(experiment, [*map(list, sorted(distinct, key=len)[:MAX_EXAMPLES])], limit)
    return [list(faults) for faults in sorted({*map(tuple, kept)}, key=lambda f: (len(f), f))]


def shrink(experiment: Experiment, sets: list[list[int]], limit: int) -> list[list[int]]:
    """Drops faults from the sets while they still fail, in at most `limit` decodes."""
    kept = list(sets)
    # Each set tries to drop one run of its faults after another, and then shorter runs.
    runs = [max(1, len(faults) // 8) for faults in kept]
    places, misses = [0] * len(kept), [0] * len(kept)
    while active := [i for i, faults in enumerate(kept) if misses[i] < len(faults)][:limit]:
        limit -= len(active)
        trials = [kept[i][: places[i]] + kept[i][places[i] + runs[i] :] for i in active]
        for i, trial, fails in zip(
            active, trials, experiment.fails(FaultSets(trials)), strict=True
        ):
            if fails:
                kept[i], misses[i] = trial, 0
            else:
                places[i] += runs[i]
                misses[i] += runs[i] == 1
            if places[i] >= len(kept[i]):
                places[i], runs[i] = 0, max(1, runs[i] // 2)
    return kept


def as_errors(table: ErrorTable, arrivals: list[int]) -> list[int]:
    """The errors that happen. An error likelier than not does, unless its absence arrives."""
    return sorted({*arrivals} ^ {*np.flatnonzero(table.probabilities > 0.5).tolist()})


def count_heavier(experiment: Experiment, examples: list[list[int]]) -> int | None:
    """How many answers are less likely than the true error. None if the decoder gives none."""
    decoder = experiment.decoder
    if isinstance(decoder, SinterPeelDecoder) and decoder.window is None:
        excess = _excess_of_our_answers
    elif type(decoder) is type(sinter.BUILT_IN_DECODERS["pymatching"]):
        excess = _excess_of_matchings
    else:
        return None
    return sum(bool(nats > _TIE_NATS) for nats in excess(experiment, examples)) if examples else 0


def _excess_of_our_answers(experiment: Experiment, examples: list[list[int]]) -> Iterable[float]:
    """Weighs both on the whole model, with the errors that look alike merged."""
    table = experiment.table
    decoder: DemDecoder = experiment.compiled._decoder
    kinds, merged = table.kinds(), table.merged()
    chances = merged.probabilities.clip(1e-300, 1 - 1e-16)
    does_anything = np.diff(merged.detector_starts) + np.diff(merged.observable_starts) > 0
    nats = (np.log1p(-chances) - np.log(chances)) * does_anything

    def weight(errors: list[int]) -> float:
        return float(nats[odd_ones(kinds[errors].tolist())].sum())

    for arrivals, events in zip(examples, _events(experiment, examples), strict=True):
        # `decode_to_errors` would raise where the decoder has only a best guess.
        corrections, _ = decoder._engine.correct(pack([events]))
        truth, answer = as_errors(table, arrivals), np.flatnonzero(corrections[0]).tolist()
        yield weight(answer) - weight(truth)


def _excess_of_matchings(experiment: Experiment, examples: list[list[int]]) -> Iterable[float]:
    """Weighs both as edges of PyMatching's graph."""
    matching = experiment.compiled.matcher
    errors = [item for item in experiment.dem.flattened() if item.type == "error"]
    for arrivals, events in zip(examples, _events(experiment, examples), strict=True):
        pieces = Counter(
            tuple(sorted(target.val for target in group if target.is_relative_detector_id()))
            for error in as_errors(experiment.table, arrivals)
            for group in errors[error].target_groups()
        )
        edges = [piece for piece, count in pieces.items() if count % 2 and piece]
        if all(len(edge) <= 2 for edge in edges):  # PyMatching leaves larger errors out.
            data = {1: matching.get_boundary_edge_data, 2: matching.get_edge_data}
            true_weight = sum(data[len(edge)](*edge)["weight"] for edge in edges)
            yield matching.decode(events, return_weight=True)[1] - true_weight


def _events(experiment: Experiment, sets: list[list[int]]) -> NDArray[np.uint8]:
    events, _ = Noise(experiment.table).symptoms(FaultSets(sets))
    return unpack(events, experiment.table.num_detectors)


def odd_ones(faults: list[int]) -> list[int]:
    return sorted(fault for fault, count in Counter(faults).items() if count % 2)
