import itertools
import pickle
import re

import numpy as np
import pytest
import scipy.sparse
import scipy.stats
import sinter
import stim

import sinter_peel
from sinter_peel import circuits, codes
from sinter_peel._adapters import samplers

SURFACE = stim.Circuit.generated(
    "surface_code:rotated_memory_x",
    distance=3,
    rounds=8,
    after_clifford_depolarization=0.01,
    before_measure_flip_probability=0.01,
)
READ_BELL_PAIRS = "MPP X0*X2 Z0*Z2 X1*X3 Z1*Z3\n"


def channel(noise):
    """A circuit that detects every Pauli error on qubits 0 and 1, and every herald."""
    circuit = stim.Circuit(f"H 0 1\nCX 0 2 1 3\n{noise}\n{READ_BELL_PAIRS}")
    detectors = "".join(f"DETECTOR rec[-{k + 1}]\n" for k in range(circuit.num_measurements))
    return circuit + stim.Circuit(f"{detectors}OBSERVABLE_INCLUDE(0) rec[-1] rec[-3]")


@pytest.fixture
def seeded(monkeypatch):
    rng = np.random.default_rng(0)
    monkeypatch.setattr(samplers, "_entropy", lambda: rng.bit_generator.random_raw(4).tolist())


def bits(circuit, events, flips):
    counts = circuit.num_detectors, circuit.num_observables
    return np.hstack(
        [
            np.unpackbits(packed, axis=1, count=count, bitorder="little")
            for packed, count in zip((events, flips), counts, strict=True)
        ]
    )


def ours(circuit, shots):
    return bits(circuit, *samplers.ShotSource(circuit).draw(shots))


def stims(circuit, shots):
    return circuit.compile_detector_sampler(seed=1).sample(shots, append_observables=True)


def rates_agree(first, second):
    """Compares each bit's rate and each pair's, and their sums, which show a small common bias."""
    shots = len(first)
    a, b = (scipy.sparse.csr_matrix(each, dtype=np.int32) for each in (first, second))
    a, b = (a.T @ a).toarray(), (b.T @ b).toarray()
    scores = (np.abs(a - b) / np.sqrt((a + b) * (1 - (a + b) / (2 * shots)) + 1)).ravel()
    for power in (1, 2):
        x, y = first.sum(axis=1) ** power, second.sum(axis=1) ** power
        scores = np.append(scores, abs(scipy.stats.ttest_ind(x, y).statistic))
    return scores[:-2].max() < 5.5 and scores[-2:].max() < 4


def scaled(circuit, factor):
    def scale(match):
        return f"{match[1]}({float(match[2]) * factor})"

    return stim.Circuit(re.sub(r"(DEPOLARIZE.|._ERROR|\bMR?X?)\(([^)]*)\)", scale, str(circuit)))


@pytest.mark.parametrize(
    "circuit", [SURFACE, circuits.memory(codes.get(18), rounds=6, p=0.004)], ids=["surface", "bb"]
)
def test_rates_are_stims_and_a_bias_of_two_percent_would_show(seeded, circuit):
    expected = stims(circuit, 100_000)
    assert samplers.ShotSource(circuit)._noise is not None
    assert rates_agree(ours(circuit, 100_000), expected)
    assert not rates_agree(ours(scaled(circuit, 1.02), 100_000), expected)
    assert not rates_agree(ours(scaled(circuit, 0.98), 100_000), expected)


