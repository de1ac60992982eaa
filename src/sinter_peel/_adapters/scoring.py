"""Runs any sinter decoder on packed shots, and scores it by sinter's rules."""

import pathlib
import tempfile
from typing import Any, NamedTuple

import numpy as np
import sinter
import stim
from numpy.typing import NDArray

from sinter_peel._base.bits import Bytes
from sinter_peel._model.text import text_of

# sinter's postselection of detectors and of observables, bit-packed.
Masks = tuple[Bytes | None, Bytes | None]

_MAX_DECIBELS = 200  # Surer shots share a key, which keeps the lines of a CSV file short.


def compile_decoder(decoder: Any, dem: stim.DetectorErrorModel) -> Any:
    try:
        return decoder.compile_decoder_for_dem(dem=dem)
    except NotImplementedError:
        return FileDecoder(decoder, dem)


class Scores(NamedTuple):
    """For each shot. A wrong prediction is a failure only if its shot is kept."""

    is_wrong: NDArray[np.bool_]
    kept: NDArray[np.bool_]
    decibels: NDArray[np.float64] | None = None
    can_ask: bool = False  # Whether the decoder has a way to ask for a discard.

    def stats(self, rows: slice = slice(None)) -> sinter.AnonTaskStats:
        """With any histogram of the kept shots: `C17` right and `E17` wrong, at 17 dB."""
        failed, kept = self.is_wrong[rows] & self.kept[rows], self.kept[rows]
        errors, discards = int(np.count_nonzero(failed)), len(kept) - int(np.count_nonzero(kept))
        stats = sinter.AnonTaskStats(shots=len(kept), errors=errors, discards=discards)
        if self.decibels is not None:
            bins = np.rint(self.decibels[rows].clip(-_MAX_DECIBELS, _MAX_DECIBELS)).astype(int)
            for letter, chosen in (("C", kept & ~failed), ("E", failed)):
                for value, count in zip(*np.unique(bins[chosen], return_counts=True), strict=True):
                    stats.custom_counts[f"{letter}{value}"] = int(count)
        return stats


def masks_of(task: sinter.Task) -> Masks:
    return task.postselection_mask, task.postselected_observables_mask


def score(
    compiled: Any, name: object, masks: Masks, events: Bytes, flips: Bytes, histogram: bool = False
) -> Scores:
    """Finds errors and discards. Only our own decoders can give a `histogram`."""
    kept = passes(masks[0], events)
    is_wrong, decibels = np.zeros_like(kept), np.zeros(len(kept)) if histogram else None
    if not kept.any():
        return Scores(is_wrong, kept, decibels)
    rows = slice(None) if kept.all() else np.flatnonzero(kept)  # A slice copies nothing.
    if decibels is None:
        answers = compiled.decode_shots_bit_packed(bit_packed_detection_event_data=events[rows])
    else:
        answers, decibels[rows] = compiled.with_confidence(events[rows])
    answers, (count, width) = np.asarray(answers), (flips := flips[rows]).shape
    if answers.dtype != np.uint8 or answers.shape not in ((count, width), (count, width + 1)):
        raise ValueError(
            f"The decoder {name!r} returned {answers.dtype} of shape {answers.shape}, but uint8 "
            f"of shape {flips.shape} is needed."
        )
    wrong, asks = answers[:, :width] ^ flips, answers[:, width:]  # An extra byte, for a discard.
    is_wrong[rows], kept[rows] = ~_are_zero(wrong), _are_zero(asks) & passes(masks[1], wrong)
    return Scores(is_wrong, kept, decibels, asks.size > 0)


def passes(mask: Bytes | None, rows: Bytes) -> NDArray[np.bool_]:
    """Whether each row has none of the mask's bits."""
    return np.ones(len(rows), np.bool_) if mask is None else _are_zero(rows & mask)


def _are_zero(rows: Bytes) -> NDArray[np.bool_]:
    """NumPy reduces short rows ten times as fast if they are stored by column."""
    return np.asarray(~(np.asfortranarray(rows) if rows.shape[1] < 16 else rows).any(axis=1))


class FileDecoder:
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
