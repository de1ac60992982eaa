"""The decoders that the benchmarks can run, each as a function from packed shots to predictions."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import stim

from sinter_peel import _core
from sinter_peel._base.bits import Bytes, pack, unpack
from sinter_peel._engine.engine import Engine
from sinter_peel._engine.fallback import Projections
from sinter_peel._engine.recipes import PRESETS, Recipe
from sinter_peel._model import tables


@dataclass
class Contender:
    predict: Callable[[Bytes], Bytes]
    engine: Engine | None = None  # Ours only.
    is_slow: bool = False  # Too slow for all the shots.


def ours(recipe: Recipe, dem: stim.DetectorErrorModel) -> Contender:
    engine = Engine(tables.from_dem(dem), recipe, dem=dem)
    return Contender(lambda shots: engine.predict(shots)[0], engine)


def on_one_basis(build: Callable[[Any, Any], Any], dem: stim.DetectorErrorModel) -> Contender:
    """Gives a peer the model on which it does best: each basis with observables, on its own."""
    table = tables.from_dem(dem)
    view = Projections(_core.Decoder(table, distance=1), table)
    parts = []
    for basis in view.predicting_bases:
        projected = view.tables[basis]
        rows = np.unique(projected.detectors)
        decoder = build(tables.check_matrix(projected).tocsr()[rows], projected.probabilities)
        parts.append((rows, decoder, tables.observable_matrix(projected)))

    def predict(shots: Bytes) -> Bytes:
        events = unpack(shots ^ view.expected_events, table.num_detectors)
        flips = np.zeros((table.num_observables, len(shots)), dtype=np.uint8)
        for rows, decoder, observables in parts:
            syndromes = np.ascontiguousarray(events[:, rows])
            flips += observables @ np.array([decoder.decode(s) for s in syndromes], np.uint8).T
        return pack(flips.T % 2) ^ view.expected_prediction

    return Contender(predict, is_slow=True)


def on_whole_model(build: Callable[[Any, Any], Any], dem: stim.DetectorErrorModel) -> Contender:
    """Gives a peer every detector and fault, as its own sinter plugin would."""
    table = tables.from_dem(dem).merged()
    decoder = build(tables.check_matrix(table).tocsr(), table.probabilities)
    observables = tables.observable_matrix(table)

    def predict(shots: Bytes) -> Bytes:
        corrections = [decoder.decode(events) for events in unpack(shots, table.num_detectors)]
        return pack((observables @ np.array(corrections, np.uint8).T).T % 2)

    return Contender(predict, is_slow=True)


def ldpc_bp_osd(checks: Any, priors: Any, iterations: int = 100, order: int = 2) -> Any:
    import ldpc

    return ldpc.BpOsdDecoder(
        checks,
        error_channel=priors.tolist(),
        bp_method="ms",
        schedule="serial",
        max_iter=iterations,
        ms_scaling_factor=0,
        osd_method="osd_cs",
        osd_order=order,
    )


def relay_bp(solutions: int, checks: Any, priors: Any) -> Any:
    import relay_bp

    return relay_bp.RelayDecoderF32(
        checks,
        error_priors=priors,
        gamma0=0.125,
        pre_iter=80,
        num_sets=300,
        set_max_iter=60,
        gamma_dist_interval=(-0.24, 0.66),
        stop_nconv=solutions,
    )


def tesseract(dem: stim.DetectorErrorModel) -> Contender:
    from tesseract_decoder import make_tesseract_sinter_decoders_dict

    decoder = make_tesseract_sinter_decoders_dict()["tesseract-short-beam"]
    compiled = decoder.compile_decoder_for_dem(dem=dem)
    return Contender(
        lambda shots: compiled.decode_shots_bit_packed(bit_packed_detection_event_data=shots),
        is_slow=True,
    )


def matching(correlated: bool, dem: stim.DetectorErrorModel) -> Contender:
    import pymatching

    graph = pymatching.Matching.from_detector_error_model(dem, enable_correlations=correlated)
    return Contender(
        partial(
            graph.decode_batch,
            bit_packed_shots=True,
            bit_packed_predictions=True,
            enable_correlations=correlated,
        )
    )


CONTENDERS: dict[str, Callable[[stim.DetectorErrorModel], Contender]] = {
    **{preset: partial(ours, recipe) for preset, recipe in PRESETS.items()},
    "bp-alone": partial(ours, replace(PRESETS["fast"], early=_core.Early.SKIP)),
    "ldpc": partial(on_one_basis, ldpc_bp_osd),
    # A serial iteration costs the square of a check's weight, which is large in a whole model.
    "ldpc-whole": partial(on_whole_model, partial(ldpc_bp_osd, iterations=30, order=7)),
    "relay-1": partial(on_one_basis, partial(relay_bp, 1)),
    "relay-5": partial(on_one_basis, partial(relay_bp, 5)),
    "tesseract": tesseract,
    "pymatching": partial(matching, False),
    "pymatching-correlated": partial(matching, True),
}
