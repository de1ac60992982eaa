"""Writes fitted numbers into the core's .def files, and keeps their comments."""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path

from tools.fitting.models import Setting


def rewrite(path: Path, numbers: Setting, macro: str, rows: Mapping[str, Iterable[str]]) -> None:
    """Sets each `NUMBER` line, and each line of `macro`, whose columns `rows` names by its key."""
    text = path.read_text()
    for name, value in numbers.items():
        text = re.sub(rf"(?m)^(NUMBER\({re.escape(name)}, )[^,]*", rf"\g<1>{value}", text)
    for key, names in rows.items():
        row = ", ".join(str(numbers[name]) for name in names)
        text = re.sub(rf"(?m)^{macro}\({key},.*", f"{macro}({key}, {row})", text)
    path.write_text(text)
