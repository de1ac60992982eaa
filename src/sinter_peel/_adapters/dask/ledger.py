"""The running totals, and sinter's resumable CSV file that backs them."""

import csv
import os
import pathlib
from collections.abc import Iterable

import sinter

FilePath = str | os.PathLike[str]


class Ledger:
    def __init__(self, resume_path: FilePath | None, other_paths: Iterable[FilePath]) -> None:
        self.totals: dict[str, sinter.TaskStats] = {}
        self._path = None if resume_path is None else pathlib.Path(resume_path)
        paths = [pathlib.Path(path) for path in other_paths]
        resumes = self._path is not None and self._path.exists() and self._path.stat().st_size > 0
        if self._path is not None and resumes:
            paths.append(self._path)
        for index, path in enumerate(paths):
            if any(path.samefile(earlier) for earlier in paths[:index]):
                raise ValueError(f"{path} is given twice, so its shots would count twice.")
            self._load(path)
        if self._path is None:
            return
        if not resumes:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            self._append(sinter.CSV_HEADER)
        elif not self._path.read_bytes().endswith(b"\n"):
            self._append("")

    def record(self, stats: sinter.TaskStats) -> None:
        self._append(stats.to_csv_line())
        self._add(stats)

    def _add(self, stats: sinter.TaskStats) -> None:
        earlier = self.totals.get(stats.strong_id)
        self.totals[stats.strong_id] = stats if earlier is None else earlier + stats

    def _append(self, line: str) -> None:
        if self._path is not None:
            with self._path.open("a", encoding="utf-8") as file:
                file.write(f"{line}\n")

    def _load(self, path: pathlib.Path) -> None:
        with path.open(encoding="utf-8-sig") as file:
            try:
                for stats in sinter.read_stats_from_csv_files(file):
                    self._add(stats)
            except (ValueError, TypeError, AssertionError, csv.Error) as error:
                raise ValueError(
                    f"{path} is not in sinter's CSV format ({error}). If a crash cut its last "
                    "line short, delete that line."
                ) from error
