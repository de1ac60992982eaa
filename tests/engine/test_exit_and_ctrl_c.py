import signal
import sys

import numpy as np
import pytest

from processes import run_python
from sinter_peel import _core

needs_timers = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX timers")


def test_the_interpreter_exits_cleanly_while_daemon_threads_work():
    output = run_python("""
        import threading, time, numpy as np
        from sinter_peel import DemDecoder, PeelDecoder, circuits, codes
        circuit = circuits.memory(codes.get(72), rounds=2, p=0.003)
        dem = circuit.detector_error_model()
        decoder = DemDecoder(dem)
        shots = circuit.compile_detector_sampler(seed=1).sample(20)
        noise = np.random.default_rng(1).random((100_000, dem.num_detectors)) < 0.5
        matrix = PeelDecoder(np.eye(9, dtype=np.uint8), error_rate=0.1)
        syndrome = np.ones(9, dtype=np.uint8)

        def repeat(work):
            while True:
                work()

        for work in [
            lambda: decoder.decode_batch(shots),
            lambda: decoder.decode_batch(noise),
            lambda: matrix.decode(syndrome),
            lambda: matrix.update_channel_probs(np.full(9, 0.2)),
            lambda: DemDecoder(dem),
        ]:
            threading.Thread(target=repeat, args=[work], daemon=True).start()

        class SlowExit:  # Gives every thread time to ask for the GIL.
            def __del__(self, sleep=time.sleep):
                sleep(0.3)

        time.sleep(0.3)
        import sys
        sys.modules["slow_exit"] = SlowExit()
        print("done")
    """)
    assert output == "done\n"


@needs_timers
def test_ctrl_c_with_a_thread_pool_exits_cleanly():
    output = run_python("""
        import signal, sys, time
        from multiprocessing.pool import ThreadPool
        from sinter_peel import DemDecoder, circuits, codes
        circuit = circuits.memory(codes.get(72), rounds=2, p=0.01)
        decoder = DemDecoder(circuit.detector_error_model())
        shots = circuit.compile_detector_sampler(seed=1).sample(200)

        class SlowExit:
            def __del__(self, sleep=time.sleep):
                sleep(0.3)

        sys.modules["slow_exit"] = SlowExit()
        signal.signal(signal.SIGALRM, signal.default_int_handler)
        signal.setitimer(signal.ITIMER_REAL, 0.2)
        try:
            ThreadPool(2).map(decoder.decode_batch, [shots] * 1_000_000)
        except KeyboardInterrupt:
            print("interrupted")
    """)
    assert output == "interrupted\n"


def signals_handled_during(work):
    """With a timer that is always due, how often `work` lets Python run the handler."""
    handled = []
    previous = signal.signal(signal.SIGVTALRM, lambda *_: handled.append(None))
    signal.setitimer(signal.ITIMER_VIRTUAL, 0.001, 0.001)
    try:
        work()
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, previous)
    return len(handled)


@needs_timers
@pytest.mark.parametrize("step", ["parse", "merge", "split", "compile"])
def test_each_step_of_compiling_looks_for_ctrl_c(step):
    def parse(rounds):
        faults = "error(0.01) D0 D2 L0\nerror(0.01) D1 D3\nerror(0.01) D0 D1 D2 D3 L0"
        return _core.ErrorTable.from_dem_text(
            f"repeat {rounds} {{\n{faults}\nshift_detectors 2\n}}"
        )

    table = parse(200_000 if step == "compile" else 500_000)
    bases = (np.arange(table.num_detectors) % 2).astype(np.uint8)
    work = {
        "parse": lambda: parse(2_000_000),
        "merge": table.merged,
        "split": table.split_bases,
        "compile": lambda: _core.Decoder(table, bases=bases, distance=3),
    }[step]
    # Work that never looks lets the handler run once, at its end.
    assert signals_handled_during(work) > 1
