"""Checked copies of the caller's matrices and probabilities. Every refusal is a ValueError."""

from typing import Any

import numpy as np
import scipy.sparse
import stim
from numpy.typing import ArrayLike, NDArray

from sinter_peel._base.bits import Bytes, checked_bits, pack
from sinter_peel._core import FaultTable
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


def binary_matrix(pcm: Any) -> Any:
    """Any dense or sparse matrix of zeros and ones, as a uint8 `scipy.sparse.csc_matrix`."""
    if isinstance(pcm, stim.Circuit):
        raise ValueError("`pcm` is a stim.Circuit. Pass circuit.detector_error_model().")
    matrix = pcm if scipy.sparse.issparse(pcm) else numeric_array(pcm, "pcm")
    _check_dtype(matrix.dtype, "pcm")
    if matrix.ndim != 2:
        raise ValueError(f"`pcm` has shape {matrix.shape}, but needs shape (checks, bits).")
    if isinstance(matrix, np.ndarray):
        columns, rows = np.nonzero(matrix.T)
        values = matrix[rows, columns]
        starts = np.searchsorted(columns, np.arange(matrix.shape[1] + 1))
    else:
        # Repeated entries add up, in a type that cannot wrap round to 0 or 1.
        entries = matrix.tocoo(copy=True)
        entries.data = entries.data.astype(np.float64)
        summed = entries.tocsc()
        summed.sum_duplicates()
        summed.eliminate_zeros()
        values, rows, starts = summed.data, summed.indices, summed.indptr
    wrong = values[values != 1]
    if wrong.size:
        raise ValueError(
            f"`pcm` holds {wrong[0]:g}, but must be binary: only 0 and 1. Reduce it modulo 2."
        )
    return scipy.sparse.csc_matrix((values.astype(np.uint8), rows, starts), shape=matrix.shape)


def read_model(pcm: Any) -> tuple[Any, Any | None, Priors | None]:
    """The checks, and of a detector error model also the observables and probabilities."""
    if not isinstance(pcm, stim.DetectorErrorModel):
        return binary_matrix(pcm), None, None
    table = tables.from_dem(pcm)
    return tables.check_matrix(table), tables.observable_matrix(table), table.probabilities


def fault_table(checks: Any, observables: Any | None, priors: Priors) -> FaultTable:
    """From the results of `read_model`. Scripts that bound distances build one for every shot."""
    if observables is not None:
        return tables.from_matrices(checks, observables, priors)
    no_observables = np.zeros_like(checks.indptr), checks.indices[:0]
    return FaultTable(checks.shape[0], 0, checks.indptr, checks.indices, *no_observables, priors)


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
            f"a syndrome must have length {num_checks}, one entry for each check."
        )
    syndromes = np.atleast_2d(array)

    def packed(rows: slice) -> tuple[Bytes]:
        return (pack(checked_bits(syndromes[rows], name=name, ndim=2, width=num_checks)),)

    # Bytes are packed in less time than a thread takes to start.
    num_threads = num_threads if array.itemsize > 1 else 1
    return map_rows(packed, len(syndromes), num_threads, row_bytes=num_checks)[0]


def channel(values: ArrayLike, name: str, num_bits: int) -> Priors:
    """One probability for each bit."""
    array = numeric_array(values, name)
    if array.shape != (num_bits,):
        raise ValueError(
            f"`{name}` has shape {array.shape}, but must have length {num_bits}: one probability "
            "for each column. A single probability for all of them is an `error_rate`."
        )
    return _probabilities(array, name)


def uniform_channel(error_rate: object, num_bits: int) -> Priors:
    array = numeric_array(error_rate, "error_rate")
    if array.ndim != 0:
        raise ValueError(
            f"`error_rate` has shape {array.shape}, but must be a single probability. "
            "One probability for each column is an `error_channel`."
        )
    return np.full(num_bits, _probabilities(array, "error_rate"))


def _probabilities(array: NDArray[Any], name: str) -> Priors:
    copy = np.array(array, dtype=np.float64)
    # Both point at a NaN if there is one, and on short arrays cost far less than min and max.
    if copy.size and not (copy.item(copy.argmin()) >= 0 and copy.item(copy.argmax()) <= 1):
        wrong = copy[~((copy >= 0) & (copy <= 1))][0]
        shown = "NaN" if np.isnan(wrong) else wrong
        raise ValueError(f"`{name}` holds {shown}, but a probability must be between 0 and 1.")
    return copy


def chosen_priors(
    num_bits: int, error_rate: object, error_channel: Any, channel_probs: Any, own: Priors | None
) -> Priors:
    """The first that is given, in ldpc's order, and last a model's `own`. Checks them all."""
    if _is_placeholder(channel_probs, num_bits):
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
