import re

import numpy as np
import pytest
import stim
from hypothesis import given, settings
from hypothesis import strategies as st

from sinter_peel._model.locations import describe_errors
from small_models import symptoms


def all_lines(text, **options):
    circuit = stim.Circuit(text)
    dem = circuit.detector_error_model(approximate_disjoint_errors=True, **options)
    return describe_errors(circuit, dem, list(range(dem.num_errors)))


@pytest.mark.parametrize(
    ("noise", "lines"),
    [
        ("X_ERROR(0.1) 1", ["X1 from X_ERROR 1"]),
        ("X_ERROR(0) 0\nY_ERROR(0.1) 0", ["Y0 from Y_ERROR 0"]),
        ("PAULI_CHANNEL_1(0, 0.1, 0.1) 0", ["Y0 from PAULI_CHANNEL_1 0"]),
        (r"E[two\nlines\C](0.1) X0 Y1", [r"X0*Y1 from E[two\nlines\C] 0 1"]),
        ("X_ERROR[a](0.1) 0\nX_ERROR[b](0.1) 0", ["X0 from X_ERROR[a] 0", "X0 from X_ERROR[b] 0"]),
        ("DEPOLARIZE2(0.1) 1 0", [f"{p} from DEPOLARIZE2 1 0" for p in ("X0", "X1", "X1*X0")]),
        ("M[read](0.1) 2 !1\nDETECTOR rec[-1]", ["flip of measurement 1 from M[read] 1"]),
        ("MPP(0.1) Z0*Z2\nDETECTOR rec[-1]", ["flip of measurement 0 from MPP 0 2"]),
        ("MPAD[pad](0.1) 0 1\nDETECTOR rec[-1]", ["flip of measurement 1 from MPAD[pad]"]),
        (
            "HERALDED_ERASE[loss](0.1) 1\nDETECTOR rec[-1]",
            ["herald and X1 from HERALDED_ERASE[loss] 1", "herald from HERALDED_ERASE[loss] 1"],
        ),
    ],
)
def test_each_kind_of_noise(noise, lines):
    text = f"R 0 1 2\nTICK\nTICK\n{noise}\nTICK\nM 0 1\nDETECTOR rec[-1]\nDETECTOR rec[-2]"
    assert sorted(all_lines(text)) == sorted(f"tick 2: {line}" for line in lines)


def test_the_error_of_a_gauge_has_no_place():
    lines = all_lines("H 0\nM 0\nDETECTOR rec[-1]", allow_gauge_detectors=True)
    assert lines == ["no single fault of the circuit gives error(0.5) D0"]


@pytest.mark.parametrize("index", [-1, 1])
def test_an_index_past_the_model_is_refused(index):
    circuit = stim.Circuit("M(0.1) 0\nDETECTOR rec[-1]")
    with pytest.raises(ValueError, match=f"no error {index}: the model has 1"):
        describe_errors(circuit, circuit.detector_error_model(), [index])


def with_only(circuit, line):
    """The circuit without its noise, but for the fault that the line names."""
    tick, paulis, gate, qubits = re.fullmatch(r"tick (\d+): (\S+) from (\w+) (.*)", line).groups()
    result, fault = stim.Circuit(), stim.Circuit(f"E(1) {paulis.replace('*', ' ')}")
    for item in circuit.flattened():
        if item.name not in ("X_ERROR", "Z_ERROR", "DEPOLARIZE1", "DEPOLARIZE2"):
            result.append(item)
        elif item.name == gate and result.num_ticks == int(tick):
            groups = [" ".join(str(t.value) for t in group) for group in item.target_groups()]
            if qubits in groups:
                result += fault
                fault.clear()
    return result


@pytest.fixture(scope="module", params=[False, True], ids=["whole", "decomposed"])
def surface(request):
    noise = {"after_clifford_depolarization": 0.01, "before_measure_flip_probability": 0.01}
    circuit = stim.Circuit.generated(
        "surface_code:rotated_memory_x", distance=2, rounds=12, **noise
    )
    dem = circuit.detector_error_model(decompose_errors=request.param)
    assert "repeat" in str(dem)
    return circuit, dem, np.hstack(symptoms(dem)[:2])


@settings(max_examples=6)
@given(data=st.data())
def test_the_named_fault_does_what_the_error_does(surface, data):
    circuit, dem, effects = surface
    errors = data.draw(st.lists(st.integers(0, dem.num_errors - 1), max_size=4))
    for error, line in zip(errors, describe_errors(circuit, dem, errors), strict=True):
        sampler = with_only(circuit, line).compile_detector_sampler()
        assert np.array_equal(sampler.sample(1, append_observables=True)[0], effects[error])
