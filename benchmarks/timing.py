"""Times decoders on the same shots.

Peers get a budget of CPU time, since one shot of a large circuit can take them minutes.
"""

import itertools
import math
import multiprocessing
import signal
import sys
import time
from collections.abc import MutableSequence, Sequence
from typing import NamedTuple

import stim

from sinter_peel import DemDecoder, StreamingDecoder
from sinter_peel._base.bits import Bytes
from sinter_peel._estimate.comparison import SINTERS_BATCH, Comparison
from sinter_peel._estimate.contenders import Builder, UnsuitableError

COMPILE_SECONDS = 5
SECONDS_PER_CALL = 0.01
TURNS = 16


def sample(circuit: stim.Circuit, shots: int, seed: int) -> tuple[Bytes, Bytes]:
    sampler = circuit.compile_detector_sampler(seed=seed)
    events, flips = sampler.sample(shots, separate_observables=True, bit_packed=True)
    return events, flips


def race(
    decoders: Sequence[DemDecoder | StreamingDecoder], events: Bytes, flips: Bytes
) -> tuple[list[int], list[float]]:
    """Each decoder's failures and seconds. They take turns, so drift in speed hits all alike."""
    failures, seconds = [0] * len(decoders), [0.0] * len(decoders)
    for start in range(0, len(events), SINTERS_BATCH):
        batch = slice(start, start + SINTERS_BATCH)
        for i, decoder in enumerate(decoders):
            began = time.process_time()
            predictions = decoder.decode_batch(events[batch], True, True)
            seconds[i] += time.process_time() - began
            failures[i] += int((predictions != flips[batch]).any(axis=1).sum())
    return failures, seconds


class Trial(NamedTuple):
    shots: int  # Those that were finished.
    failures: int
    seconds: float  # With the shot that was cut short, if any.

    @property
    def microseconds(self) -> float:
        return self.seconds / self.shots * 1e6 if self.shots else math.inf


def try_peer(
    build: Builder, dem: stim.DetectorErrorModel, events: Bytes, flips: Bytes, seconds: float
) -> Trial | None:
    """Decodes shots in turn until the time is up. None if the peer cannot run.

    A peer's native code cannot be interrupted. So it runs in a child process, which a timer ends.
    """
    context = multiprocessing.get_context("fork")
    state = context.RawArray("d", Trial(0, 0, seconds))
    child = context.Process(target=_decode, args=(build, dem, events, flips, state), daemon=True)
    child.start()
    child.join()
    if child.exitcode not in (0, -signal.SIGPROF):
        print(f"A peer crashed, with status {child.exitcode}: {build}", file=sys.stderr)
        return None
    return None if math.isnan(state[2]) else Trial(int(state[0]), int(state[1]), state[2])


def _decode(
    build: Builder,
    dem: stim.DetectorErrorModel,
    events: Bytes,
    flips: Bytes,
    state: MutableSequence[float],
) -> None:
    signal.signal(signal.SIGPROF, signal.SIG_DFL)
    signal.setitimer(signal.ITIMER_PROF, COMPILE_SECONDS)
    try:
        contender = build(dem)
    except (UnsuitableError, ImportError):
        state[2] = math.nan
        return
    events = contender.prepare(events)
    signal.setitimer(signal.ITIMER_PROF, state[2])
    began, done, step = time.process_time(), 0, 1
    while done < len(events):
        rows = slice(done, done + step)
        wrong = (contender.predict(events[rows]) != flips[rows]).any(axis=1)
        done += len(wrong)
        state[:2] = done, state[1] + wrong.sum()
        # A fast peer needs batches, but the timer wastes the one that it cuts short.
        affordable = SECONDS_PER_CALL * done / max(time.process_time() - began, 1e-9)
        step = max(1, min(int(affordable), done, SINTERS_BATCH))
    state[2] = time.process_time() - began


def run_within(comparison: Comparison, shots: int, seconds: float) -> None:
    """The slow peers share the turns. Each gets as many shots as keep it on course for the time."""
    everyone = comparison.tallies
    slow = [tally for tally in everyone.values() if tally.contender.is_slow]
    if not slow:
        comparison.run(shots, slow_shots=0)
        return
    step = min(SINTERS_BATCH * math.ceil(shots / TURNS / SINTERS_BATCH), -(-shots // len(slow)))
    for start, peer in zip(range(0, shots, step), itertools.cycle(slow)):
        size = min(step, shots - start)
        spare = seconds * (start + size) / shots - peer.seconds
        affordable = int(spare * peer.shots / peer.seconds) if peer.seconds else size
        comparison.tallies = {
            name: each
            for name, each in everyone.items()
            if each is peer or not each.contender.is_slow
        }
        # The first few shots say little of the mean, which the hard ones make.
        given = max(0, min(affordable, size, 2 + 4 * peer.shots))
        # They come together, since a peer may need full batches to be at its best.
        shared = min(size, SINTERS_BATCH * math.ceil(given / SINTERS_BATCH))
        comparison.run(shared, slow_shots=given)
        comparison.run(size - shared, slow_shots=0)
    comparison.tallies = everyone
