"""`sinter-peel decode`."""

import argparse
import contextlib
import os
import sys

import numpy as np

from sinter_peel._cli import events, files, models, shots
from sinter_peel._decoders.recipes import recipe_for

SUMMARY = "Predict observable flips from detection events, and count failures."


def add_arguments(parser: argparse.ArgumentParser) -> None:
    models.add_arguments(parser)
    events.add_arguments(parser)
    stdout = files.STANDARD_STREAM
    events.add_file(parser, "--out", "out", stdout, "predictions (default: standard output)")
    parser.add_argument(
        "--confidence_out",
        metavar="FILE",
        help="write each prediction's confidence in decibels, one shot to a line",
    )


def run(args: argparse.Namespace) -> None:
    _check_flags(args)
    _, dem, decoder = models.load(args)
    has_truth = events.has_truth(args, dem, models.path(args))
    out_layout = shots.Layout(args.out_format, 0, dem.num_observables)

    num_shots = num_failures = 0
    with contextlib.ExitStack() as stack:
        readers = events.open_readers(args, dem, stack)
        write = stack.enter_context(files.open_output(args.out))
        if args.confidence_out is not None:
            write_confidence = stack.enter_context(files.open_output(args.confidence_out))
        total = args.shots or readers[0].expected_shots
        uses_stdout = files.STANDARD_STREAM in (args.out, args.confidence_out)
        fills_screen = uses_stdout and sys.stdout.isatty()
        progress = stack.enter_context(files.progress_bar(total, " shots", hide=fills_screen))
        for batch in events.checked_batches(readers, dem, args.shots, progress):
            if args.confidence_out is None:
                predictions = decoder.decode_batch(batch.detectors, True, True)
            else:
                predictions, decibels = decoder.decode_batch(
                    batch.detectors, True, True, return_confidence=True
                )
                write_confidence("".join(f"{each:.2f}\n" for each in decibels.tolist()).encode())
            write(shots.encode(predictions, out_layout))
            num_shots += len(predictions)
            if has_truth:
                num_failures += int(np.any(predictions != batch.observables, axis=1).sum())
                progress.set_postfix_str(f"{num_failures} failures", refresh=False)

    # Standard output may carry the predictions, so the counts go to standard error.
    unsolved = decoder.stats["unsolved"]
    if has_truth:
        print(f"shots={num_shots} failures={num_failures} unsolved={unsolved}", file=sys.stderr)
    elif unsolved:
        print(f"shots={num_shots} unsolved={unsolved}", file=sys.stderr)


def _check_flags(args: argparse.Namespace) -> None:
    inputs = events.checked_inputs(args, models.path(args))
    files.refuse_to_overwrite(args.out, *inputs)
    if args.confidence_out is not None:
        recipe_for(args.preset).require_confidence()
        files.refuse_to_overwrite(args.confidence_out, *inputs, flag="--confidence_out")
        if os.path.realpath(args.confidence_out) == os.path.realpath(args.out):
            raise ValueError(
                "--out and --confidence_out name the same output. Give each a file of its own."
            )
