"""Runs any sinter decoder on packed shots, and scores it by sinter's rules."""

import pathlib
import tempfile
from typing import Any

import numpy as np
import sinter
import stim
from numpy.typing import NDArray

from sinter_peel._base.bits import Bytes
from sinter_peel._model.text import text_of


def compile_decoder(decoder: Any, dem: stim.DetectorErrorModel) -> Any:
    try:
        return decoder.compile_decoder_for_dem(dem=dem)
    except NotImplementedError:
        return _FileDecoder(decoder, dem)


def mistakes(
    compiled: Any, name: str | None, events: Bytes, flips: Bytes
) -> tuple[Bytes, NDArray[np.bool_]]:
    """Each shot's mispredicted observables, packed, and whether the decoder keeps the shot."""
    answers = np.asarray(compiled.decode_shots_bit_packed(bit_packed_detection_event_data=events))
    rows, width = flips.shape
    if answers.dtype != np.uint8 or answers.shape not in ((rows, width), (rows, width + 1)):
        raise ValueError(
            f"The decoder {name!r} returned {answers.dtype} of shape {answers.shape}, but uint8 "
            f"of shape {flips.shape} is needed."
        )
    # An extra byte asks for a discard.
    return answers[:, :width] ^ flips, np.asarray(~answers[:, width:].any(axis=1))


def score(compiled: Any, task: sinter.Task, events: Bytes, flips: Bytes) -> sinter.AnonTaskStats:
    """Counts errors and discards, under the task's postselection."""
    shots = len(events)
    if task.postselection_mask is not None:
        passed = ~np.any(events & task.postselection_mask, axis=1)
        events, flips = events[passed], flips[passed]
    wrong, kept = mistakes(compiled, task.decoder, events, flips)
    if task.postselected_observables_mask is not None:
        kept &= ~np.any(wrong & task.postselected_observables_mask, axis=1)
    errors = int(np.count_nonzero(wrong.any(axis=1) & kept))
    return sinter.AnonTaskStats(shots=shots, errors=errors, discards=shots - int(kept.sum()))


class _FileDecoder:
    """Adapts a decoder that has only the file route, as ldpc's have."""

    def __init__(self, decoder: sinter.Decoder, dem: stim.DetectorErrorModel) -> None:
        self._decoder = decoder
        self._dem = dem
        self._dem_text = f"{text_of(dem)}\n"

    def decode_shots_bit_packed(self, *, bit_packed_detection_event_data: Bytes) -> Bytes:
        shots = len(bit_packed_detection_event_data)
        with tempfile.TemporaryDirectory() as name:
            folder = pathlib.Path(name)
            # stim's and NumPy's own writers can miss a full disk.
            (folder / "model.dem").write_text(self._dem_text, "utf-8")
            (folder / "events.b8").write_bytes(bit_packed_detection_event_data.tobytes())
            self._decoder.decode_via_files(
                num_shots=shots,
                num_dets=self._dem.num_detectors,
                num_obs=self._dem.num_observables,
                dem_path=folder / "model.dem",
                dets_b8_in_path=folder / "events.b8",
                obs_predictions_b8_out_path=folder / "flips.b8",
                tmp_dir=folder,
            )
            flips = np.fromfile(folder / "flips.b8", dtype=np.uint8)
        width = (self._dem.num_observables + 7) // 8
        if flips.size != shots * width:
            raise OSError(
                f"{type(self._decoder).__name__} wrote {flips.size} bytes of predictions where "
                f"{shots * width} are needed. Check that {folder.parent} has space."
            )
        return flips.reshape(shots, width)
