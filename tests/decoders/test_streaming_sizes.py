"""Rounds under a time coordinate that ticks too often, and windows that follow the model."""

import pickle
import re

import numpy as np
import pytest
import stim
from tools.corpus import surgery
from tools.corpus.catalogue import surgery_codes

from sinter_peel import DemDecoder, SinterPeelDecoder, StreamingDecoder, circuits, codes


def generated(kind, distance, rounds, p=0.005, flip=None):
    return stim.Circuit.generated(
        kind,
        distance=distance,
        rounds=rounds,
        after_clifford_depolarization=p,
        before_round_data_depolarization=p,
        before_measure_flip_probability=flip or p,
    )


def surface(rounds, place=None, step=1):
    """Distance 5. `place` gets a detector's coordinates and its index within its round."""
    lines, index = [], 0
    for line in str(generated("surface_code:rotated_memory_z", 5, rounds)).splitlines():
        found = re.fullmatch(r" *DETECTOR\((.*?)\)(.*)", line)
        if found and place:
            x, y, t = map(float, found[1].split(","))
            line = f"DETECTOR{place(x, y, t * step, index)}{found[2]}"
        index = index + 1 if found else 0
        lines.append(line.replace("SHIFT_COORDS(0, 0, 1)", f"SHIFT_COORDS(0, 0, {step})"))
    return stim.Circuit("\n".join(lines)).detector_error_model(decompose_errors=True)


def in_quarters(x, y, t, index):
    return x, y, t + index // 6


def sizes(decoder):
    return decoder.window, decoder.commit


def failures(decoder, shots, flips):
    return (decoder.decode_batch(shots) != flips).any(axis=1).sum()


