"""`estimate_failure_rate` and its result."""

import contextlib
import dataclasses
import math
import time
from collections.abc import Callable
from concurrent.futures import Executor
from typing import Any

import numpy as np
import scipy.special
import sinter
import stim
from numpy.typing import ArrayLike

from sinter_peel._adapters.names import sinter_decoders
from sinter_peel._base import parameters
from sinter_peel._base.bits import Bytes
from sinter_peel._core import FaultSets
from sinter_peel._estimate import examples
from sinter_peel._estimate.experiment import OutOfTime, Setup
from sinter_peel._estimate.run import KEPT, Run, State
from sinter_peel._estimate.workers import Workers, process_pool
from sinter_peel._model.circuit import model_to_unroll
from sinter_peel._model.faults import faults_of
from sinter_peel._model.foreign import as_stim
from sinter_peel._stored import pickles, public

_SHRINKING_DECODES = 4096
_LEAST_FAILURES_OF_A_BUDGET = 5
# Of `max_seconds`: when sampling ends, and when shrinking the examples does.
_SAMPLING_TIME, _SHRINKING_TIME = 0.9, 0.95


@dataclasses.dataclass(frozen=True)
class FailureEstimate:
    """What `estimate_failure_rate` found.

    Attributes:
        rate: Failures per shot. A discarded shot is a shot, and no failure.
        low, high: A 95% interval for the rate. Over `1 - discarded`, it is one for the kept shots.
        reliable: False if there is a sign that the interval cannot be trusted.
        reason: That sign, or "" if there is none.
        method: "direct" or "thinning".
        num_decodes: The shots that were tried.
        examples: Small sets of errors on which the decoder fails, smallest first. Each is a list of
            ascending indices into the `error` instructions of `dem.flattened()`.
        num_heavier: For how many examples the decoder's answer is less likely than the true error.
            None if the decoder does not show its answers.
        discarded: The share of the shots that postselection or the decoder discards.
        budget: d ln(rate among kept shots) / d ln(p) for each kind of noise, by instruction and
            tag, largest first. It is empty if too few failures were found.
        budget_intervals: A 95% interval for each of those.
        avoidable: The share of the rate that our decoder corrects at its highest effort, and the
            ends of its 95% interval. None if no failure was found.
    """

    rate: float
    low: float
    high: float
    reliable: bool
    reason: str
    method: str
    num_decodes: int
    examples: list[list[int]] = dataclasses.field(default_factory=list, repr=False)
    num_heavier: int | None = None
    discarded: float = 0.0
    budget: dict[str, float] = dataclasses.field(default_factory=dict, repr=False)
    budget_intervals: dict[str, tuple[float, float]] = dataclasses.field(
        default_factory=dict, repr=False
    )
    avoidable: tuple[float, float, float] | None = None

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(pickles.estimate(state))

    def __str__(self) -> str:
        text = (
            f"{self.rate:.2e} failures a shot (95%: {self.low:.2e} to {self.high:.2e}), from "
            f"{self.num_decodes:,} decodes ({self.method})"
        )
        if self.avoidable:
            text += "; {:.0%} avoidable ({:.0%} to {:.0%})".format(*self.avoidable)
        if self.examples:
            text += f"; the smallest failing set has {len(self.examples[0])} errors"
        if self.discarded:
            text += f"; {100 * self.discarded:.3g}% of the shots discarded"
        return text if self.reliable else f"{text}. Not reliable: {self.reason}"


@public
def estimate_failure_rate(
    dem: stim.DetectorErrorModel | stim.Circuit,
    decoder: str | sinter.Decoder = "greedy_peel",
    *,
    max_decodes: int | None = None,
    max_seconds: float | None = None,
    seed: int | None = None,
    processes: int = 1,
    executor: Executor | None = None,
    postselection_mask: ArrayLike | None = None,
    postselected_observables_mask: ArrayLike | None = None,
) -> FailureEstimate:
    """Estimates how often a decoder fails, even where no sample could hold a failure.

    It samples directly if that is cheaper. Otherwise it plants halves of logical errors in shots,
    and thins the failures of a higher noise. docs/rare-failures.md says what it can still miss.

    Args:
        dem: The noise, and the model that the decoder is built for. A circuit gives its own noise,
            disjoint channels included, and the decoder gets the model that sinter would derive.
        decoder: A `sinter.Decoder`, or a name that sinter knows, such as "pymatching".
        max_decodes, max_seconds: The run goes on to the first of these limits. With neither, it
            goes on until the interval is narrow, or to a fixed amount of work.
        seed: Fixes the result, for any number of processes and any executor, unless the run has
            `max_seconds`.
        processes: With more than one, the decoder is pickled, and a script must keep its work under
            `if __name__ == "__main__":`.
        executor: Runs the work in place of those processes, such as a dask client's
            `get_executor()`. It is left open.
        postselection_mask, postselected_observables_mask: As for `sinter.Task`: bit-packed, the
            detectors that discard a shot by firing, and the observables that do by being wrong.

    Examples:
        >>> import sinter_peel, stim
        >>> dem = stim.DetectorErrorModel('''
        ...     error(1e-6) D0 L0
        ...     error(1e-6) D0 D1
        ...     error(1e-6) D1
        ... ''')
        >>> e = sinter_peel.estimate_failure_rate(dem, "pymatching", seed=1)
        >>> e.low < 3e-12 < e.high, e.reliable, e.examples
        (True, True, [[0, 1], [0, 2], [1, 2]])
    """
    masks = postselection_mask, postselected_observables_mask
    return estimate(dem, decoder, max_decodes, max_seconds, seed, processes, executor, masks)


