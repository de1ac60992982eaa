"""The names under which sinter knows our decoders and samplers."""

import sinter

from sinter_peel._adapters.decoders import SinterPeelDecoder
from sinter_peel._adapters.samplers import SinterPeelSampler
from sinter_peel._stored import public

# sinter merges saved results by decoder name alone, so each setting needs a name of its own.
# `_sinter_peel_hook` lists the names too.


@public
def sinter_decoders() -> dict[str, sinter.Decoder]:
    """Returns this package's decoders by name, for sinter's `custom_decoders`.

    On the command line, pass `--custom_decoders_module_function sinter_peel:sinter_decoders`.

    Examples:
        >>> import sinter_peel
        >>> sinter_peel.sinter_decoders()["greedy_peel"]
        SinterPeelDecoder(preset='fast')
    """
    return {
        "greedy_peel": SinterPeelDecoder("fast"),
        "greedy_peel_correlated": SinterPeelDecoder("correlated"),
        "greedy_peel_paper": SinterPeelDecoder("paper"),
        "greedy_peel_window": SinterPeelDecoder(window="auto"),
    }


@public
def sinter_samplers() -> dict[str, sinter.Sampler]:
    """Returns this package's samplers by name, for sinter's `custom_decoders`.

    On the command line, pass `--custom_decoders_module_function sinter_peel:sinter_samplers`.

    Examples:
        >>> import sinter_peel
        >>> sinter_peel.sinter_samplers()["greedy_peel_sampler"]
        SinterPeelSampler(preset='fast')
    """
    return {
        "greedy_peel_sampler": SinterPeelSampler("fast"),
        "greedy_peel_correlated_sampler": SinterPeelSampler("correlated"),
        "greedy_peel_confidence": SinterPeelSampler("fast", histogram=True),
    }
