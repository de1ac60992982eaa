"""Runs commands with this environment's scripts on the PATH."""

import os
import subprocess
import sysconfig

PATH = sysconfig.get_path("scripts") + os.pathsep + os.environ["PATH"]


def run(*command, cwd):
    result = subprocess.run(
        command,
        cwd=cwd,
        env=os.environ | {"PATH": PATH},
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert result.returncode == 0, result.stderr
    return result.stdout + result.stderr


def run_shell(script, cwd):
    return run("bash", "-euo", "pipefail", "-c", script, cwd=cwd)
