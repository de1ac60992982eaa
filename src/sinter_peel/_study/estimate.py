"""`estimate_failure_rate` and its result."""

import dataclasses
from typing import Any

import numpy as np
import sinter
import stim

from sinter_peel._base import parameters
from sinter_peel._decoders import stored
from sinter_peel._model.circuit import model_of_circuit
from sinter_peel._sinter.names import sinter_decoders
from sinter_peel._study import examples
from sinter_peel._study.search import Progress, Search
from sinter_peel._study.workers import Workers

_SHRINKING_DECODES = 4096


@dataclasses.dataclass(frozen=True)
class FailureEstimate:
    """What `estimate_failure_rate` found.

    Attributes:
        rate: Failures per shot.
        low, high: A 95% interval for the rate.
        reliable: False if there is a sign that the interval cannot be trusted.
        reason: That sign, or "" if there is none.
        method: "direct" or "splitting".
        num_decodes: The shots that the decoder was given.
        examples: Small sets of errors on which the decoder fails, smallest first. Each is a list of
            ascending indices into the `error` instructions of `dem.flattened()`.
        num_heavier: For how many examples the decoder's answer is less likely than the true error,
            so that a better search would mend it. None if the decoder does not show its answers.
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

    def __str__(self) -> str:
        text = (
            f"{self.rate:.2e} failures a shot (95%: {self.low:.2e} to {self.high:.2e}), from "
            f"{self.num_decodes:,} decodes ({self.method}); {len(self.examples)} examples"
        )
        if self.num_heavier is not None:
            text += f", {self.num_heavier} answered with something heavier"
        return text if self.reliable else f"{text}. Not reliable: {self.reason}"


@stored.public
def estimate_failure_rate(
    dem: stim.DetectorErrorModel | stim.Circuit,
    decoder: str | sinter.Decoder = "greedy_peel",
    *,
    max_decodes: int | None = None,
    seed: int | None = None,
    processes: int = 1,
) -> FailureEstimate:
    """Estimates how often a decoder fails, even where no sample could hold a failure.

    It samples directly if that is cheaper. Otherwise it starts at a noise where failures are
    common, and carries failing sets of errors down to the model's own noise. It can miss a kind of
    failure that is rare at high noise and unlike the common kinds: see docs/rare-failures.md.

    Args:
        dem: The noise, and the model that the decoder is built for. A circuit stands for the model
            that sinter would derive from it.
        decoder: A `sinter.Decoder`, or a name that sinter knows, such as "pymatching".
        max_decodes: The most shots that the decoder may be given. The run is sized to fit. By
            default the effort doubles until the interval is narrow, or reaches a fixed limit.
        seed: Fixes the result, for any number of processes.
        processes: With more than one, the decoder is pickled, and a script must keep its work under
            `if __name__ == "__main__":`.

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
    return estimate(dem, decoder, max_decodes, seed, processes, progress=lambda *_: None)


def estimate(
    model: stim.DetectorErrorModel | stim.Circuit,
    decoder: str | sinter.Decoder,
    max_decodes: int | None,
    seed: int | None,
    processes: int,
    *,
    progress: Progress,
) -> FailureEstimate:
    processes = parameters.whole_number("`processes`", processes, minimum=1)
    if seed is not None:
        seed = parameters.whole_number("`seed`", seed, minimum=0)
    budget, reserved = None, _SHRINKING_DECODES
    if max_decodes is not None:
        budget = parameters.whole_number("`max_decodes`", max_decodes, minimum=1)
        reserved = min(reserved, budget // 20)
        budget -= reserved
    decoder = resolve_decoder(decoder)
    with Workers(_model_of(model), decoder, processes) as workers:
        experiment = workers.experiment
        search = Search(workers, np.random.SeedSequence(seed), budget, progress)
        interval = search.run()
    progress(search.num_decodes, "shrinking examples")
    before = experiment.num_decodes
    found = examples.shrink(experiment, search.failing_sets, reserved - reserved // 8)
    if not examples.fail_again(experiment, found[: reserved // 8]):
        interval = interval.doubted("the decoder answered differently when given a shot again")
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
    )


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
        return model_of_circuit(model)
    if not isinstance(model, stim.DetectorErrorModel):
        raise TypeError(
            f"`dem` is a {type(model).__name__}, but needs a stim.DetectorErrorModel or a "
            "stim.Circuit."
        )
    return model
