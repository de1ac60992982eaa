"""Checks the probabilities that a caller gives for each shot."""

from typing import Any, TypeAlias

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike

from sinter_peel._decoders.changes import Changes, Priors

Probabilities: TypeAlias = ArrayLike | Any  # Or sparse, in any of SciPy's classes.


def checked_probabilities(values: Any, shape: tuple[int, ...]) -> Priors:
    """Dense rows are not copied, since a batch's can take gigabytes."""
    is_sparse, rows_shape = scipy.sparse.issparse(values), (1, *shape)[-2:]
    rows: Any = values if is_sparse else np.asarray(values)
    if rows.dtype.kind not in "biuf":
        raise TypeError(f"`error_probabilities` has dtype {rows.dtype}, but needs real numbers.")
    if rows.shape != shape and not (is_sparse and rows.shape == rows_shape):
        raise ValueError(
            f"`error_probabilities` has shape {rows.shape}, but needs shape {shape}: for each "
            "shot, one probability for each error of dem.flattened()."
        )
    rows = rows.reshape(rows_shape)
    if is_sparse:
        rows = rows.tocsr()
        _check_indices(rows)
        if not rows.has_canonical_format:
            rows = rows.copy()
            rows.sum_duplicates()
    entries = rows.data if is_sparse else rows
    if not (entries.min(initial=0) >= 0 and entries.max(initial=0) <= 1):
        wrong = entries[~((entries >= 0) & (entries <= 1))][0]
        raise ValueError(f"`error_probabilities` holds {wrong}, but needs numbers from 0 to 1.")
    return Changes(rows.indptr, rows.indices, entries) if is_sparse else np.asarray(rows)


def _check_indices(rows: Any) -> None:
    """SciPy takes a CSR matrix's arrays on trust."""
    try:
        rows.check_format(full_check=True)
    except ValueError as error:
        raise ValueError(f"`error_probabilities` is no valid sparse matrix: {error}.") from None
