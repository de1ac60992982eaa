"""The names under which sinter knows our decoders and samplers."""

from collections.abc import Callable

import sinter

from sinter_peel._adapters.decoders import SinterPeelDecoder
from sinter_peel._adapters.samplers import SinterPeelSampler
from sinter_peel._stored import public

# sinter merges saved results by decoder name alone, so each setting needs a name of its own.
# `_sinter_peel_hook` reads these keys from this file without importing it: keep them literal.
_DECODERS: dict[str, Callable[[], sinter.Decoder]] = {
    "greedy_peel": lambda: SinterPeelDecoder(preset="fast"),
    "greedy_peel_correlated": lambda: SinterPeelDecoder(preset="correlated"),
    "greedy_peel_paper": lambda: SinterPeelDecoder(preset="paper"),
    "greedy_peel_window": lambda: SinterPeelDecoder(window="auto"),
}
_SAMPLERS: dict[str, Callable[[], sinter.Sampler]] = {
    "greedy_peel_sampler": lambda: SinterPeelSampler(preset="fast"),
    "greedy_peel_correlated_sampler": lambda: SinterPeelSampler(preset="correlated"),
    "greedy_peel_confidence": lambda: SinterPeelSampler(preset="fast", histogram=True),
}


@public
def sinter_decoders() -> dict[str, sinter.Decoder]:
    """Returns this package's decoders by name, for sinter's `custom_decoders`.

    On the command line, pass `--custom_decoders_module_function sinter_peel:sinter_decoders`.

    Examples:
        >>> import sinter_peel
        >>> sinter_peel.sinter_decoders()["greedy_peel"]
        SinterPeelDecoder(preset='fast')
    """
    return {name: make_decoder() for name, make_decoder in _DECODERS.items()}


@public
def sinter_samplers() -> dict[str, sinter.Sampler]:
    """Returns this package's samplers by name, for sinter's `custom_decoders`.

    On the command line, pass `--custom_decoders_module_function sinter_peel:sinter_samplers`.

    Examples:
        >>> import sinter_peel
        >>> sinter_peel.sinter_samplers()["greedy_peel_sampler"]
        SinterPeelSampler(preset='fast')
    """
    return {name: make_sampler() for name, make_sampler in _SAMPLERS.items()}
