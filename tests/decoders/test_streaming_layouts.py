"""Rounds of generated circuits whose detectors are laid out as other tools lay them out."""

import re

import numpy as np
import pytest
import stim

from sinter_peel import StreamingDecoder, circuits, codes
from small_models import symptoms


def with_colours(circuit):
    """Google's coordinates are (x, y, t, c), where c marks the basis and the colour."""

    def coloured(match):
        x, y, t = map(int, match[1].split(","))
        return f"DETECTOR({x}, {y}, {t}, {3 * (x % 2) + (x + y) % 3})"

    return stim.Circuit(re.sub(r"DETECTOR\((.*?)\)", coloured, str(circuit)))


def with_read_out_in_the_last_round(circuit):
    """As in Chromobius's circuits, the detectors of the last two times are listed site by site."""
    ((place, loop),) = (
        (i, each) for i, each in enumerate(circuit) if isinstance(each, stim.CircuitRepeatBlock)
    )
    result, detectors, time = circuit[:place] + loop.body_copy() * (loop.repeat_count - 1), [], 0
    for each in loop.body_copy() + circuit[place + 1 :]:
        if each.name == "SHIFT_COORDS":
            time += 1
        elif each.name == "DETECTOR":
            records = [result.num_measurements + target.value for target in each.targets_copy()]
            detectors.append(((*each.gate_args_copy()[:2], time), records))
        else:
            result.append(each)
    for coordinates, records in sorted(detectors):
        targets = [stim.target_rec(record - result.num_measurements) for record in records]
        result.append("DETECTOR", targets, coordinates)
    return result


@pytest.mark.parametrize(
    ("rearrange", "last"),
    [(lambda circuit: circuit, [18, 9]), (with_read_out_in_the_last_round, [27])],
    ids=["in order of time", "read-out in the last round"],
)
@pytest.mark.parametrize("rounds", [6, 40])
def test_rounds_beside_a_fourth_coordinate(rearrange, last, rounds):
    circuit = with_colours(rearrange(circuits.memory(codes.get(18), rounds, noise="si1000")))
    dem = circuit.detector_error_model()
    assert StreamingDecoder(dem).round_sizes == [9, *[18] * (rounds - 2), *last]


def test_a_stream_takes_the_read_out_with_the_last_round():
    memory = circuits.memory(codes.get(18), rounds=6, detectors="basis")
    dem = with_colours(with_read_out_in_the_last_round(memory)).detector_error_model()
    events, flips, _ = symptoms(dem)
    decoder = StreamingDecoder(dem, window=4, commit=2)
    assert decoder.round_sizes == [9] * 5 + [18]
    np.testing.assert_array_equal(decoder.decode_batch(events), flips)
