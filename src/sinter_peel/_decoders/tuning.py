"""The numbers of `cpp/base/tuning.def`, and the hook by which tools change them."""

from collections import ChainMap

from sinter_peel._core import tuned_numbers

# What is put here holds for every decoder that this process compiles afterwards.
CHANGES: dict[str, float] = {}
TUNING = ChainMap(CHANGES, tuned_numbers())
