"""What `DemDecoder.plan` and the keys of `stats` tell of a model."""

import pytest

from sinter_peel import DemDecoder, circuits, codes
from small_models import generated


def bb_model(**options):
    return circuits.memory(codes.get(72), rounds=4, p=0.001, **options).detector_error_model()


@pytest.mark.parametrize(
    ("preset", "phrases"),
    [
        ("fast", ["bases: 2", "basis 0: 180 detectors", "for shots in doubt", "distance of 6"]),
        ("correlated", ["for shots in doubt", "relay legs", "4 times the budgets"]),
        ("paper", ["the paper's peeling", "ldpc's BP+OSD", "ignored in predictions"]),
    ],
)
def test_the_plan_of_a_bb_memory(preset, phrases):
    plan = DemDecoder(bb_model(), preset).plan
    assert [phrase for phrase in phrases if phrase not in plan] == []


def test_a_model_may_have_one_basis():
    assert "bases: 1" in DemDecoder(bb_model(detectors="basis")).plan


def test_a_surface_code_is_matched_first():
    dem = generated("surface_code:rotated_memory_z", 5, 0.001).detector_error_model()
    assert DemDecoder(dem).plan.count("first by matching") == 2


def test_the_paper_preset_counts_only_its_own_stages():
    assert set(DemDecoder(bb_model(), "paper").stats) == {"peel", "pairs", "bp_osd", "unsolved"}
