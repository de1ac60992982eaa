"""Reads the detection events and true flips that a command's flags name."""

import argparse
import contextlib
import sys
from collections.abc import Iterator

import stim
import tqdm

from sinter_peel._base.bits import shots_per_batch
from sinter_peel._cli import files, flags, plausibility, shots


def add_file(
    parser: argparse.ArgumentParser, flag: str, dest: str, default: str | None, description: str
) -> None:
    parser.add_argument(flag, dest=dest, default=default, metavar="FILE", help=description)
    parser.add_argument(f"{flag}_format", choices=shots.FORMATS, default="01", help="(default: 01)")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    stdin = files.STANDARD_STREAM
    add_file(parser, "--in", "events", stdin, "detection events (default: standard input)")
    add_file(parser, "--obs_in", "obs_in", None, "the true observable flips, to count failures")
    parser.add_argument(
        "--in_includes_appended_observables",
        action="store_true",
        help="count failures against the flips that `stim detect --append_observables` adds",
    )
    parser.add_argument(
        "--shots", type=flags.whole_number(0), help="fail unless the input holds this many shots"
    )


def checked_inputs(args: argparse.Namespace, model_path: str) -> list[str]:
    """The paths of all the command's inputs."""
    inputs = [path for path in (model_path, args.events, args.obs_in) if path is not None]
    if inputs.count(files.STANDARD_STREAM) > 1:
        raise ValueError("only one input can be standard input, which is the default of --in.")
    if args.obs_in is not None and args.in_includes_appended_observables:
        raise ValueError("give --obs_in or --in_includes_appended_observables, not both.")
    return inputs


def has_truth(args: argparse.Namespace, dem: stim.DetectorErrorModel, model_path: str) -> bool:
    is_given = bool(args.obs_in is not None or args.in_includes_appended_observables)
    if is_given and not dem.num_observables:
        name = files.input_name(model_path)
        raise ValueError(f"{name}: has no observables, so there are no failures to count.")
    return is_given


def open_readers(
    args: argparse.Namespace, dem: stim.DetectorErrorModel, stack: contextlib.ExitStack
) -> list[shots.ShotReader]:
    def reader(path: str, layout: shots.Layout, advice: str = "") -> shots.ShotReader:
        stream = stack.enter_context(files.open_input(path))
        return shots.ShotReader(stream, files.input_name(path), layout, advice)

    # `stim detect` writes observables into the dets format whether it is asked to or not.
    with_observables = args.in_includes_appended_observables or args.in_format == "dets"
    appended = dem.num_observables if with_observables else 0
    advice = ""
    if dem.num_observables and not with_observables:
        advice = " If observables are appended, add --in_includes_appended_observables."
    readers = [
        reader(args.events, shots.Layout(args.in_format, dem.num_detectors, appended), advice)
    ]
    if args.obs_in is not None:
        readers.append(
            reader(args.obs_in, shots.Layout(args.obs_in_format, 0, dem.num_observables))
        )
    return readers


def checked_batches(
    readers: list[shots.ShotReader],
    dem: stim.DetectorErrorModel,
    expected: int | None,
    progress: tqdm.tqdm,
) -> Iterator[shots.Batch]:
    """Compares the first batch with the model, and moves the progress bar."""
    size, is_first = shots_per_batch(dem.num_detectors + dem.num_observables), True
    for batch in _batches(readers, size, expected):
        if is_first and (doubt := plausibility.check(batch.detectors, readers[0], dem)):
            progress.write(f"{readers[0].name}: warning: {doubt}", file=sys.stderr)
        is_first = False
        yield batch
        progress.update(len(batch.detectors))
    if is_first and expected is None:
        raise ValueError(f"{readers[0].name}: holds no shots.")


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