@pytest.mark.parametrize(
    ("noise", "is_sparse"),
    [
        ("DEPOLARIZE1(0.75) 0\nDEPOLARIZE1(0.3) 1", True),
        ("DEPOLARIZE2(0.6) 0 1", True),
        ("X_ERROR(0.5) 0\nZ_ERROR(0.9) 0\nY_ERROR(1) 1\nZ_ERROR(0.499) 1", True),
        ("E(0.3) X0 Z1\nE(0.2) Y0", True),
        ("REPEAT 1000 {\nX_ERROR(0.0002) 0\nTICK\n}", True),
        ("MPAD(0.2) 0 1\nMZZ(0.1) 0 2\nCX rec[-1] 1\nCX sweep[0] 0", True),
        ("PAULI_CHANNEL_1(0.1, 0.05, 0.2) 0", True),
        ("PAULI_CHANNEL_1(0.3, 0, 0.3) 0", True),
        (f"PAULI_CHANNEL_2({'0.3, 0, 0, 0.3' + ', 0' * 11}) 0 1", True),
        ("E(0.3) X0\nELSE_CORRELATED_ERROR(0.5) X1", True),
        ("HERALDED_ERASE(0.4) 0 1", True),
        ("HERALDED_PAULI_CHANNEL_1(0.1, 0.2, 0, 0.3) 0", True),
        ("DEPOLARIZE1(0.9) 0", True),
        ("DEPOLARIZE2(1) 0 1", True),
        ("HERALDED_ERASE(1) 0\nX_ERROR(0.9) 1 1\nX_ERROR[a](0.2) 1\nZ_ERROR(0.5) 1", True),
        ("ELSE_CORRELATED_ERROR(0.3) X0\nSWAP 0 1\nELSE_CORRELATED_ERROR(0.5) X0\nSWAP 0 1", True),
        ("E(0) X0\nELSE_CORRELATED_ERROR(1) Z0\nE(0.2) X1\nELSE_CORRELATED_ERROR(0.5) Y0", True),
        ("PAULI_CHANNEL_1(0.3, 0, 0.4) 4\nM 4\nI_ERROR(0.1) 0", True),  # Z does nothing.
        ("H 0", False),
    ],
)
def test_every_outcome_of_each_kind_of_noise(seeded, noise, is_sparse):
    circuit = channel(noise)
    assert (samplers.ShotSource(circuit)._noise is not None) == is_sparse
    shots = [draw(circuit, 100_000) for draw in (ours, stims)]
    places = 1 << np.arange(shots[0].shape[1])
    counts = np.array([np.bincount(each @ places, minlength=2 * places[-1]) for each in shots])
    assert scipy.stats.chi2_contingency(counts[:, counts.any(axis=0)]).pvalue > 1e-4


def sample(task, shots, preset="fast"):
    return sinter_peel.SinterPeelSampler(preset).compiled_sampler_for_task(task).sample(shots)


def assert_same_rate(first, second, shots):
    assert min(first, second) > 50
    assert scipy.stats.fisher_exact([[n, shots - n] for n in (first, second)]).pvalue > 1e-4


@pytest.mark.parametrize("preset", ["fast", "correlated"])
def test_failure_counts_are_those_on_stims_shots(seeded, preset):
    circuit = circuits.memory(codes.get(18), rounds=2, p=0.002)
    shots = stims(circuit, 20_000)
    decoder = sinter_peel.DemDecoder(circuit.detector_error_model(), preset)
    events, flips = np.hsplit(shots, [circuit.num_detectors])
    failures = (decoder.decode_batch(events) != flips).any(axis=1).sum()
    stats = sample(sinter.Task(circuit=circuit), len(shots), preset)
    assert (stats.shots, stats.discards) == (len(shots), 0)
    assert_same_rate(stats.errors, failures, len(shots))


def test_working_ahead_gives_each_shot_once(monkeypatch):
    draw, flips = samplers.ShotSource.draw, []

    def recorded(self, shots):
        result = draw(self, shots)
        flips.append(result[1][:, 0])
        return result

    monkeypatch.setattr(samplers.ShotSource, "draw", recorded)
    task = sinter.Task(circuit=stim.Circuit("M(0.3) 0\nOBSERVABLE_INCLUDE(0) rec[-1]"))
    compiled = sinter_peel.SinterPeelSampler().compiled_sampler_for_task(task)
    parts = [compiled.sample(100) for _ in range(100)]
    assert {part.shots for part in parts} == {100}
    expected = np.concatenate(flips)[:10_000].reshape(100, 100).sum(axis=1)
    assert [part.errors for part in parts] == expected.tolist()
    assert len(flips) < 100


