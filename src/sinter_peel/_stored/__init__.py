"""The formats of stored data, and all reading of their earlier versions.

A pickled decoder is a public class, and a versioned dict of plain values. Version 1 had no number,
and named private modules. Version 3 added `effort`. Version 4 added a stream's open end, pending
priors and latest windows. Version 5 holds those windows' events as they came, and names each
prior by its detectors. A release that would misread these refuses the pickle.
"""

from collections.abc import Callable
from typing import Any, TypeVar

VERSION = 5

Named = TypeVar("Named", bound=Callable[..., object])


def public(named: Named) -> Named:
    """Makes pickles name a class or function as users import it, so its file is free to move."""
    named.__module__ = "sinter_peel"
    return named


def versioned(**fields: Any) -> dict[str, Any]:
    return {"version": VERSION, **fields}


def version_of(state: object) -> int:
    version: int = state.get("version", 1) if isinstance(state, dict) else 1
    if version > VERSION:
        raise ValueError(
            f"This decoder was pickled in format {version}, but this release of sinter_peel reads "
            f"formats up to {VERSION}. Upgrade sinter_peel to open it."
        )
    return version


def added_attributes(decoder: object, own: frozenset[str]) -> dict[str, Any]:
    """What a subclass or a script has put on a decoder, which its pickle should keep."""
    return {name: value for name, value in vars(decoder).items() if name not in own}
