"""The paper's peeling and pair enumeration, written plainly with sets."""

import collections
import functools
import itertools
import math
import operator

import stim
from hypothesis import strategies as st


@st.composite
def small_models(draw, *, max_faults=14, distinct_detectors=False, priors=None):
    """Models with distinct lines, on up to 9 detectors and one observable."""
    symptom = st.tuples(st.frozensets(st.integers(0, 8), min_size=1, max_size=4), st.booleans())
    key = operator.itemgetter(0) if distinct_detectors else tuple
    lines = ["detector D8", "logical_observable L0"]
    for detectors, flips in draw(st.lists(symptom, min_size=2, max_size=max_faults, unique_by=key)):
        prior = draw(st.floats(0.001, 0.3) if priors is None else priors)
        lines.append(f"error({prior}) {' '.join(f'D{d}' for d in detectors)} {'L0' * flips}")
    return stim.DetectorErrorModel("\n".join(lines))


class Reference:
    def __init__(self, dem):
        """Takes a DEM whose lines are distinct and name no target twice."""
        errors = [error for error in dem.flattened() if error.type == "error"]
        self.priors = [error.args_copy()[0] for error in errors]
        self.faults = [
            frozenset(t.val for t in error.targets_copy() if t.is_relative_detector_id())
            for error in errors
        ]

    def syndrome(self, faults):
        return functools.reduce(operator.xor, (self.faults[f] for f in faults), frozenset())

    def peel(self, fired, mode="queue", rule="any"):
        """Returns the detectors that are left."""
        fired = frozenset(map(int, fired))
        meets = {"any": any, "all": all}[rule]
        queue = collections.deque()
        queued = set()
        while True:
            active = [f for f, detectors in enumerate(self.faults) if detectors <= fired]
            holders = collections.Counter(d for f in active for d in self.faults[f])
            private = {d for d, count in holders.items() if count == 1}
            ready = [
                f for f in active if self.faults[f] and meets(d in private for d in self.faults[f])
            ]
            if not ready:
                return fired
            if mode == "queue":
                queue.extend(sorted(private - queued))
                queued |= private
                holder = {d: f for f in ready for d in self.faults[f] & private}
                while (detector := queue.popleft()) not in holder:
                    pass
                ready = [holder[detector]]
            fired ^= self.syndrome(ready)
            if mode == "single_pass":
                return fired

    def phase(self, fired):
        """Returns 0 if peeling clears the shot, 1 if enumeration does, and 2 otherwise.

        Every fault that touches the residual is a candidate, so there must be at most 60.
        """
        residual = self.peel(fired)
        if not residual:
            return 0
        candidates = [f for f, detectors in enumerate(self.faults) if detectors & residual]
        assert len(candidates) <= 60
        sets = (s for size in (1, 2) for s in itertools.combinations(candidates, size))
        return 1 if len(residual) <= 6 and any(self.syndrome(s) == residual for s in sets) else 2

    def exact_peel_probability(self, mode="queue", rule="any"):
        return sum(
            math.prod(p if on else 1 - p for p, on in zip(self.priors, pattern, strict=True))
            for pattern in itertools.product((0, 1), repeat=len(self.faults))
            if not self.peel(self.syndrome(f for f, on in enumerate(pattern) if on), mode, rule)
        )
