"""The corpus's circuits as tables, as sources of shots, and as decoders with a given setting."""

import functools
import math
from dataclasses import replace

import numpy as np

from sinter_peel._core import ErrorTable, Projection
from sinter_peel._decoders.engine import Engine
from sinter_peel._decoders.recipes import PRESETS
from sinter_peel._decoders.tuning import CHANGES
from sinter_peel._model import tables
from tools.corpus.catalogue import CIRCUITS
from tools.corpus.shots import Source

Setting = dict[str, float]

FIT_SEED, TEST_SEED = 1, 2
STRENGTHS = ("usual", "middle", "noisy")


@functools.cache
def table_of(name: str, strength: str) -> ErrorTable:
    entry = CIRCUITS[name]
    p = {
        "usual": entry.usual_p,
        "middle": math.sqrt(entry.usual_p * entry.noisy_p),
        "lowered": 0.75 * entry.noisy_p,
        "noisy": entry.noisy_p,
        "heavy": 1.5 * entry.noisy_p,
    }[strength]
    return tables.from_dem(entry.build(p).detector_error_model(approximate_disjoint_errors=True))


def engine_for(
    name: str, strength: str, preset: str, setting: Setting, effort: float = 1
) -> Engine:
    table = table_of(name, strength)
    CHANGES.clear()
    CHANGES.update(setting)
    bases = np.zeros(table.num_detectors) if CIRCUITS[name].is_whole else None
    return Engine(table, replace(PRESETS[preset], effort=effort), bases=bases)


def on_one_basis(engine: Engine) -> tuple[Engine, ErrorTable]:
    """For the model that has only the detectors of basis 0, under the latest setting."""
    table = Projection.of(engine.core, 0).table()
    return Engine(table, engine.recipe, bases=np.zeros(table.num_detectors)), table


def tilted_source(table: ErrorTable, engine: Engine) -> tuple[Source, tuple[float, ...]]:
    """A source, and the extra errors that make its rare failures common."""
    matters = Projection.of(engine.core, 0).images() < table.num_errors
    step = engine.core.distance(0) / 2
    return Source(table, matters, max(1, engine.core.num_sites // 2)), (0, step, 2 * step)


def source_for(
    table: ErrorTable, strength: str, engine: Engine
) -> tuple[Source, tuple[float, ...]]:
    source, extra_errors = tilted_source(table, engine)
    return source, (0,) if strength == "noisy" else extra_errors
