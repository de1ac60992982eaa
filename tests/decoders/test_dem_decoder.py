import copy
import pickle
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import stim
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from processes import run_python
from sinter_peel import DemDecoder, _core, circuits, codes
from sinter_peel._model import tables
from small_models import all_fault_sets, odd_dems, sample, symptoms

PRESETS = ["fast", "correlated"]


@pytest.fixture(scope="module")
def bb72():
    circuit = circuits.memory(codes.get(72), rounds=4, p=0.003)
    return circuit.detector_error_model(), *sample(circuit, 300)


@given(odd_dems)
@settings(max_examples=80)
def test_the_parser_agrees_with_stim(dem):
    table = tables.from_dem(dem)
    detectors, observables, probabilities = symptoms(dem)
    assert np.array_equal(tables.check_matrix(table).toarray().T, detectors)
    assert np.array_equal(tables.observable_matrix(table).toarray().T, observables)
    assert np.allclose(table.probabilities, probabilities, rtol=1e-12, atol=1e-270)


@given(odd_dems, st.sampled_from(PRESETS))
@settings(max_examples=100)
def test_corrections_explain_sampled_shots(dem, preset):
    detectors, _, _ = symptoms(dem)
    decoder = DemDecoder(dem, preset)
    shots = dem.compile_sampler(seed=1).sample(5)[0]
    for shot in shots:
        assert np.array_equal(detectors[decoder.decode_to_errors(shot)].sum(axis=0) % 2, shot)
    assert decoder.decode_batch(shots).shape == (5, dem.num_observables)
    assert decoder.stats["unsolved"] == 0
    assert sum(decoder.stats.values()) == 10


@given(odd_dems, st.sampled_from(PRESETS), st.randoms(use_true_random=False))
@settings(max_examples=80)
def test_a_shot_is_unsolved_if_no_fault_set_explains_it(dem, preset, random):
    detectors, _, probabilities = symptoms(dem)
    assume(len(probabilities) <= 10)
    sets, _ = all_fault_sets(probabilities)
    shot = np.array([random.random() < 0.3 for _ in range(dem.num_detectors)], dtype=np.uint8)
    decoder = DemDecoder(dem, preset)
    try:
        errors = decoder.decode_to_errors(shot)
    except ValueError:
        assert decoder.stats["unsolved"] == 1
    else:
        assert decoder.stats["unsolved"] == 0
        assert np.all(sets @ detectors % 2 == shot, axis=1).any()
        assert np.array_equal(detectors[errors].sum(axis=0) % 2, shot)


@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.parametrize("shot", [[1, 0, 0, 0], [1, 1, 1, 1]])
def test_errors_that_do_not_explain_the_shot_are_never_returned(preset, shot):
    dem = stim.DetectorErrorModel("error(0.1) D0 D1 L0\nerror(0.1) D0 D1 D2\ndetector D3")
    decoder = DemDecoder(dem, preset)
    with pytest.raises(ValueError, match="fires just these detectors"):
        decoder.decode_to_errors(shot)
    assert decoder.stats["unsolved"] == sum(decoder.stats.values()) == 1


@pytest.mark.parametrize("preset", PRESETS)
def test_nearly_as_accurate_as_brute_force_on_random_models(preset):
    rng = np.random.default_rng(5)
    ours = best = 0.0
    for _ in range(40):
        lines = [
            f"error({rng.choice([0.002, 0.01, 0.03, 0.97])}) "
            + " ".join(f"D{d}" for d in rng.choice(9, rng.integers(1, 5), replace=False))
            + " L0" * int(rng.integers(2))
            for _ in range(13)
        ]
        dem = stim.DetectorErrorModel("\n".join([*lines, "logical_observable L0"]))
        detectors, observables, probabilities = symptoms(dem)
        sets, chances = all_fault_sets(probabilities)
        shots, which = np.unique(sets @ detectors % 2, axis=0, return_inverse=True)
        by_outcome = np.zeros((len(shots), 2))
        np.add.at(by_outcome, (which.ravel(), (sets @ observables % 2)[:, 0]), chances)
        predictions = DemDecoder(dem, preset).decode_batch(shots)[:, 0]
        ours += by_outcome[np.arange(len(shots)), 1 - predictions].sum()
        best += by_outcome.min(axis=1).sum()
    assert best <= ours <= 1.1 * best


