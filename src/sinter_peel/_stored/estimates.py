"""The columns of the CSV file of estimates. It has no version number: its header says it all."""

from collections.abc import Collection, Mapping

# `id` is last, so that a row which has it is whole. Version 1 went from `examples` straight to it.
COLUMNS = (
    *("file", "decoder", "p", "expected_faults", "rate", "low", "high", "reliable", "reason"),
    *("method", "num_decodes", "seconds", "num_examples", "num_heavier", "examples"),
    *("detectors", "observables", "model", "discarded", "budget", "id"),
)
# Every version has these. Any other that a file lacks reads as empty cells.
NEEDED = ("file", "decoder", "rate", "low", "high", "reliable")


def columns_to_add(header: Collection[str], row: Mapping[str, str]) -> list[str]:
    """Those that a new row's results need. What only describes a circuit is not worth a rewrite."""
    return [c for c in ("discarded", "budget") if c not in header and row.get(c, "").strip("0.e+")]
