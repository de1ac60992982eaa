import re
from pathlib import Path

import pytest

CORE = Path(__file__).parents[2] / "cpp"
ROWS = [
    {"base"},
    {"confidence"},
    {"model"},
    {"paper", "sampling"},
    {"solvers"},
    {"policy"},
    {"decoder"},
    {"bindings", "c_api"},
]


@pytest.mark.skipif(not CORE.exists(), reason="needs the sources")
def test_each_folder_of_the_core_includes_only_itself_and_rows_below():
    rows = {folder: row for row, folders in enumerate(ROWS) for folder in folders}
    assert {path.name for path in CORE.iterdir()} == set(rows)
    includes = [
        (path.relative_to(CORE), other)
        for path in CORE.glob("*/**/*.*")
        for other in re.findall(r'#include "([^/"]*)', path.read_text(encoding="utf-8"))
    ]
    assert len(includes) > 100
    for path, other in includes:
        assert other == path.parts[0] or rows[other] < rows[path.parts[0]], f"{path}: {other}"
