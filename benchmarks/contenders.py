"""The decoders of `sinter-peel compare`, and the further ones that the benchmarks can run."""

from contextlib import AbstractContextManager
from functools import partial
from typing import Any
from unittest.mock import patch

import numpy as np
import stim

from sinter_peel._base.bits import Bytes, pack, unpack
from sinter_peel._decoders.fallback import Projections
from sinter_peel._decoders.recipes import PRESETS
from sinter_peel._decoders.tuning import CHANGES
from sinter_peel._estimate import contenders
from sinter_peel._estimate.contenders import Builder, Contender, on_one_basis, ours
from sinter_peel._model import tables
from sinter_peel._model.matrices import model_of_matrices


def no_peeling() -> AbstractContextManager[object]:
    """A decoder that is compiled in this context leaves every shot to its later solvers."""
    return patch.dict(CHANGES, {"peel_events": 0, "peel_percent": 0})


def relay_bp(solutions: int, checks: Any, priors: Any) -> Any:
    import relay_bp

    return relay_bp.RelayDecoderF32(
        tables.for_ldpc(checks),  # It too refuses sparse arrays.
        error_priors=priors,
        gamma0=0.125,
        pre_iter=80,
        num_sets=300,
        set_max_iter=60,
        gamma_dist_interval=(-0.24, 0.66),
        stop_nconv=solutions,
    )


def bp_lsd(checks: Any, priors: Any) -> Any:
    import ldpc

    return ldpc.BpLsdDecoder(
        tables.for_ldpc(checks),
        error_channel=priors.tolist(),
        bp_method="ms",
        schedule="parallel",
        max_iter=30,
        ms_scaling_factor=0.625,
        lsd_order=0,
    )


def short_beam() -> Any:
    from tesseract_decoder import make_tesseract_sinter_decoders_dict

    return make_tesseract_sinter_decoders_dict()["tesseract-short-beam"]


def tesseract(dem: stim.DetectorErrorModel) -> Contender:
    compiled = short_beam().compile_decoder_for_dem(dem=dem)
    return Contender(
        lambda shots: compiled.decode_shots_bit_packed(bit_packed_detection_event_data=shots),
        is_slow=True,
    )


class MatrixTesseract:
    """Tesseract takes only models, so each column becomes an error."""

    def __init__(self, checks: Any, priors: Any) -> None:
        errors = (
            f"error({p}) " + " ".join(f"D{row}" for row in rows)
            for p, rows in zip(priors.tolist(), tables.column_tuples(checks.tocsc()), strict=True)
        )
        dem = stim.DetectorErrorModel("\n".join(errors))
        self._decoder = short_beam().compile_decoder_for_dem(dem=dem).decoder
        self._size = len(priors)

    def decode(self, syndrome: Bytes) -> Bytes:
        correction = np.zeros(self._size, np.uint8)
        correction[self._decoder.decode_to_errors(syndrome.astype(np.bool_))] = 1
        return correction


def scalerqec_whole(dem: stim.DetectorErrorModel) -> Contender:
    import scalerqec

    decode = scalerqec.BpOsd(dem).decode_batch
    packed = {"bit_packed_shots": True, "bit_packed_predictions": True}
    return Contender(partial(decode, **packed, threads=1), is_slow=True)


def scalerqec_by_basis(dem: stim.DetectorErrorModel) -> Contender:
    """It is fast enough for picking out a basis's detectors to show, so that is left untimed."""
    table = tables.from_dem(dem)
    view = Projections(table, table.split_bases())
    parts = []
    for basis in view.predicting_bases:
        own, detectors = view.tables[basis], np.flatnonzero(view.labels == basis)
        matrices = tables.check_matrix(own).tocsr()[detectors], tables.observable_matrix(own)
        model = model_of_matrices(*matrices, own.probabilities)
        parts.append((detectors, scalerqec_whole(model).predict))
    ends = np.cumsum([(len(detectors) + 7) // 8 for detectors, _ in parts])

    def prepare(shots: Bytes) -> Bytes:
        bits = unpack(shots ^ view.expected_events, dem.num_detectors)
        return np.hstack([pack(bits[:, detectors]) for detectors, _ in parts])

    def predict(shots: Bytes) -> Bytes:
        flips = view.expected_prediction
        for (_, decode), events in zip(parts, np.hsplit(shots, ends[:-1]), strict=True):
            flips = flips ^ decode(events)
        return flips

    return Contender(predict, is_slow=True, prepare=prepare)


def without_peeling(dem: stim.DetectorErrorModel) -> Contender:
    with no_peeling():
        return ours(PRESETS["fast"], dem)


CONTENDERS: dict[str, Builder] = {
    **contenders.CONTENDERS,
    "bp-alone": without_peeling,
    "lsd": partial(on_one_basis, bp_lsd),
    "relay-1": partial(on_one_basis, partial(relay_bp, 1)),
    "relay-5": partial(on_one_basis, partial(relay_bp, 5)),
    "scalerqec": scalerqec_by_basis,
    "scalerqec-whole": scalerqec_whole,
    "tesseract": tesseract,
    "tesseract-one": partial(on_one_basis, MatrixTesseract),
}
TITLES = {
    "ldpc": "BP+OSD",
    "lsd": "BP+LSD",
    "relay-1": "Relay-BP-1",
    "relay-5": "Relay-BP-5",
    "scalerqec": "scalerqec",
    "scalerqec-whole": "scalerqec, both bases",
    "tesseract": "Tesseract, both bases",
    "tesseract-one": "Tesseract",
    "pymatching": "PyMatching",
    "pymatching-correlated": "PyMatching, correlated",
}
