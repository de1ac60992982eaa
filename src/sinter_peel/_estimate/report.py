"""Writes a comparison as text. Its tables are Markdown, padded to read well in a terminal."""

from collections.abc import Sequence

from sinter_peel._estimate.comparison import Comparison, Tally


def table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    lines = [header, ["-" * width for width in widths], *rows]
    return "\n".join(f"| {' | '.join(map(str.ljust, line, widths))} |" for line in lines)


def figure(value: float) -> str:
    """Three significant digits, or a whole number.

    >>> figure(0.12345), figure(12.345), figure(12345.6)
    ('0.123', '12.3', '12,346')
    """
    return f"{value:,.0f}" if value >= 99.95 else f"{value:#.3g}"


def ratio(time: float, reference: float) -> str:
    """Blank if the clock was too coarse to time either."""
    return figure(time / reference) if time and reference else ""


def failures(tally: Tally) -> str:
    """The count, and the 95% interval of its rate."""
    low, high = tally.interval
    interval = f"{low:.1e} to {high:.1e}" if low else f"under {high:.1e}"
    return f"{len(tally.failed):,} in {tally.shots:,} ({interval})"


def describe(comparison: Comparison) -> str:
    """A row for each decoder, and a line for each that was left out or gave up on a shot."""
    tallies = [*comparison.tallies.values()]
    first = tallies[0]
    header = ["decoder", "failures (95% interval)", "us a shot", f"x {first.name}", "compile, s"]
    rows = [
        [
            tally.name,
            failures(tally),
            figure(tally.microseconds),
            ratio(tally.microseconds, first.microseconds),
            f"{tally.compile_seconds:.2f}",
        ]
        for tally in tallies
    ]
    fewest = min(tallies, key=lambda tally: tally.shots)
    if fewest.shots < comparison.shots:
        header.insert(2, f"in the same {fewest.shots:,}")
        for row, tally in zip(rows, tallies, strict=True):
            row.insert(2, f"{tally.failures_on_shots_of(fewest):,}")
    sampling = comparison.sampling_seconds / comparison.shots * 1e6
    kernel = f", with {comparison.instruction_set}" if comparison.instruction_set else ""
    notes = [
        f"Times are CPU time on one core{kernel}. stim sampled a shot in {figure(sampling)} us.",
        *(f"{t.name} left {t.unsolved:,} shots unsolved." for t in tallies if t.unsolved),
        *(f"Left out {name}: {reason}." for name, reason in comparison.left_out.items()),
    ]
    return "\n".join([table(header, rows), "", *notes])
