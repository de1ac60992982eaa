"""sinter decoders that misbehave in known ways. Worker processes can import them from here."""

import contextlib
import os
import pathlib
import time

import numpy as np
import sinter

PYMATCHING = sinter.BUILT_IN_DECODERS["pymatching"]


class Wrapped(sinter.Decoder, sinter.CompiledDecoder):
    """PyMatching, but counted, and with its answers passed through `alter`."""

    def __init__(self):
        self.batches = []  # Copies share it.

    def compile_decoder_for_dem(self, *, dem):
        self.inner = PYMATCHING.compile_decoder_for_dem(dem=dem)
        return self

    def decode_shots_bit_packed(self, *, bit_packed_detection_event_data):
        events = bit_packed_detection_event_data
        self.batches.append(len(events))
        answers = self.inner.decode_shots_bit_packed(bit_packed_detection_event_data=events)
        return self.alter(events, answers)

    def alter(self, events, answers):
        return answers


class Discards(Wrapped):
    def alter(self, events, answers):
        return np.hstack([answers, events[:, :1] & 1])


class BlindSpot(Wrapped):
    """Wrong on one pair of errors, in an otherwise quiet shot: a kind that high noise hides."""

    def alter(self, events, answers):
        return answers ^ (events[:, :1] == 0b1111)


class WrongShape(Wrapped):
    def alter(self, events, answers):
        return answers[:, 0]


class InWorkersOnly(Wrapped):
    def __init__(self, action):
        super().__init__()
        self.action, self.parent = action, os.getpid()

    def alter(self, events, answers):
        if os.getpid() != self.parent:
            if self.action == "die":
                os._exit(7)
            raise KeyError("missing")
        return answers


class Stalls(sinter.Decoder):
    """Says when a worker has stalled, on any model of over two detectors."""

    def __init__(self):
        self.parent = os.getpid()

    def compile_decoder_for_dem(self, *, dem):
        if os.getpid() != self.parent and dem.num_detectors > 2:
            os.write(2, b"stalled\n")
            time.sleep(30)
            os.write(2, b"this worker was left running\n")
            os._exit(1)
        return PYMATCHING.compile_decoder_for_dem(dem=dem)


class FilesOnly(sinter.Decoder):
    def decode_via_files(self, *, num_shots, obs_predictions_b8_out_path, **_):
        pathlib.Path(obs_predictions_b8_out_path).write_bytes(bytes(num_shots))


class KeepsWhatItBuilds(sinter.Decoder):
    """PyMatching through files, rebuilt for each. Like ldpc's, it no longer pickles after that."""

    def __init__(self):
        self.batches = []

    def decode_via_files(self, **arguments):
        self.built = lambda: None
        self.batches.append(arguments["num_shots"])
        PYMATCHING.decode_via_files(**arguments)


class DiesOnce(Wrapped):
    """Kills the first worker that has decoded for a while, and leaves a file to say so."""

    def __init__(self, mark):
        super().__init__()
        self.mark, self.parent = mark, os.getpid()

    def alter(self, events, answers):
        if os.getpid() != self.parent and len(self.batches) > 20:
            with contextlib.suppress(FileExistsError), open(self.mark, "x"):
                os._exit(1)
        return answers


def decoders():
    return {"wrapped": Wrapped(), "wrong_shape": WrongShape(), "stalls": Stalls()}
