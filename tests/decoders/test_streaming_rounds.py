import re

import numpy as np
import pytest
import stim
from hypothesis import given
from hypothesis import strategies as st

from sinter_peel import DemDecoder, StreamingDecoder, circuits, codes
from sinter_peel._decoders.streaming.folded import Fold, Folded, sources


def model(kind, rounds, distance=3):
    return stim.Circuit.generated(
        kind,
        distance=distance,
        rounds=rounds,
        after_clifford_depolarization=0.01,
        before_measure_flip_probability=0.01,
    ).detector_error_model()


def without_coordinates(dem):
    return stim.DetectorErrorModel(re.sub(r"(detectors?)\(.*?\)", r"\1", str(dem)))


def renumbered(dem, new_index):
    text = re.sub(r"D(\d+)", lambda match: f"D{new_index[int(match[1])]}", str(dem.flattened()))
    return stim.DetectorErrorModel(text)


def sizes(dem, **options):
    return StreamingDecoder(dem, **options).round_sizes


@pytest.mark.parametrize("rounds", [2, 9, 500])
@pytest.mark.parametrize(
    ("kind", "first", "middle"),
    [("surface_code:rotated_memory_z", 4, 8), ("repetition_code:memory", 2, 2)],
)
def test_rounds_from_a_time_coordinate(kind, first, middle, rounds):
    assert sizes(model(kind, rounds)) == [first, *[middle] * (rounds - 1), first]


def test_time_may_be_the_first_coordinate():
    text = str(model("surface_code:rotated_memory_z", 9).flattened())
    dem = stim.DetectorErrorModel(re.sub(r"detector\((.*), (\d+)\)", r"detector(\2, \1)", text))
    assert sizes(dem) == [4, *[8] * 8, 4]


def test_a_third_coordinate_need_not_be_time():
    text = str(model("surface_code:unrotated_memory_z", 9).flattened())
    dem = stim.DetectorErrorModel(re.sub(r"detector\((.*), \d+\)", r"detector(0, \1)", text))
    assert sizes(dem) == [6, *[12] * 8, 6]


@pytest.mark.parametrize("detectors", ["both", "basis"])
@pytest.mark.parametrize("rounds", [2, 5, 12])
def test_rounds_from_the_faults_alone(detectors, rounds):
    circuit = circuits.memory(codes.get(72), rounds=rounds, p=1e-3, detectors=detectors)
    dem = without_coordinates(circuit.flattened().detector_error_model())
    dem += stim.DetectorErrorModel(
        "\n".join(f"detector({d}) D{d}" for d in range(dem.num_detectors))
    )
    assert sizes(dem) == [36, *[72 if detectors == "both" else 36] * (rounds - 1), 36]


def test_an_iteration_of_two_rounds_is_divided():
    dem = without_coordinates(model("surface_code:unrotated_memory_x", 1000))
    assert "shift_detectors 24" in str(dem)
    assert sizes(dem) == [6, *[12] * 999, 6]


