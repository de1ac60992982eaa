"""Warnings for scripts that would take `PeelDecoder`'s results for those of an ldpc setting."""

import warnings

from sinter_peel._decoders.peel.options import Options

_IDLE_OPTIONS = frozenset({"omp_thread_count", "input_vector_type"})  # In ldpc too.
_MAX_REMEMBERED = 256

_USE_LDPC = "Pass fallback='ldpc' to make the options count, or use ldpc's own class."

BP_ALONE = (
    "PeelDecoder is not BP alone, even with OSD off: its other stages solve shots that BP does "
    "not. For the failure rate of BP alone, use ldpc.BpDecoder."
)
ORDER_0 = (
    "PeelDecoder runs all its own stages, although these arguments ask ldpc for BP alone or for "
    f"OSD or LSD of order 0. Its failure rate is not theirs. {_USE_LDPC}"
)
NO_LSD = (
    "PeelDecoder has no LSD: fallback='ldpc' runs ldpc's OSD, with `lsd_method` and `lsd_order` "
    "for its method and order. For the failure rate of LSD, use ldpc.BpLsdDecoder."
)
NO_STATISTICS = (
    "PeelDecoder has no LSD, and so no statistics of its clusters. Use ldpc.BpLsdDecoder for "
    "those, or `stats` for the number of shots that each stage finished."
)
_OF_BP = "To study BP alone, use ldpc.BpDecoder."
ATTRIBUTES = {
    "converge": (
        "PeelDecoder's `converge` is true if any stage but OSD solved the shot, so it is true more "
        f"often than ldpc's. {_OF_BP}"
    ),
    "bp_decoding": (
        f"PeelDecoder's `bp_decoding` is its final correction unless OSD was needed. {_OF_BP}"
    ),
    "iter": f"PeelDecoder's `iter` is 0 for the shots that it solves before BP. {_OF_BP}",
    "osd0_decoding": (
        "PeelDecoder's `osd0_decoding` is its final correction, the same as `osdw_decoding`. "
        + _USE_LDPC
    ),
}

# The options that the latest decoder of each size had. A script that compares settings seldom
# keeps its decoders, so nothing else could show that it does.
_latest: dict[object, Options] = {}


def about_request(options: Options, *, uses_ldpc: bool) -> str | None:
    """For options that a caller has chosen, and not just left at their defaults."""
    if options.osd_method == "OSD_OFF":
        return BP_ALONE
    return ORDER_0 if options.osd_order == 0 and not uses_ldpc else None


def about_change(old: Options, new: Options) -> str | None:
    """For options that differ, but give the same corrections."""
    if old == new or "OSD_OFF" in (old.osd_method, new.osd_method):
        return None
    changed = {name for name, value in vars(new).items() if value != getattr(old, name)}
    names = ", ".join(f"`{name}`" for name in sorted(changed - _IDLE_OPTIONS))
    if not names:
        return None
    return (
        f"PeelDecoder's corrections do not depend on {names}, so settings that differ only there "
        f"give equal failure rates. {_USE_LDPC}"
    )


def about_series(size: object, options: Options) -> str | None:
    """For a new decoder whose options differ from those of the last one of its size."""
    old = _latest.get(size, options)
    if len(_latest) >= _MAX_REMEMBERED:
        _latest.clear()
    _latest[size] = options
    return about_change(old, options)


def tell(message: str | None, *, depth: int = 1) -> None:
    """Warns in the name of the code that is `depth` calls above this function's caller."""
    if message:
        warnings.warn(message, UserWarning, stacklevel=2 + depth)
