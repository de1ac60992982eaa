import importlib
import os
import signal
import sys
import time
import warnings

import numpy as np
import psutil
import pytest
import sinter
import stim

import sinter_peel
from sinter_peel._adapters.dask import dispatch
from sinter_peel._adapters.dask.collect import _connect

# Each shot spells 64 random bits, which identify it. The observable flips with the first.
QUBITS = " ".join(map(str, range(64)))
FINGERPRINTS = stim.Circuit(
    f"M(0.5) {QUBITS}\n"
    + "".join(f"DETECTOR rec[{k - 64}]\n" for k in range(64))
    + "OBSERVABLE_INCLUDE(0) rec[-64]"
)
REPETITION = stim.Circuit.generated(
    "repetition_code:memory", distance=3, rounds=3, after_clifford_depolarization=0.0512345678
)


class Witness(sinter.Decoder, sinter.CompiledDecoder):
    """Never predicts a flip, and writes down what each worker process compiled and decoded."""

    def __init__(self, folder, delay=0.02):
        self.folder = folder
        self.delay = delay

    def compile_decoder_for_dem(self, *, dem):
        with open(self.folder / "compilations", "a") as log:
            log.write(f"{os.getpid()}\n")
        return self

    def decode_shots_bit_packed(self, *, bit_packed_detection_event_data):
        time.sleep(self.delay)
        with open(self.folder / f"{os.getpid()}.shots", "ab", buffering=0) as log:
            log.write(bit_packed_detection_event_data.tobytes())
        return np.zeros((len(bit_packed_detection_event_data), 1), np.uint8)

    def compilers(self):
        return [int(pid) for pid in (self.folder / "compilations").read_text().split()]

    def shots(self):
        return np.concatenate([np.fromfile(path, "<u8") for path in self.folder.glob("*.shots")])

    def collect(self, client, **options):
        task = sinter.Task(circuit=FINGERPRINTS, decoder="witness")
        (stats,) = sinter_peel.collect_on_dask(
            [task], client, custom_decoders={"witness": self}, max_batch_size=100, **options
        )
        return stats


class Broken(sinter.Decoder):
    def compile_decoder_for_dem(self, *, dem):
        raise ZeroDivisionError("from the worker")


class FromAMissingModule(sinter.Decoder):
    def __reduce__(self):
        return importlib.import_module, ("a_module_that_workers_lack",)


class OnlyFiles(sinter.Decoder):
    def decode_via_files(self, **arguments):
        sinter_peel.SinterPeelDecoder().decode_via_files(**arguments)


class DiscardsFlips(sinter.Decoder, sinter.CompiledDecoder):
    def compile_decoder_for_dem(self, *, dem):
        return self

    def decode_shots_bit_packed(self, *, bit_packed_detection_event_data):
        flipped = bit_packed_detection_event_data[:, :1] & 1
        return np.hstack([np.zeros_like(flipped), flipped])


@pytest.fixture(scope="module")
def client():
    with _connect(None, num_workers=2) as connection:
        connection.run(exec, "import sinter_peel")  # So that neither worker has a head start.
        yield connection


def assert_counts_exactly(stats, path, distinct_shots):
    (saved,) = sinter.read_stats_from_csv_files(path)
    expected = (len(distinct_shots), int((distinct_shots & np.uint64(1)).sum()))
    assert (stats.shots, stats.errors) == (saved.shots, saved.errors) == expected


def test_every_worker_compiles_once_and_no_shot_repeats(client, tmp_path):
    witness = Witness(tmp_path)
    stats = witness.collect(client, max_shots=6001, save_resume_filepath=tmp_path / "new/stats.csv")
    assert sorted(witness.compilers()) == sorted(client.run(os.getpid).values())
    assert stats.shots == len(witness.shots()) == 6001
    assert_counts_exactly(stats, tmp_path / "new/stats.csv", np.unique(witness.shots()))
    left_over = client.run(lambda: len(sys.modules["sinter_peel._adapters.dask.worker"]._compiled))
    assert set(left_over.values()) == {0}


