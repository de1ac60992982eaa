"""Draws failures against discards from a CSV file of the sampler `greedy_peel_confidence`.

python examples/postselect.py confidence.csv --out postselection.png
"""

import argparse
import pathlib

import numpy as np
import sinter
from matplotlib.figure import Figure

from sinter_peel import theory


def trade_off(stats: sinter.TaskStats) -> list[tuple[int, int, int]]:
    """Each limit in decibels, with the shots that it keeps and the failures among them."""
    counts = stats.custom_counts
    points, kept, failures = [], 0, 0
    for limit in sorted({int(key[1:]) for key in counts}, reverse=True):
        kept += counts[f"C{limit}"] + counts[f"E{limit}"]
        failures += counts[f"E{limit}"]
        points.append((limit, kept, failures))
    return points[::-1]


def terms_of(stats: sinter.TaskStats) -> list[str]:
    """The task's settings, or the parts of its file's name."""
    settings = stats.json_metadata
    if not isinstance(settings, dict):
        return [stats.decoder]
    if "path" in settings:
        return [*pathlib.Path(settings["path"]).stem.split(","), stats.decoder]
    return [*(f"{key}={value}" for key, value in settings.items()), stats.decoder]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("csv", nargs="+")
    parser.add_argument("--out", default="postselection.png")
    args = parser.parse_args()
    rows = [stats for stats in sinter.read_stats_from_csv_files(*args.csv) if stats.custom_counts]
    if not rows:
        parser.error("no row has a histogram: collect with --decoders greedy_peel_confidence")

    figure = Figure(figsize=(7, 4.6), dpi=120, layout="constrained")
    axes = figure.subplots()
    shared = [term for term in terms_of(rows[0]) if all(term in terms_of(s) for s in rows)]
    axes.set_title(", ".join(shared), fontsize="small")
    for stats in sorted(rows, key=terms_of):
        label = ", ".join(term for term in terms_of(stats) if term not in shared) or stats.decoder
        print(label)
        curve = []
        for limit, kept, failures in trade_off(stats):
            discarded = 1 - kept / stats.shots
            if limit % 5 == 0 or not discarded:
                print(f"  {limit} dB: {discarded:.2%} discarded, {failures} failures in {kept}")
            if not failures:
                break
            curve.append((discarded, failures / kept, *theory.wilson_interval(failures, kept)))
        discards, rates, lows, highs = np.reshape(curve, (-1, 4)).T
        (line,) = axes.plot(discards, rates, marker=".", label=label)
        axes.fill_between(discards, lows, highs, color=line.get_color(), alpha=0.25, linewidth=0)
    axes.set_xscale("symlog", linthresh=1e-3)
    axes.set(xlim=(0, 1), yscale="log", xlabel="share of the shots discarded")
    axes.set_ylabel("failures per kept shot, with 95% intervals")
    axes.grid(alpha=0.3)
    axes.legend(fontsize="small")
    figure.savefig(args.out)


if __name__ == "__main__":
    main()
