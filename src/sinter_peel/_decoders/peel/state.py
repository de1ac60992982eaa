"""A `PeelDecoder`'s attributes, to and from the plain values that its pickle holds."""

from typing import Any

import numpy as np
import scipy.sparse

from sinter_peel._decoders.peel.options import Options
from sinter_peel._decoders.peel.reference import Settings
from sinter_peel._model import tables
from sinter_peel._stored import pickles, versioned


def from_attributes(attributes: dict[str, Any]) -> dict[str, Any]:
    """Uses `attributes` up."""
    table = attributes.pop("_table")
    result, last_options, last_priors, word = attributes.pop("_last")
    observables = (
        table.observables,
        table.observable_starts,
        (table.num_observables, table.num_errors),
    )
    return versioned(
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
    state = pickles.peel_decoder(state)
    *result, last_settings = state["last_shot"]
    options, priors = _settings(*state["settings"])
    matrices = _matrix(state["checks"]), _matrix(state["observables"])
    return {
        "_preset": state["preset"],
        "_uses_ldpc": state["uses_ldpc"],
        "_table": tables.from_matrices(*matrices, np.frombuffer(priors)),
        "_options": options,
        "_priors": priors,
        "_last": (result, *_settings(*last_settings), state["last_word"]),
        **state["attributes"],
    }


def _matrix(plain: tuple[Any, ...] | None) -> Any:
    if plain is None:
        return None
    rows, starts, shape = plain
    return scipy.sparse.csc_array((np.ones(len(rows), np.uint8), rows, starts), shape=shape)


def _plain_settings(options: Options, priors: bytes) -> tuple[Any, ...]:
    return dict(vars(options)), np.frombuffer(priors).copy()


def _settings(options: dict[str, Any], priors: Any) -> Settings:
    return Settings(Options(**options), np.asarray(priors, np.float64).tobytes())
