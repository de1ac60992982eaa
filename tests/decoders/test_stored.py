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
from sinter_peel import codes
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


@pytest.fixture(params=["v1", "v2", "today", "v1 saved again"])
def load(request):
    if request.param in ("v1", "v2"):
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
