"""Failure counts against peers, on fixed shots."""

import itertools
from unittest import mock

import ldpc
import numpy as np
import pymatching
import pytest
import stim

from sinter_peel import DemDecoder, PeelDecoder, _core, circuits, codes
from sinter_peel._base.bits import pack
from sinter_peel._decoders.engine import Engine
from sinter_peel._decoders.recipes import PRESETS
from sinter_peel._decoders.tuning import CHANGES
from sinter_peel._model import tables
from small_models import count_failures, generated, sample, symptoms

SURFACE = "surface_code:rotated_memory_z"


def every_single_fault_is_corrected(dem, preset):
    table = tables.from_dem(dem)
    checks, observables = tables.check_matrix(table).T, tables.observable_matrix(table).T
    decoder = DemDecoder(dem, preset)
    return all(
        count_failures(decoder, checks[i : i + 8192].toarray(), observables[i : i + 8192].toarray())
        == 0
        for i in range(0, table.num_errors, 8192)
    )


def memory_of_both_bases(code, rounds):
    """Noisy cycles between perfect ones. A noiseless partner lets X and Z both be observables."""

    def product(pauli, qubits):
        return "*".join(f"{pauli}{qubit}" for qubit in qubits)

    def measure(products):
        return stim.Circuit("MPP " + " ".join(products))

    checks = [product("Z", np.flatnonzero(row)) for row in code.hz]
    checks += [product("X", np.flatnonzero(row)) for row in code.hx]
    logicals = measure(
        product(pauli, [*np.flatnonzero(row), 2 * code.n + i])
        for pauli, rows in (("X", code.lx), ("Z", code.lz))
        for i, row in enumerate(rows)
    )
    for i in range(2 * code.k):
        logicals.append("OBSERVABLE_INCLUDE", stim.target_rec(-1 - i), i)
    (loop,) = (item for item in circuits.memory(code) if isinstance(item, stim.CircuitRepeatBlock))
    circuit = logicals + measure(checks) + loop.body_copy() * rounds + measure(checks)
    for i in range(-code.n, 0):
        circuit.append("DETECTOR", [stim.target_rec(i), stim.target_rec(i - code.n)])
    return circuit + logicals


def uneven_device(circuit, seed):
    """Each noisy operation gets a rate of its own, from a third to three times the circuit's."""
    rng, device = np.random.default_rng(seed), stim.Circuit()
    for each in circuit.flattened():
        if each.name in ("DEPOLARIZE1", "DEPOLARIZE2", "X_ERROR"):
            for targets in each.target_groups():
                device.append(
                    each.name, targets, each.gate_args_copy()[0] * 3 ** rng.uniform(-1, 1)
                )
        else:
            device.append(each)
    return device


def failures_with_and_without_early_stages(circuit, shots):
    table = tables.from_dem(circuit.detector_error_model())
    events, truth = map(pack, sample(circuit, shots))
    engines = [Engine(table, PRESETS["fast"])]
    with mock.patch.dict(CHANGES, {"peel_events": 0, "peel_percent": 0}):
        engines.append(Engine(table, PRESETS["fast"]))
    return [np.any(engine.predict(events)[0] != truth, axis=1).sum() for engine in engines]


@pytest.mark.parametrize("detectors", ["basis", "both"])
def test_a_long_shot_in_windows_fails_no_more_than_its_rounds_would_apart(detectors):
    def memory(rounds):
        options = {"detectors": "basis"} if detectors == "basis" else {}
        return circuits.memory(codes.get(72), rounds=rounds, p=0.002, **options)

    failures = []
    for rounds, count in ((6, 20_000), (60, 2000)):
        shots, truth = sample(memory(rounds), count)
        decoder = DemDecoder(memory(rounds).detector_error_model())
        predictions = decoder.decode_batch(shots)
        failures.append((predictions != truth).any(axis=1).sum())
    assert failures[1] <= 1.5 * failures[0] + 8
    assert np.array_equal([decoder.decode(shot) for shot in shots[:40]], predictions[:40])
    table = tables.from_dem(memory(60).detector_error_model())
    for shot in shots[:10]:
        fired = tables.check_matrix(table)[:, decoder.decode_to_errors(shot)].sum(axis=1) % 2
        assert np.array_equal(np.ravel(fired), shot)


