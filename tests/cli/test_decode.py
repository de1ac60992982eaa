import codecs
import contextlib
import io
import os
import re
import signal
import subprocess
import sysconfig
import time
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import stim
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import sinter_peel
from sinter_peel import _cli, circuits, codes
from sinter_peel._base import bits as bits_module
from sinter_peel._cli.shots import FORMATS, TEXT_FORMATS

SINTER_PEEL = Path(sysconfig.get_path("scripts")) / "sinter-peel"
reuses_folder = settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
needs_posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX files and signals")

AS_SAVED = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "PowerShell": lambda text: codecs.BOM_UTF16_LE + text.replace("\n", "\r\n").encode("utf-16-le"),
    "UTF-16 with no mark": lambda text: text.encode("utf-16-be"),
    "UTF-32": lambda text: text.encode("utf-32"),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "no last newline": lambda text: text[:-1].encode(),
    "trailing blank lines": lambda text: (text + "\n \n\n").encode(),
    "trailing spaces": lambda text: text.replace("\n", " \t\n").encode(),
}


@pytest.fixture(autouse=True)
def in_scratch_folder_with_small_batches(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(bits_module, "_MAX_BATCH_SHOTS", 64)


def decode(flags, model="--dem model.dem"):
    """Returns the exit status and the messages. Predictions go to the file `out`."""
    with contextlib.redirect_stderr(io.StringIO()) as messages:
        status = _cli.main(["decode", "--out", "out", *model.split(), *flags.split()])
    return status, messages.getvalue()


def write_echo_model(width):
    """Detector k alone flips observable k, so the right predictions are the detection events."""
    Path("model.dem").write_text("".join(f"error(0.1) D{k} L{k}\n" for k in range(width)))


def write_shots(path, format, detectors=None, observables=None):
    stim.write_shot_data_file(
        data=np.hstack([part for part in (detectors, observables) if part is not None]),
        path=path,
        format=format,
        num_detectors=0 if detectors is None else detectors.shape[1],
        num_observables=0 if observables is None else observables.shape[1],
    )
    return Path(path).read_bytes()


def random_bits(shots, width, density=0.3, seed=0):
    return np.random.default_rng(seed).random((shots, width)) < density


def assert_refused(flags, *words, **options):
    Path("out").write_text("an earlier result")
    before = sorted(os.listdir())
    status, message = decode(flags, **options)
    assert status == 1
    assert len(message.splitlines()) == 1
    assert all(word in message for word in words), message
    assert Path("out").read_text() == "an earlier result"
    assert sorted(os.listdir()) == before


@settings(reuses_folder, max_examples=80)
@given(
    formats=st.tuples(*[st.sampled_from(FORMATS)] * 3),
    width=st.sampled_from([1, 7, 8, 9, 64, 254, 255, 256, 510, 600]),
    shots=st.sampled_from([1, 63, 64, 65, 128, 200]),
    density=st.sampled_from([0, 0.002, 0.3, 1]),
    appended=st.booleans(),
)
def test_every_format_gives_what_stim_would_write(formats, width, shots, density, appended):
    in_format, obs_format, out_format = formats
    if "ptb64" in formats:
        shots += -shots % 64
    events = random_bits(shots, width, density)
    wrong = random_bits(shots, width, 0.2 / width, seed=1)
    write_echo_model(width)
    write_shots("events", in_format, events, events ^ wrong if appended else None)
    write_shots("truth", obs_format, None, events ^ wrong)
    flags = f"--in events --in_format {in_format} --out_format {out_format} "
    if appended:
        flags += "--in_includes_appended_observables"
    else:
        flags += f"--obs_in truth --obs_in_format {obs_format}"
    status, messages = decode(flags)
    summary = f"shots={shots} failures={wrong.any(axis=1).sum()} unsolved=0"
    assert (status, messages.splitlines()[-1]) == (0, summary)
    assert Path("out").read_bytes() == write_shots("expected", out_format, None, events)


@settings(reuses_folder, max_examples=100)
@given(format=st.sampled_from(FORMATS), data=st.data())
def test_damaged_shots_are_read_as_stim_reads_them_or_refused(format, data):
    write_echo_model(11)
    content = write_shots("events", format, random_bits(128, 11))
    start = data.draw(st.integers(0, len(content)))
    end = data.draw(st.sampled_from([start, start + 1, start + 5, len(content)]))
    filler = data.draw(st.binary(max_size=3) | st.text("019,DLM -", max_size=3).map(str.encode))
    Path("events").write_bytes(content[:start] + filler + content[end:])
    flags = f"--in events --in_format {format}"
    if decode(flags)[0]:
        assert_refused(flags, "events: ")
        return
    if format in TEXT_FORMATS:
        lines = [line.strip() for line in Path("events").read_text().splitlines()]
        if format == "01":
            lines = [x.rstrip(",;") for x in lines if not f"{x} ".startswith("# ")]
        Path("events").write_text("".join(f"{x}\n" for x in lines if x or format == "hits"))
    events = stim.read_shot_data_file(
        path="events", format=format, num_detectors=11, num_observables=11 * (format == "dets")
    )
    assert Path("out").read_bytes() == write_shots("expected", "01", None, events[:, :11])


@pytest.mark.parametrize("format", TEXT_FORMATS)
@pytest.mark.parametrize("way", AS_SAVED)
def test_text_as_people_save_it(way, format):
    events = random_bits(100, 30)
    write_echo_model(30)
    write_shots("events", format, events)
    write_shots("truth", "01", None, events)
    expected = Path("truth").read_bytes()
    for path in map(Path, ["model.dem", "events", "truth"]):
        path.write_bytes(AS_SAVED[way](path.read_text()))
    status, messages = decode(f"--in events --in_format {format} --obs_in truth")
    assert (status, messages.splitlines()[-1]) == (0, "shots=100 failures=0 unsolved=0")
    assert Path("out").read_bytes() == expected


@pytest.mark.parametrize("width", [1, 700])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"fmt": "%d"},
        {"fmt": "%d", "delimiter": ""},
        {"fmt": "%5.1f", "delimiter": "\t"},
        {"fmt": "%s", "delimiter": ", "},
        {"fmt": '"%d"', "delimiter": ";", "newline": ";\r\n"},
        {"delimiter": ",", "header": "p=0.1\n\u00b5s", "footer": "end", "encoding": "utf-8"},
    ],
    ids=str,
)
def test_shots_from_numpy_savetxt(options, width):
    events = random_bits(70, width)
    write_echo_model(width)
    np.savetxt("events", events, **options)
    np.savetxt("truth", events.squeeze(), **options)
    status, messages = decode("--in events --obs_in truth")
    assert (status, messages.splitlines()[-1]) == (0, "shots=70 failures=0 unsolved=0")
    assert Path("out").read_bytes() == write_shots("expected", "01", None, events)


