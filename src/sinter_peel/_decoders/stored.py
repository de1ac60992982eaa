"""The format of pickled decoders: a public class, and a versioned dict of plain values.

Version 1 had no number, and named private modules. Each class's `__setstate__` still reads its
state, and `keep_old_name` keeps its old address alive. Version 3 added `effort`, which is 1 in the
earlier ones. Version 4 added a stream's open end, pending priors and latest windows. A release that
would ignore these refuses the pickle.
"""

import sys
import types
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

VERSION = 4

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


def keep_old_name(module: str, names: Mapping[str, object]) -> None:
    """Lets `pickle` find `names` in a module that no longer exists."""
    parts = module.split(".")
    for end in range(2, len(parts) + 1):
        name = ".".join(parts[:end])
        sys.modules.setdefault(name, types.ModuleType(name))
    vars(sys.modules[module]).update(names)
