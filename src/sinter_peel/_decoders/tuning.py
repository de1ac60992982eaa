"""The fitted numbers of `cpp/policy/tuning.def`, and the hook by which tools change them."""

from collections import ChainMap

from sinter_peel._core import fitted_numbers

# What is put here holds for every decoder that this process compiles afterwards.
CHANGES: dict[str, float] = {}
TUNING = ChainMap(CHANGES, {name: value for name, (value, _, _) in fitted_numbers().items()})