@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.parametrize("others", ["", "error(0.01) D1 D2 D3"], ids=["graph", "hypergraph"])
@pytest.mark.parametrize(
    ("model", "fired", "flipped"),
    [
        ("error(0.2) D0\nerror(0.001) D0 L0", [0], []),
        ("error(0.001) D0\nerror(0.2) D0 L0", [0], [0]),
        ("error(0.1) D0 L0\nerror(0.1) D0 L0\nerror(0.15) D0", [0], [0]),
        ("error(0.1) D0 D0 D4 L0", [4], [0]),
        ("error(0.1) D0 L0 ^ D4 L0", [0, 4], []),
        ("error(1) D0 L0", [0], [0]),
        ("error(0.9) D0 L0", [], []),
        ("error(0.9) L0", [], [0]),
        ("error(0.5) D0 L0", [0], [0]),
        ("error(0) D0 L0\nerror(0.1) D0 D4\nerror(0.1) D4", [0], []),
        ("error(0.1) D0 L200", [0], [200]),
    ],
)
def test_odd_lines(preset, others, model, fired, flipped):
    dem = stim.DetectorErrorModel(f"{model}\n{others}")
    shot = np.isin(np.arange(dem.num_detectors), fired)
    assert np.flatnonzero(DemDecoder(dem, preset).decode(shot)).tolist() == flipped


@pytest.mark.parametrize("others", ["", "error(0.01) D1 D2 D3"], ids=["graph", "hypergraph"])
@pytest.mark.parametrize(
    "model", ["detector D0", "error(0) D0", "error(0.1) D0 D5", "error(0.1) D0 D5\nerror(0) D5"]
)
def test_an_impossible_shot_is_counted_and_the_batch_goes_on(model, others):
    dem = stim.DetectorErrorModel(f"{model}\n{others}\nerror(0.1) D6 L0")
    shots = np.zeros((3, 7), dtype=bool)
    shots[:, 6] = shots[1, 0] = True
    decoder = DemDecoder(dem)
    assert decoder.decode_batch(shots).tolist() == [[1]] * 3
    assert decoder.stats["unsolved"] == 1


def test_more_than_65535_detectors_and_faults():
    dem = stim.DetectorErrorModel(
        "repeat 70000 {\nerror(1e-4) D0 D1 D3\nshift_detectors 1\n}\nerror(1e-4) D0 D1 D3 L0"
    )
    shot = np.isin(np.arange(dem.num_detectors), [5, 6, 8, 70000, 70001, 70003])
    decoder = DemDecoder(dem)
    assert decoder.decode(shot).tolist() == [1]
    assert decoder.decode_to_errors(shot).tolist() == [5, 70000]


def test_a_fault_on_a_thousand_detectors():
    wide = " ".join(f"D{d}" for d in range(1000))
    singles = "\n".join(f"error(0.01) D{d}" for d in range(1000))
    decoder = DemDecoder(stim.DetectorErrorModel(f"error(0.01) {wide} L0\n{singles}"))
    assert decoder.decode_to_errors(np.arange(1000) != 7).tolist() == [0, 8]


@pytest.mark.parametrize("preset", PRESETS)
def test_answers_depend_on_the_shot_alone(bb72, preset, monkeypatch):
    dem, shots, _ = bb72
    decoder = DemDecoder(dem, preset)
    expected = decoder.decode_batch(shots)
    stats = decoder.stats
    assert np.array_equal(decoder.decode_batch(shots[::-1])[::-1], expected)
    assert np.array_equal([decoder.decode(shot) for shot in shots], expected)
    assert decoder.stats == {stage: 3 * count for stage, count in stats.items()}
    errors = [decoder.decode_to_errors(shot).tolist() for shot in shots[:40]]
    for name in _core.instruction_sets():
        monkeypatch.setenv("SINTER_PEEL_SIMD", name)
        other = DemDecoder(dem, preset)
        assert other._engine.core.instruction_set == name
        assert np.array_equal(other.decode_batch(shots), expected)
        assert other.stats == stats
        assert [other.decode_to_errors(shot).tolist() for shot in shots[:40]] == errors


@pytest.mark.parametrize("preset", PRESETS)
def test_corrections_explain_both_bases_of_a_circuit(bb72, preset):
    dem, shots, _ = bb72
    detectors, observables, _ = symptoms(dem)
    decoder = DemDecoder(dem, preset)
    for shot in shots[:100]:
        errors = decoder.decode_to_errors(shot)
        assert np.array_equal(detectors[errors].sum(axis=0) % 2, shot)
        if preset == "fast":
            assert np.array_equal(observables[errors].sum(axis=0) % 2, decoder.decode(shot))


def test_threads_share_a_decoder(bb72):
    dem, shots, _ = bb72
    decoder = DemDecoder(dem)
    expected = decoder.decode_batch(shots)
    with ThreadPoolExecutor(2) as pool:
        for result in pool.map(decoder.decode_batch, [shots] * 8):
            assert np.array_equal(result, expected)
    assert sum(decoder.stats.values()) == 9 * len(shots)


