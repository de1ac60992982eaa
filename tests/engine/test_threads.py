"""`num_threads`: one batch shared among threads."""

import os
import sys
import threading

import numpy as np
import pytest

from check_matrices import bit_flip_matrices
from processes import run_python
from sinter_peel import DemDecoder, PeelDecoder, circuits, codes
from sinter_peel._decoders.threads import map_rows
from small_models import generated, symptoms

CIRCUITS = {
    "bb": circuits.memory(codes.get(18), rounds=3, p=0.004),
    "surface": generated("surface_code:rotated_memory_z", 5, 0.008),
}


@pytest.fixture(autouse=True)
def _four_cpus(monkeypatch):
    monkeypatch.setattr(os, "cpu_count", lambda: 4)


@pytest.mark.parametrize("preset", ["fast", "correlated", "paper"])
@pytest.mark.parametrize("name", CIRCUITS)
def test_predictions_and_stats_do_not_depend_on_threads(name, preset):
    dem = CIRCUITS[name].detector_error_model()
    shots = CIRCUITS[name].compile_detector_sampler(seed=1).sample(151)
    rows = symptoms(dem)[2] * np.random.default_rng(1).uniform(0.5, 2, (5, dem.num_errors))
    one, many = DemDecoder(dem, preset), DemDecoder(dem, preset)
    for count, options in [(151, {}), (2, {}), (0, {}), (5, {"error_probabilities": rows})]:
        np.testing.assert_array_equal(
            many.decode_batch(shots[:count], num_threads=3, **options),
            one.decode_batch(shots[:count], **options),
            strict=True,
        )
    assert many.stats == one.stats


@pytest.mark.parametrize("dtype", [np.uint8, np.bool_, np.int64])
@pytest.mark.parametrize("options", [{}, {"fallback": "ldpc"}])
def test_corrections_and_the_last_shot_do_not_depend_on_threads(options, dtype):
    checks = bit_flip_matrices(72)[0]
    errors = np.random.default_rng(1).random((301, 72)) < 0.06
    syndromes = (errors.astype(int) @ checks.T % 2).astype(dtype)
    one, many = (PeelDecoder(checks, error_rate=0.06, **options) for _ in range(2))
    np.testing.assert_array_equal(
        many.decode_batch(syndromes, num_threads=10**6), one.decode_batch(syndromes), strict=True
    )
    assert many.stats == one.stats
    np.testing.assert_array_equal(many.decoding, one.decoding)


@pytest.mark.parametrize("value", [0, -1, 1.5, "2", None, True])
def test_a_bad_number_of_threads_is_named(value):
    dem = CIRCUITS["surface"].detector_error_model()
    for decoder in (DemDecoder(dem), PeelDecoder(dem)):
        with pytest.raises((TypeError, ValueError), match="num_threads must be"):
            decoder.decode_batch(np.zeros((3, dem.num_detectors)), num_threads=value)


def test_a_bad_row_is_refused_before_any_is_decoded():
    decoder = PeelDecoder(np.eye(3), error_rate=0.1)
    with pytest.raises(ValueError, match="holds 2"):
        decoder.decode_batch([[0, 1, 0]] * 99 + [[0, 2, 0]], num_threads=2)
    assert sum(decoder.stats.values()) == 0


def test_one_slow_chunk_leaves_the_rest_to_the_other_thread():
    last_is_done = threading.Event()

    def work(rows):
        if rows.start == 0:
            assert last_is_done.wait(30)
        if rows.stop == 1000:
            last_is_done.set()
        return (np.full(rows.stop - rows.start, threading.get_ident(), dtype=np.uint64),)

    (owners,) = map_rows(work, 1000, 2, row_bytes=8)
    assert (owners == owners[0]).sum() <= 250


def test_a_helpers_error_reaches_the_caller():
    caller, has_failed = threading.get_ident(), threading.Event()

    def work(rows):
        if threading.get_ident() != caller:
            has_failed.set()
            raise MemoryError("in the helper")
        assert has_failed.wait(30)
        return (np.zeros(rows.stop - rows.start),)

    with pytest.raises(MemoryError, match="in the helper"):
        map_rows(work, 100, 2, row_bytes=8)


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX timers")
def test_ctrl_c_stops_every_thread_inside_its_chunk():
    output = run_python("""
        import os, signal, threading, numpy as np
        from sinter_peel import DemDecoder, circuits, codes
        os.cpu_count = lambda: 2
        dem = circuits.memory(codes.get(72), rounds=2, p=0.003).detector_error_model()
        decoder = DemDecoder(dem)
        shape = (1_000_000, (dem.num_detectors + 7) // 8)  # A chunk of these takes minutes.
        noise = np.random.default_rng(1).integers(256, size=shape, dtype=np.uint8)
        signal.signal(signal.SIGALRM, signal.default_int_handler)
        signal.setitimer(signal.ITIMER_REAL, 0.2)
        try:
            decoder.decode_batch(noise, bit_packed_shots=True, num_threads=2)
        except KeyboardInterrupt:
            for thread in set(threading.enumerate()) - {threading.current_thread()}:
                thread.join(20)
            print(threading.active_count(), sum(decoder.stats.values()))
    """)
    assert output == "1 0\n"
