"""The adapter that sinter calls."""

import contextlib
import dataclasses
import math
import operator
import pathlib
from typing import Any, Literal

import numpy as np
import numpy.typing as npt
import sinter
import stim

from sinter_peel._base import parameters
from sinter_peel._decoders.dem import DemDecoder, WithConfidence
from sinter_peel._decoders.recipes import recipe_for
from sinter_peel._decoders.streaming.decoder import StreamingDecoder
from sinter_peel._decoders.streaming.rounds import RoundsNotFoundError
from sinter_peel._model.text import PicklableModel
from sinter_peel._stored import pickles, public, versioned

_SHOTS_PER_READ = 4096


class Settings:
    """How the dataclasses of settings are shown and pickled."""

    def __repr__(self: Any) -> str:
        """Shows the preset, and any other field that is set."""
        shown = [
            f"{field.name}={value!r}"
            for field in dataclasses.fields(self)
            if not _is_default(value := getattr(self, field.name), field) or field.name == "preset"
        ]
        return f"{type(self).__name__}({', '.join(shown)})"

    def __getstate__(self) -> dict[str, Any]:
        return versioned(attributes=dict(vars(self)))

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(pickles.sinter_settings(state))


def _is_default(value: object, field: dataclasses.Field[Any]) -> bool:
    # A subclass's field may hold an array, whose == gives no bool.
    return value is field.default or (isinstance(value, float) and value == field.default)


