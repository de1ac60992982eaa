import copy
import itertools
import operator
import pickle
import runpy
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pymatching
import pytest
import stim
from hypothesis import given, settings
from hypothesis import strategies as st

import sinter_peel
from sinter_peel import DemDecoder, StreamingDecoder, circuits, codes
from sinter_peel._decoders.recipes import PRESETS


def generated(kind, distance, rounds, p=0.005):
    return stim.Circuit.generated(
        kind,
        distance=distance,
        rounds=rounds,
        after_clifford_depolarization=p,
        before_measure_flip_probability=p,
        after_reset_flip_probability=p,
    )


def sample(dem, count):
    shots, flips, _ = dem.compile_sampler(seed=5).sample(count)
    return shots, flips


def rounds_of(decoder, shot):
    return np.split(shot, np.cumsum(decoder.round_sizes)[:-1])


def streamed(decoder, shots):
    answers = []
    for shot in shots:
        for events in rounds_of(decoder, shot):
            decoder.push(events)
        answers.append(decoder.finish())
    return np.array(answers)


def failures(predictions, flips):
    return int((predictions != flips).any(axis=1).sum())


def single_faults(dem):
    """Each error of the model alone: its detection events and observable flips."""
    errors = np.eye(dem.num_errors, dtype=bool)
    return dem.compile_sampler().sample(len(errors), recorded_errors_to_replay=errors)[:2]


def with_both_observables(rounds):
    """A surface code whose X and Z observables are both checked, against a noiseless partner."""
    checks = "X0*X1*X3*X4 X4*X5*X7*X8 X1*X2 X6*X7 Z1*Z2*Z4*Z5 Z3*Z4*Z6*Z7 Z0*Z3 Z5*Z8"
    logicals = "MPP X0*X3*X6*X9 Z0*Z1*Z2*Z9\n"
    logicals += "OBSERVABLE_INCLUDE(0) rec[-2]\nOBSERVABLE_INCLUDE(1) rec[-1]\n"
    detectors = "".join(f"DETECTOR({k}, 0, 0) rec[-{k}] rec[-{k + 8}]\n" for k in range(1, 9))
    return stim.Circuit(
        f"{logicals}MPP {checks}\nREPEAT {rounds} {{\nDEPOLARIZE1(0.01) 0 1 2 3 4 5 6 7 8\n"
        f"MPP(0.01) {checks}\n{detectors}SHIFT_COORDS(0, 0, 1)\n}}\n"
        f"MPP {checks}\n{detectors}{logicals}"
    )


SURFACE = generated("surface_code:rotated_memory_x", 3, 12).detector_error_model()
BB72 = circuits.memory(codes.get(72), rounds=10, p=0.003).detector_error_model()


@pytest.mark.parametrize("preset", PRESETS)
def test_a_window_as_long_as_the_experiment_gives_the_whole_shot_answer(preset):
    shots, flips = sample(SURFACE, 100)
    expected = DemDecoder(SURFACE, preset).decode_batch(shots)
    assert failures(expected, flips) > 0  # Some of these shots are hard.
    decoder = StreamingDecoder(SURFACE, 13, preset=preset)
    np.testing.assert_array_equal(decoder.decode_batch(shots), expected)
    np.testing.assert_array_equal(streamed(decoder, shots[:30]), expected[:30])


@pytest.mark.parametrize("preset", PRESETS)
def test_every_preset_streams_about_as_well_as_it_decodes_whole_shots(preset):
    shots, flips = sample(BB72, 10 if preset == "paper" else 400)  # Its fallback is slow.
    decoder = StreamingDecoder(BB72, preset=preset)
    predictions = decoder.decode_batch(shots)
    whole = failures(DemDecoder(BB72, preset).decode_batch(shots), flips)
    assert failures(predictions, flips) <= 1.3 * whole + 4
    assert decoder.stats["unsolved"] == 0
    assert sum(decoder.stats.values()) == len(shots) * 3
    np.testing.assert_array_equal(streamed(decoder, shots[:3]), predictions[:3])


