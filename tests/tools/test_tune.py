import math

import numpy as np
import pytest
import stim
from tools import tune
from tools.workloads import Workload

from sinter_peel import DemDecoder, circuits, codes
from sinter_peel._decoders.tuning import CHANGES, TUNING
from sinter_peel._model import tables

pytestmark = pytest.mark.skipif(not tune.FILE.exists(), reason="needs the sources")


def test_the_file_has_every_compiled_number_and_at_most_80():
    text = tune.FILE.read_text(encoding="utf-8")
    assert [number.name for number in tune.numbers_in(text)] == [*TUNING]
    assert len(TUNING) <= 80


def test_writing_changes_one_value_and_nothing_else():
    text = tune.FILE.read_text(encoding="utf-8")
    lines = zip(text.split("\n"), tune.rewritten(text, {"turns": 77}).split("\n"), strict=True)
    ((old, new),) = [pair for pair in lines if pair[0] != pair[1]]
    assert new == old.replace(f"turns, {TUNING['turns']},", "turns, 77,")


def test_an_unknown_number_is_refused(monkeypatch):
    monkeypatch.setitem(CHANGES, "no_such", 1)
    with pytest.raises(ValueError, match="no such number"):
        DemDecoder(stim.DetectorErrorModel("error(0.1) D0"))


def test_the_search_finds_a_known_least_loss(monkeypatch):
    numbers = [tune.Number("doubt_scale", False, 0.5), tune.Number("rival_doubt", False, 0.5)]
    best = {"doubt_scale": 2 * TUNING["doubt_scale"], "rival_doubt": TUNING["rival_doubt"] / 2}

    def difference(work, settings, seed, effort):
        first, second = (sum(math.log(own[n] / best[n]) ** 2 for n in best) for own in settings)
        return first - second + np.random.default_rng(seed).normal(0, 0.2)

    monkeypatch.setattr(tune, "difference", difference)
    place = tune.search([None], numbers, 190, seed=1)
    found = {number.name: number.at(x) for number, x in zip(numbers, place, strict=True)}
    assert found == pytest.approx(best, rel=0.15)


def test_a_decoder_that_doubts_nothing_fails_more_on_a_workloads_shots():
    table = tables.from_dem(
        circuits.memory(codes.get(72), rounds=3, p=0.005).detector_error_model()
    )
    matrices = tables.check_matrix(table), tables.observable_matrix(table)
    work = Workload("bb_72", matrices, table.probabilities, shots=1500)
    (_, usual), (_, hasty), (_, again) = work.run([{}, {"doubt_scale": 1e-9}, {}], 1, 1)
    assert hasty > 1.5 * usual and usual == again > 10
