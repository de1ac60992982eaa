"""Cuts a circuit's noise into channels, each on one qubit, pair or product, and scales them."""

import math
import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

import stim

from sinter_peel._model.faults import FULLY_MIXING, targets_text
from sinter_peel._model.text import tag_text

# An instruction's name and qubits. All the channels that share them share one factor.
Place = tuple[str, tuple[int, ...]]

_ELSE = "ELSE_CORRELATED_ERROR"


class _Line(NamedTuple):
    name: str
    tag: str  # In its brackets.
    chances: list[float]  # For a link of a chain, unconditional.
    targets: str


class Channel:
    """Cases of which at most one happens. A chain of correlated errors has a line for each."""

    def __init__(self, lines: list[_Line]) -> None:
        self._lines, name = lines, lines[0].name
        numbers = [int(q) for line in lines for q in re.findall(r"\d+", line.targets)]
        self.place: Place = name, () if name == "MPAD" else (*dict.fromkeys(numbers),)
        self.total = math.fsum(chance for line in lines for chance in line.chances)
        self.limit = FULLY_MIXING.get(name, 1 / 2)
        # Past the limit, more noise would leave the detectors less random.
        self.is_free = 0 < self.total < self.limit

    def text(self, factor: float, tag: str | None = None) -> str:
        text, left = "", 1.0
        for line in self._lines:
            chances = [min(factor * p / left, 1) if left > 0 else 0 for p in line.chances]
            text += f"{line.name}{tag or line.tag}({','.join(map(repr, chances))}) {line.targets}\n"
            left *= 1 - chances[0]
        return text


def rewritten(circuit: stim.Circuit, text_for: Callable[[Channel], str]) -> stim.Circuit:
    """The circuit with each channel replaced, and all else as it was."""
    result, items = stim.Circuit(), [*circuit]
    chain: list[stim.CircuitInstruction] = []
    for item, following in zip(items, [*items[1:], None], strict=False):
        if isinstance(item, stim.CircuitRepeatBlock):
            body = rewritten(item.body_copy(), text_for)
            result.append(stim.CircuitRepeatBlock(item.repeat_count, body, tag=item.tag))
        elif item.name in ("E", _ELSE):
            chain.append(item)
            if following is None or following.name != _ELSE:
                result += stim.Circuit(text_for(_chain(chain)))
                chain = []
        elif _is_noise(item):
            result += stim.Circuit("".join(map(text_for, _channels(item))))
        else:
            result.append(item)
    return result


def _is_noise(item: stim.CircuitInstruction) -> bool:
    can_be = item.name == "MPAD" or stim.gate_data(item.name).is_noisy_gate
    return can_be and item.name not in ("I_ERROR", "II_ERROR") and any(item.gate_args_copy())


def _channels(item: stim.CircuitInstruction) -> Iterator[Channel]:
    head, words = (item.name, tag_text(item.tag), item.gate_args_copy()), targets_text(item).split()
    size = 2 if stim.gate_data(item.name).is_two_qubit_gate else 1
    for start in range(0, len(words), size):
        yield Channel([_Line(*head, " ".join(words[start : start + size]))])


def _chain(links: list[stim.CircuitInstruction]) -> Channel:
    lines, left = [], 1.0
    for link in links:
        (chance,) = link.gate_args_copy()
        lines.append(_Line(link.name, tag_text(link.tag), [left * chance], targets_text(link)))
        left *= 1 - chance
    return Channel(lines)
