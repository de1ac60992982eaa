"""The planner's choices, as `DemDecoder.plan` tells them."""

import dataclasses

import pytest

from sinter_peel import DemDecoder, circuits, codes
from small_models import generated


def bb_model(**options):
    return circuits.memory(codes.get(72), rounds=4, p=0.001, **options).detector_error_model()


@pytest.mark.parametrize(
    ("preset", "phrases"),
    [
        ("fast", ["bases: 2", "basis 0: 180 detectors", "ignored in predictions", "distance of 6"]),
        ("correlated", ["decoded for shots in doubt", "relay legs", "correlations"]),
        ("paper", ["the paper's peeling", "ldpc's BP+OSD"]),
    ],
)
def test_the_plan_of_a_bb_memory(preset, phrases):
    plan = DemDecoder(bb_model(), preset).plan
    assert [phrase for phrase in phrases if phrase not in plan] == []


def test_one_basis_has_no_correlations_to_use():
    plan = DemDecoder(bb_model(detectors="basis"), "correlated").plan
    assert "bases: 1" in plan
    assert "correlations" not in plan


def test_a_surface_code_goes_to_matching():
    dem = generated("surface_code:rotated_memory_z", 5, 0.001).detector_error_model()
    assert "PyMatching, as each basis is a graph" in DemDecoder(dem).plan
    assert "belief matching" in DemDecoder(dem, "correlated").plan


def test_a_plan_cannot_change():
    with pytest.raises(dataclasses.FrozenInstanceError):
        DemDecoder(bb_model())._engine.plan.distance = 1
