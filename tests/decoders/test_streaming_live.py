"""A stream as an experimenter uses it: of unknown length, with answers and priors on the way."""

import collections
import functools
import pickle
import runpy
import time
from pathlib import Path

import numpy as np
import pytest
import sinter
import stim
from hypothesis import given, settings
from hypothesis import strategies as st

from sinter_peel import DemDecoder, SinterPeelDecoder, StreamingDecoder, circuits, codes
from sinter_peel._base.bits import pack
from sinter_peel._decoders.streaming import confidence
from sinter_peel._decoders.tuning import CHANGES
from sinter_peel._model import tables
from small_models import generated

BUILD = {
    "bicycle": lambda rounds: circuits.memory(codes.get(18), rounds=rounds, p=0.002),
    "one basis": lambda rounds: circuits.memory(
        codes.get(18), rounds=rounds, p=0.002, detectors="basis"
    ),
    "surface": lambda rounds: generated("surface_code:rotated_memory_z", 3, 0.006, rounds),
    "repetition": lambda rounds: generated("repetition_code:memory", 5, 0.04, rounds),
}
each_code = pytest.mark.parametrize("code", ["bicycle", "surface", "repetition"])
both_presets = pytest.mark.parametrize("preset", ["fast", "correlated"])


@functools.cache
def model(code, rounds):
    return BUILD[code](rounds).detector_error_model()


@functools.cache
def open_stream(code, preset="fast"):
    return StreamingDecoder(model(code, 13), preset=preset, open_ended=True)


def sample(dem, count, seed=0):
    return dem.compile_sampler(seed=seed).sample(count)[:2]


def split(stream, shot):
    """A memory has its first round, any number of middle ones, and its read-out."""
    first, middle, last = (stream.round_sizes[r] for r in (0, 1, -1))
    return np.split(shot, range(first, len(shot) - last + 1, middle))


def run(stream, shot, changes=(), **options):
    *rounds, last = split(stream, shot)
    for number, events in enumerate(rounds):
        stream.push(events, reweighted=dict(changes).get(number))
    return stream.finish(last, reweighted=dict(changes).get(len(rounds)), **options)


def faults_of(dem):
    table = tables.from_dem(dem).merged()
    keys = tables.column_tuples(tables.check_matrix(table))
    return keys, tables.check_matrix(table).T.toarray(), tables.observable_matrix(table).T.toarray()


@pytest.mark.parametrize("code", ["one basis", "surface", "repetition"])
@pytest.mark.parametrize("rounds", [3, 5, 6, 7, 8, 9, 13, 40])
def test_an_open_end_is_level_with_a_model_of_that_length(code, rounds):
    stream, built = open_stream(code), StreamingDecoder(model(code, rounds))
    assert (stream.round_sizes == built.round_sizes) == (rounds == 13)
    shots, truth = sample(model(code, rounds), 400)
    ours, theirs = stream.decode_batch(shots), built.decode_batch(shots)
    assert truth.any(axis=1).mean() > 0.03
    assert (ours != theirs).any(axis=1).mean() <= 0.01
    assert np.array_equal([run(stream, shot) for shot in shots[:20]], ours[:20])


@pytest.mark.parametrize("rounds", [20, 23])
def test_packed_shots_whose_width_fits_several_lengths_are_refused(rounds):
    own, other = (
        generated("repetition_code:memory", 3, 0.01, count).detector_error_model()
        for count in (20, rounds)
    )
    with pytest.raises(ValueError, match="could have .* rounds. Unpack"):
        StreamingDecoder(own, open_ended=True).decode_batch(pack(sample(other, 2)[0]), True)


@pytest.mark.parametrize(("rounds", "packed"), [(22, False), (1, False), (1, True)])
def test_a_length_that_the_model_does_not_allow_is_told_those_that_it_does(rounds, packed):
    dem = generated("color_code:memory_xyz", 3, 0.004, 30).detector_error_model()
    shots = np.zeros((1, dem.num_detectors - 3 * (30 - rounds)), bool)
    with pytest.raises(ValueError, match=r"needs \d+ rounds .* any multiple of 3 more"):
        StreamingDecoder(dem, open_ended=True).decode_batch(
            pack(shots) if packed else shots, packed
        )


def two_blocks():
    """A logical qubit is measured after 40 rounds, and another goes on for 20."""

    def chain(first, observable):
        lines = [f"error(0.02) D{first} L{observable}", f"error(0.02) D{first} D{first + 1}"]
        return "\n".join([*lines, f"error(0.02) D{first + 1}", ""])

    def block(count, size, *chains):
        times = "".join(
            f"error(0.02) D{d} D{d + size}\ndetector({d}, 0, 0) D{d}\n" for d in range(size)
        )
        return f"repeat {count} {{\n{''.join(chains)}{times}shift_detectors(0, 0, 1) {size}\n}}\n"

    last = "detector(0, 0, 0) D0\ndetector(1, 0, 0) D1\n"
    return lambda count: stim.DetectorErrorModel(
        block(40, 2, chain(0, 0)) + block(count, 2, chain(0, 1)) + chain(0, 1) + last
    )


