"""sinter's flags for postselection, and the masks that they stand for."""

import argparse
import contextlib
from collections.abc import Iterable
from typing import Any

import numpy as np
import sinter
import stim

from sinter_peel._base.bits import Bytes

_DETECTORS = "--postselected_detectors_predicate"
_OBSERVABLES = "--postselected_observables_predicate"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    detectors = parser.add_mutually_exclusive_group()
    detectors.add_argument(
        "--postselect_detectors_with_non_zero_4th_coord",
        dest="detectors_predicate",
        action="store_const",
        const="len(coords) > 3 and coords[3] != 0",
        help="discards a shot if such a detector fires",
    )
    detectors.add_argument(
        _DETECTORS,
        dest="detectors_predicate",
        metavar="PYTHON",
        help="the same, for the detectors whose index, coords and metadata make this true",
    )
    parser.add_argument(
        _OBSERVABLES,
        dest="observables_predicate",
        metavar="PYTHON",
        help="discards a shot that mispredicts one whose index and metadata make this true",
    )


def masks(
    args: argparse.Namespace, path: str, dem: stim.DetectorErrorModel
) -> tuple[Bytes | None, Bytes | None]:
    """For the detectors and the observables. `metadata` has the settings in the file's name."""
    metadata, detectors, observables = {}, None, None
    with contextlib.suppress(ValueError):
        metadata = sinter.comma_separated_key_values(path)
    if args.detectors_predicate:
        places = sorted(dem.get_detector_coordinates().items())
        scopes = ({"index": i, "coords": c, "metadata": metadata} for i, c in places)
        detectors = _mask(_DETECTORS, args.detectors_predicate, scopes)
    if args.observables_predicate:
        scopes = ({"index": i, "metadata": metadata} for i in range(dem.num_observables))
        observables = _mask(_OBSERVABLES, args.observables_predicate, scopes)
    return detectors, observables


def _mask(flag: str, predicate: str, scopes: Iterable[dict[str, Any]]) -> Bytes | None:
    try:
        code = compile(predicate, flag, "eval")
        chosen = [bool(eval(code, scope)) for scope in scopes]
    except Exception as error:
        raise ValueError(
            f"{flag} {predicate!r} raised {type(error).__name__}: {error}. It needs to be a Python "
            "expression, as for sinter."
        ) from error
    return np.packbits(chosen, bitorder="little") if any(chosen) else None