def test_blank_lines_of_hits_are_shots_unless_the_total_is_known():
    write_echo_model(2)
    Path("events").write_text("1\n\n\n")
    Path("truth").write_text("01\n00\n")
    for flags, lines, note in [
        ("", 3, "events: read the blank lines after line 1 as shots"),
        ("--shots 1", 1, "^$"),
        ("--obs_in truth", 2, "events: ignored the blank lines after shot 2"),
    ]:
        status, messages = decode(f"--in events --in_format hits {flags}")
        assert (status, Path("out").read_text().split()) == (0, ["01", "00", "00"][:lines])
        assert re.search(note, messages)
    Path("events").write_text("1" + "\n" * 500 + "0\n")
    assert_refused("--in events --in_format hits --obs_in truth", "truth: ends after 2 shots")


@pytest.mark.parametrize(
    ("format", "content", "cause"),
    [
        ("01", b"0000000000\n" * 100 + b"000", "line 101: 3 bits where 10 are needed"),
        ("01", b"00000000002\n", "line 1: 2 is neither 0 nor 1"),
        ("01", b"0 1 " * 4 + b"0 5e-01", "line 1: 0.5 is neither 0 nor 1"),
        ("01", b"0 1 " * 4 + b"01", "line 1: 9 bits where 10 are needed"),
        ("01", b"0,1," * 4 + b"0,,1", "line 1: could not convert string ''"),
        ("01", b"1,0;" * 4 + b"1,0", "line 1: could not convert string '1,0'"),
        ("01", b"# shots\n0 1 0", "line 2: 3 bits where 10 are needed"),
        ("01", b"#N/A" + b",0" * 9, "line 1: could not convert string '#n/a'"),
        ("b8", b"1.0e+00 0.0e+00\n" * 8, "it holds text"),
        ("01", b"\x01\x02\xff\x04", "line 1 is not plain text"),
        ("01", b"0" * 100_000, "a line is over"),
        ("01", b"", "holds no shots"),
        ("hits", b"1\n\n10\n", "line 3: hit index is too large"),
        ("dets", b"shot D1\nshot D10\n", "line 2"),
        ("b8", bytes(201), "201 bytes are no multiple of 2"),
        ("b8", bytes(200) + b"\x00\x04", "shot 101 has more than 10 bits"),
        ("ptb64", bytes(100), "100 bytes are no multiple of 80"),
        ("ptb64", b"0000000000\n" * 80, "it holds text"),
        ("r8", b"\x0a" * 100 + b"\x03", "shot 101 does not end after 10 bits"),
        ("r8", b"\x0a\x15\x0a", "shot 2 does not end after 10 bits"),
    ],
    ids=lambda value: "" if isinstance(value, bytes) else value,
)
def test_a_truncated_or_mismatched_file(format, content, cause):
    write_echo_model(10)
    Path("events").write_bytes(content)
    assert_refused(f"--in events --in_format {format}", "events: ", cause)


