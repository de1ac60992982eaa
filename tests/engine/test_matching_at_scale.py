import sys
import tracemalloc

import numpy as np
import pytest
import stim

from sinter_peel import DemDecoder
from small_models import generated


def toric_code(size, p):
    def node(x, y):
        return f"D{x % size * size + y % size}"

    return stim.DetectorErrorModel(
        "\n".join(
            f"error({p}) {node(x, y)} {node(x + 1, y)}{' L0' * (x == 0)}\n"
            f"error({p}) {node(x, y)} {node(x, y + 1)}{' L1' * (y == 0)}"
            for x in range(size)
            for y in range(size)
        )
    )


def test_matching_makes_no_copy_of_a_batch():
    dem = toric_code(32, 0.002)
    decoder = DemDecoder(dem)
    few = dem.compile_sampler(seed=1).sample(999, bit_packed=True)[0]
    few[:, 0] ^= 1  # An odd number of events, which only matching will answer.
    expected = decoder.decode_batch(few, bit_packed_shots=True)
    shots = np.tile(few, (50, 1))
    tracemalloc.start()
    predictions = decoder.decode_batch(shots, bit_packed_shots=True)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert np.array_equal(predictions, np.tile(expected, (50, 1)))
    assert decoder.stats["unsolved"] == 51 * 999
    assert peak < 2 * shots.nbytes


def python_lines_run(work):
    count = 0

    def trace(*_):
        nonlocal count
        count += 1
        return trace

    previous = sys.gettrace()
    sys.settrace(trace)
    try:
        work()
    finally:
        sys.settrace(previous)
    return count


@pytest.mark.parametrize("is_cut", [False, True])
def test_compiling_correlated_matching_runs_no_python_for_each_fault(is_cut):
    def model(rounds):
        circuit = generated("surface_code:rotated_memory_z", 7, 0.001, rounds)
        dem = circuit.detector_error_model(decompose_errors=True)
        # Two measurement errors of one check, as one fault, are edges only once it is cut.
        return dem + stim.DetectorErrorModel("error(1e-9) D100 D148 ^ D196 D244" * is_cut)

    short, long = model(10), model(30)
    assert "matching" in DemDecoder(short, "correlated").stats
    lines = [
        python_lines_run(lambda dem=dem: DemDecoder(dem, "correlated")) for dem in (short, long)
    ]
    assert lines[1] - lines[0] < long.num_errors - short.num_errors
