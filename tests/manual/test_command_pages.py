"""Runs the manual's commands and snippets.

`sh` and `python` blocks run as written, a page at a time. Benchmarks and indented commands take
minutes, so only their flags are checked. `.ci/shipping readme` runs the README's `bash` blocks, and
tests/hosts runs the recipes, which need other packages.
"""

import argparse
import os
import re
import runpy
import shlex
import shutil
import sys
from pathlib import Path

import pytest
import sinter

from commands import PATH, run, run_shell

ROOT = Path(__file__).parents[2]
PAGES = {
    path.name: path.read_text(encoding="utf-8")
    for path in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
}
FENCED = re.compile(r"^```(\w*)\n(.*?)^```", re.DOTALL | re.MULTILINE)
FEW_FAILURES = r"\b([1-9]\d?|1\d\d) failures in \d{5,6} shots"
PRINTED = {
    ("sinter.md", "sh"): r"(?s)(10000, +\d, +0, *[\d.]+,greedy_peel.*){2}",
    (
        "command-line.md",
        "sh",
    ): r"(?s)\| ldpc +\| [1-4]?\d in 1,000 .*(failures=1?\d\d unsolved=0.*){2}",
    ("rare-failures.md", "sh"): r"(?s)DEPOLARIZE2 +[12]\.\d\d \(.*(tick \d+: .* from .*){3}",
    ("circuits.md", "python"): r"^\[\[72,2]]",
    ("README.md", "python"): FEW_FAILURES,
    ("confidence.md", "python"): r"^(\d\d|1\d\d) failures, and 1?\d among the [89]\d{3} kept",
    ("getting-started.md", "python"): rf"(?s){FEW_FAILURES}.*\n2 priors replaced",
    (
        "rare-failures.md",
        "python",
    ): r"e-1\d failures a shot .*thinning.*\n.* True \[\d+, \d+, \d+]",
    ("sinter.md", "python"): rf"{FEW_FAILURES}\n(?s:.*){FEW_FAILURES} on dask",
    ("streaming.md", "python"): r"^7 3\n\[72, 144, 144]",
    ("paper.md", "python"): r"^0\.79",
}
PLOTTING_PAGES = {"confidence.md", "getting-started.md"}  # Their tests go on to the pictures.

needs_bash = pytest.mark.skipif(os.name != "posix", reason="needs bash")


def blocks(page, language):
    found = (code for kind, code in FENCED.findall(PAGES[page]) if kind == language)
    return "".join(code for code in found if "python benchmarks/" not in code)


def pages_with(language):
    return [page for page in PAGES if blocks(page, language) and page != "recipes.md"]


def long_commands():
    for text in PAGES.values():
        joined = text.replace("\\\n", " ")
        yield from re.findall(r"python (?:benchmarks|examples)/[^`\n]*", joined)
        yield from re.findall(r"(?m)^    (sinter[ -].*)", FENCED.sub("", joined))


def test_no_block_escapes_these_tests():
    kinds = {(page, kind) for page, text in PAGES.items() for kind, _ in FENCED.findall(text)}
    assert {kind for _, kind in kinds} <= {"sh", "python", "bash", "text"}
    assert {*PRINTED} <= kinds
    assert pages_with("bash") == ["README.md"]


def test_no_two_pages_write_the_same_file():
    """sinter adds to a file that it finds, so one page's rows would end up in another's plot."""
    flag = r"(?:--out |save_resume_filepath[ =]\"?)(\w[^\s\"`]*)"
    written = [
        name
        for page in PAGES
        for name in {*re.findall(flag, "".join(blocks(page, k) for k in ("bash", "sh", "python")))}
    ]
    assert "stats.csv" in written
    assert [name for name in written if written.count(name) > 1] == []


@needs_bash
@pytest.mark.parametrize("page", [p for p in pages_with("sh") if p not in PLOTTING_PAGES])
def test_shell_blocks(page, tmp_path):
    assert re.search(PRINTED.get((page, "sh"), ""), run_shell(blocks(page, "sh"), tmp_path))


@pytest.mark.parametrize("page", pages_with("python"))
def test_python_blocks(page, tmp_path):
    (tmp_path / "script.py").write_text(blocks(page, "python"))
    output = run(sys.executable, "script.py", cwd=tmp_path)
    assert re.search(PRINTED.get((page, "python"), ""), output)


@needs_bash
def test_getting_started_ends_in_a_figure_though_with_less_work(tmp_path):
    script = blocks("getting-started.md", "sh").replace("--max_shots 1000000", "--max_shots 500")
    script = script.replace("--processes 2 --seed 1", "--max_decodes 400 --seed 1")
    output = run_shell(script, tmp_path)
    assert (tmp_path / "rates.png").read_bytes().startswith(b"\x89PNG")
    rates = {
        (s.json_metadata["n"], s.json_metadata["p"]): s.errors / s.shots
        for s in sinter.read_stats_from_csv_files(tmp_path / "stats.csv")
    }
    assert len(rates) == 9
    assert 2 * rates[72, 0.002] < rates[72, 0.005] < 0.6
    assert output.count("failures a shot") == 7


@needs_bash
def test_the_histogram_ends_in_a_plot_of_failures_against_discards(tmp_path):
    run_shell(blocks("confidence.md", "sh").replace("200000", "5000"), tmp_path)
    output = run(
        sys.executable, ROOT / "examples" / "postselect.py", "confidence.csv", cwd=tmp_path
    )
    assert (tmp_path / "postselection.png").read_bytes().startswith(b"\x89PNG")
    for stats in sinter.read_stats_from_csv_files(tmp_path / "confidence.csv"):
        assert f" dB: 0.00% discarded, {stats.errors} failures in 5000" in output


@pytest.mark.parametrize("command", sorted({*long_commands()}))
def test_a_long_command_takes_its_flags(command, monkeypatch):
    class ParsedError(BaseException):
        pass

    def stop_after_parsing(parser, *arguments, **options):
        parse(parser, *arguments, **options)
        raise ParsedError

    parse = argparse.ArgumentParser.parse_args
    monkeypatch.setattr(argparse.ArgumentParser, "parse_args", stop_after_parsing)
    program, *arguments = shlex.split(command, comments=True)
    script = (
        ROOT / arguments.pop(0) if program == "python" else Path(shutil.which(program, path=PATH))
    )
    if script.suffix.lower() == ".exe":
        pytest.skip("Windows wraps scripts in programs")
    monkeypatch.syspath_prepend(script if script.is_dir() else script.parent)
    monkeypatch.setattr("sys.argv", [str(script), *arguments])
    with pytest.raises(ParsedError):
        runpy.run_path(str(script), run_name="__main__")
