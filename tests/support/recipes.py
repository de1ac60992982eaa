"""The blocks of docs/recipes.md, by section."""

import re
from pathlib import Path

_PAGE = (Path(__file__).parents[2] / "docs" / "recipes.md").read_text(encoding="utf-8")

BLOCKS = {
    section.split("\n")[0]: re.findall(r"(?ms)^```\w*\n(.*?)^```", section)
    for section in _PAGE.split("\n## ")[1:]
}


def run_recipe(heading):
    """The names that the section's one block defines."""
    (script,) = BLOCKS[heading]
    names = {}
    exec(script, names)
    return names
