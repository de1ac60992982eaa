"""The budget and postselection, against sums over every outcome of a small circuit."""

import math

import numpy as np
import pytest
import stim

from exact_rates import repetition_code
from sinter_peel import DemDecoder, SinterPeelDecoder, circuits, codes, estimate_failure_rate
from sinter_peel.theory import wilson_interval

KINDS = {"DEPOLARIZE2": 1, "X_ERROR[idle]": 0.5, "MR[readout]": 3, "M": 1, "X_ERROR": 0.2}


def memory(p, changed=None, factor=1.0, extra=""):
    gate, idle, readout, final, reset = (
        f"{kind}({p * share * (factor if kind == changed else 1)})" for kind, share in KINDS.items()
    )
    return stim.Circuit(f"""
        {reset} 0 2 4
        MR 1 3
        REPEAT 2 {{
            {idle} 0 2 4
            CX 0 1 2 3
            {gate} 0 1 2 3
            CX 2 1 4 3
            {readout} 1 3
            DETECTOR rec[-2] rec[-4]
            DETECTOR rec[-1] rec[-3]
        }}
        {extra}
        {final} 0 2 4
        DETECTOR rec[-2] rec[-3] rec[-5]
        DETECTOR rec[-1] rec[-2] rec[-4]
        OBSERVABLE_INCLUDE(0) rec[-1]
    """)


def outcomes(circuit):
    """The chance of each syndrome, by the observable's flip."""
    size = 1 << circuit.num_detectors
    chances = np.eye(1, 2 * size)[0]
    for error in circuit.detector_error_model().flattened():
        if error.type == "error":
            (p,), targets = error.args_copy(), error.targets_copy()
            flips = sum(size if t.is_logical_observable_id() else 1 << t.val for t in targets)
            chances = (1 - p) * chances + p * chances[np.arange(2 * size) ^ flips]
    return chances.reshape(2, size)


def failures_by_syndrome(circuit, decoded_as):
    syndromes = np.arange(1 << circuit.num_detectors)
    shots = syndromes[:, None] >> np.arange(circuit.num_detectors) & 1
    decoder = DemDecoder(decoded_as.detector_error_model(decompose_errors=True))
    return outcomes(circuit)[1 - decoder.decode_batch(shots)[:, 0], syndromes]


@pytest.mark.parametrize(
    ("p", "method", "extra"),
    [
        (0.02, "direct", ""),
        (1e-7, "thinning", ""),
        (1e-5, "thinning", "Z_ERROR(0.1) 0\nY_ERROR(0.5) 5\nM 5\nDETECTOR rec[-1]\nM 1 3"),
    ],
)
def test_the_budget_agrees_with_finite_differences(p, method, extra):
    circuit = memory(p, extra=extra)
    estimate = estimate_failure_rate(circuit, max_decodes=100_000, seed=1)
    assert estimate.method == method
    assert [*estimate.budget.values()] == sorted(estimate.budget.values(), reverse=True)
    for kind in KINDS:
        rates = [failures_by_syndrome(memory(p, kind, f, extra), circuit).sum() for f in (1, 1.001)]
        truth = math.log(rates[1] / rates[0]) / math.log(1.001)
        low, high = estimate.budget_intervals[kind]
        assert low <= estimate.budget[kind] <= high < low + 0.6
        assert abs(estimate.budget[kind] - truth) < 0.8 * (high - low) + 0.002
    if extra:
        assert estimate.budget["Z_ERROR"] == 0
        assert estimate.budget["Y_ERROR"] == pytest.approx(0, abs=0.1)


def test_a_models_budget_goes_by_tag():
    text = str(repetition_code(3, 1e-6)).replace("error", "error[first]", 1)
    budget = estimate_failure_rate(stim.DetectorErrorModel(text), max_decodes=30_000, seed=1).budget
    assert budget == pytest.approx({"error": 4 / 3, "error[first]": 2 / 3}, abs=0.08)


