"""Checked copies of the caller's matrices and probabilities. Every refusal is a ValueError."""

from typing import Any

import numpy as np
import scipy.sparse
import stim
from numpy.typing import ArrayLike, NDArray

from sinter_peel._base.bits import Bytes, checked_bits, pack
from sinter_peel._core import FaultTable, copy_priors
from sinter_peel._engine.threads import map_rows
from sinter_peel._model import tables

Priors = NDArray[np.float64]


def numeric_array(values: object, name: str) -> NDArray[Any]:
    try:
        array = np.asarray(values)
        if array.dtype == object:  # Numbers in objects, as SymPy and pandas hand them out.
            array = array.astype(np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        raise ValueError(
            f"`{name}` must be a rectangular array of numbers, but this "
            f"{type(values).__name__} is ragged or holds something else."
        ) from error
    _check_dtype(array.dtype, name)
    return array


def _check_dtype(dtype: np.dtype[Any], name: str) -> None:
    if dtype.kind not in "biuf":
        raise ValueError(f"`{name}` has dtype {dtype}, but needs bools or real numbers.")


def read_model(pcm: Any) -> tuple[FaultTable, bytes | None]:
    """The columns, whose probabilities mean nothing, and a detector error model's own priors."""
    if isinstance(pcm, stim.DetectorErrorModel):
        table = tables.from_dem(pcm)
        return table, table.probabilities.tobytes()
    if isinstance(pcm, stim.Circuit):
        raise ValueError("`pcm` is a stim.Circuit. Pass circuit.detector_error_model().")
    matrix = pcm if scipy.sparse.issparse(pcm) else numeric_array(pcm, "pcm")
    _check_dtype(matrix.dtype, "pcm")
    if matrix.ndim != 2:
        raise ValueError(f"`pcm` has shape {matrix.shape}, but needs shape (checks, bits).")
    num_checks, num_bits = matrix.shape
    rows, starts = _binary_columns(*_entries(matrix), num_bits)
    no_observables = np.zeros(num_bits + 1, np.uint32), rows[:0]
    return FaultTable(num_checks, 0, starts, rows, *no_observables, np.zeros(num_bits)), None


def _entries(matrix: Any) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any]]:
    """Rows, columns and values. Making a SciPy matrix takes as long as building ldpc's decoder."""
    if isinstance(matrix, np.ndarray):
        rows, columns = np.divmod(np.flatnonzero(matrix != 0), matrix.shape[1])
        return rows, columns, matrix[rows, columns]
    if matrix.format not in ("csr", "csc"):
        entries = matrix.tocoo()
        return entries.row, entries.col, entries.data
    starts = matrix.indptr
    major = np.arange(len(starts) - 1).repeat(starts[1:] - starts[:-1])
    minor, values = matrix.indices[: len(major)], matrix.data[: len(major)]
    return (major, minor, values) if matrix.format == "csr" else (minor, major, values)


def _binary_columns(
    rows: NDArray[Any], columns: NDArray[Any], values: NDArray[Any], num_columns: int
) -> tuple[NDArray[Any], NDArray[Any]]:
    """The ascending rows of each column's ones, and where each column starts among them."""
    keys = columns.astype(np.int64) << 32 | rows
    places = np.sort(keys)
    if np.count_nonzero(values != 1) or np.count_nonzero(places[1:] == places[:-1]):
        # Repeated entries add up, in a type that cannot wrap round to 0 or 1.
        places, which = np.unique(keys, return_inverse=True)
        sums = np.bincount(which, values.astype(np.float64))
        if (wrong := sums[(sums != 0) & (sums != 1)]).size:
            raise ValueError(
                f"`pcm` holds {wrong[0]:g}, but must be binary: only 0 and 1. Reduce it modulo 2."
            )
        places = places[sums != 0]
    starts = np.zeros(num_columns + 1, np.uint32)
    starts[1:] = np.bincount(places >> 32, minlength=num_columns).cumsum()
    return places.astype(np.uint32), starts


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
    return _probabilities(array, name).tobytes()


def uniform_channel(error_rate: object, num_bits: int) -> bytes:
    array = numeric_array(error_rate, "error_rate")
    if array.ndim != 0:
        raise ValueError(
            f"`error_rate` has shape {array.shape}, but must be a single probability. "
            "One probability for each column is an `error_channel`."
        )
    return _probabilities(array, "error_rate").tobytes() * num_bits


def _probabilities(array: NDArray[Any], name: str) -> Priors:
    copy = np.array(array, dtype=np.float64)
    # Both point at a NaN if there is one, and on short arrays cost far less than min and max.
    if copy.size and not (copy.item(copy.argmin()) >= 0 and copy.item(copy.argmax()) <= 1):
        wrong = copy[~((copy >= 0) & (copy <= 1))][0]
        shown = "NaN" if np.isnan(wrong) else wrong
        raise ValueError(f"`{name}` holds {shown}, but a probability must be between 0 and 1.")
    return copy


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
