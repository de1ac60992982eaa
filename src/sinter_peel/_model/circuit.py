"""Derives from a circuit the same model that sinter would hand to a decoder."""

import contextlib

import stim

from sinter_peel._core import check_limits

# Ten times the 756-qubit code with 120 rounds. The decoder's own limits apply to the model, but
# stim unrolls any loop that it cannot fold while making that model, and crashes when memory ends.
_MAX_UNROLLED_TARGETS = 1 << 25
_MAX_UNROLLED_LINES = 1 << 26


def model_of_circuit(circuit: stim.Circuit, *, any_length: bool = False) -> stim.DetectorErrorModel:
    """Makes sinter's three attempts in sinter's order, on which a task's strong id depends.

    Args:
        any_length: Whether to take any circuit, as sinter does, for decoders that need not unroll.
    """
    if not any_length:
        advice = "or decode its model a window at a time with sinter_peel.StreamingDecoder"
        check_unrolled_size(circuit, f"Use fewer rounds, {advice}.")
    for options in ({"decompose_errors": True}, {}):
        with contextlib.suppress(ValueError):
            return circuit.detector_error_model(approximate_disjoint_errors=True, **options)
    return circuit.detector_error_model(approximate_disjoint_errors=True, flatten_loops=True)


def model_to_unroll(source: object, name: str) -> stim.DetectorErrorModel:
    """A circuit's model, or the model itself, if it is small enough for stim to flatten."""
    if isinstance(source, stim.Circuit):
        source = model_of_circuit(source)
    if not isinstance(source, stim.DetectorErrorModel):
        raise TypeError(
            f"`{name}` is a {type(source).__name__}, but needs a stim.DetectorErrorModel or a "
            "stim.Circuit."
        )
    check_limits(source.num_detectors, source.num_observables, source.num_errors)
    if (size := _unrolled_lines(source)) > _MAX_UNROLLED_LINES:
        raise ValueError(
            f"The model unrolls to {size:,} lines, but the limit is {_MAX_UNROLLED_LINES:,}. "
            "Shorten its repeat blocks."
        )
    return source


def check_unrolled_size(circuit: stim.Circuit, advice: str) -> None:
    if (size := _unrolled_targets(circuit)) > _MAX_UNROLLED_TARGETS:
        raise ValueError(
            f"The circuit unrolls to {size:,} gate targets, but the limit is "
            f"{_MAX_UNROLLED_TARGETS:,}. {advice}"
        )


def can_unroll(circuit: stim.Circuit) -> bool:
    return _unrolled_targets(circuit) <= _MAX_UNROLLED_TARGETS


def _unrolled_targets(circuit: stim.Circuit) -> int:
    total = 0
    for item in circuit:
        if isinstance(item, stim.CircuitRepeatBlock):
            total += item.repeat_count * max(1, _unrolled_targets(item.body_copy()))
        else:
            total += max(1, len(item.targets_copy()))
    return total


def _unrolled_lines(dem: stim.DetectorErrorModel) -> int:
    blocks = (item for item in dem if isinstance(item, stim.DemRepeatBlock))
    return len(dem) + sum(b.repeat_count * (1 + _unrolled_lines(b.body_copy())) for b in blocks)
