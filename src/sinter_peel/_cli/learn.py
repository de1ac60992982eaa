"""`sinter-peel learn`."""

import argparse
import contextlib
import sys
import tempfile
from collections.abc import Iterator
from typing import IO

import numpy as np
import stim

from sinter_peel._cli import events, files, flags, models, noise_plots, pictures
from sinter_peel._decoders.dem import DemDecoder
from sinter_peel._decoders.recipes import recipe_for
from sinter_peel._learn.counts import Counts
from sinter_peel._learn.fit import NoiseFit, fit_counts
from sinter_peel._learn.moments import Moments
from sinter_peel._model.circuit import model_of_circuit
from sinter_peel._model.text import text_of

SUMMARY = "Fit a circuit's noise to detection events, and name the worst places."


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--circuit", metavar="FILE", required=True, help="with rough noise; - is standard input"
    )
    events.add_arguments(parser)
    parser.add_argument("--out", metavar="FILE", help="write the fitted circuit")
    parser.add_argument("--plot", metavar="FILE", help="draw the noise, as .png, .pdf or .svg")
    parser.add_argument(
        "--top",
        type=flags.whole_number(1),
        default=20,
        help="how many places and findings to show (default: 20)",
    )
    models.add_decoder_arguments(parser)


def run(args: argparse.Namespace) -> None:
    inputs = events.checked_inputs(args, args.circuit)
    recipe_for(args.preset)
    if args.out is not None:
        files.refuse_to_overwrite(args.out, *inputs)
    if args.plot is not None:
        pictures.check_name(args.plot, "--plot", filter(None, [*inputs, args.out]))
    circuit = models.read_source(args.circuit, is_circuit=True)
    with models.blame(args.circuit):
        dem, moments = model_of_circuit(circuit), Moments(circuit)
    counts = Counts(moments)
    half = Counts(moments) if events.has_truth(args, dem, args.circuit) else None

    with contextlib.ExitStack() as stack:
        readers = events.open_readers(args, dem, stack)
        write = None if args.out is None else stack.enter_context(files.open_output(args.out))
        # The input may be a pipe, so the shots that wait for the fit do so on disk.
        held_out, batches = stack.enter_context(tempfile.TemporaryFile()), 0
        with files.progress_bar(args.shots or readers[0].expected_shots, " shots") as progress:
            for batch in events.checked_batches(readers, dem, args.shots, progress):
                counts.add(batch.detectors)
                if half:
                    half.add(batch.detectors[::2])
                    np.save(held_out, np.hstack(batch)[1::2])
                    batches += 1
        with models.blame(args.events):
            fit, warning = fit_counts(counts)
            lines = [*_report(fit, counts.shots.sum(), args.top)]
            if half:
                fitted = model_of_circuit(fit_counts(half)[0].circuit)
                lines += ["", _failures(held_out, batches, [dem, fitted], args)]
        if write:
            write(f"{text_of(fit.circuit)}\n".encode())
    if warning:
        print(f"{readers[0].name}: warning: {warning}", file=sys.stderr)
    print(*lines, sep="\n", file=sys.stderr if args.out == files.STANDARD_STREAM else sys.stdout)
    if args.plot is not None:
        noise_plots.draw(args.plot, fit, args.top)


def _report(fit: NoiseFit, shots: int, count: int) -> Iterator[str]:
    worst = fit.places[:count]
    width = max(len(noise_plots.label(place)) for place in worst)
    yield f"The worst of {len(fit.places)} places in {shots} shots, as fitted / given noise:"
    for place in worst:
        yield "  {:{}}  {:6.2f}  ({:.2f} to {:.2f})".format(
            noise_plots.label(place), width, *place[2:]
        )
    yield ""
    yield f"Rates and correlations that the circuit cannot explain: {len(fit.unexplained)}"
    for a, b, errors in fit.unexplained[:count]:
        what = f"D{a} fires" if a == b else f"D{a} and D{b} fire together"
        how = "often" if errors > 0 else "rarely"
        yield f"  {what} too {how}, by {abs(errors):.1f} standard errors"


def _failures(
    held_out: IO[bytes], batches: int, dems: list[stim.DetectorErrorModel], args: argparse.Namespace
) -> str:
    decoders = [DemDecoder(dem, args.preset, effort=args.effort) for dem in dems]
    shots, failures = 0, np.zeros(len(dems), int)
    held_out.seek(0)
    for _ in range(batches):
        detectors, flips = np.hsplit(np.load(held_out), [(dems[0].num_detectors + 7) // 8])
        predictions = [decoder.decode_batch(detectors, True, True) for decoder in decoders]
        failures += np.not_equal(predictions, flips).any(axis=2).sum(axis=1)
        shots += len(flips)
    unsolved = decoders[1].stats["unsolved"]
    return (
        "Failures on every second shot, with the given noise and with a fit to the other shots:\n"
        f"  shots={shots} before={failures[0]} after={failures[1]} unsolved={unsolved}"
    )
