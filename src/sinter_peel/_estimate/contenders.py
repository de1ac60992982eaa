"""Our presets and their peers, each as a function from packed shots to packed predictions."""

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import stim

from sinter_peel._base.bits import Bytes
from sinter_peel._decoders.engine import Engine
from sinter_peel._decoders.paper import BpOsdFallback, MatrixDecoder, ldpc_bp_osd
from sinter_peel._decoders.recipes import PRESETS, Last, Recipe, recipe_for
from sinter_peel._model import tables


class UnsuitableError(ValueError):
    """The peer cannot decode this model."""


@dataclass(frozen=True)
class Contender:
    predict: Callable[[Bytes], Bytes]
    engine: Engine | None = None  # Ours only.
    is_slow: bool = False  # Too slow for all the shots.
    prepare: Callable[[Bytes], Bytes] = np.asarray  # Lays the shots out for `predict`, untimed.


Builder = Callable[[stim.DetectorErrorModel], Contender]


def ours(recipe: Recipe, dem: stim.DetectorErrorModel) -> Contender:
    engine = Engine(tables.from_dem(dem), recipe)
    return Contender(lambda shots: engine.predict(shots)[0], engine, recipe.last == Last.PAPER)


def on_one_basis(build: MatrixDecoder, dem: stim.DetectorErrorModel) -> Contender:
    """Gives a peer each basis with observables on its own, as most studies do."""
    table = tables.from_dem(dem)
    decoder = BpOsdFallback(table, table.split_bases(), build)
    return Contender(lambda shots: decoder.predict(shots)[0], is_slow=True)


def on_whole_model(build: MatrixDecoder, dem: stim.DetectorErrorModel) -> Contender:
    """Gives a peer every detector and error, as its own sinter plugin would."""
    decoder = BpOsdFallback(tables.from_dem(dem), np.zeros(dem.num_detectors, np.uint8), build)
    return Contender(lambda shots: decoder.predict(shots)[0], is_slow=True)


def matching(correlated: bool, dem: stim.DetectorErrorModel) -> Contender:
    if not _is_cut_into_edges(dem):
        raise UnsuitableError("the model's faults are not all cut into edges")
    import pymatching

    try:
        graph = pymatching.Matching.from_detector_error_model(dem, enable_correlations=correlated)
        predict = functools.partial(
            graph.decode_batch,
            bit_packed_shots=True,
            bit_packed_predictions=True,
            enable_correlations=correlated,
        )
        predict(np.zeros((1, (dem.num_detectors + 7) // 8), np.uint8))  # It checks weights late.
    except ValueError as error:
        raise UnsuitableError(f"PyMatching refuses the model: {error}") from error
    return Contender(predict)


def _is_cut_into_edges(dem: stim.DetectorErrorModel) -> bool:
    """PyMatching silently drops any other fault, which would not be a fair comparison."""
    for item in dem:
        if isinstance(item, stim.DemRepeatBlock):
            if not _is_cut_into_edges(item.body_copy()):
                return False
        elif item.type == "error":
            sizes = [sum(t.is_relative_detector_id() for t in g) for g in item.target_groups()]
            if any(sizes) and not {*sizes} <= {1, 2}:
                return False
    return True


CONTENDERS: dict[str, Builder] = {
    **{preset: functools.partial(ours, recipe) for preset, recipe in PRESETS.items()},
    "ldpc": functools.partial(on_one_basis, ldpc_bp_osd),
    # A serial iteration costs the square of a check's weight, which is large in a whole model.
    "ldpc-whole": functools.partial(
        on_whole_model, functools.partial(ldpc_bp_osd, max_iter=30, osd_order=7)
    ),
    "pymatching": functools.partial(matching, False),
    "pymatching-correlated": functools.partial(matching, True),
}


def builder_of(name: str, effort: float) -> Builder:
    """One of `CONTENDERS`. The peers have no effort."""
    if name in PRESETS:
        return functools.partial(ours, recipe_for(name, effort))
    return CONTENDERS[name]