@pytest.mark.parametrize("preset", ["fast", "correlated"])
def test_every_single_fault_is_corrected(preset):
    dem = circuits.memory(codes.get(72), rounds=3, p=0.001).detector_error_model()
    assert every_single_fault_is_corrected(dem, preset)


@pytest.mark.parametrize(
    "circuit",
    [
        lambda: circuits.memory(codes.get(72), rounds=3, noise="si1000"),
        lambda: circuits.memory(codes.get(288), rounds=2),
        lambda: memory_of_both_bases(codes.get(144), rounds=2),
    ],
    ids=["bb72, si1000", "bb288", "bb144, observables in both bases"],
)
def test_every_single_fault_of_a_generated_circuit_is_corrected(circuit):
    dem = circuit().detector_error_model()
    events, flips, _ = symptoms(dem)
    assert flips.any(axis=0).all()
    assert count_failures(DemDecoder(dem), events, flips) == 0


@pytest.mark.parametrize(
    "name",
    [
        "relay_bb72_Z_p0.003_both",
        "relay_bb144_Z_p0.001_both",
        "relay_bb144_choiXZ_p0.001_both",
        "relay_bb288_Z_p0.001_both",
        "tess_bb72_Z_si1000_p0.001_both",
        "tess_bb144_Z_si1000_p0.001_both",
    ],
)
def test_every_single_fault_of_a_public_circuit_is_corrected(public_circuits, name):
    dem = stim.Circuit.from_file(public_circuits / f"{name}.stim").detector_error_model()
    assert every_single_fault_is_corrected(dem, "fast")


def test_far_fewer_failures_than_ldpc_on_one_basis():
    code = codes.get(72)
    circuit = circuits.memory(code, rounds=4, p=0.005)
    shots, truth = sample(circuit, 8000)
    dem = circuit.detector_error_model()
    fast, correlated = (
        count_failures(DemDecoder(dem, preset), shots, truth) for preset in ("fast", "correlated")
    )
    one_basis = circuits.memory(code, rounds=4, p=0.005, detectors="basis")
    checks, observables, priors = symptoms(one_basis.detector_error_model())
    peer = ldpc.BpOsdDecoder(
        checks.T, error_channel=list(priors), bp_method="ms", ms_scaling_factor=0.0,
        schedule="serial", max_iter=10, osd_method="osd_cs", osd_order=2,
    )  # fmt: skip
    syndromes = shots[:1000, tables.from_dem(dem).split_bases() == 0].astype(np.uint8)
    flips = np.array([peer.decode(syndrome) for syndrome in syndromes]) @ observables % 2
    assert 80 < correlated <= fast < 0.6 * 8 * np.any(flips != truth[:1000], axis=1).sum() < 1440


@pytest.mark.parametrize(
    "circuit",
    [
        generated("color_code:memory_xyz", 5, 0.003, rounds=3),
        circuits.memory(codes.get(18), rounds=3, p=0.002),
        circuits.memory(codes.get(72), rounds=4, p=0.0035),
    ],
    ids=["colour", "bb18", "bb72"],
)
def test_the_early_stages_cost_no_accuracy(circuit):
    cascade, bp_alone = failures_with_and_without_early_stages(circuit, 40_000)
    assert 100 < cascade <= 1.1 * bp_alone


@pytest.mark.parametrize(
    ("task", "distance"),
    [
        (SURFACE, 3),
        (SURFACE, 5),
        ("surface_code:rotated_memory_x", 3),
        ("surface_code:unrotated_memory_z", 3),
        ("repetition_code:memory", 3),
    ],
)
@pytest.mark.parametrize("preset", ["fast", "correlated"])
def test_never_worse_than_pymatching(task, distance, preset):
    circuit = generated(task, distance, 0.005)
    dem = circuit.detector_error_model(decompose_errors=True)
    shots, truth = sample(circuit, 60_000)
    peer = pymatching.Matching.from_detector_error_model(dem, enable_correlations=True)
    decoder = DemDecoder(dem, preset)
    theirs = count_failures(peer, shots, truth, enable_correlations=True)
    assert 50 < count_failures(decoder, shots, truth) <= 1.05 * theirs
    assert "matching" in decoder.stats
    detectors, _, _ = symptoms(dem)
    for shot in shots[:100]:
        assert np.array_equal(detectors[decoder.decode_to_errors(shot)].sum(axis=0) % 2, shot)


