"""The columns of the CSV file of estimates. It has no version number: its header says it all."""

# `id` is last, so that a row which has it is whole. Version 1 went from `examples` straight to it,
# and version 2 from `budget`.
COLUMNS = (
    *("file", "decoder", "p", "expected_faults", "rate", "low", "high", "reliable", "reason"),
    *("method", "num_decodes", "seconds", "num_examples", "num_heavier", "examples"),
    *("detectors", "observables", "model", "discarded", "budget"),
    *("avoidable", "distance", "version", "settings", "progress", "id"),
)
# Every version has these. Any other that a file lacks reads as empty cells.
NEEDED = ("file", "decoder", "rate", "low", "high", "reliable")
# Stands for the cell that rows of versions 1 and 2 lack.
UNRECORDED_VERSION = "an earlier version"


def with_every_column(records: list[list[str]], header: int, names: list[str]) -> list[list[str]]:
    """A file's lines, with the missing columns after all cells, even those with no heading."""
    if not (missing := [column for column in COLUMNS if column not in names]):
        return records
    blanks = [""] * (max(map(len, records[header:])) - len(names))
    return [*records[:header], records[header] + blanks + missing, *records[header + 1 :]]
