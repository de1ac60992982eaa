"""Derives from a circuit the same model that sinter would hand to a decoder."""

import contextlib

import stim

# Ten times the 756-qubit code with 120 rounds. The decoder's own limits apply to the model, but
# stim unrolls any loop that it cannot fold while making that model, and crashes when memory ends.
_MAX_UNROLLED_TARGETS = 1 << 25


def model_of_circuit(circuit: stim.Circuit, *, any_length: bool = False) -> stim.DetectorErrorModel:
    """Makes sinter's three attempts in sinter's order, on which a task's strong id depends.

    Args:
        any_length: Whether to take any circuit, as sinter does, for decoders that need not unroll.
    """
    if not any_length and (size := _unrolled_targets(circuit)) > _MAX_UNROLLED_TARGETS:
        raise ValueError(
            f"The circuit unrolls to {size:,} gate targets, but the limit is "
            f"{_MAX_UNROLLED_TARGETS:,}. Use fewer rounds, or decode its model a window at a "
            "time with sinter_peel.StreamingDecoder."
        )
    for options in ({"decompose_errors": True}, {}):
        with contextlib.suppress(ValueError):
            return circuit.detector_error_model(approximate_disjoint_errors=True, **options)
    return circuit.detector_error_model(approximate_disjoint_errors=True, flatten_loops=True)


def exact_model_of_circuit(circuit: stim.Circuit) -> stim.DetectorErrorModel:
    """A model whose shots follow just the circuit's distribution, or `ValueError`.

    Unless it is allowed to approximate, stim refuses disjoint errors that no independent ones can
    stand for, such as heralded erasures, and detectors that are random without noise.
    """
    if _unrolled_targets(circuit) > _MAX_UNROLLED_TARGETS:
        raise ValueError("The circuit is too long to unroll.")
    return circuit.detector_error_model()


def _unrolled_targets(circuit: stim.Circuit) -> int:
    total = 0
    for item in circuit:
        if isinstance(item, stim.CircuitRepeatBlock):
            total += item.repeat_count * max(1, _unrolled_targets(item.body_copy()))
        else:
            total += max(1, len(item.targets_copy()))
    return total
