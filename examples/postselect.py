"""Draws failures against discards from a CSV file of the sampler `greedy_peel_confidence`.

python examples/postselect.py stats.csv --out postselection.png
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


def label_of(stats: sinter.TaskStats) -> str:
    settings = stats.json_metadata
    if not isinstance(settings, dict):
        return str(settings)
    if "path" in settings:
        return pathlib.Path(settings["path"]).stem
    return ", ".join(f"{key}={value}" for key, value in settings.items())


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
    for stats in rows:
        print(label_of(stats))
        curve = []
        for limit, kept, failures in trade_off(stats):
            discarded = 1 - kept / stats.shots
            if limit % 5 == 0:
                print(f"  {limit} dB: {discarded:.2%} discarded, {failures} failures in {kept}")
            if not failures:
                break
            curve.append((discarded, failures / kept, *theory.wilson_interval(failures, kept)))
        discards, rates, lows, highs = np.reshape(curve, (-1, 4)).T
        (line,) = axes.plot(discards, rates, marker=".", label=label_of(stats))
        axes.fill_between(discards, lows, highs, color=line.get_color(), alpha=0.25, linewidth=0)
    axes.set_xscale("symlog", linthresh=1e-3)
    axes.set(xlim=(0, 1), yscale="log", xlabel="share of the shots discarded")
    axes.set_ylabel("failures per kept shot, with 95% intervals")
    axes.grid(alpha=0.3)
    axes.legend(fontsize="small")
    figure.savefig(args.out)


if __name__ == "__main__":
    main()
