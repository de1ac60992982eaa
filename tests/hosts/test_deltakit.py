import pickle

import numpy as np
import pytest
import sinter
import stim

import sinter_peel
from recipes import run_recipe
from sinter_peel import DemDecoder, PeelDecoder, SinterPeelDecoder, StreamingDecoder, theory
from sinter_peel._model.foreign import as_stim
from small_models import generated

analysis = pytest.importorskip("deltakit.decode.analysis")
fork = pytest.importorskip("deltakit_stim")

CIRCUIT = generated("surface_code:rotated_memory_z", 3, 0.01, rounds=12)
DEM = CIRCUIT.detector_error_model(decompose_errors=True)
FORKED_CIRCUIT, FORKED_DEM = fork.Circuit(str(CIRCUIT)), fork.DetectorErrorModel(str(DEM))
EVENTS = DEM.compile_sampler(seed=0).sample(50)[0]


@pytest.fixture(scope="module")
def recipe():
    return run_recipe("deltakit")


def test_the_recipe_fails_as_often_as_the_decoder_does_under_stim(recipe):
    circuit = stim.Circuit(str(recipe["circuit"]))
    events, flips = circuit.compile_detector_sampler(seed=0).sample(2000, separate_observables=True)
    expected = (recipe["decoder"].decode_batch(events) != flips).any(axis=1).sum()
    assert circuit.num_observables == 12  # Past eight, a tally in uint8 overflows.
    assert recipe["shots"] == 2000
    assert expected < flips.any(axis=1).sum() / 10
    assert abs(recipe["failures"] - expected) <= 5 * (2 * expected + 4) ** 0.5


def test_single_shots_and_the_other_runner(recipe):
    circuit, decoder = recipe["circuit"], recipe["decoder"]
    manager = analysis.StimDecoderManager(circuit, decoder, seed=1)
    assert sum(manager.run_single_shot() for _ in range(100)) == manager.fails < 15
    assert manager.get_reporter_results()["decoder"] == "DemDecoder(preset='fast')"
    assert "fails_log_11" in manager.get_reporter_results()
    result = analysis.run_decoding_on_circuit(circuit, 500, decoder)
    assert result["shots"] == 500
    assert result["fails"] < 50


def test_the_engine_runs_it_in_other_processes_beside_deltakits_own_matching():
    from deltakit.circuit import Circuit
    from deltakit.decode import PyMatchingDecoder

    theirs, circuit = PyMatchingDecoder.construct_decoder_and_stim_circuit(
        Circuit.from_stim_circuit(FORKED_CIRCUIT)
    )
    ours = DemDecoder(circuit.detector_error_model())
    managers = [analysis.StimDecoderManager(circuit, d, seed=1) for d in (ours, theirs)]
    engine = analysis.RunAllAnalysisEngine(
        "both", decoder_managers=managers, max_shots=2000, num_parallel_processes=2
    )
    our_fails, their_fails = engine.run()["fails"]
    assert 100 < our_fails < their_fails + 4 * (2 * their_fails) ** 0.5


@pytest.mark.parametrize(
    "answers",
    [
        lambda dem: pickle.loads(pickle.dumps(DemDecoder(dem))).decode_batch(EVENTS),
        lambda dem: pickle.loads(pickle.dumps(PeelDecoder(dem))).decode_batch(EVENTS),
        lambda dem: pickle.loads(pickle.dumps(StreamingDecoder(dem, 4))).decode_batch(EVENTS),
        lambda dem: (
            SinterPeelDecoder(window="auto")
            .compile_decoder_for_dem(dem=dem)
            .decode_shots_bit_packed(
                bit_packed_detection_event_data=np.packbits(EVENTS, axis=1, bitorder="little")
            )
        ),
        lambda dem: theory.analyze(dem).expected_faults,
        lambda dem: theory.peeling_clears(dem, np.eye(DEM.num_detectors)),
    ],
    ids=["dem", "peel", "stream", "sinter", "analyze", "peeling"],
)
def test_the_forks_model_gives_the_answers_of_stims(answers):
    expected = answers(DEM)
    assert np.any(expected)
    assert np.array_equal(answers(FORKED_DEM), expected)


def test_the_sampler_and_dask_take_the_forks_tasks():
    distributed = pytest.importorskip("distributed")
    task = sinter.Task(circuit=FORKED_CIRCUIT, detector_error_model=FORKED_DEM)
    sampled = sinter_peel.SinterPeelSampler().compiled_sampler_for_task(task).sample(2000)
    cluster = distributed.LocalCluster(
        n_workers=1,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
    )
    with cluster, distributed.Client(cluster, set_as_default=False) as client:
        (collected,) = sinter_peel.collect_on_dask(
            [task], client, decoders=["greedy_peel"], max_shots=2000
        )
    assert 100 < sampled.errors < 600
    assert collected.errors == pytest.approx(sampled.errors, abs=5 * (2 * sampled.errors) ** 0.5)


def test_a_circuit_is_copied_with_its_blocks_tags_and_every_digit():
    text = "REPEAT[a(1)] 3 {\nM[b\\C(2)](0.0123456789012) 0 !1\nDETECTOR(1, 2.5) rec[-1]\n}\nH 0"
    assert as_stim(fork.Circuit(text)) == stim.Circuit(text)
    assert as_stim(FORKED_DEM) == DEM


def test_a_circuit_is_no_model_and_leakage_needs_its_model():
    circuit = fork.Circuit("R 0\nLEAKAGE(0.1) 0\nHERALD_LEAKAGE_EVENT 0\nDETECTOR rec[-1]")
    for build, error in [(DemDecoder, TypeError), (PeelDecoder, ValueError), (as_stim, ValueError)]:
        with pytest.raises(error, match=r"Pass circuit.detector_error_model\(\)"):
            build(circuit)
    assert DemDecoder(circuit.detector_error_model()).num_detectors == 1
