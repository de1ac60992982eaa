"""Turns `--dem` or `--circuit` into a model and its decoder."""

import argparse
import contextlib
import re
from collections.abc import Callable, Iterator

import stim

from sinter_peel._cli import files, flags
from sinter_peel._decoders.dem import DemDecoder
from sinter_peel._decoders.recipes import recipe_for
from sinter_peel._model.circuit import model_of_circuit

# stim parses blocks by recursion, and overflows the stack on thousands of levels.
_MAX_NESTING = 100
# What stim's C++ exceptions become in Python.
STIM_ERRORS = (ValueError, IndexError, RuntimeError)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument("--dem", metavar="FILE", help="a detector error model; - is standard input")
    source.add_argument("--circuit", metavar="FILE", help="a stim circuit; - is standard input")
    add_decoder_arguments(parser)


def add_decoder_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--preset", default="fast", help="the decoder's preset (default: fast)")
    flags.add_effort(parser)


def path(args: argparse.Namespace) -> str:
    return str(args.circuit if args.dem is None else args.dem)


def load(
    args: argparse.Namespace,
) -> tuple[stim.Circuit | stim.DetectorErrorModel, stim.DetectorErrorModel, DemDecoder]:
    """What the file holds, its model, which is small enough to unroll, and the model's decoder."""
    recipe_for(args.preset)  # A wrong preset must not be blamed on the file.
    source = read_source(path(args), is_circuit=args.dem is None)
    with blame(path(args)):
        dem = model_of_circuit(source) if args.dem is None else source
        return source, dem, DemDecoder(dem, args.preset, effort=args.effort)


def read_source(path: str, *, is_circuit: bool) -> stim.Circuit | stim.DetectorErrorModel:
    with files.open_input(path) as stream, files.as_text(stream) as file, blame(path):
        text = ""
        while piece := file.read(1 << 16).replace("\ufeff", ""):
            if "\0" in piece:  # stim would take it for the end, and drop the rest.
                raise ValueError("holds binary data, but a model or circuit is text.")
            text += piece
        return _parse(text, is_circuit=is_circuit)


@contextlib.contextmanager
def blame(path: str) -> Iterator[None]:
    try:
        yield
    except STIM_ERRORS as error:
        # stim follows its first paragraph with pages of advice.
        cause = str(error).strip().split("\n\n")[0]
        raise ValueError(f"{files.input_name(path)}: {cause}") from error


def _parse(text: str, *, is_circuit: bool) -> stim.Circuit | stim.DetectorErrorModel:
    text += "\n"  # stim never returns from a tag that is cut off by the end of the text.
    _check_nesting(text)
    wanted, other = stim.DetectorErrorModel, stim.Circuit
    if is_circuit:
        wanted, other = other, wanted
    try:
        parsed = wanted(text)
    except STIM_ERRORS as error:
        try:
            other(text)
        except STIM_ERRORS:
            kind = "circuit" if is_circuit else "detector error model"
            place = _first_bad_line(text, wanted)
            raise ValueError(f"is not a valid {kind}: {place}{error}") from error
        kind, flag = ("detector error model", "--dem") if is_circuit else ("circuit", "--circuit")
        raise ValueError(f"is a {kind}. Pass it as {flag}.") from error
    if len(parsed) == 0:
        raise ValueError("is empty.")
    return parsed


def _first_bad_line(text: str, parse: Callable[[str], object]) -> str:
    """Finds the place, which stim does not give. Lines with braces cannot be parsed alone."""
    for number, line in enumerate(text.split("\n"), start=1):
        try:
            if "{" not in line and "}" not in line:
                parse(f"{line}\n")
        except STIM_ERRORS:
            return f"line {number}: "
    return ""


def _check_nesting(text: str) -> None:
    depth = 0
    for token in re.finditer(r"#.*|\[[^\]\n]*\]?|[{}]", text):  # Comments and tags hide braces.
        depth += {"{": 1, "}": -1}.get(token.group(), 0)
        if depth > _MAX_NESTING:
            raise ValueError(f"nests more than {_MAX_NESTING} repeat blocks.")
