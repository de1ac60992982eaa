from collections.abc import Callable, Sequence
from typing import Any, ClassVar, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

STAGES: list[str]

def instruction_sets() -> list[str]: ...
def count_stages(stages: ArrayLike, counts: list[int], /) -> None: ...
def correct_into(
    decoder: Decoder, shots: ArrayLike, corrections: NDArray[np.uint8], /
) -> NDArray[np.uint8]: ...
def copy_priors(values: object, size: int, /) -> bytes | None:
    """As float64, or None unless it is a list, tuple or float64 array of so many probabilities."""

class OneShot:
    def __init__(
        self, core: Decoder, counts: list[int], priors: bytes, map: DetectorMap | None, /
    ) -> None: ...
    def follow(self, priors: bytes, /) -> None:
        """Gives the core these float64 priors, unless they are the object that it has."""

    def correct(
        self, syndrome: object, priors: bytes, /
    ) -> tuple[int, bytes, bytes, NDArray[np.generic]] | None:
        """The stage, the packed shot, a byte for each fault, and those in the syndrome's dtype.

        None, with nothing counted, for odd or bad input and for a deferred shot.
        """

class ErrorTable:
    def __init__(
        self,
        num_detectors: int,
        num_observables: int,
        detector_starts: ArrayLike,
        detectors: ArrayLike,
        observable_starts: ArrayLike,
        observables: ArrayLike,
        probabilities: ArrayLike,
    ) -> None: ...
    @staticmethod
    def from_dem_text(text: str, /) -> ErrorTable: ...
    def merged(self) -> ErrorTable: ...
    def kinds(self) -> NDArray[np.uint32]: ...
    def usual(self) -> ErrorTable:
        """Merged and sorted, without the rare faults, and with the chances of surprise."""

    def heralds(self) -> NDArray[np.uint32]:
        """Of a table that `usual` has given, as is the next."""

    def split_around(self, heralds: ArrayLike, /) -> NDArray[np.uint8]: ...
    def cut_into_edges(
        self, bases: ArrayLike, heralds: ArrayLike, needs_both: bool, most_odd: float, /
    ) -> tuple[ErrorTable, NDArray[np.uint32], NDArray[np.uint32]] | None:
        """The pieces, each one's fault, and the faults that are no sums of edges."""

    def split_bases(self) -> NDArray[np.uint8]: ...
    @property
    def num_detectors(self) -> int: ...
    @property
    def num_observables(self) -> int: ...
    @property
    def num_errors(self) -> int: ...
    @property
    def detector_starts(self) -> NDArray[np.uint32]: ...
    @property
    def detectors(self) -> NDArray[np.uint32]: ...
    @property
    def observable_starts(self) -> NDArray[np.uint32]: ...
    @property
    def observables(self) -> NDArray[np.uint32]: ...
    @property
    def probabilities(self) -> NDArray[np.float64]: ...

class DetectorMap:
    """Sets unused detectors aside, and those that repeat another."""

    def __init__(self, table: ErrorTable, usual: ErrorTable, /) -> None: ...
    def table(self, given: ErrorTable, /) -> ErrorTable: ...
    def shots(self, given: ArrayLike, /) -> tuple[NDArray[np.uint8], NDArray[np.bool_]]:
        """Packed shots, and whether each fired a detector that no faults can."""

    @property
    def changes_nothing(self) -> bool: ...
    @property
    def kept(self) -> NDArray[np.uint32]: ...
    @property
    def originals(self) -> NDArray[np.uint32]:
        """For each given detector, the earlier one that it repeats, or itself."""

def fitted_numbers() -> dict[str, tuple[float, str, str]]:
    """Each one's value, unit and reason."""

class Early:
    SKIP: ClassVar[Early]
    GREEDY: ClassVar[Early]
    PAPER: ClassVar[Early]

class StopSignal:
    def set(self) -> None: ...
    def bind_this_thread(self) -> None: ...

