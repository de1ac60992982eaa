"""A `PeelDecoder`'s attributes, to and from the plain values that its pickle holds."""

from typing import Any

import numpy as np
import scipy.sparse

from sinter_peel._decoders import stored
from sinter_peel._decoders.peel.options import Options
from sinter_peel._decoders.peel.reference import Settings
from sinter_peel._model import tables


def from_attributes(attributes: dict[str, Any]) -> dict[str, Any]:
    """Uses `attributes` up."""
    table = attributes.pop("_table")
    result, last_options, last_priors, word = attributes.pop("_last")
    observables = (
        table.observables,
        table.observable_starts,
        (table.num_observables, table.num_errors),
    )
    return stored.versioned(
        preset=attributes.pop("_preset"),
        uses_ldpc=attributes.pop("_uses_ldpc"),
        checks=(table.detectors, table.detector_starts, (table.num_detectors, table.num_errors)),
        observables=observables if table.num_observables else None,
        settings=_plain_settings(attributes.pop("_options"), attributes.pop("_priors")),
        last_shot=(*result[:3], _plain_settings(last_options, last_priors)),
        last_word=word,
        attributes=attributes,
    )


def to_attributes(state: dict[str, Any]) -> dict[str, Any]:
    # Version 1 is the attributes themselves, among which a subclass may have had a "version".
    if "_checks" in state:
        state = _from_version_1(dict(state))
    stored.version_of(state)
    *result, last_settings = state["last_shot"]
    options, priors = _settings(*state["settings"])
    matrices = _matrix(state["checks"]), _matrix(state["observables"])
    return {
        "_preset": state["preset"],
        "_uses_ldpc": state["uses_ldpc"],
        "_table": tables.from_matrices(*matrices, np.frombuffer(priors)),
        "_options": options,
        "_priors": priors,
        "_last": (result, *_settings(*last_settings), state.get("last_word", b"")),
        **state["attributes"],
    }


def _from_version_1(attributes: dict[str, Any]) -> dict[str, Any]:
    *result, last_settings = attributes.pop("_last")
    state = {name: attributes.pop(f"_{name}") for name in ("preset", "uses_ldpc")}
    for name in ("checks", "observables"):
        matrix = attributes.pop(f"_{name}")
        state[name] = None if matrix is None else (matrix.indices, matrix.indptr, matrix.shape)
    now, then = ((vars(o), priors) for o, priors in (attributes.pop("_settings"), last_settings))
    return stored.versioned(**state, settings=now, last_shot=(*result, then), attributes=attributes)


def _matrix(plain: tuple[Any, ...] | None) -> Any:
    if plain is None:
        return None
    rows, starts, shape = plain
    return scipy.sparse.csc_matrix((np.ones(len(rows), np.uint8), rows, starts), shape=shape)


def _plain_settings(options: Options, priors: bytes) -> tuple[Any, ...]:
    return dict(vars(options)), np.frombuffer(priors).copy()


def _settings(options: dict[str, Any], priors: Any) -> Settings:
    return Settings(Options(**options), np.asarray(priors, np.float64).tobytes())


stored.keep_old_name("sinter_peel._peel_decoder.options", {"Options": Options})
stored.keep_old_name("sinter_peel._peel_decoder.real_ldpc", {"Settings": Settings})
