"""Runs any sinter decoder on packed shots, and scores it by sinter's rules."""

from typing import Any

import numpy as np
import stim
from numpy.typing import NDArray

from sinter_peel._base.bits import Bytes
from sinter_peel._sinter.dask.worker import _FileDecoder


def compile_decoder(decoder: Any, dem: stim.DetectorErrorModel) -> Any:
    try:
        return decoder.compile_decoder_for_dem(dem=dem)
    except NotImplementedError:
        return _FileDecoder(decoder, dem)


def mistakes(compiled: Any, events: Bytes, flips: Bytes) -> NDArray[np.bool_]:
    answers = compiled.decode_shots_bit_packed(bit_packed_detection_event_data=events)
    width = flips.shape[1]
    wrong = (answers[:, :width] != flips).any(axis=1)
    return np.asarray(wrong & ~answers[:, width:].any(axis=1))
