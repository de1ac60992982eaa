"""Runs scripts whose signals, limits or exit would harm the test process."""

import subprocess
import sys
import textwrap


def run_python(script):
    """What the script prints. It must exit with status 0."""
    command = [sys.executable, "-c", textwrap.dedent(script)]
    result = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert result.returncode == 0, result.stderr
    return result.stdout
