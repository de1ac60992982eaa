import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]

pytestmark = pytest.mark.skipif(not shutil.which("cmake"), reason="needs CMake")


def configure(variable, *flags):
    command = ["cmake", *flags, "-P", ROOT / "cmake" / "macos_target.cmake"]
    env = os.environ | {"MACOSX_DEPLOYMENT_TARGET": variable}
    return subprocess.run(command, env=env, capture_output=True, text=True)


@pytest.mark.parametrize(("variable", "target"), [("", "11.0"), ("11", "11"), ("14.2", "14.2")])
def test_the_target_is_11_unless_a_later_one_is_asked_for(variable, target):
    assert f"for macOS {target} and later" in configure(variable).stdout


@pytest.mark.parametrize("arguments", [["10.9"], ["12.0", "-DCMAKE_OSX_DEPLOYMENT_TARGET=10.15"]])
def test_an_older_target_stops_the_build(arguments):
    result = configure(*arguments)
    assert result.returncode != 0
    assert "MACOSX_DEPLOYMENT_TARGET=11.0" in result.stderr


def test_the_wheels_ask_for_the_default():
    settings = (ROOT / "pyproject.toml").read_text(encoding="utf-8")
    (target,) = re.findall(r'(?m)^macos.environment.MACOSX_DEPLOYMENT_TARGET = "(.*?)"', settings)
    assert configure(target).stdout == configure("").stdout