def test_shots_follow_the_circuit_and_the_decoder_follows_the_tasks_model(seeded):
    circuit = stim.Circuit("X_ERROR(0.2) 0\nM 0\nDETECTOR rec[-1]\nOBSERVABLE_INCLUDE(0) rec[-1]")
    model = stim.DetectorErrorModel("error(0.01) D0\nlogical_observable L0")
    stats = sample(sinter.Task(circuit=circuit, detector_error_model=model), 10_000)
    assert_same_rate(stats.errors, 2000, 10_000)


@pytest.mark.parametrize(("detector", "observable"), [*itertools.product([False, True], repeat=2)])
def test_postselection(seeded, detector, observable):
    circuit = stim.Circuit("""
        M(0.1) 0
        M(0.2) 1
        M(0.3) 2
        DETECTOR rec[-3]
        OBSERVABLE_INCLUDE(0) rec[-2]
        OBSERVABLE_INCLUDE(9) rec[-1]
    """)
    task = sinter.Task(
        circuit=circuit,
        postselection_mask=np.array([1], np.uint8) if detector else None,
        postselected_observables_mask=np.array([0, 2], np.uint8) if observable else None,
    )
    stats = sample(task, 100_000)
    kept = (0.9 if detector else 1) * (0.7 if observable else 1)
    assert stats.discards / stats.shots == pytest.approx(1 - kept, abs=0.006)
    assert stats.errors / stats.shots == pytest.approx(
        kept * (0.2 if observable else 0.44), abs=0.006
    )


@pytest.mark.parametrize("text", ["", "M(1) 0\nDETECTOR rec[-1]"])
def test_nothing_to_sample_or_nothing_left_to_decode(text):
    mask = np.ones(1 if text else 0, np.uint8)
    stats = sample(sinter.Task(circuit=stim.Circuit(text), postselection_mask=mask), 10)
    assert (stats.shots, stats.errors, stats.discards) == (10, 0, 10 * len(mask))


@pytest.mark.parametrize("extra", ["", "HERALDED_ERASE(0.1) 0\nDETECTOR rec[-1]"])
def test_no_source_repeats_another_or_itself(extra):
    circuit = stim.Circuit("REPEAT 64 {\nM(0.5) 0\nDETECTOR rec[-1]\n}\n" + extra)
    sources = [samplers.ShotSource(circuit) for _ in range(3)]
    events = np.vstack([source.draw(100)[0] for source in sources * 2])
    assert len(np.unique(events, axis=0)) == 600


def test_collect_takes_every_name():
    names = sinter_peel.sinter_samplers()
    assert not names.keys() & sinter_peel.sinter_decoders().keys()
    results = sinter.collect(
        tasks=[sinter.Task(circuit=SURFACE)],
        decoders=[*names],
        max_shots=3000,
        num_workers=1,
    )
    assert {stats.decoder for stats in results} == names.keys()
    assert all(stats.shots == 3000 and 50 < stats.errors < 600 for stats in results)


def test_pickles_name_the_public_class_and_a_later_format_is_refused():
    sampler = sinter_peel.SinterPeelSampler("correlated")
    data = pickle.dumps(sampler, protocol=0)
    assert data.count(b"csinter_peel\nSinterPeelSampler") == 1
    assert pickle.loads(data) == sampler
    with pytest.raises(ValueError, match="format 99"):
        pickle.loads(re.sub(rb"\nI\d+\n", b"\nI99\n", data))


def test_a_wrong_preset_is_refused_at_once():
    with pytest.raises(ValueError, match="no preset"):
        sinter_peel.SinterPeelSampler("fastest")
