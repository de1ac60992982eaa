"""Arrays of bits, in stim's order: bit k of a row is bit k % 8 of its byte k // 8."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike, NDArray

Bytes = NDArray[np.uint8]

_MAX_BATCH_SHOTS, _MAX_BATCH_BITS = 4096, 1 << 24


def pack(bits: ArrayLike) -> Bytes:
    return np.packbits(np.asarray(bits), axis=-1, bitorder="little")


def unpack(packed: Bytes, count: int) -> Bytes:
    if count == 0:  # NumPy cannot unpack an empty axis.
        return np.zeros((*packed.shape[:-1], 0), dtype=np.uint8)
    return np.unpackbits(packed, axis=-1, count=count, bitorder="little")


def _as_array(values: ArrayLike, name: str) -> NDArray[np.generic]:
    try:
        return np.asarray(values)
    except ValueError as error:
        raise ValueError(f"`{name}` must be a rectangular array, but is ragged.") from error


def _check_shape(array: NDArray[np.generic], name: str, ndim: int, width: int, unit: str) -> None:
    if array.ndim != ndim or array.shape[-1] != width:
        needed = f"({width},)" if ndim == 1 else f"(shots, {width})"
        raise ValueError(f"`{name}` has shape {array.shape}, but needs shape {needed}: {unit}.")


def checked_bits(values: ArrayLike, *, name: str, ndim: int, width: int) -> Bytes:
    """One shot (`ndim=1`) or many (`ndim=2`) of `width` zeros and ones, as uint8."""
    array = _as_array(values, name)
    if array.dtype.kind not in "biuf":
        raise TypeError(f"`{name}` has dtype {array.dtype}, but needs bools, or numbers 0 and 1.")
    _check_shape(array, name, ndim, width, "one entry for each detector")
    if array.dtype == np.bool_:
        return array.view(np.uint8)
    if array.dtype == np.uint8 and array.max(initial=0) <= 1:
        return array.view(np.uint8)
    wrong = array[(array != 0) & (array != 1)]
    if wrong.size:
        raise ValueError(f"`{name}` holds {wrong[0]}, but must be binary: only 0 and 1.")
    return array.astype(np.uint8)


def checked_packed(values: ArrayLike, *, name: str, ndim: int, num_detectors: int) -> Bytes:
    array = _as_array(values, name)
    if array.dtype != np.uint8:
        raise TypeError(f"`{name}` has dtype {array.dtype}, but bit-packed shots need uint8.")
    unit = f"{num_detectors} detectors, eight to a byte"
    _check_shape(array, name, ndim, (num_detectors + 7) // 8, unit)
    return array.view(np.uint8)


def checked_shots(shots: ArrayLike, *, num_detectors: int, bit_packed: bool) -> Bytes:
    """A batch of detection events, packed whether or not it came so."""
    array = _as_array(shots, "shots")
    width = (num_detectors + 7) // 8
    if not bit_packed:
        if array.ndim == 2 and array.shape[1] == width != num_detectors:
            raise ValueError(
                f"`shots` has shape {array.shape}, but needs shape (shots, {num_detectors}). "
                "If it is bit-packed, pass bit_packed_shots=True."
            )
        return pack(checked_bits(array, name="shots", ndim=2, width=num_detectors))
    return checked_packed(array, name="shots", ndim=2, num_detectors=num_detectors)


def shots_per_batch(num_bits: int) -> int:
    """For reading any number of shots in bounded memory. It is a multiple of 64, for ptb64."""
    return max(1, min(_MAX_BATCH_BITS // (num_bits + 1), _MAX_BATCH_SHOTS) // 64) * 64


def packed_batches(shots: ArrayLike, *, num_detectors: int, bit_packed: bool) -> Iterator[Bytes]:
    """As `checked_shots`, without a copy of the whole."""
    array, size = _as_array(shots, "shots"), shots_per_batch(num_detectors)
    width = (num_detectors + 7) // 8 if bit_packed else num_detectors
    if array.shape[1:] != (width,):  # The error should give the shape of the whole.
        checked_shots(array, num_detectors=num_detectors, bit_packed=bit_packed)
    for start in range(0, len(array), size):
        batch = array[start : start + size]
        yield checked_shots(batch, num_detectors=num_detectors, bit_packed=bit_packed)
