"""An engine that is compiled, and takes new priors, only when a shot needs it."""

import threading
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sinter_peel._core import ErrorTable
from sinter_peel._decoders.engine import Engine
from sinter_peel._decoders.fallback import Fallback
from sinter_peel._decoders.recipes import Recipe
from sinter_peel._model import tables


class LazyEngine:
    """Each call brings its priors, as float64 bytes. They are new if they are another object."""

    def __init__(self, table: ErrorTable, recipe: Recipe, fallback: Fallback | None) -> None:
        self._table, self._recipe, self._fallback = table, recipe, fallback
        self._engine: Engine | None = None
        self._lock = threading.Lock()

    def ready(self, priors: bytes) -> Engine:
        with self._lock:
            if self._engine is None:
                table = tables.with_probabilities(self._table, np.frombuffer(priors))
                self._engine = Engine(table, self._recipe, callers_fallback=self._fallback)
            self.correct_one = self._engine.follow(priors).correct  # type: ignore[method-assign,assignment]
            return self._engine

    def correct_one(
        self, syndrome: object, priors: bytes
    ) -> tuple[int, bytes, bytes, NDArray[Any]] | None:
        """As `OneShot.correct`, which takes this method's place once the engine is ready."""
        self.ready(priors)
        return self.correct_one(syndrome, priors)
