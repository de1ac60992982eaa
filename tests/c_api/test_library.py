"""The installed C library, from a C program and through ctypes."""

import ctypes
import os
import sys
from concurrent.futures import ThreadPoolExecutor
from ctypes import byref, c_char_p, c_double, c_size_t, c_void_p
from pathlib import Path

import numpy as np
import pytest
import stim

from commands import run
from sinter_peel import DemDecoder, circuits, codes, library_path
from sinter_peel._decoders.recipes import PRESETS
from small_models import generated

EXAMPLE = Path(__file__).parents[2] / "examples" / "decode.c"
BB = circuits.memory(codes.get(72), rounds=2, p=0.007).detector_error_model()
SURFACE = generated("surface_code:rotated_memory_z", 3, 0.01, rounds=20).detector_error_model(
    decompose_errors=True
)
ODD = stim.DetectorErrorModel("error(0.7) D0 D1 L9\nerror(0) D1\nerror(0.1) D2 L0\ndetector D4")
OK, UNSOLVED, BAD_ARGUMENT = 0, 1, -2

lib = ctypes.CDLL(str(library_path()))
lib.sinter_peel_create.argtypes = c_char_p, c_size_t, c_double, c_void_p
lib.sinter_peel_decode.argtypes = c_void_p, c_size_t, *(c_void_p, c_size_t) * 2, c_void_p
lib.sinter_peel_last_error.restype = c_char_p


@pytest.fixture
def create():
    handles = []

    def create(text):
        handles.append(handle := c_void_p())
        assert lib.sinter_peel_create(text, len(text), 1, byref(handle)) == OK
        return handle

    yield create
    for handle in handles:
        lib.sinter_peel_destroy(handle)


def decode(handle, shots):
    width = (lib.sinter_peel_num_observables(handle) + 7) // 8
    flips, unsolved = np.full((len(shots), width), 255, np.uint8), np.full(len(shots), 9, np.uint8)
    arrays = shots.ctypes, shots.size, flips.ctypes, flips.size, unsolved.ctypes
    return lib.sinter_peel_decode(handle, len(shots), *arrays), flips, unsolved


def refusal(status):
    assert status == BAD_ARGUMENT
    return lib.sinter_peel_last_error().decode()


@pytest.fixture(scope="module")
def example(tmp_path_factory):
    if os.name != "posix":
        pytest.skip("needs cc")
    folder, own = tmp_path_factory.mktemp("c"), library_path().parent
    strict = "-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror"
    paths = f"-I{own.parent / 'include'}", f"-L{own}", f"-Wl,-rpath,{own}"
    run("cc", *strict, EXAMPLE, *paths, "-lsinter_peel", "-o", "decode", cwd=folder)
    return folder / "decode"


@pytest.mark.parametrize(("preset", "effort"), [("fast", 1), ("correlated", 1), ("fast", 0.1)])
@pytest.mark.parametrize("dem", [BB, SURFACE, ODD], ids=["bb", "surface", "odd"])
def test_the_example_gives_pythons_answers(example, tmp_path, dem, preset, effort):
    shots = dem.compile_sampler(seed=0).sample(300, bit_packed=True)[0]
    shots[::7, 0] ^= 16  # Nothing fires D4 of the odd model.
    dem.to_file(tmp_path / "model.dem")
    shots.tofile(tmp_path / "shots.b8")
    product = str(PRESETS[preset].preset_effort * effort)
    output = run(example, "model.dem", "shots.b8", "flips.b8", product, cwd=tmp_path)
    decoder = DemDecoder(dem, preset, effort=effort)
    expected = decoder.decode_batch(shots, True, True)
    assert expected.any()
    assert (tmp_path / "flips.b8").read_bytes() == expected.tobytes()
    assert output == f"300 shots, {decoder.stats['unsolved']} unsolved\n"


