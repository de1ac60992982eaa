"""Predicts observables from detection events, with PyMatching's conventions."""

from collections.abc import Iterable
from typing import Any, ClassVar, Literal, TypeVar, overload

import numpy as np
import stim
from numpy.typing import ArrayLike, NDArray

from sinter_peel._base.bits import Bytes, checked_bits, checked_shots, pack, unpack
from sinter_peel._base.parameters import whole_number
from sinter_peel._core import STAGES
from sinter_peel._decoders.engine import Engine
from sinter_peel._decoders.priors import Probabilities, checked_probabilities
from sinter_peel._decoders.recipes import label, recipe_for
from sinter_peel._model import tables
from sinter_peel._model.matrices import model_of_matrices
from sinter_peel._model.text import PicklableModel
from sinter_peel._stored import added_attributes, pickles, public, versioned

WithConfidence = tuple[Bytes, NDArray[np.float64]]
Subclass = TypeVar("Subclass", bound="DemDecoder")

_OWN_ATTRIBUTES = frozenset(
    {"_engine", "_arguments", "_num_detectors", "_num_observables", "_num_errors"}
)


@public
class DemDecoder:
    """A decoder for one detector error model. Threads may share it, and it can be pickled.

    Args:
        dem: Any model, decomposed or not, with one basis's detectors or both.
        preset: "fast", "correlated" (the same decoder, at 4 times the effort) or "paper".
        effort: A positive number that scales the budgets and the strictness. More costs time and
            fails less, and a low value bounds the work on any one shot. It changes nothing under
            "paper", whose stages are fixed.

    Example:
        >>> import stim
        >>> dem = stim.DetectorErrorModel('''
        ...     error(0.01) D0 D1 D2 L0
        ...     error(0.01) D2 D3
        ... ''')
        >>> decoder = DemDecoder(dem)
        >>> decoder.decode([1, 1, 0, 1])
        array([1], dtype=uint8)
        >>> decoder.decode_to_errors([1, 1, 0, 1])
        array([0, 1])
    """

    # Without this, qldpc takes any `decode` method to return a correction. 0.4.2 deprecates it,
    # but still needs it to tell a built decoder apart.
    decode_returns_observables: ClassVar[bool] = True

    def __init__(
        self, dem: stim.DetectorErrorModel, preset: str = "fast", *, effort: float = 1.0
    ) -> None:
        recipe = recipe_for(preset, effort)
        dem = tables.checked_dem(dem)
        table = tables.from_dem(dem)
        self._engine = Engine(table, recipe)
        self._arguments = (dem.copy(), preset, recipe.effort)
        self._num_detectors = table.num_detectors
        self._num_observables = table.num_observables
        self._num_errors = table.num_errors

    @classmethod
    def from_check_matrix(
        cls: type[Subclass],
        checks: Any,
        observables: Any,
        priors: ArrayLike,
        preset: str = "fast",
        effort: float = 1.0,
    ) -> Subclass:
        """A decoder for the model whose error i is column i of two binary matrices.

        Every column keeps its number in `decode_to_errors` and `error_probabilities`, even if it
        is empty, repeats another or has a prior of 0.

        Args:
            checks: Shape (detectors, errors): dense, sparse or nested lists.
            observables: Shape (observables, errors), likewise.
            priors: One probability for all columns, or shape (errors,).
            preset: As for the constructor.
            effort: As for the constructor.

        Example:
            >>> decoder = DemDecoder.from_check_matrix([[1, 1, 0], [0, 1, 1]], [[1, 0, 0]], 0.1)
            >>> decoder.decode([1, 0])
            array([1], dtype=uint8)
            >>> decoder.decode_to_errors([1, 1])
            array([1])
        """
        return cls(model_of_matrices(checks, observables, priors), preset, effort=effort)

    def __repr__(self) -> str:
        return label(self, *self._arguments[1:])

    def __getstate__(self) -> dict[str, Any]:
        dem, preset, effort = self._arguments
        added = added_attributes(self, _OWN_ATTRIBUTES)
        return versioned(dem=PicklableModel(dem), preset=preset, effort=effort, attributes=added)

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = pickles.dem_decoder(state)
        DemDecoder.__init__(self, state["dem"], state["preset"], effort=state["effort"])
        vars(self).update(state["attributes"])

    @property
    def plan(self) -> str:
        """Which detectors are decoded together, by which stages, with which limits, and why.

        It is for people to read, and its wording may change.
        """
        return self._engine.describe_plan()

    @property
    def num_detectors(self) -> int:
        return self._num_detectors

    @property
    def num_observables(self) -> int:
        return self._num_observables

    @property
    def stats(self) -> dict[str, int]:
        """The shots decoded so far, each counted once, under the stage that finished it.

        "pairs" and "clusters" count those that were mended after peeling, by short moves and by
        longer ones.
        "unsolved" counts those for which no set of faults was found. They got a best guess.
        """
        return self._engine.stats

    @overload
    def decode(
        self,
        detection_events: ArrayLike,
        *,
        error_probabilities: Probabilities | None = None,
        return_confidence: Literal[False] = False,
    ) -> Bytes: ...

    @overload
    def decode(
        self,
        detection_events: ArrayLike,
        *,
        error_probabilities: Probabilities | None = None,
        return_confidence: Literal[True],
    ) -> tuple[Bytes, float]: ...

    def decode(
        self,
        detection_events: ArrayLike,
        *,
        error_probabilities: Probabilities | None = None,
        return_confidence: bool = False,
    ) -> Bytes | tuple[Bytes, float]:
        """Predicts one shot's observable flips.

        Args:
            detection_events: Shape (num_detectors,); bools, or numbers 0 and 1.
            error_probabilities: Shape (errors,): for this shot alone, the probability of each
                `error` instruction of `dem.flattened()`. Or one row of a sparse matrix, as for
                `decode_batch`.
            return_confidence: Whether to return the confidence too: 10 log10 of the odds that
                the whole prediction is right.

        Returns:
            Shape (num_observables,), uint8; or that and the confidence.
        """
        shot, rows = self._one_shot(detection_events), None
        if error_probabilities is not None:
            rows = checked_probabilities(error_probabilities, (self._num_errors,))
        results = self._engine.predict(shot, confidence=return_confidence, probabilities=rows)
        flips = unpack(results[0][0], self._num_observables)
        return (flips, float(results[2][0])) if return_confidence else flips

    @overload
    def decode_batch(
        self,
        shots: ArrayLike,
        bit_packed_shots: bool = False,
        bit_packed_predictions: bool = False,
        *,
        error_probabilities: Probabilities | None = None,
        num_threads: int = 1,
        return_confidence: Literal[False] = False,
    ) -> Bytes: ...

    @overload
    def decode_batch(
        self,
        shots: ArrayLike,
        bit_packed_shots: bool = False,
        bit_packed_predictions: bool = False,
        *,
        error_probabilities: Probabilities | None = None,
        num_threads: int = 1,
        return_confidence: Literal[True],
    ) -> WithConfidence: ...

    def decode_batch(
        self,
        shots: ArrayLike,
        bit_packed_shots: bool = False,
        bit_packed_predictions: bool = False,
        *,
        error_probabilities: Probabilities | None = None,
        num_threads: int = 1,
        return_confidence: bool = False,
    ) -> Bytes | WithConfidence:
        """Predicts the observable flips of many shots.

        Packed rows are uint8, with bit k in bit k % 8 of byte k // 8, as stim packs them.

        Args:
            shots: Shape (shots, num_detectors), or (shots, ceil(num_detectors / 8)) if packed.
            bit_packed_shots: Whether `shots` is packed. Padding bits are ignored.
            bit_packed_predictions: Whether to pack the result.
            error_probabilities: Shape (shots, errors): a row for each shot, as for `decode`. In a
                `scipy.sparse` matrix, the stored entries replace the model's, even if they are 0.
                The cost then goes with their number.
            num_threads: The most threads to use. The answers do not depend on it.
            return_confidence: Whether to return the confidences too, as for `decode`.

        Returns:
            Shape (shots, num_observables), or (shots, ceil(num_observables / 8)) if packed; uint8.
            With `return_confidence`, that and the decibels: shape (shots,), float64.
        """
        num_threads = whole_number("num_threads", num_threads, minimum=1)
        shots = checked_shots(shots, num_detectors=self._num_detectors, bit_packed=bit_packed_shots)
        rows = None
        if error_probabilities is not None:
            rows = checked_probabilities(error_probabilities, (len(shots), self._num_errors))
        results = self._engine.predict(
            shots, confidence=return_confidence, probabilities=rows, num_threads=num_threads
        )
        flips = results[0] if bit_packed_predictions else unpack(results[0], self._num_observables)
        return (flips, results[2]) if return_confidence else flips

    def decode_to_errors(self, detection_events: ArrayLike) -> NDArray[np.intp]:
        """Finds errors that together fire just these detectors, in both bases.

        Args:
            detection_events: Shape (num_detectors,); bools, or numbers 0 and 1.

        Returns:
            Ascending indices into the `error` instructions of `dem.flattened()`.

        Raises:
            ValueError: No such errors were found. The shot counts as "unsolved" in `stats`.
        """
        corrections, stages = self._engine.correct(self._one_shot(detection_events))
        if STAGES[stages[0]] == "unsolved":
            raise ValueError(
                "No set of the model's errors was found that fires just these detectors. Check "
                "that the model belongs to the shot, or call `decode` for a best guess."
            )
        return np.flatnonzero(corrections[0])

    def decode_observables(self, syndrome: ArrayLike) -> Bytes:
        """`decode`, by the name that qldpc calls."""
        return self.decode(syndrome)

    def decode_observables_batch(self, syndromes: ArrayLike) -> Bytes:
        """`decode_batch` on unpacked shots, by the name that qldpc calls."""
        return self.decode_batch(syndromes)

    def decode_to_logical_flip(self, syndrome: Iterable[int]) -> tuple[bool, ...]:
        """`decode` as deltakit calls it: with the indices of the detectors that fired."""
        events = np.zeros(self._num_detectors, np.uint8)
        for index in syndrome:
            if whole_number("A detector's index", index, minimum=0) >= len(events):
                raise ValueError(
                    f"`syndrome` holds detector {index}, but the model has {len(events)}. "
                    "Build the decoder from the circuit that is sampled."
                )
            events[index] = 1
        return tuple(map(bool, self.decode(events)))

    def decode_batch_to_logical_flip(self, syndrome_batch: ArrayLike) -> NDArray[np.int64]:
        """`decode_batch` on unpacked shots, by the name that deltakit calls.

        The result is int64, as deltakit's tally of more than eight observables overflows uint8.
        """
        return self.decode_batch(syndrome_batch).astype(np.int64)

    @property
    def logicals(self) -> list[frozenset[int]]:
        """For each observable, the errors that flip it. deltakit counts the observables by it."""
        observables = tables.observable_matrix(tables.from_dem(self._arguments[0]))
        return [frozenset(errors) for errors in tables.column_tuples(observables.T)]

    def _one_shot(self, detection_events: ArrayLike) -> Bytes:
        name, width = "detection_events", self._num_detectors
        return pack(checked_bits(detection_events, name=name, ndim=1, width=width))[np.newaxis]