def test_max_errors_stops_a_task_and_its_last_batches_count(client, tmp_path):
    witness = Witness(tmp_path)
    path = tmp_path / "stats.csv"
    stats = witness.collect(client, max_shots=1e9, max_errors=500, save_resume_filepath=path)
    assert 500 <= stats.errors < 700
    assert_counts_exactly(stats, path, witness.shots())


def test_interrupt_saves_finished_batches_and_the_run_resumes(client, tmp_path):
    witness = Witness(tmp_path)
    path = tmp_path / "stats.csv"

    def interrupt_once_the_cluster_is_idle(progress):
        time.sleep(0.2)
        while any(client.processing().values()):
            time.sleep(0.05)
        time.sleep(0.2)
        signal.raise_signal(signal.SIGINT)

    # A test run in the background inherits SIGINT as ignored.
    old_handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            witness.collect(
                client,
                max_shots=2000,
                save_resume_filepath=path,
                progress_callback=interrupt_once_the_cluster_is_idle,
            )
    finally:
        signal.signal(signal.SIGINT, old_handler)
    (saved,) = sinter.read_stats_from_csv_files(path)
    assert 100 < saved.shots == len(witness.shots()) < 2000

    path.write_text(path.read_text().rstrip("\n"), encoding="utf-8-sig")  # As an editor might.
    for _ in range(2):  # The second time there is nothing left to do.
        stats = witness.collect(client, max_shots=2000, save_resume_filepath=path)
        assert stats.shots == len(witness.shots()) == 2000
    path.write_text(path.read_text("utf-8-sig"))
    assert_counts_exactly(stats, path, np.unique(witness.shots()))


def test_sinter_and_dask_resume_each_other(client, tmp_path):
    (tmp_path / "exact.stim").write_text(str(REPETITION).replace("0.0512346", "0.0512345678"))
    tasks = [
        sinter.Task(circuit=REPETITION, json_metadata={"shape": (3, [3]), "from": "object"}),
        sinter.Task(circuit_path=tmp_path / "exact.stim", json_metadata={"from": "file"}),
    ]
    options = {"decoders": ["greedy_peel"], "save_resume_filepath": tmp_path / "stats.csv"}
    ours = sinter_peel.collect_on_dask(tasks, client, max_shots=20_000, **options)
    sinter.collect(
        tasks=tasks,
        num_workers=1,
        max_shots=40_000,
        custom_decoders=sinter_peel.sinter_decoders(),
        **options,
    )
    both = sinter_peel.collect_on_dask(tasks, client, max_shots=40_000, **options)
    assert [stats.shots for stats in both] == [40_000, 40_000]
    our_errors = sum(stats.errors for stats in ours)
    their_errors = sum(stats.errors for stats in both) - our_errors
    assert abs(our_errors - their_errors) < 6 * (our_errors + their_errors) ** 0.5


def test_postselection_discards_and_other_kinds_of_decoder(client):
    circuit = stim.Circuit("""
        M(0.25) 0 1 2
        DETECTOR rec[-3]
        OBSERVABLE_INCLUDE(0) rec[-2]
        OBSERVABLE_INCLUDE(1) rec[-1]
    """)
    first = np.array([1], np.uint8)
    both_masks = {"postselection_mask": first, "postselected_observables_mask": first}
    tasks_and_rates = [  # With the shares of discards and of errors.
        (sinter.Task(circuit=circuit), 0, 7 / 16),
        (sinter.Task(circuit=circuit, postselection_mask=first), 1 / 4, 21 / 64),
        (sinter.Task(circuit=circuit, **both_masks), 7 / 16, 9 / 64),
        (sinter.Task(circuit=circuit, decoder="perfectionist"), 1 / 4, 21 / 64),
        (sinter.Task(circuit=FINGERPRINTS, decoder="files"), 0, 0),
        (sinter.Task(circuit=FINGERPRINTS, decoder="discards"), 1 / 2, 0),
    ]
    results = sinter_peel.collect_on_dask(
        [task for task, _, _ in tasks_and_rates],
        client,
        max_shots=4000,
        custom_decoders={"files": OnlyFiles(), "discards": DiscardsFlips()},
    )
    for stats, (_, discards, errors) in zip(results, tasks_and_rates, strict=True):
        assert stats.shots == 4000
        assert stats.discards / 4000 == pytest.approx(discards, abs=0.045)
        assert stats.errors / 4000 == pytest.approx(errors, abs=0.045)