class Decoder:
    def __init__(
        self,
        table: ErrorTable,
        *,
        early: Early = ...,
        defer: bool = False,
        correlated: bool = False,
        effort: float = 1.0,
        distance: int = 0,
        bases: ArrayLike | None = None,
        instruction_set: str = "",
        tuning: dict[str, float] = ...,
        heralds: ArrayLike | None = None,
        owners: ArrayLike | None = None,
        horizon: int | None = None,
        reviews_matching: bool = False,
    ) -> None: ...
    def predict(self, shots: ArrayLike, /) -> tuple[NDArray[np.uint8], NDArray[np.uint8]]: ...
    def predict_with_confidence(
        self, shots: ArrayLike, /
    ) -> tuple[NDArray[np.uint8], NDArray[np.uint8], NDArray[np.float64]]: ...
    def predict_with_priors(
        self, shots: ArrayLike, changes: tuple[ArrayLike, ...], with_confidence: bool, /
    ) -> tuple[NDArray[Any], ...]:
        """`changes` are the starts, columns and values of a CSR matrix."""

    def watch(
        self, shots: ArrayLike, with_confidence: bool, last_solver: int, /
    ) -> tuple[NDArray[np.uint64], NDArray[np.float32], NDArray[np.uint8]]:
        """For fitting: the states that the estimate of risk saw, their sites, and the flips."""

    def evidence(self, shots: ArrayLike, /) -> tuple[NDArray[np.float32], NDArray[np.uint8]]:
        """For fitting: the evidence for basis 0's confidence, and the flips."""

    def set_probabilities(self, probabilities: ArrayLike, /) -> None: ...
    def distance(self, basis: int, /) -> int: ...
    @property
    def num_bases(self) -> int: ...
    @property
    def num_sites(self) -> int: ...
    @property
    def measures(self) -> dict[str, float]:
        """What the estimate of risk knows of basis 0's model."""

    @property
    def failure_rate(self) -> float:
        """A rough guess for basis 0, against which risks are priced."""

    @property
    def work(self) -> int: ...
    @property
    def share_without_original(self) -> float: ...
    @property
    def instruction_set(self) -> str: ...

class Projection:
    """A table as one basis sees it. A fault with no image or original maps to 2**32 - 1."""

    def __init__(self, table: ErrorTable, bases: ArrayLike, basis: int) -> None: ...
    @staticmethod
    def of(decoder: Decoder, basis: int, /) -> Projection:
        """The decoder's own, which follows its probabilities."""

    def table(self) -> ErrorTable: ...
    def images(self) -> NDArray[np.uint32]: ...
    def originals(self) -> NDArray[np.uint32]: ...
    def usual(self) -> NDArray[np.bool_]: ...
    def rare_flippers(self) -> NDArray[np.uint32]:
        """The faults of basis 1 that flip observables, if they are few and all rare."""

    def distance(self) -> int:
        """The estimate that a decoder would use, which stops at 16."""

    def logical_errors(self, *, copies: bool = False) -> list[NDArray[np.uint32]]: ...
    def witness(self) -> NDArray[np.uint32]:
        """The projected faults of the shortest logical error found, if any, however many."""

class SmallErrors:
    def __init__(self, table: ErrorTable, /) -> None: ...
    def review(self, shots: ArrayLike, predictions: ArrayLike, /) -> NDArray[np.uint8]: ...

class SumProduct:
    def __init__(self, table: ErrorTable, /) -> None: ...
    def posteriors(self, shots: ArrayLike, /) -> NDArray[np.float32]: ...

class Matcher:
    def __init__(self, edges: ErrorTable, *, keeps_paths: bool) -> None: ...
    def match(self, shots: ArrayLike, weights: ArrayLike | None = None) -> NDArray[np.uint8]: ...
    def log_odds(
        self,
        shots: ArrayLike,
        predictions: ArrayLike,
        sharpness: float,
        weights: ArrayLike | None = None,
    ) -> NDArray[np.float64]: ...

