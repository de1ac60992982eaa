"""Fast decoders for quantum LDPC codes, for stim, sinter and ldpc."""

from sinter_peel import circuits as circuits
from sinter_peel import codes as codes
from sinter_peel import theory as theory
from sinter_peel._adapters.dask.collect import collect_on_dask
from sinter_peel._adapters.decoders import SinterPeelDecoder
from sinter_peel._adapters.library import library_path
from sinter_peel._adapters.names import sinter_decoders, sinter_samplers
from sinter_peel._adapters.samplers import SinterPeelSampler
from sinter_peel._decoders.dem import DemDecoder
from sinter_peel._decoders.peel.decoder import PeelDecoder
from sinter_peel._decoders.streaming.decoder import StreamingDecoder
from sinter_peel._estimate.estimate import estimate_failure_rate
from sinter_peel._learn.fit import learn_noise
from sinter_peel._model.distance import distance

__all__ = [
    "DemDecoder",
    "PeelDecoder",
    "SinterPeelDecoder",
    "SinterPeelSampler",
    "StreamingDecoder",
    "collect_on_dask",
    "distance",
    "estimate_failure_rate",
    "learn_noise",
    "library_path",
    "sinter_decoders",
    "sinter_samplers",
]
