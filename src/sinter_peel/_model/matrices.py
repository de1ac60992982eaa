"""Reads the caller's matrices and probabilities. Every refusal is a ValueError."""

import itertools
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse
import stim
from numpy.typing import ArrayLike, NDArray

from sinter_peel._core import check_limits


class Columns(NamedTuple):
    """Column i of a binary matrix has its ones in `rows[starts[i] : starts[i + 1]]`."""

    num_rows: int
    starts: NDArray[np.uint32]
    rows: NDArray[np.uint32]


def model_of_matrices(checks: Any, observables: Any, priors: ArrayLike) -> stim.DetectorErrorModel:
    """The model whose error i is column i, with a detector or an observable for each row."""
    fired = binary_columns(checks, "checks", "(detectors, errors)")
    flipped = binary_columns(observables, "observables", "(observables, errors)")
    num_errors = len(fired.starts) - 1
    if len(flipped.starts) - 1 != num_errors:
        raise ValueError(
            f"`observables` has {len(flipped.starts) - 1} columns, but `checks` has {num_errors}. "
            "Both need one column for each error."
        )
    check_limits(observables=flipped.num_rows, targets=len(fired.rows) + len(flipped.rows))
    chances = probabilities(numeric_array(priors, "priors"), "priors")
    if chances.shape not in ((), (num_errors,)):
        raise ValueError(
            f"`priors` has shape {chances.shape}, but needs to be one number, or to have shape "
            f"({num_errors},): one probability for each column."
        )
    each = np.broadcast_to(chances, num_errors).tolist()
    errors = zip(each, _targets(fired, " D"), _targets(flipped, " L"), strict=True)
    lines = [f"error({chance!r}){detectors}{flips}" for chance, detectors, flips in errors]
    # The last rows count even if they are empty.
    if fired.num_rows:
        lines.append(f"detector D{fired.num_rows - 1}")
    if flipped.num_rows:
        lines.append(f"logical_observable L{flipped.num_rows - 1}")
    return stim.DetectorErrorModel("\n".join(lines))


def _targets(columns: Columns, prefix: str) -> list[str]:
    names = [f"{prefix}{row}" for row in columns.rows.tolist()]
    return ["".join(names[begin:end]) for begin, end in itertools.pairwise(columns.starts.tolist())]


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


def probabilities(array: NDArray[Any], name: str) -> NDArray[np.float64]:
    copy = np.array(array, dtype=np.float64)
    # Both point at a NaN if there is one, and on short arrays cost far less than min and max.
    if copy.size and not (copy.item(copy.argmin()) >= 0 and copy.item(copy.argmax()) <= 1):
        wrong = copy[~((copy >= 0) & (copy <= 1))][0]
        shown = "NaN" if np.isnan(wrong) else wrong
        raise ValueError(f"`{name}` holds {shown}, but a probability must be between 0 and 1.")
    return copy


def binary_columns(values: Any, name: str, shape: str) -> Columns:
    """Reads a matrix that is dense, sparse or nested lists. `shape` names its axes, for errors."""
    matrix = values if scipy.sparse.issparse(values) else numeric_array(values, name)
    _check_dtype(matrix.dtype, name)
    if matrix.ndim != 2:
        raise ValueError(f"`{name}` has shape {matrix.shape}, but needs shape {shape}.")
    check_limits(detectors=matrix.shape[0], errors=matrix.shape[1])  # Before memory goes to them.
    return Columns(matrix.shape[0], *_ones(*_entries(matrix), matrix.shape[1], name))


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


def _ones(
    rows: NDArray[Any], columns: NDArray[Any], values: NDArray[Any], num_columns: int, name: str
) -> tuple[NDArray[Any], NDArray[Any]]:
    """Where each column starts among the ascending rows of its ones, and those rows."""
    keys = columns.astype(np.int64) << 32 | rows
    places = np.sort(keys)
    if np.count_nonzero(values != 1) or np.count_nonzero(places[1:] == places[:-1]):
        # Repeated entries add up, in a type that cannot wrap round to 0 or 1.
        places, which = np.unique(keys, return_inverse=True)
        sums = np.bincount(which, values.astype(np.float64))
        if (wrong := sums[(sums != 0) & (sums != 1)]).size:
            raise ValueError(
                f"`{name}` holds {wrong[0]:g}, but must be binary: only 0 and 1. "
                "Reduce it modulo 2."
            )
        places = places[sums != 0]
    starts = np.zeros(num_columns + 1, np.uint32)
    starts[1:] = np.bincount(places >> 32, minlength=num_columns).cumsum()
    return starts, places.astype(np.uint32)
