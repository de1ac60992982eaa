"""An engine that is compiled, and takes new priors, only when a shot needs it."""

import threading
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sinter_peel._core import ErrorTable, OneShot
from sinter_peel._decoders.engine import Engine
from sinter_peel._decoders.fallback import Fallback
from sinter_peel._decoders.recipes import Recipe
from sinter_peel._model import tables


class LazyEngine:
    """Each call brings its priors, as float64 bytes. They are new if they are another object."""

    def __init__(self, table: ErrorTable, recipe: Recipe, fallback: Fallback | None) -> None:
        self._table, self._recipe, self._fallback = table, recipe, fallback
        self._engine: Engine | None = None
        self._priors: bytes | None = None  # Those that the engine has.
        self._one_shot: OneShot | None = None
        self._lock = threading.Lock()

    def ready(self, priors: bytes) -> Engine:
        with self._lock:
            if self._engine is None:
                table = tables.with_probabilities(self._table, np.frombuffer(priors))
                engine = Engine(table, self._recipe, callers_fallback=self._fallback)
                self._engine, self._one_shot = engine, engine.one_shot(priors)
                self._priors = priors
            elif self._one_shot and self._engine.only_core_is_weighted:
                self._one_shot.follow(priors)
            elif priors is not self._priors:
                self._priors = None  # In case of Ctrl-C half way.
                self._engine.set_probabilities(np.frombuffer(priors))
                self._one_shot, self._priors = self._engine.one_shot(priors), priors
            return self._engine

    def correct_one(
        self, syndrome: object, priors: bytes
    ) -> tuple[int, bytes, bytes, NDArray[Any]] | None:
        """As `OneShot.correct`, which takes this method's place if it can do the whole job."""
        if priors is not self._priors:
            self.ready(priors)
        engine, one_shot = self._engine, self._one_shot
        if engine is None or one_shot is None:
            return None
        if engine.only_core_is_weighted:
            self.correct_one = one_shot.correct  # type: ignore[method-assign,assignment]
        return one_shot.correct(syndrome, priors)
