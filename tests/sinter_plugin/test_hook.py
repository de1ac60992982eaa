"""The start-up hook, as installed: each test needs an interpreter of its own."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import _sinter_peel_hook
import sinter_peel

HOOK = Path(_sinter_peel_hook.__file__)
NAMES = sorted(sinter_peel.sinter_decoders())
TABLES = [str(NAMES), str(sorted([*NAMES, *sinter_peel.sinter_samplers()]))]
PRINT_NAMES = """
import sinter
for table in sinter.BUILT_IN_DECODERS, sinter.BUILT_IN_SAMPLERS:
    print(sorted(name for name in table if name.startswith("greedy_peel")))
"""
STAND_IN_SINTER = "Decoder = Sampler = object\nBUILT_IN_DECODERS = {}\nBUILT_IN_SAMPLERS = {}\n"


@pytest.fixture
def python(tmp_path):
    """Runs code in `tmp_path`, where a module shadows an installed one, and returns its lines."""

    def run(code, off_switch="", *flags):
        result = subprocess.run(
            [sys.executable, *flags, "-c", code],
            cwd=tmp_path,
            env=os.environ | {"SINTER_PEEL_NO_HOOK": off_switch},
            capture_output=True,
            text=True,
            timeout=120,
        )
        assert (result.returncode, result.stderr) == (0, "")
        return result.stdout.splitlines()

    return run


def test_start_up_imports_only_the_hook(python):
    code = f"""
import site, sys
sys.path.append({str(HOOK.parent)!r})
before = set(sys.modules)
__import__("_sinter_peel_hook").install()
print(*set(sys.modules) - before)
"""
    assert python(code, "", "-S") == ["_sinter_peel_hook"]


def test_the_start_file_does_what_the_pth_file_does_and_both_together_install_once(python):
    lines = HOOK.with_name("sinter_peel_hook.start").read_text().splitlines()
    (entry,) = (line for line in lines if not line.startswith("#"))
    code = f"""
import os, pkgutil, sys
del os.environ["SINTER_PEEL_NO_HOOK"]
pkgutil.resolve_name({entry!r})()
print(sum(type(finder).__name__ == "_SinterFinder" for finder in sys.meta_path))
"""
    assert python(code, off_switch="1") == python(code, off_switch="0") == ["1"]


def test_importing_sinter_registers_every_name_without_importing_the_package(python):
    code = """
import pickle, sys
print("sinter_peel" in sys.modules, type(sinter.__spec__.loader).__name__)
print(pickle.loads(pickle.dumps(sinter.BUILT_IN_DECODERS["greedy_peel"])))
print(pickle.loads(pickle.dumps(sinter.BUILT_IN_SAMPLERS["greedy_peel_sampler"])))
print(sinter.BUILT_IN_DECODERS["greedy_peel"], sinter.BUILT_IN_SAMPLERS["greedy_peel_sampler"])
"""
    assert python(PRINT_NAMES + code) == [
        *TABLES,
        "False SourceFileLoader",
        "SinterPeelDecoder(preset='fast')",
        "SinterPeelSampler(preset='fast')",
        "SinterPeelDecoder(preset='fast') SinterPeelSampler(preset='fast')",
    ]


@pytest.mark.parametrize("module", ["sinter_peel", "ldpc"])
def test_sinter_may_be_imported_by_the_package_or_its_dependency(python, module):
    assert python(f"import {module}" + PRINT_NAMES) == TABLES


@pytest.mark.parametrize(("off_switch", "names"), [("1", ["[]", "[]"]), ("0", TABLES)])
def test_the_off_switch(python, tmp_path, off_switch, names):
    (tmp_path / "sinter.py").write_text(STAND_IN_SINTER)
    assert python(PRINT_NAMES, off_switch) == names


def test_a_look_up_does_not_use_the_hook_up(python, tmp_path):
    (tmp_path / "sinter.py").write_text(STAND_IN_SINTER)
    code = "import importlib.util; assert importlib.util.find_spec('sinter').loader.get_filename()"
    assert python(code + PRINT_NAMES) == TABLES


def test_a_name_that_sinter_already_has_is_kept(python, tmp_path):
    (tmp_path / "sinter.py").write_text(STAND_IN_SINTER + "BUILT_IN_DECODERS['greedy_peel'] = 7")
    assert python("import sinter; print(sinter.BUILT_IN_DECODERS['greedy_peel'])") == ["7"]


def test_an_unfamiliar_sinter_still_imports(python, tmp_path):
    (tmp_path / "sinter.py").write_text("answer = 42")
    assert python("import sinter; print(sinter.answer)") == ["42"]


def test_sinters_own_import_error_is_not_hidden(python, tmp_path):
    (tmp_path / "sinter.py").write_text("raise KeyError('theirs')")
    assert python("try: import sinter\nexcept KeyError as error: print(error)") == ["'theirs'"]