@pytest.mark.parametrize(
    "body",
    [
        "error(0.1) D0 D1\nerror(0.1) D2",  # Nothing joins the rounds.
        "error(0.1) D0 D6\nerror(0.1) D1 D7\nerror(0.1) D2 D8\nerror(0.1) D0 D1 D2",
        "error(0.1) D0 D3\nerror(0.1) D0 D2\n"
        + "".join(f"detector(0,0,0) D{d}\n" for d in range(3)),
    ],
)
def test_rounds_from_a_repeat_block(body):
    dem = stim.DetectorErrorModel(f"repeat 1000000 {{\n{body}\nshift_detectors 3\n}}")
    found = sizes(dem)
    assert len(found) == -(-dem.num_detectors // 3)
    assert found[:3] == found[500_000:500_003] == [3, 3, 3]


def test_nested_blocks_are_not_unrolled():
    cycle = "X_ERROR(0.01) 0 1 2\nMPP(0.01) Z0*Z1 Z1*Z2\nDETECTOR rec[-2] rec[-4]\n"
    cycle += "DETECTOR rec[-1] rec[-3]\n"
    dem = stim.Circuit(
        f"MPP Z0*Z1 Z1*Z2\nREPEAT 100000 {{\nREPEAT 1000 {{\n{cycle}}}\nX_ERROR(0.1) 1\n{cycle}}}"
    ).detector_error_model()
    assert len(sizes(dem)) == 100_000 * 1001


def test_a_block_may_repeat_across_space_within_a_round():
    dem = stim.DetectorErrorModel("""
        repeat 1000000 {
            repeat 100 {
                detector(0, 0, 0) D0
                error(0.01) D0 D1
                error(0.01) D0
                shift_detectors(1, 0, 0) 1
            }
            shift_detectors(-100, 0, 1) 0
        }
        detector(0, 0, 0) D0
    """)
    found = sizes(dem)
    assert (len(found), found[0], found[-2], found[-1]) == (1_000_001, 100, 100, 1)


@pytest.mark.parametrize("window", [4, 100])
def test_detectors_need_not_be_listed_in_order_of_time(window):
    dem = model("surface_code:rotated_memory_z", 9, distance=5)
    times = np.array([t for _, _, t in dem.get_detector_coordinates().values()])
    new_index = np.random.default_rng(0).permutation(dem.num_detectors)
    old_index = np.argsort(new_index)
    shuffled = renumbered(dem, new_index)
    shots, flips, _ = shuffled.compile_sampler(seed=2).sample(300)
    whole = DemDecoder(shuffled).decode_batch(shots)

    bare = without_coordinates(shuffled)
    with pytest.raises(ValueError, match="Cannot find.*`detector_rounds`"):
        StreamingDecoder(bare)
    for decoder in (
        StreamingDecoder(shuffled, window, 1),
        StreamingDecoder(bare, window, 1, detector_rounds=10 * times[old_index] - 5),
    ):
        assert decoder.round_sizes == [12, *[24] * 8, 12]
        predictions = decoder.decode_batch(shots)
        assert (predictions != flips).sum() < 1.5 * (whole != flips).sum() < flips.sum() / 2
        assert window == 4 or (predictions == whole).all()
        for shot, expected in zip(shots[:20], predictions, strict=False):
            for time in range(10):
                decoder.push(shot[times[old_index] == time])
            assert decoder.finish() == expected


def test_given_rounds_of_several_iterations_stay_folded_and_uneven_ones_still_work():
    dem = model("repetition_code:memory", 1999)
    decoder = StreamingDecoder(dem, detector_rounds=np.arange(4000) // 10)
    assert decoder.round_sizes == [10] * 400
    assert len(decoder._schedule.sample_windows) < 20
    dem = model("repetition_code:memory", 99)
    uneven = [2] * 40 + [6] + [2] * 57
    assert sizes(dem, detector_rounds=np.repeat(np.arange(98), uneven)) == uneven


@pytest.mark.parametrize(
    "text",
    [
        "error(0.1) D0 D1 L0\nerror(0.1) D1",
        "error(0.1) D3000000",
        "\n".join(f"error(0.1) D{d} L{d}" for d in range(20)),
        "\n".join(f"error(0.1) D{d} D{(d + 1) % 20}\ndetector({d}) D{d}" for d in range(20)),
    ],
)
def test_a_model_without_rounds_is_refused(text):
    with pytest.raises(ValueError, match="Cannot find.*`detector_rounds`.*DemDecoder"):
        StreamingDecoder(stim.DetectorErrorModel(text))


def test_a_model_without_detectors_has_no_rounds():
    decoder = StreamingDecoder(stim.DetectorErrorModel("error(0.9) L1"))
    assert decoder.round_sizes == []
    assert decoder.finish().tolist() == [0, 1]


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("relay_bb18d3_Z_p0.003_both", [9, 18, 18, 9]),
        ("relay_bb72_Z_p0.001_one", [36] * 7),
        ("relay_bb144_Z_p0.003_both", [72, *[144] * 11, 72]),
        ("relay_color_d9_Z_p0.001_both", [30, *[60] * 7, 90]),
        ("tess_bb72_Z_si1000_p0.001_both", [36, *[72] * 5, 36]),
    ],
)
def test_rounds_of_public_circuits(public_circuits, name, expected):
    circuit = stim.Circuit.from_file(public_circuits / f"{name}.stim")
    assert sizes(circuit.detector_error_model()) == expected


@given(st.integers(0, 3), st.integers(0, 3), st.integers(0, 3), st.integers(0, 2))
def test_a_folded_sequence_equals_the_one_written_out(outer, inner, later, inner_start):
    body = [1, 2, 3]
    body[inner_start:inner_start] = [body[inner_start]] * inner
    expected = [0, *body * (outer + 1), *[4, 5] * (later + 1), 6]
    folds = [Fold(4, 2, later), Fold(1 + inner_start, 1, inner), Fold(1, 3, outer)]
    folded = Folded(range(7), folds)
    assert list(folded) == sources(7, folds).tolist() == expected
    assert folded[::-2] == expected[::-2]
    assert folded != expected[:-1]
    with pytest.raises(IndexError):
        folded[len(expected)]
