"""`sinter-peel circuit`."""

import argparse
import itertools
import os

import sinter_peel.circuits as circuits
import sinter_peel.codes as codes
from sinter_peel._cli import files, flags
from sinter_peel._model.text import text_of

SUMMARY = "Write memory circuits for bivariate bicycle codes: one, or a folder for sinter."

_NICKNAMES = {"gross": 144, "two_gross": 288}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    code = parser.add_argument_group("the code: --code, or all of --l, --m, --a and --b")
    code.add_argument(
        "--code",
        nargs="+",
        action="extend",
        help="numbers of data qubits, such as 144, or gross or two_gross",
    )
    code.add_argument("--l", type=flags.whole_number(1), help="the order of x")
    code.add_argument("--m", type=flags.whole_number(1), help="the order of y")
    code.add_argument("--a", metavar="POLYNOMIAL", help="for example x^3+y+y^2")
    code.add_argument("--b", metavar="POLYNOMIAL", help="for example y^3+x+x^2")
    parser.add_argument(
        "--rounds",
        nargs="+",
        action="extend",
        type=_rounds_flag,
        help="syndrome cycles; d is each code's distance (default: 12)",
    )
    parser.add_argument(
        "--p", nargs="+", action="extend", type=float, help="noise strengths (default: 0.001)"
    )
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
        "--out",
        metavar="PATH",
        default=files.STANDARD_STREAM,
        help="a file, or for several circuits a folder (default: standard output)",
    )


def run(args: argparse.Namespace) -> None:
    options = {name: getattr(args, name) for name in ("basis", "noise", "detectors")}
    # All are made before any is written, so that a bad value leaves no half of a sweep.
    made = {}
    sweep = [*itertools.product(_codes(args), args.rounds or [12], args.p or [1e-3])]
    for code, rounds, p in sweep:
        settings = {"rounds": _distance(code) if rounds == "d" else rounds, "p": p, **options}
        metadata: dict[str, object] = {"n": code.n, "k": code.k}
        if args.code is None:  # Windows allows no star in a name.
            metadata |= {name: str(getattr(code, name)).replace("*", "") for name in "lmab"}
        name = ",".join(f"{key}={value}" for key, value in (metadata | settings).items())
        made[f"{name}.stim"] = circuits.memory(code, **settings)

    is_folder = _prepare_folder(args.out, len(sweep))
    for name, circuit in made.items():
        with files.open_output(os.path.join(args.out, name) if is_folder else args.out) as write:
            write(f"{text_of(circuit)}\n".encode())


def _prepare_folder(out: str, num_circuits: int) -> bool:
    """Returns whether `out` is a folder, which then exists."""
    if num_circuits == 1 and not out.endswith(("/", os.sep)):
        return out != files.STANDARD_STREAM and os.path.isdir(out)
    is_file = out.endswith(".stim") or os.path.exists(out)
    if out == files.STANDARD_STREAM or (is_file and not os.path.isdir(out)):
        raise ValueError(
            f"these flags give {num_circuits} circuits, which need a folder. Name one with --out, "
            "as in --out circuits."
        )
    os.makedirs(out, exist_ok=True)
    return True


def _rounds_flag(text: str) -> int | str:
    return text if text == "d" else flags.whole_number(1)(text)


def _distance(code: codes.BBCode) -> int:
    _, _, *distance = code.name.strip("[]").split(",")
    if not distance:
        raise ValueError(f"the distance of {code.name} is not known. Give --rounds a number.")
    return int(distance[0].removeprefix("<="))


def _codes(args: argparse.Namespace) -> list[codes.BBCode]:
    parts = {name: getattr(args, name) for name in ("l", "m", "a", "b")}
    missing = [f"--{name}" for name, value in parts.items() if value is None]
    if args.code is None:
        if missing:
            raise ValueError(
                f"give --code, or all of --l, --m, --a and --b. Missing: {', '.join(missing)}."
            )
        return [codes.BBCode(**parts)]
    if len(missing) < len(parts):
        raise ValueError("give --code or --l, --m, --a and --b, not both.")
    return [_known_code(name) for name in args.code]


def _known_code(name: str) -> codes.BBCode:
    if name in _NICKNAMES:
        return codes.get(_NICKNAMES[name])
    if not name.isdecimal():
        raise ValueError(
            f"--code is {name!r}, but must be a number of data qubits, such as 144, "
            f"or one of {', '.join(_NICKNAMES)}. Put spaces between several."
        )
    return codes.get(int(name))
