"""The decoders of `sinter-peel compare`, and the further ones that the benchmarks can run."""

from dataclasses import replace
from functools import partial
from typing import Any

import stim

from sinter_peel import _core
from sinter_peel._engine.recipes import PRESETS
from sinter_peel._study import contenders
from sinter_peel._study.contenders import Builder, Contender, on_one_basis, ours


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


CONTENDERS: dict[str, Builder] = {
    **contenders.CONTENDERS,
    "bp-alone": partial(ours, replace(PRESETS["fast"], early=_core.Early.SKIP)),
    "relay-1": partial(on_one_basis, partial(relay_bp, 1)),
    "relay-5": partial(on_one_basis, partial(relay_bp, 5)),
    "tesseract": tesseract,
}