@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.parametrize(("window", "commit"), [(2, 1), (4, 2), (7, 3)])
def test_every_single_fault_is_corrected_in_both_bases(preset, window, commit):
    dem = with_both_observables(40).detector_error_model()
    shots, flips = single_faults(dem)
    assert flips.any(axis=0).all()
    decoder = StreamingDecoder(dem, window, commit, preset=preset)
    np.testing.assert_array_equal(decoder.decode_batch(shots), flips)


@pytest.mark.parametrize("preset", PRESETS)
def test_the_halves_of_a_fault_may_be_committed_by_different_windows(preset):
    # Two chains of D0 and D1. The joint faults begin a round later in the second.
    dem = stim.DetectorErrorModel("""
        repeat 12 {
            error(0.01) D0 D2 D4 L0
            error(0.01) D1 D3 D5 L1
            error(0.01) D0 D2 D4 D3 D5 D7 L0 L1
            shift_detectors 2
        }
        error(0.01) D1 D3 D5 L1
    """)
    shots, flips = single_faults(dem)
    rounds = np.arange(dem.num_detectors) // 2
    decoder = StreamingDecoder(dem, 5, 1, preset=preset, detector_rounds=rounds)
    np.testing.assert_array_equal(decoder.decode_batch(shots), flips)
    assert decoder.stats["unsolved"] == 0


def test_a_long_stream_fails_about_as_often_as_matching_the_whole_of_it():
    circuit = generated("surface_code:rotated_memory_z", 5, 60, p=0.004)
    dem = circuit.detector_error_model(decompose_errors=True)
    shots, flips = sample(dem, 2000)
    matched = failures(pymatching.Matching(dem).decode_batch(shots), flips)
    assert matched > 50
    assert failures(StreamingDecoder(dem).decode_batch(shots), flips) < 1.3 * matched


@pytest.mark.parametrize("window", [7, 100])
def test_a_model_that_is_a_graph_only_by_its_hints_is_matched(window):
    # Three chains, so that no split into two bases turns the joint fault into edges.
    edges = "".join(f"error(0.05) D{k} D{k + 3}\nerror(0.01) D{k} L{k}\n" for k in range(3))
    joint = "error(0.01) D0 D3 ^ D1 D4 ^ D2 D5\n"
    dem = stim.DetectorErrorModel(f"repeat 60 {{\n{edges}{joint}shift_detectors 3\n}}")
    shots, flips = sample(dem, 200)
    decoder = StreamingDecoder(dem, window)
    np.testing.assert_array_equal(decoder.decode_batch(shots), flips)  # Each chain's parity.
    assert "matching" in decoder.stats
    assert "matching" in DemDecoder(dem).stats


def test_two_shot_decoding_does_not_trust_early_answers_as_a_long_window_may():
    circuit = circuits.memory(codes.get(144), rounds=12, p=0.003, detectors="basis")
    dem = circuit.detector_error_model()
    shots, flips = sample(dem, 1000)
    assert failures(StreamingDecoder(dem, 2, 1).decode_batch(shots), flips) < 50  # BP fails 3%.


