import itertools
import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.stats
import stim

from exact_rates import majority_fails, repetition_code
from sinter_peel import DemDecoder, SinterPeelDecoder, circuits, codes, estimate_failure_rate
from sinter_peel._core import FaultSets, Projection
from sinter_peel._estimate import pooling, search, seeking, thinning
from sinter_peel._estimate.experiment import Experiment, Seed, Source
from sinter_peel._estimate.halves import Halves
from sinter_peel._model import tables


@pytest.fixture
def always_thin(monkeypatch):
    """Models that are large enough to be thinned take minutes."""
    monkeypatch.setattr(search, "_DEAR", 0)
    monkeypatch.setattr(search.Search, "_is_direct_cheaper", lambda self, survey: False)


def chain(probabilities):
    """A repetition code whose bits differ in their noise."""
    last = len(probabilities) - 1
    targets = ["D0 L0", *(f"D{i - 1} D{i}" for i in range(1, last)), f"D{last - 1}"]
    lines = (f"error({p}) {each}" for p, each in zip(probabilities, targets, strict=True))
    return stim.DetectorErrorModel("\n".join(lines))


def every_outcome(dem):
    """Each set of errors, its probability, and whether the decoder fails on stim's replay of it."""
    p = np.array([error.args_copy()[0] for error in dem])
    sets = np.array([*itertools.product([False, True], repeat=len(p))])
    events, flips, _ = dem.compile_sampler().sample(len(sets), recorded_errors_to_replay=sets)
    fails = (DemDecoder(dem).decode_batch(events) != flips).any(axis=1)
    return sets, np.where(sets, p, 1 - p).prod(axis=1), fails


def halves_of(experiment):
    nothing = seeking.Finds([], np.zeros(0, int), np.zeros(0), np.zeros(1, int))
    return Halves(experiment, nothing)


def test_copies_are_logical_errors_and_hold_every_translation():
    code = codes.get(72)
    table = tables.from_matrices(code.hz, code.lz, np.full(code.n, 0.01))
    projection = Projection(table, np.zeros(len(code.hz), np.uint8), 0)
    found, copies = (
        {frozenset(projection.originals()[e].tolist()) for e in projection.logical_errors(copies=c)}
        for c in (False, True)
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
def test_halves_give_the_exact_rate_of_the_failures_that_hold_one(seed):
    rng = np.random.default_rng(seed)
    probabilities = 10 ** rng.uniform(-4, -2, 7 + seed)
    dem, size = chain(probabilities), math.ceil(len(probabilities) / 2)
    experiment = Experiment(dem, SinterPeelDecoder())
    halves = halves_of(experiment)
    assert halves.total == pytest.approx(
        sum(map(math.prod, itertools.combinations(experiment.rates, size))), rel=1e-9, abs=0
    )
    counts = halves.count(FaultSets([range(n) for n in range(7)] + [[0] * size]))
    assert counts.tolist() == [math.comb(n, size) for n in range(7)] + [0]
    sets, chances, fails = every_outcome(dem)
    truth = chances[fails & (sets.sum(axis=1) >= size)].sum()
    _, weights = halves.sample(experiment, 3000, Seed(seed))
    assert weights.sum() / 3000 / truth == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize("scale", [3, 40])
def test_thinning_alone_gives_the_exact_rate(scale):
    dem = chain(np.geomspace(0.06, 0.25, 9) / scale)
    _, chances, fails = every_outcome(dem)
    families = thinning.thin_failures(
        Experiment(dem, SinterPeelDecoder()),
        Source(nonempty=True),
        scale,
        100_000,
        least_size=2,
        limit=math.inf,
        seed=Seed(1),
    )
    rate = sum(family.weights.sum() for family in families) / 100_000
    assert rate / chances[fails].sum() == pytest.approx(1, abs=0.3)


def test_sets_that_bystanders_rescue_count_in_full():
    """Errors 0 and 1 fail together, but only in the loud shots without error 2."""

    class Distracted(SinterPeelDecoder):
        def compile_decoder_for_dem(self, *, dem):
            return self

        def decode_shots_bit_packed(self, *, bit_packed_detection_event_data):
            events = bit_packed_detection_event_data
            return (events & 1) ^ (events == 0b011)

    dem = stim.DetectorErrorModel("error(0.002) D0 L0\nerror(0.002) D1\nerror(0.008) D2")
    families = thinning.thin_failures(
        Experiment(dem, Distracted(window=1)),
        Source(nonempty=True),
        100,
        30_000,
        least_size=0,
        limit=math.inf,
        seed=Seed(1),
    )
    rate = sum(family.weights.sum() for family in families) / 30_000
    assert rate / 0.002**2 == pytest.approx(1, abs=0.2)


@pytest.mark.usefixtures("always_thin")
def test_an_estimate_keeps_its_limit_and_gives_a_budget_and_examples():
    estimate = estimate_failure_rate(repetition_code(9, 1e-3), max_decodes=200_000, seed=1)
    assert (estimate.method, estimate.reliable) == ("thinning", True)
    assert estimate.low < majority_fails(9, 1e-3) < estimate.high
    assert 100_000 < estimate.num_decodes <= 200_000
    assert estimate.budget["error"] == pytest.approx(5, abs=0.1)
    assert {len(errors) for errors in estimate.examples} == {5}


@pytest.mark.usefixtures("always_thin")
def test_a_circuit_agrees_with_stim_however_the_work_is_shared():
    circuit = circuits.memory(codes.get(18), rounds=2, p=0.0003)
    events, flips = circuit.compile_detector_sampler(seed=1).sample(
        600_000, bit_packed=True, separate_observables=True
    )
    decoder = DemDecoder(circuit.detector_error_model())
    failures = (decoder.decode_batch(events, True, True) != flips).any(axis=1).sum()
    assert failures >= 20
    alone = estimate_failure_rate(circuit, max_decodes=30_000, seed=1)
    assert alone.method == "thinning"
    assert alone.low < failures / len(events) < alone.high
    with ThreadPoolExecutor(2) as pool:
        assert estimate_failure_rate(circuit, max_decodes=30_000, seed=1, executor=pool) == alone


@pytest.mark.usefixtures("always_thin")
@pytest.mark.parametrize("max_decodes", [300, 1000, 5000])
def test_a_small_limit_is_kept_and_still_bounds_the_rate(max_decodes):
    estimate = estimate_failure_rate(repetition_code(9, 1e-3), max_decodes=max_decodes, seed=2)
    assert estimate.num_decodes <= max_decodes
    assert estimate.low <= majority_fails(9, 1e-3) <= estimate.high


def test_equal_weights_get_the_exact_poisson_interval_and_an_unseen_one_widens_it():
    interval = pooling.pool_weights(np.full(12, 1e-20), unseen=0)
    exact = scipy.stats.chi2.ppf([0.025, 0.975], [24, 26]) / 2
    assert [interval.low / 1e-20, interval.high / 1e-20] == pytest.approx(exact)
    assert not interval.doubts
    assert pooling.pool_weights(np.full(12, 1e-20), unseen=1e-18).doubts
    nothing = pooling.pool_weights(np.zeros(0), unseen=1e-9)
    assert (nothing.rate, nothing.low, round(nothing.high / 1e-9, 2)) == (0, 0, 3.69)