@pytest.mark.parametrize("count", [1, 2, 5, 20, 33])
def test_only_the_last_block_is_open(count):
    stream, dem = StreamingDecoder(two_blocks()(20), open_ended=True), two_blocks()(count)
    shots, _ = sample(dem, 300)
    expected = StreamingDecoder(dem).decode_batch(shots)
    assert (stream.decode_batch(shots) != expected).any(axis=1).mean() <= 0.02
    assert np.array_equal(run(stream, shots[0]), stream.decode(shots[0]))


@pytest.mark.parametrize("open_ended", [False, True])
@pytest.mark.parametrize("likely", ["", "error(0.9) D0 L0\nerror(1) L0\nerror(1) L2\n"])
def test_a_settled_observable_keeps_its_frame(open_ended, likely):
    dem = stim.DetectorErrorModel(likely) + two_blocks()(20)
    stream, (shots, truth) = StreamingDecoder(dem, open_ended=open_ended), sample(dem, 40)
    results = []
    for shot in shots:
        *rounds, last = split(stream, shot)
        seen = [(stream.push(events), stream.frame, stream.settled)[1:] for events in rounds]
        results.append(stream.finish(last))
        for frame, settled in seen:
            assert np.array_equal(frame[settled], results[-1][settled])
        first = [settled[0] for _, settled in seen].index(True)
        assert 40 <= first < 40 + stream.window
        assert not seen[-1][1][1]
    assert (results == truth).mean() > 0.85


@pytest.mark.parametrize(
    ("dem", "options", "reason"),
    [
        (lambda: model("surface", 13).flattened(), {}, "no `repeat` block"),
        (lambda: model("surface", 13), {"window": 3, "commit": 3}, "at least 1 more than `commit`"),
        (
            lambda: stim.DetectorErrorModel(
                str(two_blocks()(9)).replace("repeat 9 {", "repeat 9 {\nerror(1) L0")
            ),
            {},
            "no detector",
        ),
    ],
)
def test_a_model_that_cannot_be_open_says_why(dem, options, reason):
    with pytest.raises(ValueError, match=f"cannot be open-ended.*{reason}"):
        StreamingDecoder(dem(), open_ended=True, **options)


def test_given_rounds_are_lengthened_too():
    dem = model("repetition", 13)
    stream = StreamingDecoder(
        dem, open_ended=True, detector_rounds=np.arange(dem.num_detectors) // 4
    )
    shots, _ = sample(model("repetition", 30), 50)
    assert np.array_equal(stream.decode_batch(shots), open_stream("repetition").decode_batch(shots))