@pytest.mark.parametrize("short", [1, 64, 100])
def test_inputs_of_different_lengths(short):
    write_echo_model(10)
    write_shots("long", "01", random_bits(128, 10))
    write_shots("short", "01", random_bits(short, 10))
    assert_refused("--in long --obs_in short", f"short: ends after {short} shots", "long goes on")
    assert_refused("--in short --obs_in long", f"short: ends after {short} shots", "long goes on")
    assert_refused("--in short --shots 128", f"short: ends after {short} shots")
    assert_refused(f"--in long --shots {short}", "long: holds more shots")
    assert decode(f"--in short --shots {short}") == (0, "")


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--in missing", "missing: No such file"),
        ("--in events --out nowhere/out", "nowhere/out: No such file"),
        ("--in out", "out: is both an input and the output"),
        ("--obs_in -", "only one input can be standard input"),
        ("--in events --obs_in events --in_includes_appended_observables", "not both"),
        ("--in events --out_format ptb64", "groups of 64"),
        ("--in events --preset quick", "quick"),
    ],
)
def test_flags_that_cannot_work(flags, cause):
    write_echo_model(10)
    write_shots("events", "01", random_bits(100, 10))
    assert_refused(flags, cause)


@pytest.mark.parametrize(
    ("flag", "content", "cause"),
    [
        ("--dem", "", "is empty"),
        ("--dem", "error(0.1) D0\nerror(0.", "not a valid detector error model: line 2"),
        ("--dem", "error[cut short", "not a valid detector error model"),
        ("--dem", "repeat 2 {\nerror(0.1) D0\n", "Unterminated block"),
        ("--dem", "error(0.1) D0\n\0error(0.1) D1\n", "binary data"),
        ("--dem", "repeat 1 {\n" * 100_000 + "}\n" * 100_000, "nests more than"),
        ("--dem", "H 0\n", "Pass it as --circuit"),
        ("--dem", "repeat 1000000000 {\nerror(0.1) D0\nshift_detectors 1\n}", "limit"),
        ("--circuit", "error(0.1) D0\n", "Pass it as --dem"),
        ("--circuit", "H 0\nM 0\nDETECTOR rec[-1]\n", "non-deterministic"),
        ("--circuit", "REPEAT 1000000000 {\nX_ERROR(0.1) 0\nM 0\nDETECTOR rec[-1]\n}", "limit"),
    ],
    ids=lambda value: value[:20].replace("\0", ""),
)
def test_a_bad_model(flag, content, cause):
    Path("model").write_text(content)
    assert_refused("--in events", "model: ", cause, model=f"{flag} model")


def test_models_with_no_detectors_or_no_observables():
    Path("model.dem").write_text("error(0.9) L0")
    Path("events").write_text("\n\n")
    assert (decode("--in events"), Path("out").read_text()) == ((0, ""), "1\n1\n")
    assert_refused("--in events --in_format b8", "events: b8 cannot tell how many shots")
    Path("model.dem").write_text("error(0.1) D0")
    Path("events").write_text("1\n0\n")
    assert (decode("--in events"), Path("out").read_text()) == ((0, ""), "\n\n")
    assert_refused("--in events --obs_in events", "model.dem: has no observables")


def test_shots_with_no_solution_are_reported():
    Path("model.dem").write_text("error(0.1) D0 D1 L0")
    Path("events").write_text("10\n11\n01\n")
    assert decode("--in events") == (0, "shots=3 unsolved=2\n")


@pytest.mark.parametrize("format", ["01", "b8", "r8"])
def test_memory_does_not_grow_with_the_shots(format, monkeypatch):
    monkeypatch.setattr(bits_module, "_MAX_BATCH_SHOTS", 1024)
    write_echo_model(64)
    block = write_shots("events", format, random_bits(10_000, 64, 0.1))
    peaks = []
    for blocks in (3, 7):
        Path("events").write_bytes(block * blocks)
        tracemalloc.start()
        assert decode(f"--in events --in_format {format} --out_format b8") == (0, "")
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] - peaks[0] < 150_000  # The further predictions alone are 320,000 bytes.


