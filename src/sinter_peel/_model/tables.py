"""Tables of faults, to and from stim's models and SciPy's matrices."""

import itertools
from typing import Any

import numpy as np
import scipy.sparse
import stim
from numpy.typing import ArrayLike, NDArray

from sinter_peel._core import ErrorTable
from sinter_peel._model.foreign import as_stim, is_circuit
from sinter_peel._model.text import out_of_memory, text_of


def checked_dem(dem: object) -> stim.DetectorErrorModel:
    """The model itself, or a copy in stim's own type if it comes from a fork of stim."""
    if not is_circuit(dem) and isinstance(own := as_stim(dem), stim.DetectorErrorModel):
        return own
    hint = " Pass circuit.detector_error_model()." if is_circuit(dem) else ""
    if hasattr(dem, "shape"):  # For code capacity, qldpc 0.4.2 passes any class a matrix.
        hint = " Use DemDecoder.from_check_matrix, or in qldpc pass decoder=SinterPeelDecoder()."
    raise TypeError(f"`dem` is a {type(dem).__name__}, but needs a stim.DetectorErrorModel.{hint}")


def from_dem(dem: stim.DetectorErrorModel) -> ErrorTable:
    """The errors of `dem.flattened()`, in order. Refuses a model past the limits, unrolled."""
    dem = checked_dem(dem)
    table = ErrorTable.from_dem_text(text_of(dem))
    if table.num_errors != dem.num_errors:
        raise out_of_memory(dem)
    return table


def from_matrices(checks: Any, observables: Any | None, probabilities: ArrayLike) -> ErrorTable:
    """The columns of binary matrices, dense or sparse. The arguments are left unchanged."""
    if observables is None:
        observables = scipy.sparse.csc_array((0, checks.shape[1]), dtype=np.uint8)
    return ErrorTable(
        checks.shape[0],
        observables.shape[0],
        *_columns(checks),
        *_columns(observables),
        probabilities,
    )


def _columns(matrix: Any) -> tuple[NDArray[np.integer], NDArray[np.integer]]:
    canonical = scipy.sparse.csc_array(matrix, copy=True)
    canonical.sum_duplicates()
    canonical.eliminate_zeros()
    return canonical.indptr, canonical.indices


def column_tuples(matrix: Any) -> list[tuple[int, ...]]:
    """The ascending rows of each column's nonzero entries."""
    starts, rows = (array.tolist() for array in _columns(matrix))
    return [tuple(rows[begin:end]) for begin, end in itertools.pairwise(starts)]


def symptoms(table: ErrorTable) -> list[tuple[int, ...]]:
    """Each fault's detectors, and then its observables, which are numbered on from those."""
    return column_tuples(scipy.sparse.vstack([check_matrix(table), observable_matrix(table)]))


def _matrix(starts: NDArray[np.uint32], rows: NDArray[np.uint32], num_rows: int) -> Any:
    ones = np.ones(len(rows), dtype=np.uint8)
    entries = ones, rows.astype(np.int32), starts.astype(np.int32)  # uint32 would become int64.
    return scipy.sparse.csc_array(entries, shape=(num_rows, len(starts) - 1))


def check_matrix(table: ErrorTable) -> Any:
    """Detectors by faults, as a uint8 `scipy.sparse.csc_array`."""
    return _matrix(table.detector_starts, table.detectors, table.num_detectors)


def observable_matrix(table: ErrorTable) -> Any:
    """Observables by faults, as a uint8 `scipy.sparse.csc_array`."""
    return _matrix(table.observable_starts, table.observables, table.num_observables)


def for_ldpc(matrix: Any) -> Any:
    """A copy in SciPy's deprecated class, as ldpc refuses sparse arrays and edits what it gets."""
    return scipy.sparse.csr_matrix(matrix, copy=True)


def graph_of(lengths: ArrayLike, ends: ArrayLike, num_nodes: int) -> Any:
    """From a row for each end of the edges. Before SciPy 1.15, `csgraph` needs int32 indices."""
    return scipy.sparse.csr_array((lengths, tuple(np.asarray(ends, np.int32))), (num_nodes,) * 2)


def are_filled(matrix: Any) -> NDArray[np.bool_]:
    """Whether each row of a sparse matrix stores an entry."""
    return np.asarray(np.diff(matrix.tocsr().indptr) > 0)


def first_rows(matrix: Any) -> NDArray[np.intp]:
    """The first row of each column of a CSC matrix with sorted indices, or -1 if it is empty."""
    firsts = np.append(matrix.indices, 0)[matrix.indptr[:-1]]
    return np.where(np.diff(matrix.indptr) > 0, firsts, -1)


def count_detectors(table: ErrorTable, is_counted: NDArray[np.bool_]) -> NDArray[np.int32]:
    """For each fault, how many of these detectors it fires."""
    return np.asarray(is_counted.astype(np.int32) @ check_matrix(table))


def are_unseen(table: ErrorTable) -> NDArray[np.bool_]:
    """Whether each fault flips an observable and fires nothing."""
    return np.asarray(
        (np.diff(table.detector_starts) == 0) & (np.diff(table.observable_starts) > 0)
    )


def modulo_2(matrix: Any) -> Any:
    """Reduces a sparse matrix in place."""
    matrix.data %= 2
    matrix.eliminate_zeros()
    return matrix


def surprises(probabilities: NDArray[np.float64]) -> NDArray[np.float64]:
    """A fault likelier than not is taken as having happened. The surprise is that it did not."""
    return np.minimum(probabilities, 1 - probabilities)


def with_probabilities(table: ErrorTable, probabilities: ArrayLike) -> ErrorTable:
    return ErrorTable(
        table.num_detectors,
        table.num_observables,
        table.detector_starts,
        table.detectors,
        table.observable_starts,
        table.observables,
        probabilities,
    )
