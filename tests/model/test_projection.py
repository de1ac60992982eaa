"""A table as one basis sees it, with or without a decoder."""

import numpy as np
import pytest

from sinter_peel import circuits, codes
from sinter_peel._core import Decoder, ErrorTable, Projection
from sinter_peel._model import tables


@pytest.mark.parametrize("basis", [0, 1])
def test_a_projection_is_that_of_a_decoder(basis):
    table = tables.from_dem(circuits.memory(codes.get(72), rounds=3).detector_error_model())
    alone, borrowed = (
        Projection(table, table.split_bases(), basis),
        Projection.of(Decoder(table), basis),
    )
    np.testing.assert_array_equal(alone.images(), borrowed.images())
    np.testing.assert_array_equal(alone.originals(), borrowed.originals())
    np.testing.assert_array_equal(alone.table().probabilities, borrowed.table().probabilities)


@pytest.mark.parametrize("length", [5, 30])
def test_the_distance_stops_at_16_and_its_witness_does_not(length):
    chain = "".join(f"error(0.1) D{d} D{d + 1}\n" for d in range(length - 2))
    table = ErrorTable.from_dem_text(f"error(0.1) D0 L0\n{chain}error(0.1) D{length - 2}")
    projection = Projection(table, np.zeros(length - 1), 0)
    assert projection.distance() == Decoder(table).distance(0) == min(length, 16)
    assert sorted(projection.logical_errors(wide=False)[0]) == list(range(length))


@pytest.mark.parametrize(("bases", "basis"), [([0], 0), ([0, 2], 0), ([0, 1], 2)])
def test_bad_bases_are_refused(bases, basis):
    with pytest.raises(ValueError, match="0 or"):
        Projection(ErrorTable.from_dem_text("error(0.1) D0 D1"), bases, basis)
