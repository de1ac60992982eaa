"""Adds sinter_peel's decoder and sampler names to sinter's built-in ones, when sinter is imported.

sinter has no plugin discovery, and it spawns its workers, so a bare name has to be registered in
every interpreter. `sinter_peel_hook.start`, or before Python 3.15 `sinter_peel_hook.pth`, therefore
calls `install` at start-up.

This code runs in programs that have nothing to do with us. So it lives outside the package,
imports nothing at start-up, and lets no error of its own escape.
"""

import os  # `site` has imported it already.
import sys

TYPE_CHECKING = False  # `typing` is slow to import.
if TYPE_CHECKING:
    from collections.abc import Sequence
    from importlib.machinery import ModuleSpec
    from types import ModuleType
    from typing import Any

# The names of `sinter_peel._adapters.names`, which cannot be imported here.
_DECODERS = "greedy_peel", "greedy_peel_correlated", "greedy_peel_paper", "greedy_peel_window"
_SAMPLERS = "greedy_peel_sampler", "greedy_peel_correlated_sampler", "greedy_peel_confidence"


def install() -> None:
    """Starts to watch for `import sinter`. Python may run a .pth file twice."""
    if os.environ.get("SINTER_PEEL_NO_HOOK", "") not in ("", "0"):
        return
    if not any(isinstance(finder, _SinterFinder) for finder in sys.meta_path):
        sys.meta_path.insert(0, _SinterFinder())


class _SinterFinder:
    """Finds sinter through the other finders, and wraps its loader.

    It stays in place for good, because a look-up need not be followed by an import.
    """

    _searching = False  # Python holds its import lock around `find_spec`.

    def find_spec(
        self, name: str, path: "Sequence[str] | None" = None, target: "ModuleType | None" = None
    ) -> "ModuleSpec | None":
        if name != "sinter" or self._searching:
            return None
        self._searching = True
        try:
            for finder in sys.meta_path:
                spec = finder.find_spec(name, path, target)
                if spec is not None:
                    if hasattr(spec.loader, "exec_module"):
                        spec.loader = _RegisteringLoader(spec.loader)  # type: ignore[assignment]
                    return spec
        except Exception:
            pass  # Python now asks the other finders itself, and reports what is theirs.
        finally:
            self._searching = False
        return None


class _RegisteringLoader:
    def __init__(self, loader: "Any") -> None:
        self._loader = loader

    def __getattr__(self, name: str) -> "Any":
        return getattr(object.__getattribute__(self, "_loader"), name)

    def exec_module(self, module: "Any") -> None:
        module.__loader__ = module.__spec__.loader = self._loader
        self._loader.exec_module(module)
        try:
            _register(module)
        except Exception:
            return  # sinter must import all the same. It will report the name as unknown.


class _StandIn:
    """Imports sinter_peel only when it is used.

    Importing it with sinter would slow every user of sinter, and would be circular whenever sinter
    is being imported by sinter_peel or by one of its dependencies.
    """

    def __init__(self, name: str) -> None:
        self._name = name

    def __repr__(self) -> str:
        return repr(_load_decoder(self._name))

    def __reduce__(self) -> "tuple[Any, ...]":
        return _load_decoder(self._name).__reduce_ex__(1)  # type: ignore[no-any-return]


def _register(sinter: "Any") -> None:
    class LazyDecoder(_StandIn, sinter.Decoder):  # type: ignore[misc]
        def compile_decoder_for_dem(self, **arguments: "Any") -> "Any":
            return _load_decoder(self._name).compile_decoder_for_dem(**arguments)

        def decode_via_files(self, **arguments: "Any") -> None:
            _load_decoder(self._name).decode_via_files(**arguments)

    class LazySampler(_StandIn, sinter.Sampler):  # type: ignore[misc]
        def compiled_sampler_for_task(self, task: "Any") -> "Any":
            return _load_decoder(self._name).compiled_sampler_for_task(task)

    for name in _DECODERS:
        decoder = LazyDecoder(name)
        sinter.BUILT_IN_DECODERS.setdefault(name, decoder)  # For `sinter predict`.
        sinter.BUILT_IN_SAMPLERS.setdefault(name, decoder)  # For `sinter collect`.
    for name in _SAMPLERS:
        sinter.BUILT_IN_SAMPLERS.setdefault(name, LazySampler(name))


def _load_decoder(name: str) -> "Any":
    """Or sampler. Pickles of version 1 call this by name."""
    from sinter_peel._adapters.names import sinter_decoders, sinter_samplers

    return {**sinter_decoders(), **sinter_samplers()}[name]
