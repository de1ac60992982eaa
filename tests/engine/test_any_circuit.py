"""Kinds of model on which rules made for BB memories lose to the decoder that they replace."""

import ldpc
import numpy as np
import pymatching
import pytest
import stim
from tools.corpus import noise

from sinter_peel import DemDecoder, PeelDecoder, circuits, codes
from sinter_peel._model import tables
from small_models import count_failures, generated, sample, symptoms


def capacity_model(px, py, pz, erased=()):
    """The 72-qubit code with perfect checks. Each of the `erased` qubits has a herald."""
    code, lines = codes.get(72), []
    for qubit in range(72):
        x = [f"D{d}" for d in np.flatnonzero(code.hz[:, qubit])]
        x += [f"L{o}" for o in np.flatnonzero(code.lz[:, qubit])]
        z = [f"D{36 + d}" for d in np.flatnonzero(code.hx[:, qubit])]
        lines += [(px, x), (py, x + z), (pz, z)]
        if qubit in erased:
            herald = [f"D{72 + erased.index(qubit)}"]
            lines += [(0.06, herald + pauli) for pauli in ([], x, x + z, z)]
    return stim.DetectorErrorModel("\n".join(f"error({p}) {' '.join(t)}" for p, t in lines))


def bb_memory(rounds=4, p=0.002):
    return circuits.memory(codes.get(72), rounds=rounds, p=p)


def y_biased_memory():
    text = str(bb_memory()).replace("DEPOLARIZE1(0.002)", "PAULI_CHANNEL_1(0, 0.02, 0)")
    return stim.Circuit(text).detector_error_model(approximate_disjoint_errors=True)


def peel_failures(dem, shots, truth):
    table = tables.from_dem(dem)
    decoder = PeelDecoder(tables.check_matrix(table), error_channel=table.probabilities)
    flips = decoder.decode_batch(shots.astype(np.uint8)) @ tables.observable_matrix(table).T % 2
    return np.any(flips != truth, axis=1).sum()


@pytest.mark.parametrize(
    "dem",
    [
        capacity_model(0.003, 0.06, 0.003),
        capacity_model(0.025, 0.025, 0.025),
        capacity_model(0.015, 0.015, 0.015, erased=range(0, 72, 3)),
    ],
    ids=["Y-biased", "depolarising", "few heralds"],
)
def test_with_perfect_checks_every_adapter_matches_ldpc_on_the_whole_model(dem):
    shots, truth, _ = dem.compile_sampler(seed=1).sample(1500)
    checks, observables, priors = symptoms(dem)
    peer = ldpc.BpOsdDecoder(
        checks.T, error_channel=list(priors), max_iter=20, osd_method="osd_cs", osd_order=7
    )
    flips = np.array([peer.decode(shot.astype(np.uint8)) for shot in shots]) @ observables % 2
    theirs = np.any(flips != truth, axis=1).sum()
    ours = [count_failures(DemDecoder(dem, p), shots, truth) for p in ("fast", "correlated")]
    assert theirs >= 20
    assert max(*ours, peel_failures(dem, shots, truth)) <= 1.15 * theirs


def test_a_biased_circuit_is_decoded_as_well_by_every_adapter():
    dem = y_biased_memory()
    shots, truth, _ = dem.compile_sampler(seed=1).sample(400)
    best = count_failures(DemDecoder(dem, "correlated"), shots, truth)
    assert count_failures(DemDecoder(dem), shots, truth) <= 1.3 * best + 3
    assert peel_failures(dem, shots, truth) <= 1.3 * best + 3


def test_new_priors_can_make_the_bases_of_a_matrix_depend_on_each_other():
    table = tables.from_dem(bb_memory().detector_error_model())
    checks, bases = tables.check_matrix(table), table.split_bases().astype(int)
    is_y = (bases @ checks > 0) & ((1 - bases) @ checks > 0)
    biased = table.probabilities * np.where(is_y & (table.probabilities > 5e-4), 10, 0.1)
    errors = np.random.default_rng(1).random((60, table.num_errors)) < biased
    syndromes = errors.astype(np.uint8) @ checks.T % 2
    updated = PeelDecoder(checks, error_channel=table.probabilities)
    updated.update_channel_probs(biased)
    fresh = PeelDecoder(checks, error_channel=biased)
    assert np.array_equal(updated.decode_batch(syndromes), fresh.decode_batch(syndromes))
    assert updated.stats["correlated"] > 0


def test_a_model_whose_noise_lies_across_the_bases_is_not_split():
    assert "bases: 1" in DemDecoder(capacity_model(0.002, 0.06, 0.002)).plan
    assert "bases: 2" in DemDecoder(capacity_model(0.02, 0.002, 0.02)).plan


def test_a_few_heralds_are_recognised():
    dem = capacity_model(0.01, 0.01, 0.01, erased=range(3))
    assert DemDecoder(dem)._engine.core.num_heralds == 3


