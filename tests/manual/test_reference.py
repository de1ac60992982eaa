"""The manual names everything that is public, and its links lead somewhere."""

import argparse
import inspect
import re
from pathlib import Path

import pytest

import sinter_peel
from processes import run_python
from sinter_peel import _cli
from sinter_peel._decoders.recipes import PRESETS
from sinter_peel._decoders.tuning import TUNING

DOCS = Path(__file__).parents[2] / "docs"
PAGES = [DOCS.parent / "README.md", *sorted(DOCS.glob("*.md"))]
HELPERS = ["circuits", "codes", "theory"]


def words_in_code(*pages):
    text = "".join((DOCS / page).read_text(encoding="utf-8") for page in pages)
    prose = re.sub(r"(?ms)^```.*?^```", "", text)
    return {word for span in re.findall(r"`[^`]+`", prose) for word in re.findall(r"[\w-]+", span)}


def public(names):
    return {name for name in names if not name.startswith("_")}


def test_a_plain_import_gives_the_helpers_and_no_unlisted_name():
    printed = run_python("import sinter_peel; print(*dir(sinter_peel))")
    assert public(printed.split()) == {*sinter_peel.__all__, *HELPERS}


def test_the_api_page_lists_every_public_name():
    names = {*sinter_peel.__all__, *HELPERS}
    names |= {name for helper in HELPERS for name in getattr(sinter_peel, helper).__all__}
    names |= {*sinter_peel.sinter_decoders(), *sinter_peel.sinter_samplers()}
    assert names - words_in_code("api.md") == set()


@pytest.mark.parametrize(
    ("name", "page"),
    [
        ("DemDecoder", "api.md"),
        ("StreamingDecoder", "streaming.md"),
        ("collect_on_dask", "sinter.md"),
        ("estimate_failure_rate", "rare-failures.md"),
        ("learn_noise", "learning.md"),
    ],
)
def test_every_member_and_argument_is_described(name, page):
    subject = getattr(sinter_peel, name)
    names = public(dir(subject))
    for function in filter(callable, [subject, *(getattr(subject, name) for name in names)]):
        names |= {*inspect.signature(function).parameters} - {"self"}
    assert names - words_in_code(page) == set()


def test_every_command_and_flag_is_described():
    (commands,) = (a for a in _cli._parser()._actions if isinstance(a, argparse._SubParsersAction))
    for name, parser in commands.choices.items():
        page = "rare-failures.md" if name in ("estimate", "plot") else "command-line.md"
        flags = {a.option_strings[0] for a in parser._actions if a.option_strings} - {"-h"}
        assert name in words_in_code("command-line.md")
        assert flags - words_in_code(page) == set()


@pytest.mark.parametrize("page", [*PAGES, DOCS.parent / "CHANGELOG.md"], ids=lambda page: page.name)
def test_links_lead_to_files_and_headings(page):
    for path, anchor in re.findall(r"]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text("utf-8"))
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


@pytest.mark.parametrize(
    "page", [p for p in PAGES if p.stem not in ("architecture", "tuning")], ids=lambda p: p.name
)
def test_a_users_page_has_none_of_the_cores_own_words(page):
    prose = re.sub(r"(?s)```.*?```|`[^`]+`", "", page.read_text("utf-8"))
    words = "site|doubt|doubtful|trial|leg|lane|stretch|slice|witness|halves|rival|shortlist"
    assert re.findall(rf"(?i)\b(?:{words})(?:e?s)?\b", prose) == []


def test_the_manual_has_the_compiled_budgets():
    presets, architecture, tuning = (
        (DOCS / f"{page}.md").read_text(encoding="utf-8")
        for page in ("presets", "architecture", "tuning")
    )
    times = f"times {PRESETS['correlated'].preset_effort:g}"
    assert f"R = ceil({TUNING['rounds']} e)" in presets
    assert times in presets and times in architecture
    assert f"all {len(TUNING)} tuned numbers" in tuning
    bounds = architecture.partition("## The bounds in full")[2].partition("\n## ")[0]
    named = set(re.findall(r"`([a-z_]+)`", bounds)) - {"correlated", "decode_to_errors"}
    assert len(named) > 5 and named <= {*TUNING}