def test_the_search_after_matching_beats_correlated_matching_and_explains_its_predictions():
    circuit = generated(SURFACE, 5, 0.012)
    dem = circuit.detector_error_model(decompose_errors=True)
    shots, truth = sample(circuit, 6000)
    peer = pymatching.Matching.from_detector_error_model(dem, enable_correlations=True)
    theirs = peer.decode_batch(shots, enable_correlations=True)
    decoder = DemDecoder(dem)
    ours = decoder.decode_batch(shots)
    assert (ours != truth).sum() < 0.95 * (theirs != truth).sum()
    detectors, observables, _ = symptoms(dem)
    overruled = np.flatnonzero(ours != theirs)[:40]
    assert np.array_equal(decoder.decode_batch(shots[overruled[::-1]]), ours[overruled[::-1]])
    for shot in overruled:
        errors = decoder.decode_to_errors(shots[shot])
        assert np.array_equal(detectors[errors].sum(axis=0) % 2, shots[shot])
        assert np.array_equal(observables[errors].sum(axis=0) % 2, ours[shot])


def test_correlated_matching_takes_an_edge_that_is_as_likely_as_not():
    dem = stim.DetectorErrorModel("""
        error(0.1) D0 L0
        error(0.1) D0 D1
        error(0.1) D1
        error(0.1) D2
        error(0.5) D0 L0 ^ D2
        error(0.5) D0 D1 ^ D2
        error(0.05) D1 ^ D2
        error(0.2) D0 L0 ^ D2
        error(0.5) D0 D1 ^ D2
    """)
    decoder = DemDecoder(dem, "correlated")
    assert decoder.decode([1, 0, 1]) == [1]


def test_two_boundary_faults_do_not_hide_a_lighter_path():
    dem = generated("repetition_code:memory", 3, 0.005).detector_error_model()
    every_shot = np.array(list(itertools.product([0, 1], repeat=dem.num_detectors)), dtype=np.uint8)
    expected = pymatching.Matching(dem).decode_batch(every_shot)
    assert np.array_equal(DemDecoder(dem).decode_batch(every_shot), expected)


@pytest.mark.parametrize(("length", "p"), [(9, 0.15), (31, 0.35)])
def test_a_small_model_gets_the_lighter_of_its_two_corrections(length, p):
    checks = (np.eye(length - 1, length) + np.eye(length - 1, length, 1)).astype(np.uint8)
    errors = (np.random.default_rng(1).random((1000, length)) < p).astype(np.uint8)
    corrections = PeelDecoder(checks, error_rate=p).decode_batch(errors @ checks.T % 2)
    weights = errors.sum(axis=1)
    assert np.array_equal(corrections.sum(axis=1), np.minimum(weights, length - weights))


def test_the_model_chooses_between_matching_and_bp():
    undecomposed = generated(SURFACE, 5, 0.001).detector_error_model()
    assert "matching" in DemDecoder(undecomposed).stats
    colour = generated("color_code:memory_xyz", 3, 0.001).detector_error_model(
        decompose_errors=True
    )
    assert "matching" not in DemDecoder(colour).stats


@pytest.mark.parametrize("rounds", [2, 3, 9])
def test_a_colour_code_that_stim_decomposes_still_has_every_single_fault_corrected(rounds):
    dem = stim.Circuit.generated(
        "color_code:memory_xyz",
        distance=3,
        rounds=rounds,
        before_round_data_depolarization=0.002,
        before_measure_flip_probability=0.002,
    ).detector_error_model(decompose_errors=True)
    detectors, observables, _ = symptoms(dem)
    assert count_failures(pymatching.Matching(dem), detectors, observables) > 0
    assert count_failures(DemDecoder(dem), detectors, observables) == 0


