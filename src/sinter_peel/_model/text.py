"""Turns stim's models and circuits into text, whole or not at all.

When memory ends, stim's `str` returns what it has written so far, which often reads as a smaller
model. So each piece is printed with a last line that shows it to be complete.
"""

from typing import TypeAlias

import stim

Printable: TypeAlias = stim.DetectorErrorModel | stim.Circuit

# stim holds the GIL while it prints, so Ctrl-C waits for one piece.
_INSTRUCTIONS_PER_PIECE = 1 << 14

_LAST_MODEL_LINE = "logical_observable[sinter_peel:end] L0"
_LAST_CIRCUIT_LINE = "TICK[sinter_peel:end]"


def text_of(item: Printable) -> str:
    """`str(item)`, or `MemoryError`."""
    if isinstance(item, stim.Circuit):
        last_line, last = _LAST_CIRCUIT_LINE, stim.Circuit(_LAST_CIRCUIT_LINE)
    else:
        last_line, last = _LAST_MODEL_LINE, stim.DetectorErrorModel(_LAST_MODEL_LINE)
    pieces = []
    for start in range(0, len(item), _INSTRUCTIONS_PER_PIECE):
        piece = item[start : start + _INSTRUCTIONS_PER_PIECE]
        piece += last
        text = str(piece)
        if not text.endswith(f"\n{last_line}"):
            raise out_of_memory(item)
        pieces.append(text[: -len(last_line) - 1])
    return "\n".join(pieces)


def tag_text(tag: str) -> str:
    """As stim writes it after a name: escaped and in brackets, or nothing if it is empty."""
    return str(stim.CircuitInstruction("TICK", tag=tag)).removeprefix("TICK")


class PicklableModel(stim.DetectorErrorModel):  # type: ignore[misc]
    """A copy of a model that pickles as the plain model, but through `text_of`."""

    def __init__(self, dem: stim.DetectorErrorModel) -> None:
        super().__init__()
        self.__iadd__(dem)

    def __reduce__(self) -> tuple[type, tuple[str]]:
        return stim.DetectorErrorModel, (text_of(self),)


def out_of_memory(item: Printable) -> MemoryError:
    kind = "circuit" if isinstance(item, stim.Circuit) else "model"
    return MemoryError(
        f"Memory ended while stim wrote the {kind} as text. Raise the limit on memory, or use "
        "fewer rounds."
    )