@each_code
@pytest.mark.parametrize("open_ended", [False, True])
def test_a_refusal_leaves_the_stream_as_it_was(code, open_ended):
    dem = model(code, 30)
    stream = open_stream(code) if open_ended else StreamingDecoder(dem)
    keys, shot = faults_of(dem)[0], sample(dem, 1)[0][0]
    *rounds, last = split(stream, shot)
    late = min((key for key in keys if key[0] > len(shot) // 2), key=min)
    with pytest.raises(ValueError, match="Too early"):
        stream.finish(last)
    for events in rounds[:12]:
        stream.push(events)
    before, good = pickle.dumps(stream), rounds[12]
    for events, changes, error, message in [
        (good[1:], {late: 0.4}, ValueError, "Round 12 has"),
        (good, {late: 0.4, min(keys): 0.3}, ValueError, "already committed"),
        (good, {late: 0.4, (late[0], 10**30): 0.3}, ValueError, "no error of the model"),
        (good, {(-1,): 0.3}, ValueError, "no error of the model"),
        (good, {(): 0.3}, ValueError, "no error of the model"),
        (good, {late: 1.5}, ValueError, "from 0 to 1"),
        (good, {late: float("nan")}, ValueError, "from 0 to 1"),
        (good, {late: "high"}, TypeError, "from 0 to 1"),
        (good, {late[0]: 0.3}, TypeError, "needs a tuple"),
        (good, {(0.5, 1): 0.3}, TypeError, "needs a tuple"),
        (good, [(late, 0.3)], TypeError, "needs a dict"),
    ]:
        with pytest.raises(error, match=message):
            stream.push(events, reweighted=changes)
    with pytest.raises(ValueError, match="eight to a byte"):
        stream.push(good.astype(np.uint8), bit_packed=True)
    with pytest.raises(ValueError, match="`last_round`|Too early"):
        stream.finish()
    assert pickle.dumps(stream) == before
    for events in rounds[12:]:
        stream.push(pack(events), bit_packed=True)
    with pytest.raises(ValueError, match="`last_round` has shape"):
        stream.finish(last[1:])
    assert np.array_equal(stream.finish(pack(last), bit_packed=True), stream.decode(shot))


@each_code
@both_presets
@pytest.mark.parametrize("rounds", [4, 23])
def test_faults_that_are_announced_are_corrected(code, preset, rounds):
    """Far more faults happen than the code could correct untold."""
    stream, rng = open_stream(code, preset), np.random.default_rng(rounds)
    keys, detectors, observables = faults_of(model(code, rounds))
    ends = np.cumsum([len(each) for each in split(stream, detectors[0])])
    counts = collections.Counter(keys)
    lone = [fault for fault, key in enumerate(keys) if counts[key] == 1]
    untold = 0
    for chance in [0.98, 1] * 5:  # Untold, even a guess at one observable is right half the time.
        happened = rng.choice(lone, 12 + rounds, replace=False)
        shot, truth = (rows[happened].sum(axis=0) % 2 for rows in (detectors, observables))
        changes = {}
        for fault in happened:
            begins = int(np.searchsorted(ends, keys[fault][0], side="right"))
            # Those near the end come with the read-out, since the last faults differ.
            changes.setdefault(begins if begins < rounds - 1 else rounds, {})[keys[fault]] = chance
        assert np.array_equal(run(stream, shot, changes), truth)
        untold += (run(stream, shot) != truth).any()
    assert untold >= 1


@settings(max_examples=10)
@given(code=st.sampled_from(list(BUILD)), seed=st.integers(0, 999), pause=st.integers(0, 19))
def test_a_pickle_goes_on_with_its_priors_and_its_confidence(code, seed, pause):
    stream, dem, rng = open_stream(code), model(code, 20), np.random.default_rng(seed)
    keys = [key for key in faults_of(dem)[0] if key[-1] < 0.8 * dem.num_detectors]
    changes = {0: {keys[k]: rng.random() for k in rng.choice(len(keys), 10)}}
    shot = sample(dem, 1, seed)[0][0]
    flips, decibels = run(stream, shot, changes, return_confidence=True)
    *rounds, last = split(stream, shot)
    for number, events in enumerate(rounds):
        stream.push(events, reweighted=changes.get(number))
        if number == pause:
            original, stream = stream, pickle.loads(pickle.dumps(stream))
            assert np.array_equal(stream.frame, original.frame)
            original.reset()
    again = stream.finish(last, return_confidence=True)
    assert (again[0].tolist(), again[1]) == (flips.tolist(), decibels)


def test_a_push_is_no_slower_for_the_priors_that_wait_for_later_rounds():
    stream, quiet = open_stream("repetition"), np.zeros(4, np.uint8)

    def seconds(num_later):
        stream.push(quiet, reweighted={(4 * r, 4 * r + 4): 0.3 for r in range(10**4, num_later)})
        start = time.process_time()
        for _ in range(3000):
            stream.push(quiet)
        spent = time.process_time() - start
        stream.reset()
        return spent

    assert seconds(500_000) < 4 * seconds(10**4 + 1) + 0.05


@pytest.mark.parametrize(("old", "new"), [("fast", "correlated"), ("correlated", "fast")])
def test_a_pickled_state_holds_however_the_windows_are_compiled(old, new):
    dem, rng = model("bicycle", 20), np.random.default_rng(0)
    keys = [key for key in faults_of(dem)[0] if key[-1] < 0.8 * dem.num_detectors]
    priors = {keys[k]: 0.2 for k in rng.choice(len(keys), 30)}
    *rounds, last = split(open_stream("bicycle"), np.zeros(dem.num_detectors, bool))
    results = []
    for first in (old, new):
        source = StreamingDecoder(model("bicycle", 13), 7, 3, preset=first, open_ended=True)
        for number, events in enumerate(rounds):
            source.push(events, reweighted=None if number else priors)
        state, stream = source.__getstate__(), StreamingDecoder.__new__(StreamingDecoder)
        stream.__setstate__(state | {"arguments": state["arguments"] | {"preset": new}})
        results.append(stream.finish(last, return_confidence=True)[1])
    assert (
        results[0]
        == results[1]
        < run(stream, np.hstack([*rounds, last]), {}, return_confidence=True)[1]
    )


def test_a_stream_of_version_4_keeps_its_windows_for_its_confidence():
    folder, found = Path(__file__).parent / "stored", []
    old = pickle.loads((folder / "v4" / "stream.pickle").read_bytes())
    for stream in (old, runpy.run_path(folder / "write.py")["objects"]()["stream"]):
        for _ in range(6):
            stream.push([0, 0, 0, 0])
        found.append(stream.finish(return_confidence=True)[1])
    assert found[0] == found[1]


@each_code
def test_the_stated_odds_are_the_observed_ones(code, monkeypatch):
    monkeypatch.setitem(CHANGES, "calibration_work", 3e8)
    monkeypatch.setitem(CHANGES, "calibration_shots", 20_000)
    stream, (shots, truth) = open_stream(code), sample(model(code, 16), 10_000)
    flips, decibels = stream.decode_batch(shots, return_confidence=True)
    assert np.array_equal(flips, stream.decode_batch(shots))
    assert [run(stream, shot, return_confidence=True)[1] for shot in shots[:10]] == decibels[
        :10
    ].tolist()
    failed, stated = (flips != truth).any(axis=1), 1 / (1 + 10 ** (decibels / 10))
    for rows in (decibels < 10, decibels >= 10):
        assert failed[rows].sum() >= 20
        assert 1 / 3 < failed[rows].sum() / stated[rows].sum() < 3
    assert failed[decibels >= 10].mean() < failed.mean() / 2


def test_a_long_streams_confidence_counts_the_windows_that_it_forgot(monkeypatch):
    dem = model("repetition", 100) + stim.DetectorErrorModel("error(1e-9) L0")
    quiet = np.zeros(dem.num_detectors, bool)
    whole = StreamingDecoder(dem).decode(quiet, return_confidence=True)[1]
    monkeypatch.setattr(confidence, "NUM_REMEMBERED", 6)
    stream = StreamingDecoder(dem)
    decibels = run(stream, quiet, return_confidence=True)[1]
    assert decibels == pytest.approx(whole, abs=2)
    assert stream.decode(quiet, return_confidence=True)[1] == whole


@pytest.mark.parametrize("when", [3, 50, 95])
def test_a_long_stream_forgets_no_close_call(when, monkeypatch):
    monkeypatch.setattr(confidence, "NUM_REMEMBERED", 6)
    chain = ["D0 L0", "D0 D1", "D1 D2", "D2", "D0 D3", "D1 D4", "D2 D5"]
    places = "".join(f"detector({d}, 0, 0) D{d}\n" for d in range(3))
    body = "".join(f"error(1e-4) {targets}\n" for targets in chain)
    dem = stim.DetectorErrorModel(
        f"repeat 100 {{\n{places}{body}shift_detectors(0, 0, 1) 3\n}}\n{places}"
    )
    shot = np.zeros(dem.num_detectors, bool)
    shot[[3 * t for t in range(10, 90, 7) if abs(t - when) > 3]] = True
    stream = StreamingDecoder(dem)
    assert run(stream, shot, return_confidence=True)[1] > 20
    shot[3 * when + 1] = True  # Two errors from either boundary.
    assert run(stream, shot, return_confidence=True)[1] < 5
    assert stream.decode(shot, return_confidence=True)[1] < 5


def test_a_fault_that_no_window_sees_counts_in_each_round():
    text = str(two_blocks()(20)).replace("0.02", "1e-6")
    dem = stim.DetectorErrorModel(text.replace("repeat 20 {", "repeat 20 {\nerror(0.0005) L0"))
    quiet = np.zeros(dem.num_detectors, bool)
    ours, whole = (
        kind(dem).decode(quiet, return_confidence=True)[1]
        for kind in (StreamingDecoder, DemDecoder)
    )
    assert ours == pytest.approx(whole, abs=0.1)


def test_sinter_discards_with_a_window():
    decoders = {"all": SinterPeelDecoder(window=6), "sure": SinterPeelDecoder("fast", 10, window=6)}
    task = sinter.Task(circuit=generated("repetition_code:memory", 5, 0.025, 20))
    results = sinter.collect(
        num_workers=1,
        tasks=[task],
        decoders=list(decoders),
        custom_decoders=decoders,
        max_shots=4000,
    )
    every, sure = sorted(results, key=lambda stats: stats.decoder)
    assert every.discards == 0 < sure.discards < 2000
    assert 2 * sure.errors < every.errors


@pytest.mark.parametrize(("name", "shots"), [("soft_read_out", 1000), ("atom_loss", 150)])
def test_the_examples_fail_less_often_with_their_information(name, shots):
    example = runpy.run_path(Path(__file__).parents[2] / "examples" / f"{name}.py")
    untold, told = example["count_failures"](shots)
    assert untold >= 20
    assert 1.8 * told < untold


def test_the_controller_acts_while_the_experiment_runs(capsys):
    runpy.run_path(Path(__file__).parents[2] / "examples" / "feed_forward.py", run_name="__main__")
    assert "20 of 20 shots ended in the state that was meant" in capsys.readouterr().out
