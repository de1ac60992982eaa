import copy
import itertools
import time
from concurrent.futures import Executor

import numpy as np
import pymatching
import pytest
import stim

from exact_rates import majority_fails, repetition_code
from odd_decoders import (
    PYMATCHING,
    BlindSpot,
    Discards,
    FilesOnly,
    InWorkersOnly,
    Wrapped,
    WrongShape,
)
from sinter_peel import DemDecoder, SinterPeelDecoder, circuits, codes, estimate_failure_rate
from sinter_peel._estimate import run


def is_failure(dem, decoder, error_sets):
    """By stim's own replay of the errors."""
    chosen = np.zeros((len(error_sets), dem.num_errors), dtype=bool)
    for row, errors in zip(chosen, error_sets, strict=True):
        row[list(errors)] = True
    events, flips, _ = dem.compile_sampler().sample(len(chosen), recorded_errors_to_replay=chosen)
    return (decoder.decode_batch(events) != flips).any(axis=1)


def assert_near(estimate, truth, factor=1.5):
    assert estimate.reliable, estimate.reason
    assert estimate.low <= estimate.rate <= estimate.high
    assert truth / factor < estimate.rate < truth * factor


@pytest.mark.parametrize(
    ("distance", "p", "method"),
    [
        (3, 0.1, "direct"),
        (3, 2e-8, "thinning"),
        (7, 1e-3, "thinning"),
        (21, 0.015, "thinning"),
    ],
)
def test_repetition_codes_with_the_default_budget(distance, p, method):
    estimate = estimate_failure_rate(repetition_code(distance, p), "pymatching", seed=distance)
    assert_near(estimate, majority_fails(distance, p), factor=1.3)
    assert estimate.method == method
    assert estimate.avoidable[:2] == (0, 0)
    assert {len(errors) for errors in estimate.examples} == {distance // 2 + 1}
    assert estimate.num_heavier == 0


def test_intervals_hold_the_truth_and_the_mean_is_unbiased():
    dem, truth = repetition_code(7, 0.002), majority_fails(7, 0.002)
    runs = [estimate_failure_rate(dem, "pymatching", max_decodes=12_000, seed=s) for s in range(40)]
    assert sum(e.low < truth < e.high for e in runs) >= 34
    assert np.median([e.high / e.low for e in runs]) < 4
    assert np.mean([e.rate for e in runs]) == pytest.approx(truth, rel=0.12)


def test_uneven_hyperedges_against_enumeration():
    """Faults differ in size and rate here, so a move that breaks detailed balance shows."""
    columns = [[d for d in range(5) if number >> d & 1] for number in range(1, 32, 2)]
    chances = 10 ** np.random.default_rng(5).uniform(-7.5, -6, len(columns))
    dem = stim.DetectorErrorModel(
        "\n".join(
            f"error({p}) " + " ".join(f"D{d}" for d in column) + " L0" * (i % 3 == 0)
            for i, (p, column) in enumerate(zip(chances, columns, strict=True))
        )
    )
    sets = [s for k in range(4) for s in itertools.combinations(range(len(columns)), k)]
    failing = itertools.compress(sets, is_failure(dem, DemDecoder(dem), sets))
    truth = sum(np.prod(chances[list(errors)]) for errors in failing)
    estimate = estimate_failure_rate(dem, max_decodes=10_000, seed=1)
    assert estimate.method == "thinning"
    assert_near(estimate, truth, factor=1.15)


def test_thinning_agrees_with_stim_on_a_circuit():
    circuit = stim.Circuit.generated(
        "surface_code:rotated_memory_z", distance=5, rounds=3, after_clifford_depolarization=0.0015
    )
    dem = circuit.detector_error_model(decompose_errors=True)
    events, flips = circuit.compile_detector_sampler(seed=1).sample(
        2_000_000, bit_packed=True, separate_observables=True
    )
    compiled = PYMATCHING.compile_decoder_for_dem(dem=dem)
    failures = (
        compiled.decode_shots_bit_packed(bit_packed_detection_event_data=events) != flips
    ).sum()
    assert failures > 50
    estimate = estimate_failure_rate(circuit, "pymatching", max_decodes=100_000, seed=1)
    assert estimate.method == "thinning"
    assert_near(estimate, failures / len(events), factor=1.6)


def test_examples_fail_and_have_no_spare_error():
    dem = circuits.memory(codes.get(18), rounds=2, p=0.0005).detector_error_model()
    estimate = estimate_failure_rate(dem, max_decodes=10_000, seed=1)
    decoder = DemDecoder(dem)
    assert len(estimate.examples) > 10
    assert is_failure(dem, decoder, estimate.examples).all()
    smaller = [set(errors) - {spare} for errors in estimate.examples for spare in errors]
    assert not is_failure(dem, decoder, smaller).any()


def test_heavier_answers_tell_a_weak_decoder_from_a_weak_circuit():
    weak_circuit = estimate_failure_rate(repetition_code(3, 0.01), max_decodes=5000, seed=1)
    assert (len(weak_circuit.examples), weak_circuit.num_heavier) == (3, 0)
    # The paper's stages accept any answer that clears the events, however heavy.
    dem = circuits.memory(codes.get(18), rounds=2, p=0.002).detector_error_model()
    counts = [
        estimate_failure_rate(dem, name, max_decodes=3000, seed=1)
        for name in ("greedy_peel_paper", "greedy_peel_window")
    ]
    assert counts[0].num_heavier > 0
    assert counts[1].num_heavier is None


def test_a_relative_of_matching_is_not_weighed_as_matching():
    relative = copy.copy(PYMATCHING)
    relative.setting = "another"
    assert estimate_failure_rate(repetition_code(3, 0.1), relative, seed=1).num_heavier is None


def test_a_fault_that_fails_alone_is_found_though_high_noise_hides_it():
    dem = repetition_code(9, 1e-3) + stim.DetectorErrorModel("error(3e-10) L0")
    estimate = estimate_failure_rate(dem, "pymatching", seed=1)
    assert_near(estimate, 3e-10 + majority_fails(9, 1e-3), factor=1.1)
    assert estimate.examples[0] == [9]


def side_by_side(*models):
    """Each has one observable."""
    whole = stim.DetectorErrorModel()
    for number, dem in enumerate(models):
        text = str(dem.flattened()).replace("L0", f"L{number}")
        whole += stim.DetectorErrorModel(f"{text}\nshift_detectors {dem.num_detectors}")
    return whole


@pytest.mark.parametrize(
    "parts",
    [
        [(15, 0.005), (5, 1e-4)],
        [(15, 0.005), (5, 6e-6)],  # Each causes half of the failures.
        [(3, 1e-7), (21, 0.01)],
        [(21, 0.01), (9, 1e-4), (3, 1e-9)],  # The quiet ones hardly matter.
    ],
)
def test_a_quiet_weak_part_beside_a_noisy_strong_one(parts):
    dem = side_by_side(*(repetition_code(*part) for part in parts))
    estimate = estimate_failure_rate(dem, "pymatching", max_decodes=250_000, seed=1)
    assert_near(estimate, sum(majority_fails(*part) for part in parts), factor=1.7)


def test_a_weak_part_with_more_failing_sets_than_are_sought():
    weak = stim.Circuit.generated(
        "surface_code:rotated_memory_z", distance=3, rounds=3, after_clifford_depolarization=1e-8
    ).detector_error_model(decompose_errors=True)
    chances = [item.args_copy()[0] for item in weak.flattened() if item.type == "error"]
    pairs = [*itertools.combinations(range(len(chances)), 2)]
    failing = itertools.compress(pairs, is_failure(weak, pymatching.Matching(weak), pairs))
    truth = sum(chances[a] * chances[b] for a, b in failing) + majority_fails(15, 0.005)
    dem = side_by_side(repetition_code(15, 0.005), weak)
    assert_near(estimate_failure_rate(dem, "pymatching", max_decodes=250_000, seed=1), truth)


@pytest.mark.parametrize(("count", "p"), [(1, 0.5), (20, 0.5), (5, 0.3), (2, 0.6)])
def test_coins_beside_a_code_do_not_spoil_the_estimate(count, p):
    coins = stim.DetectorErrorModel("".join(f"error({p}) D{8 + i}\n" for i in range(count)))
    estimate = estimate_failure_rate(repetition_code(9, 1e-3) + coins, max_decodes=100_000, seed=1)
    assert_near(estimate, majority_fails(9, 1e-3))


def test_a_kind_of_failure_that_is_rare_at_high_noise():
    estimate = estimate_failure_rate(repetition_code(9, 1e-4), BlindSpot(), seed=1)
    assert_near(estimate, 1e-8)
    assert estimate.examples[0] == [1, 3]


def test_errors_of_a_half_and_above():
    extra = stim.DetectorErrorModel("error(0.5) D10\nerror(1) D11 L0\nerror(0.9) D12 L0")
    dem = repetition_code(5, 0.02) + extra
    estimate = estimate_failure_rate(dem, max_decodes=200_000, seed=1)
    assert estimate.method == "thinning"
    assert_near(estimate, majority_fails(5, 0.02))
    assert is_failure(dem, DemDecoder(dem), estimate.examples).all()


@pytest.mark.parametrize("p", [1e-3, 0.1])
@pytest.mark.parametrize("max_decodes", [1, 2, 30, 700, 5000, 40_000])
def test_the_budget_is_kept_and_reported(max_decodes, p):
    decoder = Wrapped()
    estimate = estimate_failure_rate(
        repetition_code(5, p), decoder, max_decodes=max_decodes, seed=1
    )
    assert estimate.num_decodes == sum(decoder.batches) <= max_decodes
    assert estimate.reliable == (not estimate.reason)
    if max_decodes <= 30:
        assert not estimate.reliable
        assert estimate.high > majority_fails(5, p)
    if max_decodes == 40_000:
        assert sum(decoder.batches) > 0.4 * max_decodes


def test_discards_are_not_failures():
    # D0 fires for the two failing pairs that hold just one of errors 0 and 1.
    estimate = estimate_failure_rate(repetition_code(3, 1e-5), Discards(), seed=1)
    assert_near(estimate, 1e-10, 1.3)
    assert estimate.discarded == pytest.approx(2e-5, rel=0.05)


def test_a_decoder_with_only_the_file_route():
    estimate = estimate_failure_rate(
        repetition_code(3, 0.01), FilesOnly(), max_decodes=5000, seed=1
    )
    assert_near(estimate, 0.01, factor=1.1)
    assert (estimate.examples, estimate.num_heavier) == ([[0]], None)


@pytest.mark.parametrize(
    ("text", "decoder", "rate"),
    [
        ("", "greedy_peel", 0),
        ("error(0.1) D0", "greedy_peel", 0),
        ("error(0) D0 L0", "greedy_peel", 0),
        ("error(1) D0 L0", "vacuous", 1),
    ],
)
def test_certain_outcomes(text, decoder, rate):
    estimate = estimate_failure_rate(stim.DetectorErrorModel(text), decoder)
    assert (estimate.rate, estimate.low, estimate.high, estimate.reliable) == (
        rate,
        rate,
        rate,
        True,
    )


@pytest.mark.parametrize(("text", "rate"), [("error(1e-30) L0", 1e-30), ("error(0.5) L0", 0.5)])
def test_a_model_without_detectors(text, rate):
    assert_near(estimate_failure_rate(stim.DetectorErrorModel(text), seed=1), rate, factor=1.1)


def test_a_decoder_that_never_fails_gets_only_a_bound(monkeypatch):
    monkeypatch.setattr(run, "_COST_OF_A_BOUND", 2e5)
    estimate = estimate_failure_rate(stim.DetectorErrorModel("error(0.1) D0 L0"), seed=1)
    assert (estimate.rate, estimate.reliable, estimate.examples) == (0, False, [])
    assert 0 < estimate.high < 1e-4


@pytest.mark.parametrize("p", [1e-4, 0.1])
def test_the_avoidable_share_is_that_which_the_best_decoder_corrects(p):
    """This decoder fails whenever the first error happens, and ours only if another does too."""
    estimate = estimate_failure_rate(repetition_code(3, p), "vacuous", max_decodes=20_000, seed=1)
    share, low, high = estimate.avoidable
    assert low <= (1 - p) ** 2 <= high < low + 0.3
    assert f"{share:.0%} avoidable" in str(estimate)


def test_a_run_ends_at_max_seconds_and_keeps_what_it_has(monkeypatch):
    """The clock counts the decoder's batches, so that the machine's speed does not matter."""
    decoder = Wrapped()
    monkeypatch.setattr(time, "time", lambda: len(decoder.batches))
    dem, truth = repetition_code(5, 0.1), majority_fails(5, 0.1)
    assert_near(estimate_failure_rate(dem, decoder, max_seconds=40, seed=1), truth)
    assert 32 <= len(decoder.batches) <= 42
    nothing = estimate_failure_rate(dem, decoder, max_seconds=0, seed=1)
    assert (nothing.reliable, nothing.low, nothing.high > truth) == (False, 0, True)


@pytest.mark.parametrize(
    ("arguments", "error", "cause"),
    [
        ({"dem": "error(0.1) L0"}, TypeError, "stim.Circuit"),
        ({"decoder": "greedy"}, ValueError, "'pymatching'"),
        ({"decoder": SinterPeelDecoder}, TypeError, "instance"),
        ({"decoder": WrongShape()}, ValueError, "shape"),
        ({"max_decodes": 0}, ValueError, "max_decodes"),
        ({"max_seconds": float("nan")}, ValueError, "max_seconds"),
        ({"seed": -1}, ValueError, "seed"),
        ({"executor": 2}, TypeError, "concurrent.futures.Executor"),
        ({"executor": Executor(), "processes": 2}, ValueError, "Leave out one"),
        ({"postselection_mask": [True, False]}, ValueError, "packbits"),
        ({"postselected_observables_mask": np.ones(2, np.uint8)}, ValueError, "1 observables"),
        ({"processes": 0}, ValueError, "processes"),
        ({"decoder": InWorkersOnly(lambda: 0), "processes": 2}, ValueError, "pickled"),
        (
            {"decoder": InWorkersOnly("die"), "processes": 2},
            ChildProcessError,
            "worker process ended",
        ),
        ({"decoder": InWorkersOnly("raise"), "processes": 2}, KeyError, "missing"),
    ],
)
def test_bad_input(arguments, error, cause):
    with pytest.raises(error, match=cause):
        estimate_failure_rate(**{"dem": repetition_code(3, 0.1), **arguments})
