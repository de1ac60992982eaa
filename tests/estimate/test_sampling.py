"""Each importance sample, against sums over every outcome."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.stats
import stim

from exact_rates import every_outcome, majority_fails, repetition_code
from sinter_peel import DemDecoder, SinterPeelDecoder, circuits, codes, estimate_failure_rate
from sinter_peel._base.intervals import wilson_interval
from sinter_peel._core import FaultSets, Projection
from sinter_peel._estimate import sampling
from sinter_peel._estimate.experiment import Experiment, Setup
from sinter_peel._estimate.sampling import Plan
from sinter_peel._estimate.tallies import Tally
from sinter_peel._model import tables
from sinter_peel._model.faults import faults_of

NO_LIMIT = 1 << 40


def chain(probabilities):
    """A repetition code whose bits differ in their noise."""
    last = len(probabilities) - 1
    targets = ["D0 L0", *(f"D{i - 1} D{i}" for i in range(1, last)), f"D{last - 1}"]
    lines = (f"error({p}) {each}" for p, each in zip(probabilities, targets, strict=True))
    return stim.DetectorErrorModel("\n".join(lines))


def rates_of_samples(dem, decoder, plan, shots):
    """The planted, the walked and the thinned share of all shots."""
    experiment, rng = Experiment(Setup(dem, faults_of(dem)), decoder), np.random.default_rng(1)
    planted = experiment.logicals.paths(experiment.noise(), []).total / plan.worth
    loud = -np.expm1(-experiment.noise(plan.scale).total_rate) * plan.scale**-plan.size
    draws = (sampling.planted, planted), (sampling.walked, planted), (sampling.thinned, loud)
    return [
        unit * draw(experiment, count, rng, plan, NO_LIMIT)[0].total / count if count else 0
        for (draw, unit), count in zip(draws, shots, strict=True)
    ]


def test_copies_are_logical_errors_and_hold_every_translation():
    code = codes.get(72)
    table = tables.from_matrices(code.hz, code.lz, np.full(code.n, 0.01))
    projection = Projection(table, np.zeros(len(code.hz), np.uint8), 0)
    known = [errors.tolist() for errors in projection.logical_errors()]
    found, copies = (
        {frozenset(projection.originals()[errors].tolist()) for errors in sets}
        for sets in (known, projection.with_copies(FaultSets(known)).tolist())
    )
    assert found <= copies
    rows = np.array([[qubit in error for qubit in range(code.n)] for error in copies], int)
    assert not (rows @ code.hz.T % 2).any()
    assert (rows @ code.lz.T % 2).any(axis=1).all()
    places = np.arange(code.n).reshape(2, code.l, code.m)
    lightest = {error for error in copies if len(error) == 6}
    assert lightest - found
    for axis in 1, 2:
        shifted = np.roll(places, 1, axis).ravel()
        assert {frozenset(shifted[[*error]].tolist()) for error in lightest} == lightest


@pytest.mark.parametrize("seed", range(3))
def test_planting_alone_gives_the_exact_rate(seed):
    dem = chain(10 ** np.random.default_rng(seed).uniform(-4, -2, 7 + seed))
    _, chances, fails = every_outcome(dem)
    rates = rates_of_samples(dem, SinterPeelDecoder(), Plan(2, 0, [], []), (20_000, 0, 0))
    assert rates[0] / chances[fails].sum() == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("scale", [3, 40])
def test_thinning_alone_gives_the_exact_rate(scale):
    dem = chain(np.geomspace(0.06, 0.25, 9) / scale)
    _, chances, fails = every_outcome(dem)
    plan = Plan(scale, 5, [], [], worth=np.inf)
    rates = rates_of_samples(dem, SinterPeelDecoder(), plan, (0, 0, 600_000))
    assert rates[2] / chances[fails].sum() == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize(("worth", "steps"), [(150, 0), (150, 20), (600, 3)])
def test_the_samples_count_each_failure_once_however_they_divide_them(worth, steps):
    dem = chain(np.geomspace(0.004, 0.03, 7))
    _, chances, fails = every_outcome(dem)
    plan = Plan(8, 4, [], [], worth, steps, shots_of_a_walk=4)
    rates = rates_of_samples(dem, SinterPeelDecoder(), plan, (8000, 8000 * bool(steps), 200_000))
    assert max(rates) < 0.85 * sum(rates)
    assert sum(rates) / chances[fails].sum() == pytest.approx(1, abs=0.12)


def test_sets_that_bystanders_rescue_count_in_full():
    """Errors 0 and 1 fail together, but only in the loud shots without error 2."""

    class Distracted(SinterPeelDecoder):
        def compile_decoder_for_dem(self, *, dem):
            return self

        def decode_shots_bit_packed(self, *, bit_packed_detection_event_data):
            events = bit_packed_detection_event_data
            return (events & 1) ^ (events == 0b011)

    dem = stim.DetectorErrorModel("error(0.002) D0 L0\nerror(0.002) D1\nerror(0.008) D2")
    plan = Plan(100, 2, [], [], worth=np.inf)
    rates = rates_of_samples(dem, Distracted(window=1), plan, (0, 0, 600_000))
    assert rates[2] / 0.002**2 == pytest.approx(1, abs=0.2)


def test_an_estimate_keeps_its_limit_and_gives_a_budget_and_examples():
    estimate = estimate_failure_rate(repetition_code(9, 1e-3), max_decodes=200_000, seed=1)
    assert (estimate.method, estimate.reliable) == ("thinning", True)
    assert estimate.rate / majority_fails(9, 1e-3) == pytest.approx(1, abs=0.05)
    assert 100_000 < estimate.num_decodes <= 200_000
    assert estimate.budget["error"] == pytest.approx(5, abs=0.1)
    assert {len(errors) for errors in estimate.examples} == {5}


def test_a_circuit_agrees_with_stim_however_the_work_is_shared():
    circuit = circuits.memory(codes.get(18), rounds=2, p=0.0002)
    events, flips = circuit.compile_detector_sampler(seed=1).sample(
        600_000, bit_packed=True, separate_observables=True
    )
    decoder = DemDecoder(circuit.detector_error_model())
    failures = (decoder.decode_batch(events, True, True) != flips).any(axis=1).sum()
    assert failures >= 10
    alone = estimate_failure_rate(circuit, max_decodes=5000, seed=1)
    assert alone.method == "thinning"
    low, high = wilson_interval(int(failures), len(events), confidence=0.99)
    assert max(low, alone.low) < min(high, alone.high)
    with ThreadPoolExecutor(2) as pool:
        assert estimate_failure_rate(circuit, max_decodes=5000, seed=1, executor=pool) == alone


@pytest.mark.parametrize("max_decodes", [300, 1000, 5000])
def test_a_small_limit_is_kept_and_still_bounds_the_rate(max_decodes):
    estimate = estimate_failure_rate(repetition_code(9, 1e-3), max_decodes=max_decodes, seed=2)
    assert estimate.num_decodes <= max_decodes
    assert estimate.low / 1.1 <= majority_fails(9, 1e-3) <= estimate.high * 1.1


def test_equal_weights_get_the_exact_poisson_interval_and_an_unseen_one_widens_it():
    twelve = Tally(total=12, squares=12, heaviest=1)
    assert twelve.gamma_interval(0) == pytest.approx(
        scipy.stats.chi2.ppf([0.025, 0.975], [24, 26]) / 2
    )
    assert twelve.gamma_interval(100)[1] > 369
    assert Tally().gamma_interval(1) == pytest.approx((0, -np.log(0.025)))
