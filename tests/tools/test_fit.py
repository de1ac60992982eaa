import numpy as np
import pytest
import stim
from tools import fit
from tools.corpus import shots
from tools.fitting import confidence, reviews, risk
from tools.fitting.models import TEST_SEED, engine_for, source_for, table_of

from sinter_peel import DemDecoder, circuits, codes
from sinter_peel._core import fitted_numbers
from sinter_peel._decoders.engine import Engine
from sinter_peel._decoders.recipes import PRESETS
from sinter_peel._decoders.tuning import CHANGES
from sinter_peel._model import tables


def test_every_number_has_a_unit_and_a_reason():
    numbers = fitted_numbers()
    assert len(numbers) > 100
    assert all(unit and reason.endswith(".") for _, unit, reason in numbers.values())


def test_the_hook_reaches_the_core(monkeypatch):
    circuit = circuits.memory(codes.get(72), rounds=2, p=0.002)
    dem, events = (
        circuit.detector_error_model(),
        circuit.compile_detector_sampler(seed=0).sample(50),
    )
    decoder = DemDecoder(dem)
    monkeypatch.setitem(CHANGES, "threshold.bp", 1e30)
    lax = DemDecoder(dem)
    for each in (decoder, lax):
        each.decode_batch(events)
    assert lax.stats["bp"] < decoder.stats["bp"]
    monkeypatch.setitem(CHANGES, "no.such", 1)
    with pytest.raises(ValueError, match="no number 'no.such'"):
        DemDecoder(dem)


def test_drawn_shots_fire_detectors_as_often_as_stims():
    dem = circuits.memory(codes.get(18), rounds=2, p=0.01).detector_error_model()
    ours = shots.Source(tables.from_dem(dem)).draw(20_000, [0]).events
    theirs = dem.compile_sampler(seed=0).sample(20_000, bit_packed=True)[0]
    rates = [np.unpackbits(events, axis=1).mean(axis=0) for events in (ours, theirs)]
    assert np.allclose(*rates, atol=0.02)


def test_a_correction_is_heavier_only_if_the_decoder_was_misled():
    chain = "error(0.1) D0 L0\nerror(0.1) D0 D1\nerror({}) D1"
    table, wrong = (tables.from_dem(stim.DetectorErrorModel(chain.format(p))) for p in (0.1, 1e-9))
    drawn, rows = shots.Source(table).draw(300, [0]), np.arange(300)
    assert shots.count_heavier(Engine(table, PRESETS["fast"]), table, drawn, rows) == 0
    last_alone = sum(
        np.array_equal(np.bincount(faults, minlength=3) % 2, [0, 0, 1])
        for faults in drawn.errors.tolist()
    )
    assert shots.count_heavier(Engine(wrong, PRESETS["fast"]), table, drawn, rows) == last_alone > 0


def test_tilted_shots_weigh_a_rare_event_rightly():
    dem = stim.DetectorErrorModel("\n".join(f"error(0.001) D{d}" for d in range(8)))
    drawn = shots.Source(tables.from_dem(dem), num_slabs=2).draw(40_000, [0], (0, 2, 4))
    has_three = np.unpackbits(drawn.events, axis=1).sum(axis=1) == 3
    assert has_three.sum() > 1000
    assert drawn.weights.mean() == pytest.approx(1, rel=0.05)
    assert drawn.weights @ has_three / 40_000 == pytest.approx(56e-9, rel=0.2)


def test_the_search_mends_a_wasteful_number(capsys):
    few = ["--only", "bb_72", "--presets", "fast", "--scale", "0.01", "--processes", "1"]
    start = ["--start", "legs.short_least=9", "--step", "2"]
    fit.main(["search", "legs.short_least", *start, *few])
    output = capsys.readouterr().out
    assert float(output.partition("Best: legs.short_least=")[2].split()[0]) < 9
    assert output.count("| small_memory | fast |") == 2


def test_a_matched_model_fits_the_sharpness_and_no_risk(capsys):
    assert risk.observe("surface_d7", "noisy", 0, {}, scale=0.01) is None
    fit.main(["gaps", "--only", "surface_d7", "--scale", "0.05", "--processes", "1"])
    assert 0.6 < float(capsys.readouterr().out.partition("Best: matching.sharpness=")[2]) < 1.1


@pytest.mark.parametrize("solver", ["memory_bp", "search", "joint_search"])
def test_a_model_with_two_bases_shows_the_states_of_each_solver(solver):
    run = risk.observe("bb_72", "noisy", risk.WITNESSES.index(solver), {}, scale=0.02)
    assert len(run.states.risks) > 10
    assert run.is_joint == (solver == "joint_search")


def test_a_refitted_risk_tells_wrong_corrections_on_fresh_shots(tmp_path):
    run = risk.observe("bb_18", "noisy", risk.WITNESSES.index("peel"), {}, scale=0.02)
    numbers = risk.fit([run])
    engine = engine_for("bb_18", "noisy", "fast", numbers)
    drawn = source_for(table_of("bb_18", "noisy"), "noisy", engine)[0].draw(20_000, [TEST_SEED])
    heads = engine.core.watch(drawn.events, False, 0)[0]
    odds = heads[:, 2].view(np.float64)
    is_wrong = heads[:, 1] != drawn.flips[heads[:, 0].astype(int), 0]
    assert is_wrong.sum() > 100
    assert (odds / (1 + odds)).sum() == pytest.approx(is_wrong.sum(), rel=0.3)
    assert np.median(odds[is_wrong]) > 5 * np.median(odds[~is_wrong])

    copy = tmp_path / "risk.def"
    copy.write_text(risk.DEFINITIONS.read_text())
    risk.write(numbers, copy)
    assert f"RISK(peel, {numbers['risk.peel.constant']}, " in copy.read_text()


def test_a_refitted_confidence_holds_in_the_core_on_fresh_shots(tmp_path):
    table, engine = table_of("bb_18", "heavy"), engine_for("bb_18", "heavy", "fast", {})
    numbers = confidence.fit({"bb_18": reviews.review(engine, table, 1, 0.3, tilts=False)})
    engine = engine_for("bb_18", "heavy", "fast", numbers)
    drawn = shots.Source(table).draw(20_000, [TEST_SEED])
    flips, _, decibels = engine.predict(drawn.events, confidence=True)
    is_wrong, stated = (flips != drawn.flips).any(axis=1), 1 / (1 + 10 ** (decibels / 10))
    for rows in (decibels < 10, decibels >= 10):
        assert is_wrong[rows].sum() > 30
        assert stated[rows].sum() == pytest.approx(is_wrong[rows].sum(), rel=0.4)

    copy = tmp_path / "confidence.def"
    copy.write_text(confidence.DEFINITIONS.read_text())
    confidence.write(numbers, copy)
    assert f"UNIT(3, {numbers['unit.3.to_unseen']}, " in copy.read_text()
