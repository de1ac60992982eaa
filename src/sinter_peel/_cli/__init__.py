"""The `sinter-peel` command. Each subcommand is a module with `add_arguments` and `run`."""

import argparse
import contextlib
import importlib.metadata
import os
import signal
import sys
from collections.abc import Iterator, Sequence
from typing import Any

from sinter_peel._cli import analyze, circuit, compare, decode, estimate, files, learn, plot

_COMMANDS = {
    "circuit": circuit,
    "decode": decode,
    "learn": learn,
    "analyze": analyze,
    "compare": compare,
    "estimate": estimate,
    "plot": plot,
}

# Shells report death by signal n as 128 + n.
_EXIT_INTERRUPTED = 130
_EXIT_BROKEN_PIPE = 141

# What terminals, `timeout`, `ulimit -t` and job schedulers send. SIGQUIT stays a way out at once.
_ENDING_SIGNALS = ("SIGHUP", "SIGTERM", "SIGALRM", "SIGXCPU", "SIGUSR1", "SIGUSR2")


def main(argv: Sequence[str] | None = None) -> int:
    """Runs one subcommand and returns the exit status."""
    args = _parser().parse_args(argv)
    try:
        with _unwinding_on_signals():
            _COMMANDS[args.command].run(args)
    except KeyboardInterrupt:
        return _EXIT_INTERRUPTED
    except BrokenPipeError:
        # As under `| head`. Python flushes standard output on exit, which must not fail again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _EXIT_BROKEN_PIPE
    except (ValueError, OSError, MemoryError) as error:
        print(f"sinter-peel {args.command}: {_one_line(error)}", file=sys.stderr)
        return 1
    return 0


@contextlib.contextmanager
def _unwinding_on_signals() -> Iterator[None]:
    """Unwinding, where the default is to die at once, removes the unfinished output."""
    numbers = [getattr(signal, name) for name in _ENDING_SIGNALS if hasattr(signal, name)]
    # What the caller ignores, as nohup does SIGHUP, stays ignored.
    numbers = [number for number in numbers if signal.getsignal(number) == signal.SIG_DFL]

    def handle_all(handler: Any) -> None:
        for number in numbers:
            signal.signal(number, handler)

    def unwind(number: int, _: object) -> None:
        handle_all(lambda *_: None)  # A closing terminal signals twice.
        sys.exit(128 + number)

    handle_all(unwind)
    try:
        yield
    finally:
        handle_all(signal.SIG_DFL)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="sinter-peel",
        description="Generate, decode and analyze quantum LDPC memory experiments.",
        allow_abbrev=False,
    )
    version = importlib.metadata.version("sinter-peel")
    parser.add_argument("--version", action="version", version=f"%(prog)s {version}")
    commands = parser.add_subparsers(dest="command", required=True)
    for name, module in _COMMANDS.items():
        module.add_arguments(
            commands.add_parser(
                name, help=module.SUMMARY, description=module.SUMMARY, allow_abbrev=False
            )
        )
    return parser


def _one_line(error: Exception) -> str:
    if isinstance(error, MemoryError):
        return "out of memory"
    text = str(error)
    if isinstance(error, OSError) and error.filename is not None:
        text = f"{error.filename}: {error.strerror}"
    return files.one_line(text)