def test_packing_pickling_and_copying():
    decoder = DemDecoder(stim.DetectorErrorModel("error(0.1) D0 D1 D9 L9\nerror(0.1) D2 L0"))
    padded = np.array([[0b011, 0b11111110], [0b100, 0b11111100]], dtype=np.uint8)
    for each in (decoder, pickle.loads(pickle.dumps(decoder)), copy.deepcopy(decoder)):
        assert each.decode_batch(padded, True, True).tolist() == [[0, 2], [1, 0]]
    assert decoder.decode_batch(padded[:0], bit_packed_shots=True).shape == (0, 10)


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda d: d.decode([1, 0]), ValueError, r"shape \(2,\).*\(9,\)"),
        (lambda d: d.decode([2] * 9), ValueError, "holds 2"),
        (lambda d: d.decode([np.nan] * 9), ValueError, "holds nan"),
        (lambda d: d.decode("101010101"), TypeError, "dtype"),
        (lambda d: d.decode_batch([0] * 9), ValueError, r"\(shots, 9\)"),
        (lambda d: d.decode_batch([[0] * 9, [0]]), ValueError, "ragged"),
        (lambda d: d.decode_batch(np.zeros((1, 2), np.uint8)), ValueError, "bit_packed_shots"),
        (lambda d: d.decode_batch(np.zeros((1, 9), np.uint8), True), ValueError, r"\(shots, 2\)"),
        (lambda d: d.decode_batch(np.zeros((1, 2), np.int64), True), TypeError, "int64.*uint8"),
        (lambda d: DemDecoder(stim.Circuit()), TypeError, "detector_error_model"),
        (lambda d: DemDecoder(stim.DetectorErrorModel(), "best"), ValueError, "'best'.*'fast'"),
    ],
)
def test_bad_input_names_its_cause(call, error, words):
    with pytest.raises(error, match=words):
        call(DemDecoder(stim.DetectorErrorModel("error(0.1) D0 D1 D8")))


def test_an_unknown_instruction_set_is_refused(monkeypatch):
    monkeypatch.setenv("SINTER_PEEL_SIMD", "mmx")
    with pytest.raises(ValueError, match="'mmx'.*baseline"):
        DemDecoder(stim.DetectorErrorModel("error(0.1) D0"))


@pytest.mark.skipif(sys.platform != "linux", reason="needs a cap on address space")
def test_models_past_the_limits_are_refused_without_unrolling():
    output = run_python(r"""
        import resource, stim
        from sinter_peel import DemDecoder
        resource.setrlimit(resource.RLIMIT_AS, (2 << 30, 2 << 30))
        for text in [
            "repeat 1000000000 {\nerror(0.1) D0 D1\nshift_detectors 1\n}",
            "repeat 1000000000 {\nrepeat 1000000000 {\nrepeat 1000000000 {\nerror(0.1) D0\n}\n}\n}",
            "error(0.1) D1000000000000",
            "error(0.1) L4000000000",
        ]:
            try:
                DemDecoder(stim.DetectorErrorModel(text))
            except ValueError as error:
                print("limit" in str(error), "StreamingDecoder" in str(error))
        idle = stim.DetectorErrorModel("repeat 1000000000000 {\nshift_detectors 0\n}")
        print(DemDecoder(idle).num_detectors)
    """)
    assert output.split("\n") == ["True True"] * 3 + ["True False", "0", ""]


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX timers")
def test_ctrl_c_stops_a_batch_and_leaves_the_decoder_usable():
    # Uninterrupted, these shots of pure noise would take hours, and the run would time out.
    output = run_python("""
        import signal, numpy as np
        from sinter_peel import DemDecoder, circuits, codes
        circuit = circuits.memory(codes.get(72), rounds=4, p=0.003)
        decoder = DemDecoder(circuit.detector_error_model())
        shots = circuit.compile_detector_sampler(seed=1).sample(200)
        before = decoder.decode_batch(shots)
        width = (decoder.num_detectors + 7) // 8
        noise = np.random.default_rng(1).integers(256, size=(500_000, width), dtype=np.uint8)
        signal.signal(signal.SIGALRM, signal.default_int_handler)
        signal.setitimer(signal.ITIMER_REAL, 0.3)
        try:
            decoder.decode_batch(noise, bit_packed_shots=True)
        except KeyboardInterrupt:
            print(np.array_equal(decoder.decode_batch(shots), before))
    """)
    assert output == "True\n"


def test_the_count_of_work_is_the_same_with_every_instruction_set(monkeypatch):
    """The calibration of the confidence ends by that count."""
    dem = circuits.memory(codes.get(72), rounds=6, p=0.003).detector_error_model()
    shots, counts = dem.compile_sampler(seed=1).sample(1500)[0], set()
    for name in _core.instruction_sets():
        monkeypatch.setenv("SINTER_PEEL_SIMD", name)
        decoder = DemDecoder(dem)
        decoder.decode_batch(shots)
        counts.add(decoder._engine.core.work)
    assert len(counts) == 1
