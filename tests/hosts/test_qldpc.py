import importlib.util

import numpy as np
import pytest

from recipes import run_recipe
from sinter_peel import DemDecoder, PeelDecoder, SinterPeelDecoder, circuits, codes

# Compiling qldpc's finite fields takes seconds, so these run along with the other slow recipes.
if not importlib.util.find_spec("deq"):
    pytest.skip("needs the extra `recipes`", allow_module_level=True)
qldpc = pytest.importorskip("qldpc")


@pytest.fixture(scope="module")
def recipe():
    np.random.seed(0)  # qldpc samples from NumPy's global generator.
    return run_recipe("qldpc")


def test_the_recipe_decodes_a_circuit(recipe):
    events, flips = recipe["events"], recipe["flips"]
    assert flips.any(axis=1).sum() > 100
    assert (recipe["compiled"].decode_shots(events) != flips).any(axis=1).sum() < 15


def test_code_capacity_takes_a_built_decoder_the_class_and_our_sinter_decoder(recipe):
    rate, error = recipe["rate_at"](0.05)
    assert 0.02 < rate < 0.15  # With the matrices of the wrong basis, nearly every shot fails.
    for decoder in (DemDecoder, SinterPeelDecoder("correlated", effort=2)):
        other = recipe["css"].get_logical_error_rate_func(150, 0.05, decoder=decoder)(0.05)
        assert other[0] == pytest.approx(rate, abs=4 * np.hypot(error, other[1]))


def test_sliding_windows_take_corrections_and_never_mistake_predictions_for_them():
    circuit = circuits.memory(codes.get(18), rounds=3, p=0.002, detectors="basis")
    dem = circuit.detector_error_model()
    events, flips, _ = dem.compile_sampler(seed=0).sample(200)

    def compiled(decoder):
        windows = qldpc.decoders.SlidingWindowDecoder(3, 1, decoder=decoder)
        return windows.compile_decoder_for_dem(dem)

    failures = (compiled(PeelDecoder).decode_shots(events) != flips).any(axis=1).sum()
    assert failures < flips.any(axis=1).sum() / 3
    with pytest.raises(TypeError, match="predicts observable flips"):
        compiled(DemDecoder)
