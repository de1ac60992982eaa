"""Finds the C library that is installed with the package."""

import inspect
import sys
from pathlib import Path

from sinter_peel._core import Decoder
from sinter_peel._stored import public

_NAMES = {"win32": "sinter_peel.dll", "darwin": "libsinter_peel.dylib"}


@public
def library_path() -> Path:
    """The shared library, for C programs and for deq.

    Its header, `sinter_peel.h`, is in `library_path().parents[1] / "include"`.
    """
    # An editable install keeps what is compiled apart from the Python files.
    compiled = Path(inspect.getfile(Decoder)).parent
    return compiled / "lib" / _NAMES.get(sys.platform, "libsinter_peel.so")
