import collections
import concurrent.futures
import contextlib

import ldpc.mod2
import numpy as np
import pytest
import stim
from hypothesis import given
from hypothesis import strategies as st

import sinter_peel
from peeling_reference import Reference, small_models
from sinter_peel import DemDecoder, circuits, codes, theory


def matrices(dem):
    """Detectors by errors and observables by errors, straight from stim's lines."""
    errors = [error for error in dem.flattened() if error.type == "error"]
    checks = np.zeros((dem.num_detectors, len(errors)), dtype=np.uint8)
    observables = np.zeros((dem.num_observables, len(errors)), dtype=np.uint8)
    for index, error in enumerate(errors):
        for target in error.targets_copy():
            if not target.is_separator():
                matrix = checks if target.is_relative_detector_id() else observables
                matrix[target.val, index] ^= 1
    return checks, observables, [error.args_copy()[0] for error in errors]


def finishing_stage(decoder, shot):
    before = collections.Counter(decoder.stats)
    errors = None
    with contextlib.suppress(ValueError):
        errors = decoder.decode_to_errors(shot)
    (stage,) = collections.Counter(decoder.stats) - before
    return stage, errors


@given(small_models(distinct_detectors=True), st.randoms(use_true_random=True))
def test_phases_follow_the_reference_and_explain_the_shot(dem, random):
    reference, decoder, (checks, _, _) = Reference(dem), DemDecoder(dem, "paper"), matrices(dem)
    is_whole = decoder._engine.core.num_bases == 1
    for _ in range(10):
        shot = checks @ [random.random() < 0.3 for _ in reference.faults] % 2
        stage, errors = finishing_stage(decoder, shot)
        np.testing.assert_array_equal(checks[:, errors].sum(axis=1) % 2, shot)
        if is_whole:
            assert stage == ("peel", "pairs", "bp_osd")[reference.phase(np.flatnonzero(shot))]


@given(small_models(priors=st.sampled_from([0, 0.01, 0.5, 0.7, 1])), st.integers(0, 100))
def test_any_priors_and_any_syndrome(dem, seed):
    decoder, (checks, _, priors) = DemDecoder(dem, "paper"), matrices(dem)
    free = checks[:, [0 < p < 1 for p in priors]]
    certain = checks[:, [p == 1 for p in priors]].sum(axis=1)
    for shot in np.random.default_rng(seed).integers(2, size=(6, dem.num_detectors)):
        with_shot = np.column_stack([free, (shot + certain) % 2]).astype(np.uint8)
        solvable = ldpc.mod2.rank(with_shot) == (ldpc.mod2.rank(free) if free.size else 0)
        stage, errors = finishing_stage(decoder, shot)
        assert (stage != "unsolved") == (errors is not None) == solvable
        if solvable:
            np.testing.assert_array_equal(checks[:, errors].sum(axis=1) % 2, shot)


def test_enumeration_stops_at_six_detectors():
    def stage_of_two_overlapping_faults(*sizes):
        first, second = range(sizes[0]), range(sizes[0] - 1, sum(sizes) - 1)
        lines = (f"error(0.1) {' '.join(f'D{d}' for d in fault)}" for fault in (first, second))
        dem = stim.DetectorErrorModel("\n".join(lines))
        return finishing_stage(DemDecoder(dem, "paper"), matrices(dem)[0].sum(axis=1) % 2)[0]

    assert stage_of_two_overlapping_faults(4, 4) == "pairs"
    assert stage_of_two_overlapping_faults(4, 5) == "bp_osd"


@pytest.mark.parametrize(("decoys", "stage"), [(58, "pairs"), (59, "bp_osd")])
def test_enumeration_tries_sixty_candidates(decoys, stage):
    lines = ["error(0.01) D0 D2", "error(0.01) D1 D2"]
    lines += [f"error(0.1) D0 D{3 + decoy}" for decoy in range(decoys)]
    dem = stim.DetectorErrorModel("\n".join(lines))
    found, errors = finishing_stage(DemDecoder(dem, "paper"), np.arange(dem.num_detectors) < 2)
    assert (found, errors.tolist()) == (stage, [0, 1])


def test_enumeration_takes_the_likeliest_pair():
    dem = stim.DetectorErrorModel("""
        error(0.3) D0 D2
        error(0.001) D1 D2
        error(0.1) D0 D3 L0
        error(0.1) D1 D3
    """)
    stage, errors = finishing_stage(DemDecoder(dem, "paper"), [1, 1, 0, 0])
    assert (stage, errors.tolist()) == ("pairs", [2, 3])


def test_the_papers_circuit_is_decoded_as_well_as_by_ldpc():
    dem = circuits.paper_memory(codes.get(72), rounds=3, p=0.004).detector_error_model()
    checks, observables, priors = matrices(dem)
    shots, flips, _ = dem.compile_sampler(seed=1).sample(1000)
    baseline = ldpc.BpOsdDecoder(
        checks,
        error_channel=priors,
        bp_method="ms",
        schedule="serial",
        max_iter=100,
        ms_scaling_factor=0,
        osd_method="osd_cs",
        osd_order=2,
    )
    theirs = np.array([observables @ baseline.decode(s.astype(np.uint8)) % 2 for s in shots])
    decoder = DemDecoder(dem, "paper")
    ours = decoder.decode_batch(shots)
    assert (ours != flips).any(axis=1).sum() <= (theirs != flips).any(axis=1).sum() + 5
    stats = decoder.stats
    assert stats["peel"] == theory.peeling_clears(dem, shots).sum()
    assert min(stats["pairs"], stats["bp_osd"]) > 0
    assert stats["peel"] + stats["pairs"] + stats["bp_osd"] == 1000


def test_both_bases_and_threads():
    dem = circuits.memory(codes.get(72), rounds=2, p=0.003).detector_error_model()
    checks, observables, _ = matrices(dem)
    shots, flips, _ = dem.compile_sampler(seed=2).sample(60)
    decoder = sinter_peel.DemDecoder(dem, "paper")
    predictions = decoder.decode_batch(shots)
    assert decoder.stats["bp_osd"] > 0
    assert (predictions != flips).any(axis=1).sum() <= 5
    with concurrent.futures.ThreadPoolExecutor(2) as pool:
        answers = list(pool.map(decoder.decode_to_errors, shots))
    for shot, prediction, errors in zip(shots, predictions, answers, strict=True):
        np.testing.assert_array_equal(checks[:, errors].sum(axis=1) % 2, shot)
        np.testing.assert_array_equal(observables[:, errors].sum(axis=1) % 2, prediction)
