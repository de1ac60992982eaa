import importlib.util
import warnings

import numpy as np
import pytest

from recipes import run_recipe
from sinter_peel import DemDecoder, PeelDecoder, circuits, codes

# Compiling qldpc's finite fields takes seconds, so these run along with the other slow recipes.
if not importlib.util.find_spec("deq"):
    pytest.skip("needs the extra `recipes`", allow_module_level=True)
qldpc = pytest.importorskip("qldpc")


@pytest.fixture(scope="module")
def recipe():
    np.random.seed(0)  # qldpc samples from NumPy's global generator.
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*decode_returns_observables")
        return run_recipe("qldpc")


def test_the_recipe_decodes_a_circuit(recipe):
    events, flips = recipe["events"], recipe["flips"]
    assert flips.any(axis=1).sum() > 100
    assert (recipe["compiled"].decode_shots(events) != flips).any(axis=1).sum() < 15


def test_code_capacity_takes_our_sinter_decoder_and_built_decoders(recipe):
    rate, error = recipe["rate_at"](0.05)
    assert 0.02 < rate < 0.15  # With the matrices of the wrong basis, nearly every shot fails.
    css, pauli = recipe["css"], qldpc.objects.Pauli
    x = DemDecoder.from_check_matrix(css.matrix_z, css.get_logical_ops(pauli.Z), 0.03)
    z = DemDecoder.from_check_matrix(css.matrix_x, css.get_logical_ops(pauli.X), 0.03)
    choices = [(x, z), (DemDecoder, DemDecoder)]
    if from_dem := getattr(qldpc.decoders, "from_dem", None):
        choices[1] = from_dem(lambda dem: x), from_dem(lambda dem: z)
        with pytest.raises(TypeError, match=r"pass decoder=SinterPeelDecoder\(\)"):
            css.get_logical_error_rate_func(150, 0.05, decoder=DemDecoder)
    for for_x, for_z in choices:
        other = css.get_logical_error_rate_func(150, 0.05, decoder_x=for_x, decoder_z=for_z)(0.05)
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