@pytest.mark.parametrize(
    ("p", "mask"), [(0.02, 0b000011), (1e-4, 0b001111), (1e-5, 0b111111), (0.003, 0b111111)]
)
def test_postselection(p, mask):
    circuit, is_kept = memory(p), np.arange(64) & mask == 0
    estimate = estimate_failure_rate(
        circuit, postselection_mask=np.array([mask], np.uint8), max_decodes=1_000_000, seed=1
    )
    assert estimate.reliable
    truth = failures_by_syndrome(circuit, circuit)[is_kept].sum()
    assert truth / 1.6 < estimate.rate < truth * 1.6
    assert estimate.discarded == pytest.approx(outcomes(circuit)[:, ~is_kept].sum(), rel=0.05)


@pytest.mark.parametrize("tag", ["", "[readout]"])
def test_noisy_padding_has_its_share(tag):
    circuit = stim.Circuit(f"M(0.01) 0\nMPAD{tag}(0.03) 0\nOBSERVABLE_INCLUDE(0) rec[-1] rec[-2]")
    budget = estimate_failure_rate(circuit, max_decodes=5000, seed=1).budget
    assert budget == pytest.approx({f"MPAD{tag}": 0.746, "M": 0.239}, abs=0.03)


def flagged(text, first, count, p):
    """With detectors that only discard shots, and their mask."""
    flags = "".join(f"\nerror[flag]({p}) D{first + i}" for i in range(count))
    mask = np.packbits([0] * first + [1] * count, bitorder="little")
    return stim.DetectorErrorModel(text + flags), mask


def test_noise_that_only_discards_has_no_share():
    dem, mask = flagged(str(repetition_code(3, 0.05)), 2, 6, 0.3)
    e = estimate_failure_rate(dem, postselection_mask=mask, max_decodes=200_000, seed=1)
    low, high = e.budget_intervals["error[flag]"]
    assert abs(e.budget["error[flag]"]) < 0.8 * (high - low) < 0.6
    assert e.budget["error"] == pytest.approx(1.97, abs=0.05)


def test_the_interval_holds_among_few_kept_shots():
    dem, mask = flagged("error(0.5) L0", 0, 16, 0.2)
    options = {"postselection_mask": mask, "max_decodes": 10_000}
    runs = [estimate_failure_rate(dem, seed=seed, **options) for seed in range(20)]
    assert sum(e.low <= 0.5 * (1 - e.discarded) <= e.high for e in runs) >= 18
    assert sum(e.low <= 0.5 * 0.8**16 <= e.high for e in runs) >= 18
    assert np.median([e.high / e.low for e in runs]) < 4


def test_a_mispredicted_observable_that_is_postselected_is_a_discard():
    dem = stim.DetectorErrorModel("error(0.25) L0\nerror(0.1) L1")
    mask = np.array([1], np.uint8)
    estimate = estimate_failure_rate(dem, postselected_observables_mask=mask, seed=1)
    assert (estimate.rate, estimate.discarded) == pytest.approx((0.075, 0.25), rel=0.05)


def test_a_confidence_limit_gives_sinters_rate():
    circuit = circuits.memory(codes.get(18), rounds=2, p=0.003)
    decoder, dem = SinterPeelDecoder(min_confidence=5), circuit.detector_error_model()
    events, flips = circuit.compile_detector_sampler(seed=1).sample(
        12_000, bit_packed=True, separate_observables=True
    )
    compiled = decoder.compile_decoder_for_dem(dem=dem)
    answers = compiled.decode_shots_bit_packed(bit_packed_detection_event_data=events)
    is_discarded, is_wrong = answers[:, -1] > 0, (answers[:, :-1] != flips).any(axis=1)
    estimate = estimate_failure_rate(dem, decoder, max_decodes=12_000, seed=1)
    assert estimate.reliable
    low, high = wilson_interval(int((is_wrong & ~is_discarded).sum()), len(events))
    assert low < estimate.high < 2 * estimate.low < 2 * high
    assert estimate.discarded == pytest.approx(is_discarded.mean(), rel=0.3)
