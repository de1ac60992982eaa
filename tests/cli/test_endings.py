"""Runs that a limit or a signal ends: an error, and no partial file."""

import contextlib
import os
import signal
import tempfile
from pathlib import Path

import pytest

from sinter_peel import _cli
from sinter_peel._cli import shots

resource = pytest.importorskip("resource")


@pytest.fixture(autouse=True)
def inputs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    Path("model.dem").write_text("error(0.4) D0 " + " ".join(f"L{k}" for k in range(20)))
    Path("events").write_text("1\n" * 2048)
    Path("hits").write_text("0\n" * 2048)


def decode(flags):
    return _cli.main(f"decode --dem model.dem {flags}".split())


def files_left():
    return set(os.listdir()) - {"model.dem", "events", "hits"}


@contextlib.contextmanager
def files_limited_to(size):
    soft, hard = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, hard))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, (soft, hard))


@pytest.mark.parametrize("format", shots.FORMATS)
def test_a_write_that_stim_cuts_short_is_an_error(format, capsys):
    flags = f"--in events --out_format {format} --out out"
    assert decode(flags) == 0
    size = Path("out").stat().st_size
    os.remove("out")
    for limit in (0, size // 2, size - 1):
        with files_limited_to(limit):
            status = decode(flags)
        assert (status, files_left()) == (1, set())
        assert "set TMPDIR" in capsys.readouterr().err


def test_input_that_cannot_pass_through_the_temporary_folder_is_an_error(capsys):
    with files_limited_to(1000):
        status = decode("--in hits --in_format hits --out out")
    assert (status, files_left()) == (1, set())
    assert "File too large. Free space there" in capsys.readouterr().err


@pytest.fixture
def signal_while_decoding(monkeypatch):
    """Gives a signal a handler, as a shell would, and sends it during the first batch."""
    encode = shots.encode

    def arrange(number, handler):
        def signal_then_encode(*arguments):
            assert signal.getsignal(number) != signal.SIG_DFL  # It would end the tests.
            signal.raise_signal(number)
            return encode(*arguments)

        stack.callback(signal.signal, number, signal.signal(number, handler))
        monkeypatch.setattr(shots, "encode", signal_then_encode)

    with contextlib.ExitStack() as stack:
        yield arrange


@pytest.mark.parametrize("name", ["SIGHUP", "SIGTERM", "SIGALRM", "SIGXCPU", "SIGUSR1", "SIGUSR2"])
def test_a_signal_leaves_no_files(name, signal_while_decoding):
    number = getattr(signal, name)
    signal_while_decoding(number, signal.SIG_DFL)
    with pytest.raises(SystemExit) as ending:
        decode("--in events --out out")
    assert (ending.value.code, files_left()) == (128 + number, set())
    assert signal.getsignal(number) == signal.SIG_DFL


def test_under_nohup_the_run_goes_on(signal_while_decoding):
    signal_while_decoding(signal.SIGHUP, signal.SIG_IGN)
    assert decode("--in events --out out") == 0
    assert Path("out").read_text() == ("1" * 20 + "\n") * 2048
