"""`sinter-peel decode`."""

import argparse
import contextlib
import os
import sys
from collections.abc import Iterator

import numpy as np

from sinter_peel._cli import files, flags, models, plausibility, shots
from sinter_peel._decoders.dem import DemDecoder
from sinter_peel._decoders.recipes import recipe_for

SUMMARY = "Predict observable flips from detection events, and count failures."

_MAX_BATCH_SHOTS = 4096
_MAX_BATCH_BITS = 1 << 24


def add_arguments(parser: argparse.ArgumentParser) -> None:
    models.add_arguments(parser)

    def add_file(flag: str, dest: str, default: str | None, description: str) -> None:
        parser.add_argument(flag, dest=dest, default=default, metavar="FILE", help=description)
        parser.add_argument(
            f"{flag}_format", choices=shots.FORMATS, default="01", help="(default: 01)"
        )

    add_file("--in", "events", files.STANDARD_STREAM, "detection events (default: standard input)")
    add_file("--out", "out", files.STANDARD_STREAM, "predictions (default: standard output)")
    add_file("--obs_in", "obs_in", None, "the true observable flips, to count failures")
    parser.add_argument(
        "--in_includes_appended_observables",
        action="store_true",
        help="count failures against the flips that `stim detect --append_observables` adds",
    )
    parser.add_argument(
        "--confidence_out",
        metavar="FILE",
        help="write each prediction's confidence in decibels, one shot to a line",
    )
    parser.add_argument(
        "--shots", type=flags.whole_number(0), help="fail unless the input holds this many shots"
    )


def run(args: argparse.Namespace) -> None:
    _check_flags(args)
    _, dem, decoder = models.load(args)
    has_truth = args.obs_in is not None or args.in_includes_appended_observables
    if has_truth and not dem.num_observables:
        name = files.input_name(models.path(args))
        raise ValueError(f"{name}: has no observables, so there are no failures to count.")
    out_layout = shots.Layout(args.out_format, 0, dem.num_observables)

    num_shots = num_failures = 0
    with contextlib.ExitStack() as stack:
        readers = []
        for path, layout, advice in _inputs(args, decoder):
            stream = stack.enter_context(files.open_input(path))
            readers.append(shots.ShotReader(stream, files.input_name(path), layout, advice))
        write = stack.enter_context(files.open_output(args.out))
        if args.confidence_out is not None:
            write_confidence = stack.enter_context(files.open_output(args.confidence_out))
        total = args.shots or readers[0].expected_shots
        uses_stdout = files.STANDARD_STREAM in (args.out, args.confidence_out)
        fills_screen = uses_stdout and sys.stdout.isatty()
        progress = stack.enter_context(files.progress_bar(total, " shots", hide=fills_screen))
        for batch in _batches(readers, _batch_size(decoder), args.shots):
            if not num_shots and (doubt := plausibility.check(batch.detectors, readers[0], dem)):
                progress.write(f"{readers[0].name}: warning: {doubt}", file=sys.stderr)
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
            progress.update(len(predictions))
        if not num_shots and args.shots is None:
            raise ValueError(f"{readers[0].name}: holds no shots.")

    # Standard output may carry the predictions, so the counts go to standard error.
    unsolved = decoder.stats["unsolved"]
    if has_truth:
        print(f"shots={num_shots} failures={num_failures} unsolved={unsolved}", file=sys.stderr)
    elif unsolved:
        print(f"shots={num_shots} unsolved={unsolved}", file=sys.stderr)


def _check_flags(args: argparse.Namespace) -> None:
    inputs = [models.path(args), args.events, args.obs_in]
    if inputs.count(files.STANDARD_STREAM) > 1:
        raise ValueError("only one input can be standard input, which is the default of --in.")
    if args.obs_in is not None and args.in_includes_appended_observables:
        raise ValueError("give --obs_in or --in_includes_appended_observables, not both.")
    files.refuse_to_overwrite(args.out, *inputs)
    if args.confidence_out is not None:
        recipe_for(args.preset).require_confidence()
        files.refuse_to_overwrite(args.confidence_out, *inputs, flag="--confidence_out")
        if os.path.realpath(args.confidence_out) == os.path.realpath(args.out):
            raise ValueError(
                "--out and --confidence_out name the same output. Give each a file of its own."
            )


def _inputs(
    args: argparse.Namespace, decoder: DemDecoder
) -> Iterator[tuple[str, shots.Layout, str]]:
    # `stim detect` writes observables into the dets format whether it is asked to or not.
    with_observables = args.in_includes_appended_observables or args.in_format == "dets"
    appended = decoder.num_observables if with_observables else 0
    advice = ""
    if decoder.num_observables and not with_observables:
        advice = " If observables are appended, add --in_includes_appended_observables."
    yield args.events, shots.Layout(args.in_format, decoder.num_detectors, appended), advice
    if args.obs_in is not None:
        yield args.obs_in, shots.Layout(args.obs_in_format, 0, decoder.num_observables), ""


def _batch_size(decoder: DemDecoder) -> int:
    fitting = _MAX_BATCH_BITS // (decoder.num_detectors + decoder.num_observables + 1)
    return max(1, min(fitting, _MAX_BATCH_SHOTS) // shots.PTB64_GROUP) * shots.PTB64_GROUP


def _batches(
    readers: list[shots.ShotReader], size: int, expected: int | None
) -> Iterator[shots.Batch]:
    """Yields the first reader's detectors with the last reader's observables."""
    total = 0
    while True:
        batches = [reader.read(size) for reader in readers]
        count = min(len(batch.detectors) for batch in batches)
        if expected is not None:
            count = min(count, expected - total)
        total += count
        if count < size:
            _check_lengths(readers, total, expected)
        if count:
            yield shots.Batch(batches[0].detectors[:count], batches[-1].observables[:count])
        if count < size:
            return


def _check_lengths(readers: list[shots.ShotReader], total: int, expected: int | None) -> None:
    """Checks that every input, and `--shots`, agrees on the total."""
    shortest = min(readers, key=lambda reader: reader.shots_read)
    if expected is not None and total < expected:
        raise ValueError(f"{shortest.name}: ends after {total} shots, but --shots is {expected}.")
    for reader in readers:
        if reader.is_blank_after(total):
            continue
        if expected is not None:
            raise ValueError(f"{reader.name}: holds more shots than --shots {expected}.")
        raise ValueError(f"{shortest.name}: ends after {total} shots, but {reader.name} goes on.")
    if expected is None:
        _note_doubtful_blank_lines(readers, total)


def _note_doubtful_blank_lines(readers: list[shots.ShotReader], total: int) -> None:
    """A last blank line of hits may be a shot or an editor's, so we say what we took it for."""
    for reader in readers:
        if reader.shots_read > total:
            note = f"ignored the blank lines after shot {total}, where the other input ends."
        elif all(r.layout.format == "hits" and r.shots_filled < total for r in readers):
            note = (
                f"read the blank lines after line {reader.shots_filled} as "
                "shots with no hits. Give --shots to state the total."
            )
        else:
            continue
        print(f"{reader.name}: {note}", file=sys.stderr)
