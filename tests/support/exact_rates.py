"""Models whose failure rates are known exactly."""

import itertools
import math

import numpy as np
import stim

from sinter_peel import DemDecoder


def repetition_code(distance, p):
    """One round with perfect checks. Error i flips bit i."""
    inner = "".join(f"error({p}) D{i} D{i + 1}\n" for i in range(distance - 2))
    return stim.DetectorErrorModel(f"error({p}) D0 L0\n{inner}error({p}) D{distance - 2}")


def majority_fails(distance, p):
    flips = range(distance // 2 + 1, distance + 1)
    return sum(math.comb(distance, k) * p**k * (1 - p) ** (distance - k) for k in flips)


def erased_code(distance, erasure, flip=0):
    """The same as a circuit, whose bits may also be erased."""
    bits = " ".join(map(str, range(distance)))
    heralds = "".join(f"DETECTOR rec[-{i + 1}]\n" for i in range(distance))
    checks = "".join(f"DETECTOR rec[-{i}] rec[-{i + 1}]\n" for i in range(1, distance))
    return stim.Circuit(
        f"HERALDED_ERASE({erasure}) {bits}\n{heralds}X_ERROR({flip}) {bits}\nM {bits}\n{checks}"
        "OBSERVABLE_INCLUDE(0) rec[-1]"
    )


def rate_of_erased_code(decoder, distance, erasure, flip=0):
    """Sums over every state of the bits, and so holds for any decoder."""
    states = np.array([*itertools.product(range(4), repeat=distance)])
    erased, flipped = states // 2, states % 2
    kept = 1 - erasure
    chances = np.array([kept * (1 - flip), kept * flip, erasure / 2, erasure / 2])[states]
    events = np.hstack([erased, flipped[:, 1:] ^ flipped[:, :-1]]).astype(np.uint8)
    return chances.prod(axis=1)[decoder.decode_batch(events)[:, 0] != flipped[:, 0]].sum()


def every_outcome(dem):
    """Each set of errors, its probability, and whether the decoder fails on stim's replay of it."""
    p = np.array([error.args_copy()[0] for error in dem.flattened() if error.type == "error"])
    sets = np.array([*itertools.product([False, True], repeat=len(p))])
    events, flips, _ = dem.compile_sampler().sample(len(sets), recorded_errors_to_replay=sets)
    fails = (DemDecoder(dem).decode_batch(events) != flips).any(axis=1)
    return sets, np.where(sets, p, 1 - p).prod(axis=1), fails
