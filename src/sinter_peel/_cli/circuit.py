"""`sinter-peel circuit`."""

import argparse

import sinter_peel.circuits as circuits
import sinter_peel.codes as codes
from sinter_peel._cli import files, flags
from sinter_peel._model.text import text_of

SUMMARY = "Write a memory circuit for a bivariate bicycle code."

_NICKNAMES = {"gross": 144, "two_gross": 288}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    code = parser.add_argument_group("the code: --code, or all of --l, --m, --a and --b")
    code.add_argument("--code", help="a number of data qubits, such as 144, or gross or two_gross")
    code.add_argument("--l", type=flags.whole_number(1), help="the order of x")
    code.add_argument("--m", type=flags.whole_number(1), help="the order of y")
    code.add_argument("--a", metavar="POLYNOMIAL", help="for example x^3+y+y^2")
    code.add_argument("--b", metavar="POLYNOMIAL", help="for example y^3+x+x^2")
    parser.add_argument(
        "--rounds", type=flags.whole_number(1), default=12, help="syndrome cycles (default: 12)"
    )
    parser.add_argument("--p", type=float, default=1e-3, help="noise strength (default: 0.001)")
    parser.add_argument(
        "--basis", type=str.upper, choices=("X", "Z"), default="Z", help="(default: Z)"
    )
    parser.add_argument(
        "--noise", choices=("uniform", "si1000"), default="uniform", help="(default: uniform)"
    )
    parser.add_argument(
        "--detectors",
        choices=("both", "basis"),
        default="both",
        help="of both bases, or of the memory's basis only (default: both)",
    )
    parser.add_argument(
        "--out", metavar="FILE", default=files.STANDARD_STREAM, help="(default: standard output)"
    )


def run(args: argparse.Namespace) -> None:
    circuit = circuits.memory(
        _code(args),
        rounds=args.rounds,
        p=args.p,
        basis=args.basis,
        noise=args.noise,
        detectors=args.detectors,
    )
    with files.open_output(args.out) as write:
        write(f"{text_of(circuit)}\n".encode())


def _code(args: argparse.Namespace) -> codes.BBCode:
    parts = {name: getattr(args, name) for name in ("l", "m", "a", "b")}
    missing = [f"--{name}" for name, value in parts.items() if value is None]
    if args.code is None:
        if missing:
            raise ValueError(
                f"give --code, or all of --l, --m, --a and --b. Missing: {', '.join(missing)}."
            )
        return codes.BBCode(**parts)
    if len(missing) < len(parts):
        raise ValueError("give --code or --l, --m, --a and --b, not both.")
    if args.code in _NICKNAMES:
        return codes.get(_NICKNAMES[args.code])
    if not args.code.isdecimal():
        raise ValueError(
            f"--code is {args.code!r}, but must be a number of data qubits, such as 144, "
            f"or one of {', '.join(_NICKNAMES)}."
        )
    return codes.get(int(args.code))
