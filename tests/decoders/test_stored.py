"""Pickles of every released format open whole. `stored/write.py` made the files."""

import os
import pickle
import pickletools
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import stim

import sinter_peel
from sinter_peel import circuits, codes
from small_models import symptoms

FOLDER = Path(__file__).parent / "stored"
WRITER = runpy.run_path(FOLDER / "write.py")
DEM = WRITER["DEM"]


def read(path):
    data = path.read_bytes()
    if b"numpy._core" in data and np.lib.NumpyVersion(np.__version__) < "1.26.1":
        pytest.skip("this NumPy cannot open the arrays that NumPy 2 pickled")
    return data


def opener(folder):
    return lambda name: pickle.loads(read(folder / f"{name}.pickle"))


@pytest.fixture(params=["v1", "v2", "v3", "v4", "v5", "today", "v1 saved again"])
def load(request):
    if request.param in ("v1", "v2", "v3", "v4", "v5"):
        return opener(FOLDER / request.param)
    source = WRITER["objects"]().get if request.param == "today" else opener(FOLDER / "v1")
    return lambda name: pickle.loads(pickle.dumps(source(name)))


def through_sinter(compiled, events, num_observables):
    packed = np.packbits(events, axis=1, bitorder="little")
    flips = compiled.decode_shots_bit_packed(bit_packed_detection_event_data=packed)
    return np.unpackbits(flips, axis=1, count=num_observables, bitorder="little")


def test_decoders_of_models_correct_every_single_fault(load):
    events, flips, _ = symptoms(DEM)
    for decoder in [*load("dem"), load("stream")]:
        assert np.array_equal(decoder.decode_batch(events), flips)
    assert "paper" in load("dem")[2].plan
    assert not any("effort" in decoder.plan for decoder in load("dem"))
    fresh = [each.compile_decoder_for_dem(dem=DEM) for each in load("names").values()]
    for compiled in load("compiled") + fresh:
        assert np.array_equal(through_sinter(compiled, events, 1), flips)
    assert np.array_equal(load("peel_of_dem").decode_batch(events) @ flips % 2, flips)
    assert "ldpc" in load("peel_of_dem").stats


def test_settings_are_kept(load):
    today = sinter_peel.sinter_decoders()
    assert load("names") == {name: today[name] for name in load("names")}
    assert len(load("names")) >= 4
    assert load("hooked") == today["greedy_peel_correlated"]
    assert load("function") is sinter_peel.sinter_decoders
    assert load("round_sizes") == [4] * 13


def test_a_stream_goes_on_from_half_way(load):
    stream = load("stream")
    for _ in range(6):
        stream.push([0, 0, 0, 0])
    assert stream.finish().tolist() == [1]


def test_a_peel_decoder_keeps_its_options_priors_and_last_shot(load):
    peel = load("peel")
    assert (peel.max_iter, peel.note) == (17, "kept")
    assert np.array_equal(peel.channel_probs, np.linspace(0.01, 0.02, 18))
    assert peel.osdw_decoding.nonzero()[0].tolist() == [5]
    assert peel.decode(codes.get(18).hz[:, 7]).nonzero()[0].tolist() == [7]


@pytest.mark.parametrize("name", ["peel", "stream", "compiled", "hooked"])
def test_version_1_opens_before_the_package_is_imported(name):
    code = "import pickle, sys; print(type(pickle.load(sys.stdin.buffer)))"
    data = read(FOLDER / "v1" / f"{name}.pickle")
    assert b"class" in subprocess.check_output([sys.executable, "-c", code], input=data)


def test_new_pickles_name_no_private_module_of_ours_and_carry_a_version():
    for name, value in WRITER["objects"]().items():
        words = [word for _, word, _ in pickletools.genops(pickle.dumps(value))]
        assert not [word for word in words if "sinter_peel." in str(word)], name
        assert "_sinter_peel_hook" not in words
        assert "version" in words or name in ("round_sizes", "function")


@pytest.mark.parametrize("name", ["stream", "peel", "dem", "names"])
def test_a_later_format_is_refused(name):
    data = read(FOLDER / "v2" / f"{name}.pickle")
    later = data.replace(b"version\x94K\x02", b"version\x94K\x63")
    with pytest.raises(ValueError, match="format 99.*Upgrade"):
        pickle.loads(later)


def built(module, name, *, arguments=(), state=None):
    """Opens a pickle that calls a class by its stored address, or else gives it a state."""
    head = f"c{module}\n{name}\n".encode()
    if state is None:
        return pickle.loads(head + pickle.dumps(arguments, 2)[2:-1] + pickle.REDUCE + pickle.STOP)
    body = pickle.EMPTY_TUPLE + pickle.NEWOBJ + pickle.dumps(state, 2)[2:-1]
    return pickle.loads(head + body + pickle.BUILD + pickle.STOP)


