import numpy as np
import pytest
import stim
from tools import fit
from tools.corpus import shots

from sinter_peel import DemDecoder, circuits, codes
from sinter_peel._core import fitted_numbers
from sinter_peel._engine.engine import Engine
from sinter_peel._engine.recipes import PRESETS
from sinter_peel._engine.tuning import CHANGES
from sinter_peel._model import tables


def test_every_number_has_a_unit_and_a_reason():
    numbers = fitted_numbers()
    assert len(numbers) > 100
    assert all(unit and reason.endswith(".") for _, unit, reason in numbers.values())


def test_the_hook_reaches_the_core_and_the_planner(monkeypatch):
    circuit = circuits.memory(codes.get(72), rounds=2, p=0.002)
    dem, events = (
        circuit.detector_error_model(),
        circuit.compile_detector_sampler(seed=0).sample(50),
    )
    assert "each informs the other" in DemDecoder(dem).plan
    monkeypatch.setitem(CHANGES, "plan.small_faults", 0)
    monkeypatch.setitem(CHANGES, "doubt.after_peeling", 1)
    decoder = DemDecoder(dem)
    assert "neither informs the other" in decoder.plan
    monkeypatch.setitem(CHANGES, "clusters.max_nodes", 0)
    other = DemDecoder(dem)
    for each in (decoder, other):
        each.decode_batch(events)
    assert other.stats["pairs"] == 0 < decoder.stats["pairs"]
    monkeypatch.setitem(CHANGES, "no.such", 1)
    with pytest.raises(ValueError, match="no number 'no.such'"):
        DemDecoder(dem)


def test_drawn_shots_fire_detectors_as_often_as_stims():
    dem = circuits.memory(codes.get(18), rounds=2, p=0.01).detector_error_model()
    ours = shots.draw(tables.from_dem(dem), 20_000, seed=0).events
    theirs = dem.compile_sampler(seed=0).sample(20_000, bit_packed=True)[0]
    rates = [np.unpackbits(events, axis=1).mean(axis=0) for events in (ours, theirs)]
    assert np.allclose(*rates, atol=0.02)


def test_an_answer_is_heavier_only_if_the_decoder_was_misled():
    chain = "error(0.1) D0 L0\nerror(0.1) D0 D1\nerror({}) D1"
    table, wrong = (tables.from_dem(stim.DetectorErrorModel(chain.format(p))) for p in (0.1, 1e-9))
    drawn, rows = shots.draw(table, 300, seed=0), np.arange(300)
    assert shots.count_heavier(Engine(table, PRESETS["fast"]), table, drawn, rows) == 0
    last_alone = (drawn.errors.toarray() == [0, 0, 1]).all(axis=1).sum()
    assert shots.count_heavier(Engine(wrong, PRESETS["fast"]), table, drawn, rows) == last_alone > 0


def test_the_search_mends_a_wasteful_number(capsys):
    few = ["--only", "bb_72", "--presets", "fast", "--scale", "0.01", "--processes", "1"]
    fit.main(["search", "first_leg.most", "--start", "first_leg.most=1", *few])
    output = capsys.readouterr().out
    assert int(output.partition("Best: first_leg.most=")[2].split()[0]) > 1
    assert output.count("| small_memory | fast |") == 2
