import gc
import pickle
import weakref
from concurrent.futures import ThreadPoolExecutor

import pytest
import sinter

from exact_rates import majority_fails, repetition_code
from odd_decoders import PYMATCHING, DiesOnce, KeepsWhatItBuilds
from sinter_peel import estimate_failure_rate
from sinter_peel._adapters.dask.collect import _connect


def run(p, decoder="greedy_peel", **options):
    options = {"max_decodes": 30_000, "seed": 3, **options}
    return estimate_failure_rate(repetition_code(5, p), decoder, **options)


@pytest.mark.parametrize("p", [1e-3, 0.05])
def test_a_seed_gives_one_estimate_however_the_work_is_shared(p):
    alone = run(p)
    with ThreadPoolExecutor(3) as pool:
        assert run(p, executor=pool) == alone
        assert run(p, executor=pool, seed=4) != alone  # The pool is still open.
    assert run(p, processes=2) == alone


def test_a_dask_cluster_gives_the_same_though_a_worker_is_killed(tmp_path):
    class AsInANotebook(DiesOnce):
        """dask sends such a class by value, and pickle cannot."""

    decoder = AsInANotebook(tmp_path / "killed")
    with _connect(None, num_workers=2) as client:
        with pytest.raises(TypeError, match=r"get_executor\(\)"):
            run(1e-3, executor=client)
        shared = run(1e-3, decoder, executor=client.get_executor())
    assert decoder.mark.exists()
    assert shared == run(1e-3, decoder)


def test_the_threads_of_an_executor_keep_no_decoder():
    alive = weakref.WeakSet()

    class Counted(sinter.Decoder):
        def compile_decoder_for_dem(self, *, dem):
            alive.add(compiled := PYMATCHING.compile_decoder_for_dem(dem=dem))
            return compiled

    with ThreadPoolExecutor(2) as pool:
        assert run(0.05, Counted(), executor=pool).reliable
        gc.collect()
        assert not alive


def test_a_decoder_that_rebuilds_itself_gets_few_batches_and_is_left_as_it_was():
    decoder = KeepsWhatItBuilds()
    estimate = run(1e-3, decoder, max_decodes=100_000)
    assert estimate.reliable
    assert estimate.rate == pytest.approx(majority_fails(5, 1e-3), rel=0.3)
    assert len(decoder.batches) < 300
    assert not hasattr(pickle.loads(pickle.dumps(decoder)), "built")


def test_an_estimate_from_before_budgets_unpickles():
    estimate = run(0.05, max_decodes=2000)
    for name in ("discarded", "budget", "budget_intervals", "avoidable"):
        del vars(estimate)[name]
    old = pickle.loads(pickle.dumps(estimate))
    assert (old.rate, old.discarded, old.budget, old.avoidable) == (estimate.rate, 0, {}, None)
