"""Says what the failures are: their smallest sets, and whether a better decoder corrects them."""

import itertools
import time
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import sinter
from numpy.typing import NDArray

from sinter_peel._adapters.decoders import SinterPeelDecoder
from sinter_peel._base.bits import pack, unpack
from sinter_peel._base.intervals import wilson_interval
from sinter_peel._core import ErrorTable, FaultSets, Noise
from sinter_peel._decoders.dem import DemDecoder
from sinter_peel._estimate.experiment import Experiment
from sinter_peel._estimate.sampling import shrink
from sinter_peel._estimate.tallies import Tally
from sinter_peel._model import tables

_MAX_EXAMPLES = 32
# Decoders round their weights, so a closer call than this is a tie.
_TIE_NATS = 0.25
_HIGHEST_EFFORT = 8


def smallest(
    experiment: Experiment, kinds: Iterable[Sequence[list[int]]], limit: int
) -> list[list[int]]:
    """Failing sets of each kind, shrunk in at most `limit` decodes."""
    in_turns = itertools.chain(*itertools.zip_longest(*(sorted(sets, key=len) for sets in kinds)))
    happened = experiment.happened(FaultSets([each for each in in_turns if each is not None]))
    distinct = dict.fromkeys(tuple(_odd_ones(faults)) for faults in happened.tolist())
    return shrink(experiment, [*map(list, distinct)][:_MAX_EXAMPLES], limit)


def as_errors(experiment: Experiment, sets: list[list[int]]) -> list[list[int]]:
    """Each set as the errors of the decoder's model that happen, smallest first."""
    table = tables.from_dem(experiment.dem)
    own, theirs = tables.symptoms(experiment.table), tables.symptoms(table)
    likeliest = {theirs[error]: error for error in np.argsort(table.probabilities).tolist()}
    # An error likelier than not happens, unless its absence arrives.
    given = np.flatnonzero(experiment.table.probabilities > 0.5).tolist()
    found, is_alike = set(), own == theirs
    for faults in sets:
        errors = _odd_ones(faults + given)
        if not is_alike:
            errors = [likeliest[s] for s in _odd_ones([own[f] for f in errors]) if s in likeliest]
        found.add(tuple(sorted(errors)))
    return [list(errors) for errors in sorted(found, key=lambda errors: (len(errors), errors))]


def avoidable(experiment: Experiment, failures: Tally) -> tuple[float, float, float] | None:
    """The share that our decoder corrects at its highest effort, and its interval."""
    if not failures.picks:
        return None
    decoder = DemDecoder(experiment.dem, "correlated", effort=_HIGHEST_EFFORT)
    events, flips = experiment.symptoms(FaultSets([faults for _, faults in failures.picks]))
    corrected: list[bool] = []
    for shot, truth in zip(events, flips, strict=True):
        corrected.append(bool((decoder.decode_batch([shot], True, True) == truth).all()))
        if time.time() > experiment.deadline:
            break
    # The picks are a sample of a sample.
    count = max(1, round(1 / (1 / len(corrected) + 1 / failures.count)))
    share = sum(corrected) / len(corrected)
    low = wilson_interval(int(share * count), count)[0]
    return share, low, wilson_interval(int(np.ceil(share * count)), count)[1]


def count_heavier(experiment: Experiment, examples: list[list[int]]) -> int | None:
    """How many answers are less likely than the true error. None if the decoder gives none."""
    decoder, matching = experiment.decoder, sinter.BUILT_IN_DECODERS["pymatching"]
    if isinstance(decoder, SinterPeelDecoder) and decoder.window is None:
        excess = _excess_of_our_answers
    elif type(decoder) is type(matching) and vars(decoder) == vars(matching):
        excess = _excess_of_matchings
    else:
        return None
    table = tables.from_dem(experiment.dem)
    table_as_it_is = tables.with_probabilities(table, np.zeros(table.num_errors))
    events, _ = Noise(table_as_it_is).symptoms(FaultSets(examples))
    shots = zip(examples, unpack(events, table.num_detectors), strict=True)
    return sum(bool(nats > _TIE_NATS) for nats in excess(experiment, table, shots))


Shots = Iterable[tuple[list[int], NDArray[np.uint8]]]


def _excess_of_our_answers(
    experiment: Experiment, table: ErrorTable, shots: Shots
) -> Iterable[float]:
    """Weighs both on the whole model, with the errors that look alike merged."""
    decoder: DemDecoder = experiment.compiled._decoder
    kinds, merged = table.kinds(), table.merged()
    chances = merged.probabilities.clip(1e-300, 1 - 1e-16)
    does_anything = np.diff(merged.detector_starts) + np.diff(merged.observable_starts) > 0
    nats = (np.log1p(-chances) - np.log(chances)) * does_anything

    def weight(errors: list[int]) -> float:
        return float(nats[_odd_ones(kinds[errors].tolist())].sum())

    for truth, events in shots:
        # `decode_to_errors` would raise where the decoder has only a best guess.
        corrections, _ = decoder._engine.correct(pack([events]))
        yield weight(np.flatnonzero(corrections[0]).tolist()) - weight(truth)


def _excess_of_matchings(
    experiment: Experiment, table: ErrorTable, shots: Shots
) -> Iterable[float]:
    """Weighs both as edges of PyMatching's graph."""
    matching = experiment.compiled.matcher
    errors = [item for item in experiment.dem.flattened() if item.type == "error"]
    for truth, events in shots:
        pieces = Counter(
            tuple(sorted(target.val for target in group if target.is_relative_detector_id()))
            for error in truth
            for group in errors[error].target_groups()
        )
        edges = [piece for piece, count in pieces.items() if count % 2 and piece]
        if all(len(edge) <= 2 for edge in edges):  # PyMatching leaves larger errors out.
            data = {1: matching.get_boundary_edge_data, 2: matching.get_edge_data}
            true_weight = sum(data[len(edge)](*edge)["weight"] for edge in edges)
            yield matching.decode(events, return_weight=True)[1] - true_weight


def _odd_ones(faults: list[Any]) -> list[Any]:
    return sorted(fault for fault, count in Counter(faults).items() if count % 2)