@public
@dataclasses.dataclass(frozen=True, repr=False)
class SinterPeelDecoder(Settings, sinter.Decoder):
    """A `sinter.Decoder` that decodes with `DemDecoder`.

    It holds settings only, so it pickles, and one object serves any number of models. A shot
    with no solution gets a best guess, which sinter scores like any other.

    Args:
        preset: One of `DemDecoder`'s presets.
        min_confidence: Discards the shots whose confidence is below this many decibels. With
            None, nothing is discarded.
        window: Decodes with `StreamingDecoder`, in windows of this many rounds, or of its own
            choice for "auto". A model whose rounds cannot be found is a single window.
        effort: As for `DemDecoder`. sinter merges results by the decoder's name, so give each
            effort a name of its own in `custom_decoders`.

    Examples:
        >>> import numpy as np, sinter_peel, stim
        >>> dem = stim.DetectorErrorModel("error(0.1) D0 D1 L0\\nerror(0.1) D1")
        >>> compiled = sinter_peel.SinterPeelDecoder().compile_decoder_for_dem(dem=dem)
        >>> shots = np.array([[0b11], [0b10]], dtype=np.uint8)
        >>> compiled.decode_shots_bit_packed(bit_packed_detection_event_data=shots).tolist()
        [[1], [0]]
    """

    preset: str = "fast"
    min_confidence: float | None = None
    window: int | Literal["auto"] | None = dataclasses.field(default=None, kw_only=True)
    effort: float = dataclasses.field(default=1.0, kw_only=True)

    def __post_init__(self) -> None:
        # A wrong setting should fail here, in the caller's process, and not later in a worker.
        object.__setattr__(self, "effort", recipe_for(self.preset, self.effort).effort)
        if self.window not in (None, "auto"):
            parameters.whole_number("`window`", self.window, minimum=1)
        if self.min_confidence is not None:
            limit = self.min_confidence
            parameters.real_number("`min_confidence`", limit, minimum=-math.inf, maximum=math.inf)
            recipe_for(self.preset).require_confidence()

    def decode_via_files(
        self,
        *,
        num_shots: int,
        num_dets: int,
        num_obs: int,
        dem_path: pathlib.Path,
        dets_b8_in_path: pathlib.Path,
        obs_predictions_b8_out_path: pathlib.Path,
        tmp_dir: pathlib.Path,
    ) -> None:
        """Decodes the first `num_shots` shots of a b8 file or named pipe into a b8 file.

        `num_dets=0` stands for shots in which nothing fired, as sinter's own decoders take it.

        Raises:
            ValueError: The sizes are not the model's, or the input holds too few shots.
        """
        if self.min_confidence is not None:
            raise ValueError(
                "sinter's files of predictions cannot mark a shot as discarded. Leave out "
                "`min_confidence`, or use `sinter-peel decode --confidence_out`."
            )
        dem = stim.DetectorErrorModel(pathlib.Path(dem_path).read_text("utf-8-sig") + "\n")
        if num_dets not in (0, dem.num_detectors) or num_obs != dem.num_observables:
            raise ValueError(
                f"Got num_dets={num_dets} and num_obs={num_obs}, but {dem_path} has "
                f"{dem.num_detectors} detectors and {dem.num_observables} observables."
            )
        compiled = self.compile_decoder_for_dem(dem=dem)
        shot_bytes = (num_dets + 7) // 8
        with open(dets_b8_in_path, "rb") as source, open(obs_predictions_b8_out_path, "wb") as out:
            for done in range(0, num_shots, _SHOTS_PER_READ):
                count = min(_SHOTS_PER_READ, num_shots - done)
                data = source.read(count * shot_bytes)
                if len(data) < count * shot_bytes:
                    raise ValueError(
                        f"{dets_b8_in_path} ends after {done * shot_bytes + len(data)} bytes, but "
                        f"{num_shots} shots of {num_dets} detectors need {num_shots * shot_bytes}."
                    )
                shots = np.frombuffer(data, dtype=np.uint8).reshape(count, shot_bytes)
                if not num_dets:
                    shots = np.zeros((count, (dem.num_detectors + 7) // 8), dtype=np.uint8)
                flips = compiled.decode_shots_bit_packed(bit_packed_detection_event_data=shots)
                out.write(flips.tobytes())

    def compile_decoder_for_dem(self, *, dem: stim.DetectorErrorModel) -> sinter.CompiledDecoder:
        """Does all the set-up for one model, so that sinter charges none of it to a batch."""
        if self.window is not None:
            window = None if self.window == "auto" else self.window
            with contextlib.suppress(RoundsNotFoundError):
                stream = StreamingDecoder(dem, window, preset=self.preset, effort=self.effort)
                return _CompiledPeelDecoder(self, stream)
        return _CompiledPeelDecoder(self, DemDecoder(dem, self.preset, effort=self.effort))


class _CompiledPeelDecoder(sinter.CompiledDecoder):
    def __init__(self, settings: SinterPeelDecoder, decoder: DemDecoder | StreamingDecoder) -> None:
        self._settings = settings
        self._decoder = decoder

    def __repr__(self) -> str:
        return f"compiled {self._settings!r}"

    def __reduce__(self) -> tuple[Any, ...]:
        dem = PicklableModel(self._decoder._arguments[0])
        return operator.methodcaller("compile_decoder_for_dem", dem=dem), (self._settings,)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(pickles.compiled_decoder(state))

    def decode_shots_bit_packed(
        self, *, bit_packed_detection_event_data: npt.NDArray[np.uint8]
    ) -> npt.NDArray[np.uint8]:
        """Maps uint8 (shots, ceil(detectors / 8)) to uint8 (shots, ceil(observables / 8)).

        Detector or observable k is bit k % 8 of byte k // 8. With a `min_confidence`, each row has
        one more byte, which is 1 for a discard.
        """
        shots = bit_packed_detection_event_data
        if self._settings.min_confidence is None:
            return self._decoder.decode_batch(shots, True, True)
        return self.with_confidence(shots)[0]

    def with_confidence(self, shots: npt.NDArray[np.uint8]) -> WithConfidence:
        """The same answers, and their decibels."""
        flips, decibels = self._decoder.decode_batch(shots, True, True, return_confidence=True)
        limit = self._settings.min_confidence
        return flips if limit is None else np.column_stack([flips, decibels < limit]), decibels