@st.composite
def periodic_models(draw):
    """Random faults, some very long or likelier than not, in blocks that may nest or follow."""
    size = draw(st.integers(1, 11))

    def lines(count):
        text = ""
        for _ in range(count):
            detectors = draw(st.sets(st.integers(0, 4 * size - 1), max_size=4))
            observables = draw(st.sets(st.integers(0, 9), max_size=2))
            targets = [f"D{d}" for d in detectors] + [f"L{o}" for o in observables]
            p = draw(st.sampled_from([0.001, 0.01, 0.03, 0.1, 0.5, 0.9, 1]))
            text += f"error({p}) {' '.join(targets)}\n"
        return text

    def block(body, counts):
        return f"repeat[a tag] {draw(st.sampled_from(counts))} {{\n{body}}}\n"

    def one_round():
        return f"{lines(draw(st.integers(1, 5)))}detector D{size - 1}\nshift_detectors {size}\n"

    shape = draw(st.sampled_from(["one", "two", "nested"]))
    middle = block(one_round(), [30, 2] if shape == "nested" else [44, 57, 70, 1, 0])
    if shape == "two":
        middle += one_round() + block(one_round() + one_round(), [35, 36, 3])
    elif shape == "nested":
        middle = block(one_round() + middle, [11, 2])
    return stim.DetectorErrorModel(f"{one_round()}{middle}{lines(2)}logical_observable L9"), size


@settings(max_examples=15)
@given(periodic_models(), st.integers(1, 5), st.integers(1, 3), st.integers(1, 2), st.booleans())
def test_folding_and_pushing_change_no_answer(model, window, commit, iterations, interleaved):
    dem, size = model
    commit = min(commit, window)
    detectors = np.arange(dem.num_detectors)
    rounds = detectors // (size * iterations) + interleaved * (detectors % size % 2)
    shots, _ = sample(dem, 6)
    with pytest.MonkeyPatch.context() as patch:
        # Bases and distance are estimates, which may differ between a sample and the whole.
        table = sinter_peel._core.ErrorTable
        patch.setattr(table, "split_bases", lambda self: np.zeros(self.num_detectors, np.uint8))
        patch.setattr(sinter_peel._core.Projection, "distance", lambda self: 3)
        folded, flat = (
            StreamingDecoder(form, window, commit, detector_rounds=rounds)
            for form in (dem, dem.flattened())
        )
    assert folded.round_sizes == np.unique(rounds, return_counts=True)[1].tolist()
    expected = flat.decode_batch(shots)
    np.testing.assert_array_equal(folded.decode_batch(shots), expected)
    in_order = shots[:2, np.argsort(rounds, kind="stable")]
    np.testing.assert_array_equal(streamed(folded, in_order), expected[:2])


@settings(max_examples=20)
@given(st.integers(1, 9), st.integers(1, 4), st.integers(1, 3), st.integers(20, 90), st.data())
def test_a_model_with_one_solution_is_decoded_exactly(size, window, commit, count, data):
    # Each detector starts one fault, so elimination in order of time leaves no choice.
    body = ""
    for first in range(size):
        later = data.draw(st.sets(st.integers(first + 1, 6 * size), max_size=2))
        p = data.draw(st.sampled_from([0.02, 0.2, 0.9]))
        body += f"error({p}) D{first} {' '.join(f'D{d}' for d in later)} L{first}\n"
    dem = stim.DetectorErrorModel(
        f"repeat {count} {{\n{body}error(1) L9\nshift_detectors {size}\n}}"
    )
    shots, flips = sample(dem, 10)
    rounds = np.arange(dem.num_detectors) // size
    decoder = StreamingDecoder(dem, window, min(commit, window), detector_rounds=rounds)
    np.testing.assert_array_equal(decoder.decode_batch(shots), flips)
    np.testing.assert_array_equal(streamed(decoder, shots[:2]), flips[:2])


def test_decode_answers_as_a_stream_does_and_leaves_one_in_progress_alone():
    shots, _ = sample(SURFACE, 40)
    decoder = StreamingDecoder(SURFACE, window=3)
    expected = streamed(decoder, shots)
    assert expected.any()
    first, *rest = rounds_of(decoder, shots[expected.argmax()])
    decoder.push(first)
    np.testing.assert_array_equal([decoder.decode(shot.tolist()) for shot in shots], expected)
    with pytest.raises(ValueError, match="detection_events"):
        decoder.decode(first)
    for events in rest:
        decoder.push(events)
    assert decoder.finish().tolist() == [1]


