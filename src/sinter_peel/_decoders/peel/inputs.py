"""Checked copies of the caller's matrices and probabilities. Every refusal is a ValueError."""

from typing import Any

import numpy as np
import stim
from numpy.typing import ArrayLike, NDArray

from sinter_peel._base.bits import Bytes, checked_bits, pack
from sinter_peel._core import ErrorTable, copy_priors
from sinter_peel._decoders.threads import map_rows
from sinter_peel._model import tables
from sinter_peel._model.foreign import as_stim, is_circuit
from sinter_peel._model.matrices import binary_columns, numeric_array, probabilities

Priors = NDArray[np.float64]


def read_model(pcm: Any) -> tuple[ErrorTable, bytes | None]:
    """The columns, whose probabilities mean nothing, and a detector error model's own priors."""
    if is_circuit(pcm):
        raise ValueError("`pcm` is a stim.Circuit. Pass circuit.detector_error_model().")
    if isinstance(pcm := as_stim(pcm), stim.DetectorErrorModel):
        table = tables.from_dem(pcm)
        return table, table.probabilities.tobytes()
    num_checks, starts, rows = binary_columns(pcm, "pcm", "(checks, bits)")
    num_bits = len(starts) - 1
    no_observables = np.zeros(num_bits + 1, np.uint32), rows[:0]
    return ErrorTable(num_checks, 0, starts, rows, *no_observables, np.zeros(num_bits)), None


def received_words(array: NDArray[Any], checks: Any) -> tuple[Bytes, Bytes]:
    """Rows of one bit for each column, and their syndromes."""
    words = checked_bits(np.atleast_2d(array), name="input_vector", ndim=2, width=checks.shape[1])
    return words, (checks @ words.T).T % 2  # uint8 wraps at 256, which keeps parity.


def packed_syndromes(
    array: NDArray[Any], name: str, ndim: int, num_checks: int, num_threads: int
) -> Bytes:
    """One syndrome (`ndim=1`) or many (`ndim=2`), as rows of packed bits."""
    if ndim == 1 and array.shape == (num_checks, 1):  # The product of a matrix and a column.
        array = array[:, 0]
    if array.ndim != ndim or array.shape[-1] != num_checks:
        needed = f"({num_checks},)" if ndim == 1 else f"(shots, {num_checks})"
        raise ValueError(
            f"`{name}` has shape {array.shape}, but needs shape {needed}: "
            f"a syndrome must have length {num_checks}, one entry for each check. "
            "To decode received words, pass input_vector_type='received_vector'."
        )
    syndromes = np.atleast_2d(array)

    def packed(rows: slice) -> tuple[Bytes]:
        return (pack(checked_bits(syndromes[rows], name=name, ndim=2, width=num_checks)),)

    # Bytes are packed in less time than a thread takes to start.
    num_threads = num_threads if array.itemsize > 1 else 1
    return map_rows(packed, len(syndromes), num_threads, row_bytes=num_checks)[0]


def channel(values: ArrayLike, name: str, num_bits: int) -> bytes:
    """One float64 probability for each bit."""
    if priors := copy_priors(values, num_bits):
        return priors
    array = numeric_array(values, name)
    if array.shape != (num_bits,):
        raise ValueError(
            f"`{name}` has shape {array.shape}, but must have length {num_bits}: one probability "
            "for each column. A single probability for all of them is an `error_rate`."
        )
    return probabilities(array, name).tobytes()


def uniform_channel(error_rate: object, num_bits: int) -> bytes:
    array = numeric_array(error_rate, "error_rate")
    if array.ndim != 0:
        raise ValueError(
            f"`error_rate` has shape {array.shape}, but must be a single probability. "
            "One probability for each column is an `error_channel`."
        )
    return probabilities(array, "error_rate").tobytes() * num_bits


def chosen_priors(
    num_bits: int, error_rate: object, error_channel: Any, channel_probs: Any, own: bytes | None
) -> bytes:
    """The first that is given, in ldpc's order, and last a model's `own`. Checks them all."""
    if channel_probs is not None and _is_placeholder(channel_probs, num_bits):
        channel_probs = None
    candidates = [
        None if channel_probs is None else channel(channel_probs, "channel_probs", num_bits),
        None if error_channel is None else channel(error_channel, "error_channel", num_bits),
        None if error_rate is None else uniform_channel(error_rate, num_bits),
        own,
    ]
    for priors in candidates:
        if priors is not None:
            return priors
    raise ValueError(
        "Please specify the error channel: `error_rate`, one probability for all columns, "
        f"or `error_channel`, one for each of the {num_bits}."
    )


def _is_placeholder(channel_probs: Any, num_bits: int) -> bool:
    """ldpc ignores an empty `channel_probs`, and its default of [None], which wrappers pass on."""
    if not isinstance(channel_probs, list | tuple) and np.ndim(channel_probs) != 1:
        return False
    return all(p is None for p in channel_probs) if len(channel_probs) else num_bits > 0
