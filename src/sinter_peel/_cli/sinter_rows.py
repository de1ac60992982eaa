"""The CSV file of `sinter collect`: counts, in any number of rows for each task."""

from collections.abc import Callable, Iterable

from sinter_peel._base.intervals import wilson_interval
from sinter_peel._cli import circuit_names
from sinter_peel._cli.results import Result
from sinter_peel._cli.spreadsheet import Row

_NEEDED = ("shots", "errors", "discards", "decoder", "strong_id", "json_metadata")


def is_header(names: list[str]) -> bool:
    return {"shots", "decoder", "strong_id"} <= {*names}


def results_of(rows: Iterable[tuple[str, Row]], tell: Callable[[str], None]) -> list[Result]:
    """Adds up each task's rows, which come with their files' names. A rate is of the kept shots."""
    tasks: dict[str, list[tuple[str, Row]]] = {}
    for source, row in rows:
        row.require(*_NEEDED)
        if row.ends_in_quotes or not (row.text("strong_id") and row.text("json_metadata")):
            tell(f"{row.place}: is cut short, or has no statistics, and is left out.")
        else:
            tasks.setdefault(row.text("strong_id"), []).append((source, row))
    results = []
    for strong_id, parts in tasks.items():
        errors, kept = map(sum, zip(*(_errors_and_kept(row) for _, row in parts), strict=True))
        source, first = parts[0]
        name = first.json("json_metadata", circuit_names.of_metadata, '{"d":5,"p":0.001}')
        decoder, discards = first.text("decoder"), any(row.count("discards") for _, row in parts)
        if not kept:
            tell(f"{name.text} with {decoder} kept no shot, and is left out.")
            continue
        rates = errors / kept, *wilson_interval(errors, kept)
        results.append(Result(name, decoder, *rates, source, True, discards, model=strong_id))
    return results


def _errors_and_kept(row: Row) -> tuple[int, int]:
    shots, errors, discards = map(row.count, ("shots", "errors", "discards"))
    if errors + discards > shots:
        raise row.error("shots", "at least the sum of its errors and discards")
    return errors, shots - discards
