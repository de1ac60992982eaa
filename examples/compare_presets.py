"""Compares the presets with BP+OSD and PyMatching through sinter, and draws two pictures.

    python examples/compare_presets.py [--shots 200000] [--out folder]

`failures_vs_p.png` and `failures_vs_time.png` each have a panel for a BB code and one for a
surface code. The times are sinter's own, so they include stim's sampling.
"""

import argparse
from pathlib import Path

import ldpc
import matplotlib.pyplot as plt
import numpy as np
import sinter
import stim
from matplotlib import ticker

import sinter_peel
from sinter_peel import circuits, codes

NOISE = (0.002, 0.003, 0.004)
BB, SURFACE = "[[72,12,6]] code, 6 rounds", "Surface code, d=5, 5 rounds"
STYLES = {
    "greedy_peel": ("tab:blue", "o"),
    "greedy_peel_correlated": ("tab:green", "s"),
    "ldpc BP+OSD": ("tab:red", "X"),
    "pymatching": ("tab:orange", "^"),
    "pymatching-correlated": ("tab:purple", "v"),
}


class BpOsd(sinter.Decoder):
    """ldpc's BP+OSD, built once for each task. ldpc's own wrapper rebuilds it for every batch."""

    def compile_decoder_for_dem(self, *, dem: stim.DetectorErrorModel) -> sinter.CompiledDecoder:
        return CompiledBpOsd(dem)


class CompiledBpOsd(sinter.CompiledDecoder):
    def __init__(self, dem: stim.DetectorErrorModel) -> None:
        errors = [line for line in dem.flattened() if line.type == "error"]
        self.checks = np.zeros((dem.num_detectors, len(errors)), dtype=np.uint8)
        self.observables = np.zeros((dem.num_observables, len(errors)), dtype=np.uint8)
        for column, error in enumerate(errors):
            for target in error.targets_copy():
                if not target.is_separator():
                    rows = self.checks if target.is_relative_detector_id() else self.observables
                    rows[target.val, column] ^= 1
        self.decoder = ldpc.BpOsdDecoder(
            self.checks,
            error_channel=[error.args_copy()[0] for error in errors],
            bp_method="ms",
            schedule="serial",
            max_iter=100,
            ms_scaling_factor=0,
            osd_method="osd_cs",
            osd_order=2,
        )

    def decode_shots_bit_packed(self, *, bit_packed_detection_event_data: np.ndarray) -> np.ndarray:
        shots = np.unpackbits(
            bit_packed_detection_event_data, axis=1, count=len(self.checks), bitorder="little"
        )
        flips = [self.observables @ self.decoder.decode(shot) % 2 for shot in shots]
        return np.packbits(flips, axis=1, bitorder="little")


def make_tasks(shots: int) -> list[sinter.Task]:
    tasks = []
    for p in NOISE:
        both = circuits.memory(codes.get(72), rounds=6, p=p)
        # BP+OSD does best, and is usually run, with one basis's detectors.
        one = circuits.memory(codes.get(72), rounds=6, p=p, detectors="basis")
        surface = stim.Circuit.generated(
            "surface_code:rotated_memory_z",
            distance=5,
            rounds=5,
            after_clifford_depolarization=p,
            before_round_data_depolarization=p,
            before_measure_flip_probability=p,
            after_reset_flip_probability=p,
        )
        runs = [(BB, one, "ldpc BP+OSD", shots // 10)]
        runs += [(BB, both, name, shots) for name in STYLES if "peel" in name]
        runs += [(SURFACE, surface, name, 5 * shots) for name in STYLES if "OSD" not in name]
        tasks += [
            sinter.Task(
                circuit=circuit,
                decoder=decoder,
                json_metadata={"code": code, "p": p},
                collection_options=sinter.CollectionOptions(max_shots=max_shots, max_errors=300),
            )
            for code, circuit, decoder, max_shots in runs
        ]
    return tasks


def draw(results: list[sinter.TaskStats], against_time: bool, path: Path) -> None:
    figure, panels = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
    for panel, code in zip(panels, (BB, SURFACE), strict=True):
        for decoder, (colour, marker) in STYLES.items():
            points = [s for s in results if (s.decoder, s.json_metadata["code"]) == (decoder, code)]
            points = sorted((s for s in points if s.errors), key=lambda s: s.json_metadata["p"])
            if not points:
                continue
            x = [
                s.seconds / s.shots * 1e6 if against_time else s.json_metadata["p"] for s in points
            ]
            rates = [s.errors / s.shots for s in points]
            spread = [s.errors**0.5 / s.shots for s in points]
            panel.errorbar(x, rates, spread, color=colour, marker=marker, label=decoder, alpha=0.85)
        panel.set(title=code, yscale="log", ylabel="failures per shot")
        if against_time:
            panel.set(xscale="log", xlabel="microseconds per shot, with sampling")
            low, high = panel.get_xlim()
            ticks_per_decade = (1, 3) if high / low < 1000 else (1,)
            panel.xaxis.set_major_locator(ticker.LogLocator(subs=ticks_per_decade))
            panel.xaxis.set_major_formatter("{x:,g}")
            panel.xaxis.set_minor_formatter(ticker.NullFormatter())
        else:
            panel.set(xlabel="p", xticks=NOISE)
        panel.grid(which="both", alpha=0.25)
    legend = {line.get_label(): line for panel in panels for line in panel.containers}
    figure.legend(handles=legend.values(), loc="outside lower center", ncols=len(STYLES))
    if against_time:
        figure.suptitle(f"Each line runs up through p = {', '.join(map(str, NOISE))}")
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shots", type=int, default=200_000, help="the most for a BB point")
    parser.add_argument("--out", type=Path, default=Path())
    args = parser.parse_args()
    results = sinter.collect(
        tasks=make_tasks(args.shots),
        custom_decoders={**sinter_peel.sinter_decoders(), "ldpc BP+OSD": BpOsd()},
        num_workers=1,  # A second would disturb the times.
    )
    for stats in results:
        print(stats.json_metadata, stats.decoder, f"{stats.errors} failures in {stats.shots}")
    args.out.mkdir(parents=True, exist_ok=True)
    draw(results, False, args.out / "failures_vs_p.png")
    draw(results, True, args.out / "failures_vs_time.png")


if __name__ == "__main__":  # sinter's workers import this file.
    main()