class PeelMode:
    SINGLE_PASS: ClassVar[PeelMode]
    QUEUE: ClassVar[PeelMode]
    BATCH: ClassVar[PeelMode]

class PeelRule:
    ALL: ClassVar[PeelRule]
    ANY: ClassVar[PeelRule]

class FaultGraph:
    def __init__(self, table: ErrorTable, /) -> None: ...
    def clears(self, mode: PeelMode, rule: PeelRule, shots: ArrayLike, /) -> NDArray[np.bool_]: ...
    def clears_subsets(self, mode: PeelMode, rule: PeelRule, /) -> NDArray[np.bool_]: ...
    def count_collisions(
        self, mode: PeelMode, rule: PeelRule, share_to_try: float
    ) -> tuple[list[int], list[int], list[int]]: ...
    def cluster_series(
        self, mode: PeelMode, rule: PeelRule, rates: ArrayLike, num_points: int, /
    ) -> list[float]: ...
    @property
    def num_detectors(self) -> int: ...
    @property
    def num_faults(self) -> int: ...
    @property
    def detectors(self) -> NDArray[np.uint32]: ...
    @property
    def probabilities(self) -> NDArray[np.float64]: ...

def time_each_shot(
    decoder: Decoder, shots: ArrayLike, /
) -> tuple[NDArray[np.float64], NDArray[np.uint8]]: ...

class FaultSets:
    @overload
    def __init__(self, rows: Sequence[Sequence[int]], /) -> None: ...
    @overload
    def __init__(self, starts: ArrayLike, faults: ArrayLike, /) -> None: ...
    def __len__(self) -> int: ...
    def take(self, rows: ArrayLike, /) -> FaultSets: ...
    def followed_by(self, more: FaultSets, /) -> FaultSets: ...
    def tolist(self) -> list[list[int]]: ...
    def sizes(self) -> NDArray[np.uint32]: ...
    def faults(self) -> NDArray[np.uint32]: ...

class Noise:
    def __init__(self, table: ErrorTable, rates: ArrayLike = ...) -> None: ...
    def draw(self, num_shots: int, seed: Sequence[int], *, nonempty: bool = False) -> FaultSets: ...
    def symptoms(self, sets: FaultSets, /) -> tuple[NDArray[np.uint8], NDArray[np.uint8]]: ...
    @property
    def rates(self) -> NDArray[np.float64]: ...
    @property
    def total_rate(self) -> float: ...

class Neighbourhoods:
    def __init__(self, noise: Noise) -> None: ...

class Chains:
    def __init__(self, seed: Sequence[int]) -> None: ...
    def start(
        self, model: Neighbourhoods, sets: FaultSets, num_steps: int, num_snapshots: int
    ) -> None: ...
    def advance(self) -> FaultSets: ...
    def answer(self, fails: ArrayLike, /) -> None: ...
    def snapshots(self) -> FaultSets: ...

_Priors = list[tuple[list[int], float]]

class Stream:
    def __init__(self, schedule: object, num_remembered: int, num_shots: int | None = None) -> None:
        """Without `num_shots`, it is a lone stream that takes pushes."""

    def push(self, events: object, reweighted: object, bit_packed: bool, /) -> bool: ...
    def finish(
        self, rest: NDArray[np.uint8], reweighted: object, num_windows: int, last: object, /
    ) -> None: ...
    def reset(self) -> None: ...
    def records(self) -> list[tuple[int, int, bytes, _Priors]]: ...
    def changes(
        self, window: object, start: int, priors: _Priors, /
    ) -> tuple[list[int], list[float]]: ...
    def save(self) -> dict[str, Any]: ...
    def restore(self, saved: dict[str, Any], /) -> None: ...
    @property
    def counts(self) -> list[int]: ...
    @property
    def flips(self) -> bytes: ...
    @property
    def next_size(self) -> int:
        """0 once all the rounds are pushed."""

    @property
    def num_pushed(self) -> int: ...
    @property
    def num_windows(self) -> int: ...