def test_a_task_may_tighten_the_limits(client):
    tasks = [
        sinter.Task(circuit=REPETITION, json_metadata=k, collection_options=options)
        for k, options in enumerate(sinter.CollectionOptions(max_shots=n) for n in (0, 7, 500))
    ]
    results = sinter_peel.collect_on_dask(tasks, client, max_shots=100)
    assert [stats.shots for stats in results] == [0, 7, 100]


@pytest.mark.parametrize(
    ("decoder", "error", "message"),
    [
        (Broken(), ZeroDivisionError, "from the worker"),
        (FromAMissingModule(), ImportError, "a_module_that_workers_lack"),
    ],
)
def test_an_error_on_a_worker_reaches_the_caller(client, decoder, error, message):
    task = sinter.Task(circuit=REPETITION, decoder="broken")
    with pytest.raises(error, match=message):
        sinter_peel.collect_on_dask(
            [task], client, max_shots=1000, custom_decoders={"broken": decoder}
        )


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"max_shots": None}, ValueError, "Give max_shots"),
        ({"max_shots": 1.5}, TypeError, "max_shots must be a whole number"),
        ({"max_errors": -1}, ValueError, "max_errors must be at least 0"),
        ({"decoders": ["greedy"]}, ValueError, "No decoder is called 'greedy'.*greedy_peel"),
        ({"decoders": []}, ValueError, "decoders is empty"),
        ({"decoders": ["greedy_peel"] * 2}, ValueError, "given twice"),
        ({"tasks": [REPETITION]}, TypeError, "sinter.Task.*got Circuit"),
        ({"client": "a string"}, TypeError, "distributed.Client"),
        ({"num_workers": 2}, ValueError, "cannot go with a client"),
    ],
)
def test_bad_arguments(client, options, error, message):
    good = {"tasks": [sinter.Task(circuit=REPETITION)], "client": client, "max_shots": 10}
    with pytest.raises(error, match=message):
        sinter_peel.collect_on_dask(**{**good, **options})


def test_a_damaged_or_repeated_file_is_refused_and_left_alone(client, tmp_path):
    path = tmp_path / "stats.csv"
    options = {"max_shots": 10, "save_resume_filepath": path}
    tasks = [sinter.Task(circuit=REPETITION)]
    sinter_peel.collect_on_dask(tasks, client, **options)
    with pytest.raises(ValueError, match="stats.csv is given twice"):
        sinter_peel.collect_on_dask(tasks, client, existing_data_filepaths=[path], **options)
    torn = path.read_text()[:-40]
    path.write_text(torn)
    with pytest.raises(ValueError, match="stats.csv is not in sinter's CSV format"):
        sinter_peel.collect_on_dask(tasks, client, **options)
    assert path.read_text() == torn


def test_killing_a_worker_loses_no_batch_and_counts_none_twice(client, tmp_path):
    witness = Witness(tmp_path)
    path = tmp_path / "stats.csv"
    batches, victims = [], []

    def kill_a_busy_worker(progress):
        batches.append(progress)
        if len(batches) == 10:
            victims.append(psutil.Process(witness.compilers()[0]))
            assert victims[0] in psutil.Process().children(recursive=True)
            victims[0].kill()

    stats = witness.collect(
        client, max_shots=5000, save_resume_filepath=path, progress_callback=kill_a_busy_worker
    )
    client.wait_for_workers(2, timeout=120)  # dask replaces the victim.
    assert victims[0].pid not in client.run(os.getpid).values()
    assert stats.shots == 5000
    # A batch that dask runs again has the same seed, and so the same shots.
    assert_counts_exactly(stats, path, np.unique(witness.shots()))


