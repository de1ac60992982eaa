"""Brings the state of any pickle up to today's, and keeps its old addresses alive."""

import pkgutil
import sys
import types
from typing import Any

from sinter_peel._stored import version_of, versioned

State = dict[str, Any]


def dem_decoder(state: State) -> State:
    version_of(state)  # Version 1 has no state: it calls the constructor.
    return {"effort": 1.0} | state


def sinter_settings(state: State) -> State:
    """The fields of a decoder or sampler for sinter. Those that it lacks keep their defaults."""
    fields: State = state if version_of(state) == 1 else state["attributes"]
    return fields


def compiled_decoder(state: State) -> State:
    """Only version 1 has a state, and that has no settings."""
    decoder = state["_decoder"]
    window = "auto" if hasattr(decoder, "push") else None
    return state | {"_settings": _public("SinterPeelDecoder")(decoder._arguments[1], window=window)}


def estimate(state: State) -> State:
    return {"discarded": 0.0, "budget": {}, "budget_intervals": {}, "avoidable": None} | state


def peel_decoder(state: State) -> State:
    # Version 1 is the attributes themselves, among which a subclass may have had a "version".
    if "_checks" in state:
        state = _peel_decoder_of_version_1(dict(state))
    version_of(state)
    return {"last_word": b""} | state


def _peel_decoder_of_version_1(attributes: State) -> State:
    *result, last_settings = attributes.pop("_last")
    state = {name: attributes.pop(f"_{name}") for name in ("preset", "uses_ldpc")}
    for name in ("checks", "observables"):
        matrix = attributes.pop(f"_{name}")
        state[name] = None if matrix is None else (matrix.indices, matrix.indptr, matrix.shape)
    now, then = ((vars(o), priors) for o, priors in (attributes.pop("_settings"), last_settings))
    return versioned(**state, settings=now, last_shot=(*result, then), attributes=attributes)


class _Tuple(tuple[Any, ...]):
    """Stands in for a named tuple, whose pickle passes the items one by one."""

    def __new__(cls, *items: Any) -> Any:
        return items


class _RoundSizes(list[int]):
    """A stream's `round_sizes`, which a script may have pickled with its results."""

    def __setstate__(self, state: State) -> None:
        self[:] = state["_items"]
        for start, period, extra in reversed(state["_folds"]):
            self[start:start] = self[start : start + period] * extra

    def __reduce__(self) -> tuple[Any, ...]:
        return list, (self[:],)


class _WindowDecoder:
    """Unpickles as the decoder that took its place."""

    def __new__(cls) -> Any:
        return _public("SinterPeelDecoder")(window="auto")


def _public(name: str) -> Any:
    return getattr(sys.modules["sinter_peel"], name)


# The modules that no longer exist, and stand-ins for their classes that no longer do.
_OLD_MODULES: dict[str, State] = {
    "_dem_decoder": {},
    "_peel_decoder.decoder": {},
    "_peel_decoder.options": {"Options": types.SimpleNamespace},
    "_peel_decoder.real_ldpc": {"Settings": _Tuple},
    "_sinter": {"_WindowDecoder": _WindowDecoder},
    "_streaming._decoder": {},
    "_streaming._folded": {"Fold": _Tuple, "Folded": _RoundSizes},
    "_study.estimate": {},
}
# Where their other classes are now, unless those are public.
_HOMES = {"_CompiledPeelDecoder": "_adapters.decoders", "FailureEstimate": "_estimate.estimate"}


def _moved(name: str) -> Any:
    """Looks a name up only when a pickle asks, since its module imports this one."""
    if name in _HOMES:
        return pkgutil.resolve_name(f"sinter_peel.{_HOMES[name]}:{name}")
    if name.startswith("_"):  # Such as `__file__`, which tools look for in every module.
        raise AttributeError(name)
    return _public(name)


for _name, _stand_ins in _OLD_MODULES.items():
    for _path in (f"sinter_peel.{_name.partition('.')[0]}", f"sinter_peel.{_name}"):
        sys.modules.setdefault(_path, types.ModuleType(_path))
    vars(sys.modules[_path]).update(_stand_ins, __getattr__=_moved)