def test_round_sizes_print_and_compare_as_a_list_does():
    dem = generated("surface_code:rotated_memory_z", 3, 100).detector_error_model()
    sizes, plain = StreamingDecoder(dem).round_sizes, [4, *[8] * 99, 4]
    assert (str(sizes), repr(sizes)) == (str(plain), repr(plain))
    for other in (plain, plain[:-1], [*plain, 0], [4, 9], [4, 7, 9], []):
        for name in ("eq", "ne", "lt", "le", "gt", "ge"):
            compare = getattr(operator, name)
            assert compare(sizes, other) == compare(plain, other)
            assert compare(other, sizes) == compare(other, plain)


def test_a_billion_rounds_take_four_compiled_models_and_a_stream_does_not_grow():
    dem = circuits.memory(codes.get(72), rounds=10**9, p=1e-3).detector_error_model()
    decoder = StreamingDecoder(dem)
    assert len(decoder._schedule.engines) == 4
    assert len(decoder.round_sizes) == 10**9 + 1
    assert repr(decoder.round_sizes) == "[36, 72, 72, ..., 72, 72, 36]"

    short = circuits.memory(codes.get(72), rounds=3000, p=1e-3).compile_detector_sampler(seed=1)
    rounds = np.split(short.sample(1)[0], 36 + 72 * np.arange(3000))[:-1]
    tracemalloc.start()
    for events in rounds:
        decoder.push(events)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10_000  # The rounds themselves, packed, are 27,000 bytes.
    assert decoder.stats["unsolved"] == 0


def test_equal_windows_of_an_unrolled_model_share_an_engine():
    circuit = circuits.memory(codes.get(18), rounds=40, p=1e-3).flattened()
    assert len(StreamingDecoder(circuit.detector_error_model())._schedule.engines) == 4


def test_packed_shots_may_have_padding_strides_or_no_rows():
    dem = generated("repetition_code:memory", 4, 30, p=0.03).detector_error_model()
    shots, _ = sample(dem, 40)
    decoder = StreamingDecoder(dem)
    expected = decoder.decode_batch(shots)
    packed = np.asfortranarray(np.packbits(shots, axis=1, bitorder="little"))
    packed[:, -1] |= 0b1110_0000
    packed.setflags(write=False)
    np.testing.assert_array_equal(decoder.decode_batch(packed[::-1], True, True), expected[::-1])
    assert decoder.stats["unsolved"] == 0
    assert decoder.decode_batch(shots[:0]).shape == (0, 1)


def test_a_batch_too_large_to_move_in_step_gives_the_same_answers(monkeypatch):
    shots, decoder = sample(SURFACE, 50)[0], StreamingDecoder(SURFACE)
    expected = decoder.decode_batch(shots, return_confidence=True)
    monkeypatch.setattr(sinter_peel._decoders.streaming.decoder, "_FEWEST_SHOTS", 7)
    monkeypatch.setattr(sinter_peel._decoders.streaming.decoder, "_MOST_RECORDS", 1)
    np.testing.assert_equal(decoder.decode_batch(shots, return_confidence=True), expected)


def test_an_impossible_round_is_counted():
    dem = stim.DetectorErrorModel(
        "repeat 20 {\nerror(0.1) D0 D2\ndetector D1\nshift_detectors 2\n}"
    )
    shots = np.zeros((1, dem.num_detectors), bool)
    shots[0, 1] = True
    decoder = StreamingDecoder(dem)
    decoder.decode_batch(shots)
    assert decoder.stats["unsolved"] == 1