FINE_TIMES = {
    "whole numbers": (in_quarters, 4),
    "two to a round": (lambda x, y, t, i: (x, y, t + i // 12), 2),
    "no sites": (lambda x, y, t, i: (0, 0, t + i // 6), 4),
    "a fraction for each basis": (lambda x, y, t, i: (x, y, t + (x + y) % 4 / 4), 1),
    "early and late": (lambda x, y, t, i: (x, y, t + (x + y) % 4 / 4 - 0.25), 1),
    "a fraction for each detector": (lambda x, y, t, i: (x, y, t + i / 100), 1),
    "scattered": (lambda x, y, t, i: (x, y, t + (7 * i + 5) % 24), 24),
    "rounds of 1.1": (lambda x, y, t, i: (x, y, t + i // 6 * 0.2), 1.1),
}


@pytest.mark.parametrize("name", FINE_TIMES)
def test_fine_times_are_joined_in_a_block_too_long_to_unroll(name):
    found = StreamingDecoder(surface(10**7, *FINE_TIMES[name])).round_sizes
    assert len(found) == 10**7 + 1
    assert [*found[:3], found[12345], *found[-2:]] == [12, 24, 24, 24, 24, 12]


@pytest.mark.parametrize("name", ["whole numbers", "no sites", "a fraction for each detector"])
def test_fine_times_change_no_answer(name):
    plain, fine = surface(12).flattened(), surface(12, *FINE_TIMES[name]).flattened()
    shots = plain.compile_sampler(seed=0).sample(300)[0]
    expected = StreamingDecoder(plain, 3, 1).decode_batch(shots)
    np.testing.assert_array_equal(StreamingDecoder(fine, 3, 1).decode_batch(shots), expected)


def test_fine_times_are_joined_for_detectors_in_any_order():
    dem = surface(9, in_quarters, 4).flattened()
    new = np.random.default_rng(0).permutation(dem.num_detectors)
    text = re.sub(r"D(\d+)", lambda match: f"D{new[int(match[1])]}", str(dem))
    assert StreamingDecoder(stim.DetectorErrorModel(text)).round_sizes == [12, *[24] * 8, 12]


@pytest.mark.parametrize("reach", [2, 5])
def test_true_rounds_stay_apart_though_faults_reach_across_several(reach):
    body = "".join(
        f"detector({d}, 0, 0) D{d}\nerror(0.01) D{d} D{d + 3 * reach}\nerror(0.01) D{d} L0\n"
        for d in range(3)
    )
    tail = "".join(f"detector({d % 3}, 0, {d // 3}) D{d}\n" for d in range(3 * reach))
    text = f"repeat 40 {{\n{body}shift_detectors(0, 0, 1) 3\n}}\n{tail}"
    assert StreamingDecoder(stim.DetectorErrorModel(text)).round_sizes == [3] * (40 + reach)


def test_a_pickle_from_before_times_were_joined_keeps_its_rounds():
    state = StreamingDecoder(surface(5, in_quarters, 4), 7, 3).__getstate__()
    state["version"] = 2
    old = StreamingDecoder.__new__(StreamingDecoder)
    old.__setstate__(state)
    assert pickle.loads(pickle.dumps(old)).round_sizes == old.round_sizes == [6] * 20


def test_a_large_distance_gets_a_window_that_fails_no_more_than_whole_shots():
    dem = generated("repetition_code:memory", 21, 40, p=0.05).detector_error_model()
    shots, flips, _ = dem.compile_sampler(seed=0).sample(2500)
    whole = failures(DemDecoder(dem), shots, flips)
    assert whole > 20
    assert failures(StreamingDecoder(dem), shots, flips) < 1.3 * whole
    assert failures(StreamingDecoder(dem, 7, 3), shots, flips) > 1.5 * whole


def test_the_window_grows_with_the_distance_and_with_measurement_errors():
    def window(distance, flip):
        circuit = generated("repetition_code:memory", distance, 10**9, p=0.001, flip=flip)
        return StreamingDecoder(circuit.detector_error_model()).window

    assert 7 == window(3, 0.001) < window(17, 0.001) < window(41, 0.001) < window(41, 0.05)


def test_the_gross_code_keeps_the_shortest_default():
    circuit = circuits.memory(codes.get(144), rounds=12, detectors="basis")
    assert sizes(StreamingDecoder(circuit.detector_error_model())) == (7, 3)


def test_given_sizes_are_obeyed_and_the_other_fits():
    dem = generated("repetition_code:memory", 21, 100).detector_error_model()
    default = StreamingDecoder(dem)
    assert default.window > 12
    assert sizes(pickle.loads(pickle.dumps(default))) == sizes(default)
    assert sizes(StreamingDecoder(dem, 7, 3)) == (7, 3)
    assert sizes(StreamingDecoder(dem, 10**30, 10**29)) == (10**30, 10**29)
    ahead = default.window - default.commit
    windows = 1, 4, ahead + 1, ahead + 2, 30
    assert [StreamingDecoder(dem, window).commit for window in windows] == [1, 1, 1, 2, 3]
    for commit in (1, 2, 6, 7, 20):
        assert sizes(StreamingDecoder(dem, commit=commit)) == (commit + ahead, commit)
    assert sizes(SinterPeelDecoder(window=5).compile_decoder_for_dem(dem=dem)._decoder) == (5, 1)


def yoked(rounds, every, blocks=4):
    """Repetition codes, with the parity of their logical flips checked every so many rounds."""
    lines = []
    for t in range(rounds):
        first, last = t * (2 * blocks + 1), min(rounds, t - t % every + every) - 1
        yoke = last * (2 * blocks + 1) + 2 * blocks
        for block, d in enumerate(range(first, first + 2 * blocks, 2)):
            lines += [f"error(0.004) D{d} D{yoke} L{block}", f"error(0.004) D{d} D{d + 1}"]
            lines += [f"error(0.004) D{d + 1}"]
            if t < rounds - 1:
                lines += [f"error(0.004) D{k} D{k + 2 * blocks + 1}" for k in (d, d + 1)]
        lines += [f"detector({k}, 0, {t}) D{first + k}" for k in range(2 * blocks + 1)]
    return stim.DetectorErrorModel("\n".join(lines))


@pytest.mark.parametrize("every", [20, 150])
def test_a_detector_that_spans_many_rounds_is_seen_before_its_errors_are_committed(every):
    dem = yoked(150, every)
    shots, flips, _ = dem.compile_sampler(seed=0).sample(1500)
    whole, stream = failures(DemDecoder(dem), shots, flips), StreamingDecoder(dem)
    assert failures(stream, shots, flips) <= 1.25 * whole + 5
    assert failures(StreamingDecoder(dem, 7, 3), shots, flips) > 2 * whole + 10
    assert (stream.window < 150) == (every < 150)


def test_one_error_that_reaches_far_lengthens_the_look_ahead():
    dem = generated("repetition_code:memory", 3, 200).detector_error_model()
    dem = stim.DetectorErrorModel("error(0.01) D0 D160") + dem
    window, commit = sizes(StreamingDecoder(dem, detector_rounds=np.arange(402) // 2))
    assert window - commit > 80


@pytest.mark.parametrize(
    ("kind", "distance"), [("repetition_code:memory", 151), ("surface_code:rotated_memory_z", 21)]
)
def test_the_look_ahead_keeps_up_with_the_largest_distances(kind, distance):
    circuit = generated(kind, distance, 8)
    window, commit = sizes(StreamingDecoder(circuit.detector_error_model()))
    assert 0.5 * distance < window - commit < distance


def test_the_look_ahead_of_surgery_grows_with_its_string_of_measurements():
    def look_ahead(rounds):
        merged = surgery_codes(72, joint=True)
        circuit = surgery.measurement(*merged, 0.001, rounds=rounds, padding=2)
        window, commit = sizes(StreamingDecoder(circuit.detector_error_model()))
        return window - commit

    assert look_ahead(4) == 4
    assert look_ahead(12) > 12 / 2
