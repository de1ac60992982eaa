"""The figures of one detector error model."""

import math
from collections import Counter
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
import stim

from sinter_peel.theory import _peeling, _predictor

# Models with both bases have 10^8 colliding pairs, and peeling one takes about a microsecond.
_MAX_PAIRS_TO_PEEL = 2**21
_PAIRS_AT_ONCE = 2**20
# An irrational step cannot fall in with the period of a code, as a whole stride could.
_GOLDEN_STEP = 0.6180339887498949


class Analysis:
    """The result of `analyze`. Each figure is computed when it is first read.

    A fault is a distinct set of flipped detectors and observables with a non-zero probability.
    Two faults collide when they share a detector. A mean or a share over nothing is 0.
    """

    def __init__(self, dem: stim.DetectorErrorModel, *, mode: str, rule: str) -> None:
        self._peeling = _peeling.Peeling(dem, mode, rule)

    def __repr__(self) -> str:
        return f"<Analysis of {self.num_detectors} detectors and {self.num_faults} faults>"

    @property
    def num_detectors(self) -> int:
        return int(self._peeling.faults.shape[1])

    @property
    def num_faults(self) -> int:
        return len(self._peeling.priors)

    @property
    def expected_faults(self) -> float:
        """Lambda, the mean number of faults in a shot."""
        return float(self._peeling.priors.sum())

    @property
    def mean_degree(self) -> float:
        """A fault's mean number of neighbours, each counted once for each shared detector.

        This is the paper's count. The mean number of distinct neighbours is
        2 * collision_pairs / num_faults.
        """
        loads = np.bincount(self._peeling.faults.indices).astype(np.float64)
        return float(loads @ (loads - 1)) / max(self.num_faults, 1)

    @property
    def beta(self) -> float:
        """mean_degree / (2 * num_faults)."""
        return self.mean_degree / (2 * max(self.num_faults, 1))

    @property
    def birthday_bound(self) -> float:
        """exp(-beta * lambda^2): about the chance that no two faults of a shot collide.

        The paper calls it a lower bound on peeling success. It is not one in general, since
        peeling also stalls on faults that do not collide.
        """
        return math.exp(-self.beta * self.expected_faults**2)

    @property
    def collision_pairs(self) -> int:
        """The number of pairs of faults that share at least one detector."""
        return sum(self._pairs.values())

    @property
    def collision_pairs_by_shared(self) -> dict[int, int]:
        """The number of colliding pairs, by the number of detectors that they share."""
        return dict(self._pairs)

    @property
    def resolved_by_shared(self) -> dict[int, float]:
        """The share of colliding pairs whose syndrome peeling clears, by shared detectors."""
        return {shared: cleared / tried for shared, (tried, cleared) in self._trials.items()}

    @property
    def a0(self) -> float:
        """The share of colliding pairs whose syndrome peeling does not clear."""
        tried = sum(tried for tried, _ in self._trials.values())
        cleared = sum(cleared for _, cleared in self._trials.values())
        return (tried - cleared) / max(tried, 1)

    @property
    def a0_is_exact(self) -> bool:
        """Whether `a0` and `resolved_by_shared` rest on every pair.

        Above 2^21 pairs they rest on that many, evenly spread, and `a0` is good to about 0.001.
        """
        return self.collision_pairs <= _MAX_PAIRS_TO_PEEL

    @cached_property
    def peel_probability(self) -> float:
        """The predicted share of shots that peeling clears, in the mode and rule of `analyze`.

        It comes from the model's structure and priors, by a cluster expansion over single
        faults, pairs and triples; no shots are sampled. It warns if the noise is too strong for
        the expansion.
        """
        return _predictor.peel_probability(self._peeling)

    @cached_property
    def _pairs(self) -> dict[int, int]:
        counts = sum((_counts(shared) for *_, shared in self._collisions()), Counter[int]())
        return dict(sorted(counts.items()))

    @cached_property
    def _trials(self) -> dict[int, tuple[int, int]]:
        share = _MAX_PAIRS_TO_PEEL / max(self.collision_pairs, _MAX_PAIRS_TO_PEEL)
        tried, cleared, done = Counter[int](), Counter[int](), 0
        for first, second, shared in self._collisions():
            phases = np.arange(done, done + len(shared)) * _GOLDEN_STEP
            chosen, done = np.flatnonzero(phases - np.floor(phases) < share), done + len(shared)
            is_cleared = self._peeling.clears_together(first[chosen], second[chosen])
            tried += _counts(shared[chosen])
            cleared += _counts(shared[chosen[is_cleared]])
        return {shared: (tried[shared], cleared[shared]) for shared in sorted(tried)}

    def _collisions(self) -> Iterator[tuple[Any, Any, Any]]:
        """Some pairs at a time: their first faults, their second, and the detectors shared."""
        faults, step = self._peeling.faults, 1 + int(_PAIRS_AT_ONCE / (1 + self.mean_degree))
        by_detector = faults.T.tocsr()
        for start in range(0, self.num_faults, step):
            block = (faults[start : start + step] @ by_detector[:, start:]).tocoo()
            is_pair = block.row < block.col
            yield start + block.row[is_pair], start + block.col[is_pair], block.data[is_pair]


def _counts(values: Any) -> Counter[int]:
    return Counter(dict(enumerate(np.bincount(values).tolist())))


def analyze(dem: stim.DetectorErrorModel, *, mode: str = "queue", rule: str = "any") -> Analysis:
    """Returns the theory's figures for any detector error model.

    The model is taken whole. The decoders first split a model that has X and Z detectors, so to
    predict their peeling, pass the model of the memory basis's detectors alone.

    Args:
        dem: The model.
        mode: How the peeling proceeds; see `peeling_clears`.
        rule: Which faults it takes; see `peeling_clears`. The defaults are the `paper` preset's:
            a queue, and one private detector is enough.

    >>> import stim
    >>> analysis = analyze(stim.DetectorErrorModel("error(0.1) D0 D1\\nerror(0.2) D1 D2"))
    >>> analysis.collision_pairs_by_shared, analysis.a0
    ({1: 1}, 1.0)
    >>> round(analysis.peel_probability, 6)  # It stalls only when both faults occur.
    0.98
    """
    return Analysis(dem, mode=mode, rule=rule)