def estimate(
    source: stim.DetectorErrorModel | stim.Circuit,
    decoder: str | sinter.Decoder,
    max_decodes: int | None,
    max_seconds: float | None,
    seed: int | None,
    processes: int,
    executor: Executor | None,
    masks: tuple[ArrayLike | None, ArrayLike | None],
    state: State = State(),  # noqa: B008
    progress: Callable[[Run], object] = lambda _: None,
) -> FailureEstimate:
    """Goes on from `state`, and shows the run to `progress` after each round."""
    start, limit, reserved, seconds = time.time(), math.inf, _SHRINKING_DECODES, math.inf
    processes = parameters.whole_number("`processes`", processes, minimum=1)
    if seed is not None:
        seed = parameters.whole_number("`seed`", seed, minimum=0)
    if max_decodes is not None:
        limit = parameters.whole_number("`max_decodes`", max_decodes, minimum=1)
        reserved = min(reserved, max_decodes // 20)
    if max_seconds is not None:
        seconds = parameters.real_number("`max_seconds`", max_seconds, minimum=0, maximum=1e9)
    _check_executor(executor, processes)
    decoder, source = resolve_decoder(decoder), as_stim(source)
    dem = model_to_unroll(source, "dem")
    checked_masks = (
        _mask("`postselection_mask`", masks[0], dem.num_detectors, "detectors"),
        _mask("`postselected_observables_mask`", masks[1], dem.num_observables, "observables"),
    )
    setup = Setup(dem, faults_of(source), checked_masks, start + _SAMPLING_TIME * seconds)
    with process_pool(processes, decoder) as pool:
        run = Run(Workers(setup, decoder, executor or pool), seed, limit - reserved, state)
        run.go(progress)

    experiment, result = run.experiment, result_so_far(run)
    experiment.num_decodes, experiment.deadline = 0, start + _SHRINKING_TIME * seconds
    kinds = [[faults for _, faults in tally.picks] for tally in run.state.tallies[:KEPT]]
    found, doubts = examples.smallest(experiment, [*kinds, run.small_sets], 0), [result.reason]
    with contextlib.suppress(OutOfTime):
        if not experiment.fails(FaultSets(found[: reserved // 8])).all():
            doubts.append("the decoder answered differently when given a shot again")
        found = examples.smallest(experiment, [found], reserved - reserved // 8)
    errors, experiment.deadline = examples.as_errors(experiment, found), start + seconds
    return dataclasses.replace(
        result,
        reliable=not any(doubts),
        reason="; ".join(filter(None, doubts)),
        num_decodes=result.num_decodes + experiment.num_decodes,
        examples=errors,
        num_heavier=examples.count_heavier(experiment, errors),
        avoidable=examples.avoidable(experiment, run.failures()),
    )


def result_so_far(run: Run) -> FailureEstimate:
    """All that needs no further decode."""
    doubts, failures = run.doubts(), run.failures()
    budget, intervals = {}, {}
    if failures.count >= _LEAST_FAILURES_OF_A_BUDGET and run.kept[0]:
        # The derivative of a log chance is the mean slope of the shots that make it up.
        (failing, variances), (usual, more) = failures.slopes(failures.total), run.kept_slopes()
        widths = scipy.special.stdtrit(failures.count - 1, 0.975) * np.sqrt(variances + more)
        entries = zip(run.experiment.faults.kinds, failing - usual, widths, strict=False)
        for kind, value, width in sorted(entries, key=lambda entry: -entry[1]):
            budget[kind] = float(value)
            intervals[kind] = float(value - width), float(value + width)
    return FailureEstimate(
        *run.interval(),
        reliable=not doubts,
        reason="; ".join(doubts),
        method="thinning" if run.state.plan else "direct",
        num_decodes=run.state.num_decodes,
        discarded=1 - run.kept[0],
        budget=budget,
        budget_intervals=intervals,
    )


def _check_executor(executor: object, processes: int) -> None:
    if executor is None:
        return
    if not isinstance(executor, Executor):
        hint = " Pass its get_executor()." if hasattr(executor, "get_executor") else ""
        raise TypeError(
            f"`executor` is a {type(executor).__name__}, but needs a concurrent.futures.Executor."
            f"{hint}"
        )
    if processes > 1:
        raise ValueError("Got both `executor` and `processes`. Leave out one of them.")


def _mask(name: str, mask: ArrayLike | None, size: int, things: str) -> Bytes | None:
    if mask is None:
        return None
    packed, width = np.array(mask), (size + 7) // 8
    if packed.dtype != np.uint8 or packed.shape != (width,):
        raise ValueError(
            f"{name} is {packed.dtype} of shape {packed.shape}, but the model's {size} {things} "
            f'need uint8 of shape ({width},). Pack it with np.packbits(..., bitorder="little").'
        )
    return packed if packed.any() else None


def resolve_decoder(decoder: object, custom: dict[str, Any] | None = None) -> Any:
    if isinstance(decoder, str):
        known = {**sinter.BUILT_IN_DECODERS, **sinter_decoders(), **(custom or {})}
        decoder = known[parameters.one_of("`decoder`", decoder, known)]
    if isinstance(decoder, type) or not hasattr(decoder, "compile_decoder_for_dem"):
        raise TypeError(
            f"`decoder` is {decoder!r}, but needs an instance of sinter.Decoder, or its name."
        )
    return decoder
