"""`estimate_failure_rate` and its result."""

import dataclasses
from concurrent.futures import Executor
from typing import Any

import numpy as np
import sinter
import stim
from numpy.typing import ArrayLike

from sinter_peel._adapters.names import sinter_decoders
from sinter_peel._base import parameters
from sinter_peel._base.bits import Bytes
from sinter_peel._core import FaultSets
from sinter_peel._estimate import examples
from sinter_peel._estimate.budget import error_budget
from sinter_peel._estimate.disjoint import faithful_model
from sinter_peel._estimate.experiment import Masks
from sinter_peel._estimate.search import Progress, Search
from sinter_peel._estimate.workers import Workers, process_pool
from sinter_peel._model.foreign import as_stim
from sinter_peel._stored import pickles, public

_SHRINKING_DECODES = 4096


@dataclasses.dataclass(frozen=True)
class FailureEstimate:
    """What `estimate_failure_rate` found.

    Attributes:
        rate: Failures per shot. A discarded shot is a shot, and no failure.
        low, high: A 95% interval for the rate.
        reliable: False if there is a sign that the interval cannot be trusted.
        reason: That sign, or "" if there is none.
        method: "direct", "splitting" or "thinning".
        num_decodes: The shots that were tried.
        examples: Small sets of errors on which the decoder fails, smallest first. Each is a list of
            ascending indices into the `error` instructions of `dem.flattened()`.
        num_heavier: For how many examples the decoder's answer is less likely than the true error,
            so that a better search would mend it. None if the decoder does not show its answers.
        discarded: The share of the shots that postselection or the decoder discards.
        budget: d ln(rate) / d ln(p) for each kind of noise, by instruction and tag, largest first.
            It is empty if too few failures were found.
        budget_intervals: A 95% interval for each of those.
    """

    rate: float
    low: float
    high: float
    reliable: bool
    reason: str
    method: str
    num_decodes: int
    examples: list[list[int]] = dataclasses.field(repr=False)
    num_heavier: int | None
    discarded: float = 0.0
    budget: dict[str, float] = dataclasses.field(default_factory=dict, repr=False)
    budget_intervals: dict[str, tuple[float, float]] = dataclasses.field(
        default_factory=dict, repr=False
    )

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(pickles.estimate(state))

    def __str__(self) -> str:
        text = (
            f"{self.rate:.2e} failures a shot (95%: {self.low:.2e} to {self.high:.2e}), from "
            f"{self.num_decodes:,} decodes ({self.method}); {len(self.examples)} examples"
        )
        if self.num_heavier is not None:
            text += f", {self.num_heavier} answered with something heavier"
        if self.discarded:
            text += f"; {100 * self.discarded:.3g}% of the shots discarded"
        return text if self.reliable else f"{text}. Not reliable: {self.reason}"


@public
def estimate_failure_rate(
    dem: stim.DetectorErrorModel | stim.Circuit,
    decoder: str | sinter.Decoder = "greedy_peel",
    *,
    max_decodes: int | None = None,
    seed: int | None = None,
    processes: int = 1,
    executor: Executor | None = None,
    postselection_mask: ArrayLike | None = None,
    postselected_observables_mask: ArrayLike | None = None,
) -> FailureEstimate:
    """Estimates how often a decoder fails, even where no sample could hold a failure.

    It samples directly if that is cheaper. Otherwise it starts at a noise where failures are
    common, and carries failing sets of errors down to the model's own noise. Small failing sets
    are also sought directly. docs/rare-failures.md says what it can still miss.

    Args:
        dem: The noise, and the model that the decoder is built for. A circuit stands for the model
            that sinter would derive from it. One with disjoint errors that this model gets
            materially wrong, as it does most heralded erasures, raises `ValueError`.
        decoder: A `sinter.Decoder`, or a name that sinter knows, such as "pymatching".
        max_decodes: The most shots that the decoder may be given. The run is sized to fit. By
            default the effort doubles until the interval is narrow, or reaches a fixed limit.
        seed: Fixes the result, for any number of processes and any executor.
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
    return estimate(dem, decoder, max_decodes, seed, processes, executor=executor, masks=masks)


def estimate(
    model: stim.DetectorErrorModel | stim.Circuit,
    decoder: str | sinter.Decoder,
    max_decodes: int | None,
    seed: int | None,
    processes: int,
    *,
    executor: Executor | None = None,
    masks: tuple[ArrayLike | None, ArrayLike | None] = (None, None),
    wants_budget: bool = True,
    progress: Progress = lambda *_: None,
) -> FailureEstimate:
    processes = parameters.whole_number("`processes`", processes, minimum=1)
    if seed is not None:
        seed = parameters.whole_number("`seed`", seed, minimum=0)
    budget, reserved = None, _SHRINKING_DECODES
    if max_decodes is not None:
        budget = parameters.whole_number("`max_decodes`", max_decodes, minimum=1)
        reserved = min(reserved, budget // 20)
        budget -= reserved
    _check_executor(executor, processes)
    decoder, model = resolve_decoder(decoder), as_stim(model)
    dem = _model_of(model)
    checked_masks = Masks(
        _mask("`postselection_mask`", masks[0], dem.num_detectors, "detectors"),
        _mask("`postselected_observables_mask`", masks[1], dem.num_observables, "observables"),
    )
    with process_pool(processes) as pool:
        count = processes if executor is None else None
        workers = Workers(dem, decoder, checked_masks, executor or pool, count)
        experiment = workers.experiment
        search = Search(workers, np.random.SeedSequence(seed), budget, progress)
        interval = search.run()
    progress(search.num_decodes, "shrinking examples")
    before = experiment.num_decodes
    found = examples.smallest(experiment, search.failing_sets, reserved - reserved // 8)
    if not experiment.fails(FaultSets(found[: reserved // 8])).all():
        interval = interval.doubted("the decoder answered differently when given a shot again")
    shares = {}
    if wants_budget:
        shares = error_budget(model, experiment.table, experiment.rates > 0, search.tallies)
    return FailureEstimate(
        rate=interval.rate,
        low=interval.low,
        high=interval.high,
        reliable=not interval.doubts,
        reason="; ".join(interval.doubts),
        method=search.method,
        num_decodes=search.num_decodes + experiment.num_decodes - before,
        examples=[examples.as_errors(experiment.table, faults) for faults in found],
        num_heavier=examples.count_heavier(experiment, found),
        discarded=search.discarded,
        budget={name: value for name, (value, _, _) in shares.items()},
        budget_intervals={name: (low, high) for name, (_, low, high) in shares.items()},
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


def _model_of(model: object) -> stim.DetectorErrorModel:
    if isinstance(model, stim.Circuit):
        return faithful_model(model)
    if not isinstance(model, stim.DetectorErrorModel):
        raise TypeError(
            f"`dem` is a {type(model).__name__}, but needs a stim.DetectorErrorModel or a "
            "stim.Circuit."
        )
    return model
