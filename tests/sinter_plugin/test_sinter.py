import io
import os
import pickle
import re
import subprocess
import sys
import sysconfig
import threading
from pathlib import Path

import numpy as np
import pytest
import sinter
import stim

import sinter_peel
from sinter_peel import circuits, codes

NAMES = sorted(sinter_peel.sinter_decoders())
SINTER = Path(sysconfig.get_path("scripts")) / "sinter"
# Detector k alone flips observable k, so the right predictions are the detection events.
ECHO = stim.DetectorErrorModel("\n".join(f"error(0.1) D{k} L{k}" for k in range(70)))


def run(*command, cwd, **environment):
    return subprocess.run(
        command, cwd=cwd, env=os.environ | environment, capture_output=True, text=True, timeout=300
    )


def echo_shots(count):
    bits = np.random.default_rng(1).random((count, 70)) < 0.1
    return np.packbits(bits, axis=1, bitorder="little")


def decode_packed(dem, shots):
    compiled = sinter_peel.SinterPeelDecoder().compile_decoder_for_dem(dem=dem)
    return compiled.decode_shots_bit_packed(bit_packed_detection_event_data=shots)


def decode_files(folder, dem, num_shots, **overrides):
    dem.to_file(folder / "model.dem")
    arguments = {
        "num_shots": num_shots,
        "num_dets": dem.num_detectors,
        "num_obs": dem.num_observables,
        "dem_path": folder / "model.dem",
        "dets_b8_in_path": folder / "events.b8",
        "obs_predictions_b8_out_path": folder / "flips.b8",
        "tmp_dir": folder,
    }
    sinter_peel.SinterPeelDecoder().decode_via_files(**arguments | overrides)
    return (folder / "flips.b8").read_bytes()


def test_sinters_own_decoder_tests_pass_for_every_name(tmp_path):
    # Through the hook, the names are built in, which sinter's truncated-file test relies on.
    result = run(
        *(sys.executable, "-m", "pytest", "-v", "-p", "no:cacheprovider", "-k", "greedy_peel"),
        *("--pyargs", "sinter._decoding._decoding_test"),
        cwd=tmp_path,
        PYTEST_ADDOPTS="",
        PYTEST_DISABLE_PLUGIN_AUTOLOAD="1",
    )
    assert result.returncode == 0, result.stdout + result.stderr
    for name in NAMES:
        assert len(re.findall(rf"\[{name}(-\w+)*\] PASSED", result.stdout)) >= 41


def test_two_workers_collect_by_the_bare_name(tmp_path):
    circuits.memory(codes.get(72), rounds=3, p=1e-3).to_file(tmp_path / "bb.stim")
    result = run(
        *(SINTER, "collect", "--circuits", "bb.stim", "--decoders", "greedy_peel"),
        *("--max_shots", "10000", "--processes", "2"),
        cwd=tmp_path,
    )
    assert result.returncode == 0, result.stderr
    (stats,) = sinter.read_stats_from_csv_files(io.StringIO(result.stdout))
    assert (stats.decoder, stats.shots, stats.discards) == ("greedy_peel", 10_000, 0)
    assert stats.errors < 30  # Predicting no flips fails thousands.


def test_the_flag_works_without_the_hook_and_one_decoder_serves_two_models(tmp_path):
    for distance in (3, 5):
        stim.Circuit.generated(
            "surface_code:rotated_memory_x",
            distance=distance,
            rounds=3,
            after_clifford_depolarization=1e-3,
        ).to_file(tmp_path / f"{distance}.stim")
    command = [SINTER, "collect", "--circuits", "3.stim", "5.stim", "--decoders", "greedy_peel"]
    command += ["--max_shots", "5000", "--processes", "1"]
    command += ["--custom_decoders_module_function", "sinter_peel:sinter_decoders"]
    result = run(*command, cwd=tmp_path, SINTER_PEEL_NO_HOOK="1")
    assert result.returncode == 0, result.stderr
    results = sinter.read_stats_from_csv_files(io.StringIO(result.stdout))
    assert [(stats.shots, stats.errors < 20) for stats in results] == [(5000, True)] * 2