@pytest.fixture(scope="module")
def bb_model():
    """Unlike the stored files' model, it has several observables and is not for matching."""
    circuit = circuits.memory(codes.get(72), rounds=9, detectors="basis")
    dem = circuit.detector_error_model(flatten_loops=True)
    return dem, *symptoms(dem)[:2]


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize("preset", ["fast", "correlated", "paper"])
def test_an_old_state_of_a_bb_codes_decoder_corrects_single_faults(bb_model, version, preset):
    dem, events, flips = bb_model
    if version == 1:
        decoder = built("sinter_peel._dem_decoder", "DemDecoder", arguments=(dem, preset))
    else:
        state = {"version": 2, "dem": dem, "preset": preset, "attributes": {}}
        decoder = built("sinter_peel", "DemDecoder", state=state)
    assert np.array_equal(decoder.decode_batch(events), flips)


@pytest.mark.parametrize("version", [1, 2])
def test_an_old_state_of_a_stream_keeps_its_waiting_events_and_its_flips(bb_model, version):
    dem, events, flips = bb_model
    rounds = events.reshape(len(events), 10, 36)
    # Seven rounds are in and four are committed. One fault is settled, and another is half seen.
    settled = flips[flips.sum(axis=1).argmax()]
    fault = np.flatnonzero(rounds[:, 6].any(axis=1) & rounds[:, 7].any(axis=1) & flips.any(axis=1))[
        0
    ]
    waiting, so_far = (
        sum(1 << int(bit) for bit in np.flatnonzero(bits)) for bits in (rounds[fault, 4:7], settled)
    )
    progress = (7, 3 * 36, waiting, so_far)
    if version == 1:
        module, state = "sinter_peel._streaming._decoder", (dem, "fast", None, 4, 2, progress)
    else:
        arguments = {
            "dem": dem,
            "preset": "fast",
            "window": 4,
            "commit": 2,
            "detector_rounds": None,
        }
        module = "sinter_peel"
        state = {"version": 2, "arguments": arguments, "stream": progress, "attributes": {}}
    stream = built(module, "StreamingDecoder", state=state)
    for each in rounds[fault, 7:]:
        stream.push(each)
    assert np.array_equal(stream.finish(), settled ^ flips[fault])
    assert np.array_equal(stream.decode_batch(events), flips)


@pytest.mark.parametrize("added", [{}, {"discarded": 0.5, "budget": {"M": 1.0}}], ids=["v2", "v4"])
def test_an_old_estimate_keeps_its_fields(added):
    state = {"rate": 0.2, "low": 0.1, "high": 0.3, "reliable": True, "reason": "", **added}
    state |= {"method": "direct", "num_decodes": 9, "examples": [[1, 2]], "num_heavier": 0}
    old = built("sinter_peel._study.estimate", "FailureEstimate", state=state)
    for each in (old, pickle.loads(pickle.dumps(old))):
        defaults = {"discarded": 0, "budget": {}, "budget_intervals": {}, "avoidable": None}
        assert vars(each) == defaults | state


def test_an_old_state_of_a_code_is_that_code():
    """Versions 1 and 2 both stored the code's attributes as they were."""
    code = codes.get(72)
    matrices = {name: getattr(code, name) for name in ("hx", "hz", "lx", "lz")}
    state = {"_l": 6, "_m": 6, "_a_terms": ((3, 0), (0, 1), (0, 2))}
    state["_b_terms"] = ((0, 3), (1, 0), (2, 0))
    state |= {f"_{name}": matrix for name, matrix in matrices.items()}
    old = built("sinter_peel.codes", "BBCode", state=state)
    assert (old, old.name) == (code, "[[72,12,6]]")
    assert all(np.array_equal(getattr(old, name), matrix) for name, matrix in matrices.items())
    assert circuits.memory(old, rounds=2) == circuits.memory(code, rounds=2)


def test_pickles_from_elsewhere():
    """A folder of version 1's pickles with their recorded answers, named by SINTER_PEEL_STORED."""
    if not os.environ.get("SINTER_PEEL_STORED"):
        pytest.skip("SINTER_PEEL_STORED does not name a folder of pickles")
    folder = Path(os.environ["SINTER_PEEL_STORED"])
    load, answers = opener(folder), np.load(folder / "answers.npz")
    events, flips = answers["events"], answers["flips"]
    for name in ("dem_fast", "dem_correlated", "dem_paper", "stream"):
        assert np.array_equal(load(name).decode_batch(events), flips)
    dem = stim.DetectorErrorModel.from_file(folder / "model.dem")
    fresh = [each.compile_decoder_for_dem(dem=dem) for each in load("sinter_decoders").values()]
    for compiled in [load("sinter_compiled"), *fresh]:
        assert np.array_equal(through_sinter(compiled, events, dem.num_observables), flips)
    stream, shot = load("stream_half_way"), int(answers["half_way_shot"])
    rounds = np.split(events[shot], np.cumsum(stream.round_sizes)[:-1])
    for each in rounds[int(answers["half_way_rounds"]) :]:
        stream.push(each)
    assert np.array_equal(stream.finish(), flips[shot])
    assert np.array_equal(load("peel").decode_batch(answers["syndromes"]), answers["corrections"])
    assert load("peel").max_iter == 17
    assert load("code") == codes.get(72)
