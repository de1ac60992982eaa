"""Takes the models and circuits of stim's forks, such as deltakit's, whose types are their own."""

import re
from typing import Any

import stim

from sinter_peel._model.text import tag_text

_ARGUMENTS = re.compile(r"^(\w+(?:\[[^\]]*\])?)\([^)]*\)")


def as_stim(item: Any) -> Any:
    """A fork's model or circuit as stim's own. Anything else comes back as it is."""
    kind = _forked_kind(type(item))
    if kind is None:
        return item
    is_model = kind == "DetectorErrorModel"
    try:
        own = stim.DetectorErrorModel(str(item)) if is_model else stim.Circuit(_exact_text(item))
    except (ValueError, IndexError) as error:
        advice = "" if is_model else " Pass circuit.detector_error_model() in its place."
        raise ValueError(
            f"stim cannot read this {kind} from {type(item).__module__.split('.')[0]}: "
            f"{str(error).rstrip('.')}.{advice}"
        ) from error
    if is_model and len(own) != len(item):  # When memory ends, `str` gives what it has so far.
        raise MemoryError("Memory ended while the model was copied. Use fewer rounds.")
    return own


def is_circuit(item: object) -> bool:
    """Whether it is stim's or a fork's."""
    return isinstance(item, stim.Circuit) or _forked_kind(type(item)) == "Circuit"


def _forked_kind(kind: type) -> str | None:
    """Goes by names, so that no fork has to be imported."""
    for base in kind.__mro__:
        if base.__name__ in ("Circuit", "DetectorErrorModel"):
            package = base.__module__.split(".")[0]
            if "stim" in package:
                return None if package == "stim" else base.__name__
    return None


def _exact_text(circuit: Any) -> str:
    """A circuit's own text rounds its probabilities to six digits."""
    lines = []
    for item in circuit:
        if hasattr(item, "body_copy"):
            tag = tag_text(getattr(item, "tag", ""))
            lines.append(f"REPEAT{tag} {item.repeat_count} {{\n{_exact_text(item.body_copy())}}}\n")
        elif found := _ARGUMENTS.match(text := str(item)):
            arguments = ",".join(map(repr, item.gate_args_copy()))
            lines.append(f"{found[1]}({arguments}){text[found.end() :]}\n")
        else:
            lines.append(f"{text}\n")
    return "".join(lines)