def test_unsolved_shots_are_marked_and_padding_is_ignored(create):
    shots = np.array([[0b00011], [0b11100111], [0b10011]], np.uint8)
    status, flips, unsolved = decode(create(str(ODD).encode()), shots)
    assert (status, unsolved.tolist()) == (UNSOLVED, [0, 0, 1])
    assert flips[:2].tolist() == [[0, 2], [1, 2]]


def test_a_file_from_an_editor_reads_as_stims(create):
    lines = str(SURFACE).replace("    ", "\t").replace("error", "error[#]").splitlines()
    edited = "\ufeff# Measured\r\n" + "\r\n".join(lines) + " # D0\r\n"
    shots = SURFACE.compile_sampler(seed=0).sample(50, bit_packed=True)[0]
    status, flips, _ = decode(create(edited.encode()), shots)
    assert status == OK
    assert np.array_equal(flips, DemDecoder(SURFACE).decode_batch(shots, True, True))


def test_empty_arrays_may_be_null(create):
    assert lib.sinter_peel_decode(create(b""), 5, None, 0, None, 0, None) == OK
    assert lib.sinter_peel_decode(create(b"error(0.1) D0 L0"), 0, None, 0, None, 0, None) == OK
    assert lib.sinter_peel_num_detectors(None) == lib.sinter_peel_num_observables(None) == 0


@pytest.mark.parametrize(
    ("text", "effort", "cause"),
    [
        (b"H 0", 1, "'H 0'"),
        (b"error(1.5) D0", 1, "error(1.5)"),
        ("error(0.1) D0".encode("utf-16"), 1, "UTF-8"),
        (b"repeat 99999999999 {\nerror(0.1) D0\n}", 1, "the limit is"),
        (None, 1, "`text` is null"),
        *((b"", effort, "`effort`") for effort in (0, -1, np.nan, np.inf)),
    ],
)
def test_a_bad_model_or_effort_gives_no_decoder(text, effort, cause):
    handle, size = c_void_p(1), 3 if text is None else len(text)
    assert cause in refusal(lib.sinter_peel_create(text, size, effort, byref(handle)))
    assert not handle


def test_a_bad_batch_is_refused_and_the_decoder_lives_on(create):
    handle, out = create(b"error(0.1) D8 L0"), ctypes.create_string_buffer(1)
    good = [handle, 1, b"\0\1", 2, out, 1, None]
    for place, value, cause in [
        (0, None, "`decoder` is null"),
        (1, -1, "`num_shots`"),
        (2, None, "`shots` is null"),
        (3, 9, "`shots_size` is 9, but needs to be 2"),
        (4, None, "`predictions` is null"),
        (5, 0, "`predictions_size` is 0"),
    ]:
        assert cause in refusal(lib.sinter_peel_decode(*good[:place], value, *good[place + 1 :]))
    assert "`decoder` is null" in refusal(lib.sinter_peel_create(b"", 0, 1, None))
    assert (lib.sinter_peel_decode(*good), out.raw) == (OK, b"\1")


def test_threads_share_a_decoder_but_not_the_last_error(create):
    handle = create(str(BB).encode())
    shots = BB.compile_sampler(seed=1).sample(200, bit_packed=True)[0]
    refusal(lib.sinter_peel_create(b"", 0, 1, None))
    with ThreadPoolExecutor(4) as pool:
        parts = pool.map(lambda part: decode(handle, part)[1], np.split(shots, 8))
        assert np.array_equal(np.vstack([*parts]), decode(handle, shots)[1])
        assert pool.submit(lib.sinter_peel_last_error).result() == b""


@pytest.mark.skipif(sys.platform != "linux", reason="reads an ELF file")
def test_only_the_c_names_are_exported(tmp_path):
    names = run("nm", "-D", "--defined-only", library_path(), cwd=tmp_path).split()[2::3]
    assert len(names) == 13
    assert all(name.startswith(("sinter_peel_", "deq_decoder_")) for name in names)
