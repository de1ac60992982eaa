"""A `PeelDecoder`'s attributes, to and from the plain values that its pickle holds."""

from typing import Any

import numpy as np
import scipy.sparse

from sinter_peel._decoders import stored
from sinter_peel._decoders.peel.options import Options
from sinter_peel._decoders.peel.reference import Settings


def from_attributes(attributes: dict[str, Any]) -> dict[str, Any]:
    """Uses `attributes` up."""
    *last_shot, last_settings = attributes.pop("_last")
    return stored.versioned(
        preset=attributes.pop("_preset"),
        uses_ldpc=attributes.pop("_uses_ldpc"),
        checks=_plain_matrix(attributes.pop("_checks")),
        observables=_plain_matrix(attributes.pop("_observables")),
        settings=_plain_settings(attributes.pop("_settings")),
        last_shot=(*last_shot, _plain_settings(last_settings)),
        attributes=attributes,
    )


def to_attributes(state: dict[str, Any]) -> dict[str, Any]:
    # Version 1 is the attributes themselves, among which a subclass may have had a "version".
    if "_checks" in state:
        return state
    stored.version_of(state)
    *last_shot, last_settings = state["last_shot"]
    return {
        "_preset": state["preset"],
        "_uses_ldpc": state["uses_ldpc"],
        "_checks": _matrix(state["checks"]),
        "_observables": _matrix(state["observables"]),
        "_settings": _settings(*state["settings"]),
        "_last": (*last_shot, _settings(*last_settings)),
        **state["attributes"],
    }


def _plain_matrix(matrix: Any) -> tuple[Any, ...] | None:
    return None if matrix is None else (matrix.indices, matrix.indptr, matrix.shape)


def _matrix(plain: tuple[Any, ...] | None) -> Any:
    if plain is None:
        return None
    rows, starts, shape = plain
    return scipy.sparse.csc_matrix((np.ones(len(rows), np.uint8), rows, starts), shape=shape)


def _plain_settings(settings: Settings) -> tuple[Any, ...]:
    return dict(vars(settings.options)), settings.priors


def _settings(options: dict[str, Any], priors: Any) -> Settings:
    return Settings(Options(**options), priors)


stored.keep_old_name("sinter_peel._peel_decoder.options", {"Options": Options})
stored.keep_old_name("sinter_peel._peel_decoder.real_ldpc", {"Settings": Settings})
