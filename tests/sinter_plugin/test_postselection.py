import collections
import pickle

import numpy as np
import pytest
import sinter
import stim

from sinter_peel import DemDecoder, SinterPeelDecoder, SinterPeelSampler, sinter_samplers

# Three bits at p=0.2. With no events the odds are 64 to 1, or 18 dB, and otherwise 4 to 1, or 6 dB.
CIRCUIT = stim.Circuit("""
    X_ERROR(0.2) 0 1 2
    M 0 1 2
    DETECTOR rec[-3] rec[-2]
    DETECTOR rec[-2] rec[-1]
    OBSERVABLE_INCLUDE(0) rec[-1]
""")
DEM = CIRCUIT.detector_error_model()
SURE_AND_RIGHT, SURE_AND_WRONG, UNSURE_AND_WRONG = 0.8**3, 0.2**3, 3 * 0.2**2 * 0.8
UNSURE = 1 - SURE_AND_RIGHT - SURE_AND_WRONG


def near(chance, shots):
    return pytest.approx(chance * shots, abs=5 * (chance * shots) ** 0.5)


def sample(sampler, **options):
    return sampler.compiled_sampler_for_task(sinter.Task(circuit=CIRCUIT, **options)).sample(50_000)


def test_sinter_collects_discards_and_the_histogram():
    ours = {
        "decoder": SinterPeelDecoder("fast", 10),
        "sampler": SinterPeelSampler("correlated", 10),
        "both": SinterPeelSampler(min_confidence=10, histogram=True),
    }
    results = sinter.collect(
        tasks=[sinter.Task(circuit=CIRCUIT)],
        decoders=[*ours, "greedy_peel_confidence"],
        custom_decoders=ours | sinter_samplers(),
        max_shots=20_000,
        num_workers=1,
    )
    assert len(results) == 4
    for stats in results:
        if stats.decoder in ours:
            assert stats.discards == near(UNSURE, stats.shots)
            assert stats.errors == near(SURE_AND_WRONG, stats.shots)
        if stats.decoder in ("both", "greedy_peel_confidence"):
            assert stats.custom_counts.total() == stats.shots - stats.discards


def test_the_histogram_has_the_keys_of_gap_scripts():
    stats = sample(sinter_samplers()["greedy_peel_confidence"])
    sure, unsure = (
        round(DemDecoder(DEM).decode(shot, return_confidence=True)[1]) for shot in ([0, 0], [0, 1])
    )
    assert stats.custom_counts == {
        f"C{sure}": near(SURE_AND_RIGHT, stats.shots),
        f"E{sure}": near(SURE_AND_WRONG, stats.shots),
        f"C{unsure}": near(UNSURE - UNSURE_AND_WRONG, stats.shots),
        f"E{unsure}": near(UNSURE_AND_WRONG, stats.shots),
    }
    assert stats.errors == stats.custom_counts[f"E{sure}"] + stats.custom_counts[f"E{unsure}"]
    assert stats.discards == 0


@pytest.mark.parametrize(
    ("mask", "kept"), [("postselection_mask", 0.68), ("postselected_observables_mask", 0.896)]
)
def test_the_histogram_leaves_out_what_the_task_discards(mask, kept):
    stats = sample(SinterPeelSampler(histogram=True), **{mask: np.ones(1, dtype=np.uint8)})
    assert collections.Counter(stats.custom_counts).total() == stats.shots - stats.discards
    assert stats.shots - stats.discards == near(kept, stats.shots)


def test_a_shot_at_the_limit_is_kept_and_a_pickle_keeps_the_limit():
    limit = DemDecoder(DEM).decode([0, 0], return_confidence=True)[1]
    compiled = SinterPeelDecoder(min_confidence=limit).compile_decoder_for_dem(dem=DEM)
    shots = np.array([[0], [2]], dtype=np.uint8)
    for each in (compiled, pickle.loads(pickle.dumps(compiled))):
        answers = each.decode_shots_bit_packed(bit_packed_detection_event_data=shots)
        assert (answers.dtype, answers.tolist()) == (np.uint8, [[0, 0], [1, 1]])


@pytest.mark.parametrize("kind", [SinterPeelDecoder, SinterPeelSampler])
def test_a_limit_that_cannot_work_is_refused_at_once(kind):
    with pytest.raises(ValueError, match="'paper' gives no confidence"):
        kind("paper", 10)
    with pytest.raises(ValueError, match="min_confidence"):
        kind(min_confidence=float("nan"))
    with pytest.raises(TypeError, match="min_confidence"):
        kind(min_confidence="10")


def test_files_and_the_papers_histogram_are_refused():
    with pytest.raises(ValueError, match="'paper' gives no confidence"):
        SinterPeelSampler("paper", histogram=True)
    with pytest.raises(ValueError, match="cannot mark a shot"):
        paths = ["dem_path", "dets_b8_in_path", "obs_predictions_b8_out_path", "tmp_dir"]
        SinterPeelDecoder(min_confidence=10).decode_via_files(
            num_shots=1, num_dets=1, num_obs=1, **dict.fromkeys(paths)
        )