def test_sinter_predict_by_the_bare_name(tmp_path):
    ECHO.to_file(tmp_path / "model.dem")
    echo_shots(100).tofile(tmp_path / "events.b8")
    result = run(
        *(SINTER, "predict", "--dem", "model.dem", "--decoder", "greedy_peel"),
        *("--dets", "events.b8", "--dets_format", "b8"),
        *("--obs_out", "flips.b8", "--obs_out_format", "b8"),
        cwd=tmp_path,
    )
    assert result.returncode == 0, result.stderr
    assert (tmp_path / "flips.b8").read_bytes() == echo_shots(100).tobytes()


@pytest.mark.parametrize("name", NAMES)
def test_a_decoder_stays_a_small_pickle_after_use(name):
    decoder = sinter_peel.sinter_decoders()[name]
    before = pickle.dumps(decoder)
    decoder.compile_decoder_for_dem(dem=stim.DetectorErrorModel("error(0.1) D0 L0"))
    assert pickle.dumps(decoder) == before
    assert len(before) < 1000
    assert isinstance(pickle.loads(before), sinter.Decoder)


def test_a_wrong_preset_fails_before_any_worker_starts():
    with pytest.raises(ValueError, match="quick"):
        sinter_peel.SinterPeelDecoder(preset="quick")


def test_padding_is_ignored_on_the_way_in_and_clear_on_the_way_out():
    shots = echo_shots(50)
    padded = shots.copy()
    padded[:, -1] |= 0b1100_0000
    predictions = decode_packed(ECHO, padded)
    assert predictions.dtype == np.uint8
    np.testing.assert_array_equal(predictions, shots)


def test_rows_need_not_be_adjacent():
    shots = np.hstack([echo_shots(50)] * 2)[::-2, :9]
    np.testing.assert_array_equal(decode_packed(ECHO, shots), shots)


def test_postselection_may_leave_no_rows():
    shots = np.lib.stride_tricks.as_strided(np.zeros(1, np.uint8), (0, 9), (0, 0))
    assert decode_packed(ECHO, shots).shape == (0, 9)


@pytest.mark.parametrize(
    ("model", "shot", "expected"),
    [
        ("error(0.2) D0\nerror(0.001) D0 L0", [1], [0]),
        ("error(0.1) D0 D0 D1 L0\nerror(0.1) D0", [2], [1]),
        ("error(0.1) D0 L0 ^ D1 L0", [3], [0]),
        ("error(1) D0 L0\nerror(0.1) D0", [0], [1]),
        ("error(0.1) D0 D1 D2 L2", [7], [4]),
        ("error(0.1) L0", [], [0]),
        ("error(0.1) D0", [1], []),
    ],
)
def test_models_that_other_plugins_have_misread(model, shot, expected):
    shots = np.array([shot], np.uint8)
    assert decode_packed(stim.DetectorErrorModel(model), shots).tolist() == [expected]


def test_an_unexplained_shot_is_not_discarded_and_does_not_end_the_batch():
    dem = stim.DetectorErrorModel("error(0.1) D0 D1 L0")
    predictions = decode_packed(dem, np.array([[1], [3], [0]], np.uint8))
    assert predictions.shape == (3, 1)
    assert predictions[1:].tolist() == [[1], [0]]


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_the_file_route_reads_a_named_pipe(tmp_path):
    data = echo_shots(10_000).tobytes()
    os.mkfifo(tmp_path / "events.b8")
    writer = threading.Thread(target=(tmp_path / "events.b8").write_bytes, args=[data], daemon=True)
    writer.start()
    assert decode_files(tmp_path, ECHO, 10_000) == data
    writer.join()


def test_the_file_route_takes_no_detectors_for_empty_shots(tmp_path):
    (tmp_path / "events.b8").touch()
    dem = stim.DetectorErrorModel("error(0.1) D0 L8\nerror(0.9) L0")
    assert decode_files(tmp_path, dem, 11, num_dets=0) == bytes([1, 0] * 11)


def test_the_file_route_trusts_num_shots(tmp_path):
    echo_shots(10).tofile(tmp_path / "events.b8")
    assert decode_files(tmp_path, ECHO, 4) == echo_shots(10)[:4].tobytes()
    assert decode_files(tmp_path, ECHO, 0) == b""
    assert decode_files(tmp_path, stim.DetectorErrorModel("error(0.1) L8"), 3) == bytes(6)
    with pytest.raises(ValueError, match="events.b8 ends after 90 bytes.*need 99"):
        decode_files(tmp_path, ECHO, 11)
    with pytest.raises(ValueError, match="num_dets=71.*70 detectors"):
        decode_files(tmp_path, ECHO, 10, num_dets=71)