def test_a_surface_code_whose_graphs_are_joined_still_goes_to_matching():
    dem = generated(SURFACE, 7, 0.002).detector_error_model(decompose_errors=True).flattened()
    bases = tables.from_dem(dem).split_bases()
    dem += stim.DetectorErrorModel(
        "\n".join(f"error(0.001) D{d} D{d + 1}" for d in np.flatnonzero(np.diff(bases))[50:53])
    )
    assert "matching" in DemDecoder(dem).stats


@pytest.mark.parametrize("layout", ["rotated", "unrotated"])
@pytest.mark.parametrize("basis", "xz")
@pytest.mark.parametrize("noise", ["circuit", "phenomenological"])
def test_undecomposed_surface_codes_go_to_matching(layout, basis, noise):
    kinds = ["before_round_data_depolarization", "before_measure_flip_probability"]
    kinds += ["after_clifford_depolarization"] * (noise == "circuit")
    for distance, rounds in itertools.product([5, 6], [2, 3, 4, 7]):
        circuit = stim.Circuit.generated(
            f"surface_code:{layout}_memory_{basis}",
            distance=distance,
            rounds=rounds,
            **dict.fromkeys(kinds, 0.002),
        )
        assert "matching" in DemDecoder(circuit.detector_error_model()).stats


@pytest.mark.parametrize("distance", [3, 5])
def test_the_split_finds_the_bases_that_coordinates_show(distance):
    dem = generated(SURFACE, distance, 0.001).detector_error_model()
    coordinates = dem.get_detector_coordinates()
    colours = np.array([(x + y) % 4 // 2 for x, y, _ in coordinates.values()])
    assert np.array_equal(tables.from_dem(dem).split_bases(), colours != colours[0])


@pytest.mark.parametrize("distance", [3, 5, 7])
@pytest.mark.parametrize("has_observables", [True, False])
def test_the_distance_estimate_agrees_with_stim(distance, has_observables):
    circuit = generated(SURFACE, distance, 0.001)
    table = tables.from_dem(circuit.detector_error_model())
    if not has_observables:
        table = tables.from_matrices(tables.check_matrix(table), None, table.probabilities)
    assert _core.Decoder(table).distance(0) == len(circuit.shortest_graphlike_error())


@pytest.mark.parametrize("is_calibrated", [False, True], ids=["nominal model", "device's model"])
def test_shots_of_an_uneven_device_against_correlated_matching(is_calibrated):
    nominal = generated(SURFACE, 5, 0.01)
    device = uneven_device(nominal, seed=1)
    shots, truth = sample(device, 10_000)
    dem = (device if is_calibrated else nominal).detector_error_model(decompose_errors=True)
    peer = pymatching.Matching.from_detector_error_model(dem, enable_correlations=True)
    theirs = count_failures(peer, shots, truth, enable_correlations=True)
    assert theirs > 500
    assert count_failures(DemDecoder(dem), shots, truth) <= 0.96 * theirs


def test_hardware_shots_against_googles_correlated_matching(public_circuits):
    folder = public_circuits / "sycamore" / "surface_code_bZ_d5_r05_center_5_5"
    shots = stim.read_shot_data_file(
        path=folder / "detection_events.b8", format="b8", num_detectors=120
    )
    truth, googles = (
        stim.read_shot_data_file(
            path=folder / f"obs_flips_{name}.01", format="01", num_observables=1
        )
        for name in ("actual", "predicted_by_correlated_matching")
    )

    def failures(model, part):
        decoder = DemDecoder(stim.DetectorErrorModel.from_file(folder / model), "correlated")
        return count_failures(decoder, shots[part], truth[part])

    from_circuit = failures("circuit_detector_error_model.dem", np.s_[:])
    fitted = failures("pij_from_even_for_odd.dem", np.s_[1::2])
    fitted += failures("pij_from_odd_for_even.dem", np.s_[::2])
    print(f"wrong: {from_circuit} with the circuit's model, {fitted} with the fitted ones")
    assert from_circuit <= 5200
    assert fitted <= 5250 <= 0.85 * (googles != truth).sum()