def test_a_bit_of_probability_0_is_never_flipped_needlessly():
    checks, rng = codes.get(144).hz, np.random.default_rng(1)
    decoder = PeelDecoder(checks, error_rate=0.1)
    for _ in range(1500):
        is_erased = rng.random(144) < 0.45
        decoder.update_channel_probs(0.5 * is_erased)
        syndrome = checks @ (is_erased & (rng.random(144) < 0.5)) % 2
        correction = decoder.decode(syndrome)
        assert np.array_equal(checks @ correction % 2, syndrome)
        assert not correction[~is_erased].any()


def test_nor_is_an_impossible_half_of_a_possible_fault():
    table = tables.from_dem(bb_memory().detector_error_model())
    checks, rng = tables.check_matrix(table), np.random.default_rng(1)
    priors = table.probabilities * (rng.random(table.num_errors) < 0.5)
    syndromes = (rng.random((20, len(priors))) < priors).astype(np.uint8) @ checks.T % 2
    decoder = PeelDecoder(checks, error_channel=priors)
    corrections = np.array([decoder.decode(syndrome) for syndrome in syndromes])
    assert np.array_equal(corrections @ checks.T % 2, syndromes)
    assert not corrections[:, priors == 0].any()


@pytest.mark.parametrize("size", [12, 16, 40])
def test_one_large_fault_leaves_the_early_stages_on(size):
    dem = bb_memory(p=0.001).detector_error_model()
    burst = np.random.default_rng(size).choice(dem.num_detectors, size, replace=False)
    with_burst = stim.DetectorErrorModel("error(1e-4) " + " ".join(f"D{d}" for d in burst)) + dem
    shots = dem.compile_sampler(seed=1).sample(2000)[0]
    plain, other = DemDecoder(dem), DemDecoder(with_burst)
    plain.decode_batch(shots)
    other.decode_batch(shots)
    assert other.stats["peel"] > 0.85 * plain.stats["peel"] > 1000
    assert not other.decode(np.isin(np.arange(dem.num_detectors), burst)).any()


def test_a_burst_does_not_move_the_estimate_of_the_distance():
    dem = circuits.memory(codes.get(144), rounds=4, detectors="basis").detector_error_model()
    limits = DemDecoder(dem).plan.splitlines()[-1]
    assert "distance of 10" in limits
    for first in range(0, 240, 40):
        burst = "error(1e-4) " + " ".join(f"D{first + 3 * i}" for i in range(16))
        assert limits in DemDecoder(dem + stim.DetectorErrorModel(burst)).plan


def test_a_long_shot_fails_no_more_in_each_round_and_costs_less_than_the_square():
    failures, work = [], []
    for rounds, shots in (6, 60_000), (60, 6000):
        circuit = bb_memory(rounds, p=0.0023)
        decoder = DemDecoder(circuit.detector_error_model())
        failures.append(count_failures(decoder, *sample(circuit, shots)))
        work.append(decoder._engine.core.work)
    assert work[1] < 5 * work[0]  # A cost that went with the square would give 10 times.
    assert failures[0] >= 20
    assert failures[1] <= failures[0] + 3 * sum(failures) ** 0.5


def test_shots_far_noisier_than_the_model_are_corrected():
    shots, truth = sample(circuits.memory(codes.get(144), p=0.003), 200)
    decoder = DemDecoder(circuits.memory(codes.get(144), p=0.0001).detector_error_model())
    assert count_failures(decoder, shots, truth) <= 2
    assert decoder.stats["unsolved"] == 0


def test_a_model_on_which_bp_never_fails_compiles():
    dem = stim.DetectorErrorModel("repeat 4000 {\nerror(0.01) D0 D1 D2 L0\nshift_detectors 3\n}")
    assert DemDecoder(dem).decode(np.arange(dem.num_detectors) < 9) == 1


def test_hyperedges_in_the_other_basis_do_not_block_matching():
    circuit = generated("surface_code:rotated_memory_z", 5, 0.004)
    dem = circuit.detector_error_model()
    others = np.flatnonzero(tables.from_dem(dem).split_bases())
    lines = [f"error(1e-5) D{a} D{b} D{c}" for a, b, c in others.reshape(-1, 3)]
    decoder = DemDecoder(dem + stim.DetectorErrorModel("\n".join(lines)))
    shots, truth = sample(circuit, 5000)
    peer = pymatching.Matching(circuit.detector_error_model(decompose_errors=True))
    assert count_failures(decoder, shots, truth) <= 1.1 * count_failures(peer, shots, truth)
    assert decoder.stats["matching"] > 0 == decoder.stats["unsolved"]


@pytest.mark.parametrize("distance", [3, 5])
def test_a_surface_code_under_y_bias_fails_about_as_rarely_as_at_high_effort(distance):
    circuit = noise.biased(generated("surface_code:rotated_memory_z", distance, 0.012), "Y", 30)
    dem = circuit.detector_error_model(approximate_disjoint_errors=True)
    shots, truth = sample(circuit, 3000)
    best = count_failures(DemDecoder(dem, effort=8), shots, truth)
    assert best >= 20
    assert count_failures(DemDecoder(dem), shots, truth) <= 1.2 * best
