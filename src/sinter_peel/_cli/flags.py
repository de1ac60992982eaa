"""Flags that commands share, and checks for the values of numeric ones."""

import argparse
from collections.abc import Callable

from sinter_peel._cli import files
from sinter_peel._decoders.recipes import checked_effort


def whole_number(least: int) -> Callable[[str], int]:
    """Returns an argparse type for integers from `least` up to stim's 64-bit limit."""

    def parse(text: str) -> int:
        try:
            if least <= (value := int(text)) < 2**63:
                return value
        except ValueError:
            pass
        raise argparse.ArgumentTypeError(
            f"got {text!r}, but need a whole number from {least} to 2^63 - 1"
        )

    return parse


def add_effort(parser: argparse.ArgumentParser, *, default: float | None = 1.0) -> None:
    parser.add_argument(
        "--effort",
        type=positive,
        default=default,
        help="for our decoders: more costs time and fails less (default: 1)",
    )


def positive(text: str) -> float:
    try:
        return checked_effort(float(text))
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"got {text!r}, but need a positive finite number, such as 0.25 or 4"
        ) from None


def add_report_arguments(parser: argparse.ArgumentParser) -> None:
    """For a command that samples shots and prints what it found."""
    parser.add_argument(
        "--seed", type=whole_number(0), default=0, help="for the sampling (default: 0)"
    )
    parser.add_argument(
        "--out", metavar="FILE", default=files.STANDARD_STREAM, help="(default: standard output)"
    )
    parser.add_argument(
        "--out_format", choices=("table", "json"), default="table", help="(default: table)"
    )