@pytest.fixture
def pause(client, monkeypatch):
    """Makes workers pause as dask's memory monitor does, by lowering its threshold."""

    def set_threshold(fraction, dask_worker):
        dask_worker.memory_manager.memory_pause_fraction = fraction

    def set_paused(addresses, paused=True):
        client.run(set_threshold, 1e-9 if paused else 0.8, workers=addresses)
        wanted = "paused" if paused else "running"
        while any(client.scheduler_info()["workers"][a]["status"] != wanted for a in addresses):
            time.sleep(0.02)

    monkeypatch.setattr(dispatch, "_SURVEY_SECONDS", 0.1)
    yield set_paused
    set_paused(list(client.nthreads()), paused=False)


def test_the_batches_of_a_paused_worker_go_elsewhere_and_count_once(client, pause, tmp_path):
    witness, path = Witness(tmp_path, delay=0.3), tmp_path / "stats.csv"
    paused = []

    def pause_the_busiest(_):
        if not paused:
            queues = client.processing()
            paused.append(max(queues, key=lambda address: len(queues[address])))
            pause(paused)

    stats = witness.collect(
        client, max_shots=800, save_resume_filepath=path, progress_callback=pause_the_busiest
    )
    assert stats.shots == 800
    assert_counts_exactly(stats, path, np.unique(witness.shots()))


def test_with_every_worker_paused_the_run_says_why_it_waits(client, pause, monkeypatch):
    monkeypatch.setattr(dispatch, "_PATIENCE_SECONDS", 0.2)
    workers, messages = list(client.nthreads()), []

    def resume(message, *_):
        messages.append(str(message))
        pause(workers, paused=False)

    pause(workers)
    with warnings.catch_warnings():
        warnings.filterwarnings("always", "collect_on_dask")
        warnings.showwarning = resume
        (stats,) = sinter_peel.collect_on_dask(
            [sinter.Task(circuit=REPETITION)], client, max_shots=100
        )
    assert stats.shots == 100
    assert "paused for lack of memory" in messages[0]


def test_a_circuit_of_any_length_runs_as_in_sinter(client):
    qubits = " ".join(map(str, range(1000)))
    circuit = stim.Circuit(
        f"REPEAT 40000 {{\nI {qubits}\n}}\nM(0.25) 0\nOBSERVABLE_INCLUDE(0) rec[-1]"
    )
    (stats,) = sinter_peel.collect_on_dask([sinter.Task(circuit=circuit)], client, max_shots=1000)
    assert (stats.shots, stats.errors) == (1000, pytest.approx(250, abs=75))


def test_the_default_cluster_listens_on_loopback_only_and_is_closed():
    def listening():
        processes = [psutil.Process(), *psutil.Process().children(recursive=True)]
        return {
            connection.laddr
            for process in processes
            if process.status() != psutil.STATUS_ZOMBIE
            for connection in process.net_connections()
            if connection.status == psutil.CONN_LISTEN
        }

    before, during = listening(), set()
    (stats,) = sinter_peel.collect_on_dask(
        [sinter.Task(circuit=REPETITION)],
        max_shots=100,
        num_workers=1,
        progress_callback=lambda _: during.update(listening() - before),
    )
    assert stats.shots == 100
    assert {address.ip for address in during} == {"127.0.0.1"}
    assert not during & listening()


def test_our_samplers_run_on_a_cluster(client):
    names = ["greedy_peel", "greedy_peel_sampler"]
    results = sinter_peel.collect_on_dask(
        [sinter.Task(circuit=REPETITION)], client, decoders=names, max_shots=20_000
    )
    assert sorted((stats.decoder, stats.shots) for stats in results) == [(n, 20_000) for n in names]
    assert results[0].errors == pytest.approx(results[1].errors, rel=0.3)
    assert results[0].errors > 300
