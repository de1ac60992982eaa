"""Writes the installed release's pickles into a new folder: `python write.py v3`.

Run it once for each version of the format. The folders of released versions never change.
"""

import pathlib
import pickle
import sys

import numpy as np
import sinter
import stim

import sinter_peel
from sinter_peel import codes

DEM = stim.Circuit.generated(
    "repetition_code:memory",
    distance=5,
    rounds=12,
    before_round_data_depolarization=0.01,
    before_measure_flip_probability=0.01,
).detector_error_model()


def objects():
    stream = sinter_peel.StreamingDecoder(DEM, window=4, commit=2)
    stream.push([1, 0, 0, 0])
    for events in [[0, 0, 0, 1]] + [[0, 0, 0, 0]] * 5:
        stream.push(events)
    peel = sinter_peel.PeelDecoder(codes.get(18).hz, error_rate=0.1, max_iter=17)
    peel.update_channel_probs(np.linspace(0.01, 0.02, 18))
    peel.decode(codes.get(18).hz[:, 5])
    peel.note = "kept"
    names = sinter_peel.sinter_decoders()
    return {
        "dem": [sinter_peel.DemDecoder(DEM, preset) for preset in ("fast", "correlated", "paper")],
        "stream": stream,
        "round_sizes": stream.round_sizes,
        "peel": peel,
        "peel_of_dem": sinter_peel.PeelDecoder(DEM, fallback="ldpc"),
        "names": names,
        "function": sinter_peel.sinter_decoders,
        "hooked": sinter.BUILT_IN_DECODERS["greedy_peel_correlated"],
        "compiled": [each.compile_decoder_for_dem(dem=DEM) for each in names.values()],
    }


if __name__ == "__main__":
    folder = pathlib.Path(sys.argv[1])
    folder.mkdir()
    for name, value in objects().items():
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(value, protocol=4))