@needs_posix
def test_replacing_an_output_keeps_its_link_and_mode():
    write_echo_model(2)
    Path("events").write_text("10\n")
    Path("real").touch(mode=0o640)
    Path("out").symlink_to("real")
    assert decode("--in events") == (0, "")
    assert (Path("real").read_text(), Path("real").stat().st_mode & 0o777) == ("10\n", 0o640)


def test_the_installed_command_in_a_pipe():
    circuit = circuits.memory(codes.get(72), rounds=2, p=0.004)
    circuit.to_file("bb.stim")
    events, flips = circuit.compile_detector_sampler(seed=1).sample(500, separate_observables=True)
    dem = stim.Circuit.from_file("bb.stim").detector_error_model()
    predictions = sinter_peel.DemDecoder(dem).decode_batch(events).astype(bool)
    flags = "--circuit bb.stim --in_format dets --in_includes_appended_observables --out_format b8"
    result = subprocess.run(
        [SINTER_PEEL, "decode", *flags.split()],
        input=write_shots("events", "dets", events, flips),
        capture_output=True,
        timeout=120,
    )
    failures = (predictions != flips).any(axis=1).sum()
    assert result.stderr.decode().strip() == f"shots=500 failures={failures} unsolved=0"
    assert result.stdout == write_shots("expected", "b8", None, predictions)


@needs_posix
def test_a_terminal_shows_progress_and_stopping_keeps_the_old_output():
    write_echo_model(2)
    Path("out").write_text("an earlier result")
    screen, terminal = os.openpty()
    os.set_blocking(screen, False)
    shown = b""
    with subprocess.Popen(
        [SINTER_PEEL, "decode", "--dem", "model.dem", "--out", "out"],
        stdin=subprocess.PIPE,
        stderr=terminal,
        env=os.environ | {"TQDM_NCOLS": "80", "TQDM_NROWS": "24"},
    ) as process:
        for _ in range(200):
            process.stdin.write(b"10\n" * 30_000)
            time.sleep(0.05)
            with contextlib.suppress(BlockingIOError):
                shown += os.read(screen, 4096)
            if b"k shots" in shown:
                break
        process.terminate()
        assert process.wait(60) == 128 + signal.SIGTERM
    os.close(screen)
    os.close(terminal)
    assert b"k shots" in shown
    assert sorted(os.listdir()) == ["model.dem", "out"]
    assert Path("out").read_text() == "an earlier result"


def test_confidences_go_to_a_file_of_their_own():
    Path("model.dem").write_text("error(0.1) D0 L0\nerror(0.1) D0 D1\nerror(0.1) D1\n")
    Path("events").write_text("00\n10\n" * 50)
    assert decode("--in events --confidence_out decibels")[0] == 0
    assert Path("out").read_text() == "0\n1\n" * 50
    odds = np.array([9**3, 9] * 50)
    assert np.loadtxt("decibels") == pytest.approx(10 * np.log10(odds), rel=0.11)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--confidence_out ./out", "name the same output"),
        ("--confidence_out events", "Choose another --confidence_out"),
        ("--confidence_out decibels --preset paper", "gives no confidence"),
        ("--confidence_out decibels --shots 2", "ends after 1 shots"),
    ],
)
def test_a_failed_request_for_confidences_loses_nothing(flags, message):
    write_echo_model(1)
    for name in ("events", "out", "decibels"):
        Path(name).write_text("1\n")
    status, messages = decode(f"--in events {flags}")
    assert status != 0
    assert message in messages
    assert {Path(name).read_text() for name in ("events", "out", "decibels")} == {"1\n"}


@needs_posix
@pytest.mark.parametrize(
    ("line", "name"),
    [
        ("decode --dem model.dem --out events", "events"),
        ("decode --dem model.dem --confidence_out events", "events"),
        ("decode --dem - --in events --out model.dem", "model.dem"),
        ("analyze --dem - --out model.dem", "model.dem"),
        ("compare --dem - --out model.dem", "model.dem"),
    ],
)
def test_the_file_behind_standard_input_is_not_replaced(line, name, monkeypatch, capsys):
    write_echo_model(2)
    Path("events").write_text("10\n")
    before = Path(name).read_bytes()
    with open(name) as stdin:
        monkeypatch.setattr("sys.stdin", stdin)
        assert _cli.main(line.split()) == 1
    assert "is both an input and the output" in capsys.readouterr().err
    assert Path(name).read_bytes() == before