def test_refused_calls_leave_the_stream_as_it_was():
    shots, _ = sample(BB72, 3)
    decoder = StreamingDecoder(BB72, 3, 1)
    for shot, expected in zip(shots, decoder.decode_batch(shots), strict=True):
        for index, events in enumerate(rounds_of(decoder, shot)):
            with pytest.raises(ValueError, match=f"{index} of the model's 11 rounds.*reset"):
                decoder.finish()
            for wrong in (events[1:], events[np.newaxis], events + 2, [[0], []], events * np.nan):
                with pytest.raises(ValueError, match=f"Round {index} has {len(events)} detectors"):
                    decoder.push(wrong)
            with pytest.raises(TypeError, match="bools"):
                decoder.push(None)
            decoder.decode_batch(shots[:1])
            decoder.push(events.astype(int).tolist())
        with pytest.raises(ValueError, match="Too many rounds.*11.*finish"):
            decoder.push(events)
        np.testing.assert_array_equal(decoder.finish(), expected)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"window": 2, "commit": 3}, ValueError, "`commit` is 3.*at most 2"),
        ({"window": 0}, ValueError, "`window` must be at least 1"),
        ({"commit": 0}, ValueError, "`commit` must be at least 1"),
        ({"window": 7.5}, TypeError, "`window` must be an integer"),
        ({"preset": "quick"}, ValueError, "no preset 'quick'"),
        ({"detector_rounds": [0, 1]}, ValueError, r"needs shape \(96,\)"),
        ({"detector_rounds": ["a"] * 96}, TypeError, "needs numbers"),
        ({"detector_rounds": [np.nan] * 96}, ValueError, "finite"),
        ({"dem": stim.Circuit()}, TypeError, "detector_error_model"),
    ],
)
def test_bad_options(options, error, message):
    with pytest.raises(error, match=message):
        StreamingDecoder(**{"dem": SURFACE} | options)


def test_a_window_too_long_to_hold_is_refused():
    dem = generated("repetition_code:memory", 3, 10**9).detector_error_model()
    with pytest.raises(ValueError, match="shorter window"):
        StreamingDecoder(dem, window=10**8)


def test_reset_and_copies_in_mid_stream():
    shots, _ = sample(BB72, 2)
    decoder = StreamingDecoder(BB72, 3, 2)
    expected = decoder.decode_batch(shots)[1]
    assert expected.any()
    for events in rounds_of(decoder, shots[0])[:5]:
        decoder.push(events)
    decoder.reset()
    rounds = rounds_of(decoder, shots[1])
    for events in rounds[:6]:
        decoder.push(events)
    for twin in [pickle.loads(pickle.dumps(decoder)), copy.copy(decoder), decoder]:
        for events in rounds[6:]:
            twin.push(events)
        np.testing.assert_array_equal(twin.finish(), expected)


def test_threads_may_share_decode_batch():
    shots, _ = sample(SURFACE, 300)
    decoder = StreamingDecoder(SURFACE)
    with ThreadPoolExecutor(4) as pool:
        for result in pool.map(decoder.decode_batch, itertools.repeat(shots, 4)):
            np.testing.assert_array_equal(result, decoder.decode_batch(shots))


def test_the_sinter_name_streams_and_decodes_a_model_without_rounds_whole():
    decoder = sinter_peel.sinter_decoders()["greedy_peel_window"]
    too_long_to_unroll = generated("repetition_code:memory", 3, 10**9).detector_error_model()
    decoder.compile_decoder_for_dem(dem=too_long_to_unroll)
    no_rounds = stim.DetectorErrorModel("error(0.1) D0 D1 D2 L0\nerror(0.1) D1")
    for dem, peer in [(BB72, StreamingDecoder), (no_rounds, DemDecoder)]:
        shots = np.packbits(sample(dem, 100)[0], axis=1, bitorder="little")
        compiled = decoder.compile_decoder_for_dem(dem=dem)
        np.testing.assert_array_equal(
            compiled.decode_shots_bit_packed(bit_packed_detection_event_data=shots),
            peer(dem).decode_batch(shots, True, True),
        )


def test_the_example_keeps_its_logical_qubits(capsys):
    runpy.run_path(Path(__file__).parents[2] / "examples" / "live_stream.py", run_name="__main__")
    assert "0 of 12 observables wrong" in capsys.readouterr().out
