"""Tells people how the core decodes a model."""

import numpy as np

from sinter_peel._core import STAGES, Decoder, Projection
from sinter_peel._decoders.recipes import Last, Recipe, effort_text

_FALLBACKS = {
    Last.PAPER: "ldpc's BP+OSD, with the paper's settings",
    Last.CALLER: "ldpc's BP+OSD, with the caller's settings",
}


def stages_of(core: Decoder, recipe: Recipe) -> list[str]:
    """Those of the core at which a shot can end."""
    if recipe.last != Last.CORE:
        return ["peel", "pairs", *["clusters"] * (not recipe.is_paper), "unsolved"]
    matches = any(map(core.is_matched, range(core.num_bases)))
    return [name for name in STAGES if name != "deferred" and (matches or name != "matching")]


def describe(core: Decoder, recipe: Recipe) -> str:
    lines = [f"bases: {core.num_bases}"]
    for basis in range(core.num_bases):
        projection = Projection.of(core, basis)
        table = projection.table()
        if basis == 0 or projection.usually_flips_observables():
            use = "decoded on every shot"
        else:
            use = "ignored in predictions" if recipe.is_paper else "decoded for shots in doubt"
        first = "matching" if core.is_matched(basis) else "peeling and a local search"
        first = "the paper's peeling and pair search" if recipe.is_paper else first
        size = f"{len(np.unique(table.detectors)):,} detectors, {table.num_errors:,} errors"
        lines.append(f"  basis {basis}: {size}, {use}, first by {first}")
    lines.append(
        f"later: {_FALLBACKS.get(recipe.last, 'BP, and a search with relay legs and OSD')}"
    )

    effect = "which changes nothing, as these stages are fixed"
    if not recipe.is_paper:
        doubt = f"its doubt, judged for a distance of {core.distance(0)}, calls for"
        lines.append(f"limits: work on a correction goes on until as many starts agree as {doubt}")
        effect = "which scales the budgets and the strictness"
    if recipe.preset_effort != 1:
        lines.append(f"preset: {recipe.preset_effort:g} times the budgets of 'fast'")
    if recipe.effort != 1:
        lines.append(f"effort: {effort_text(recipe.effort)}, {effect}")
    if count := len(core.bases) - core.num_kept_detectors:
        lines.append(f"set aside: {count:,} of the detectors, as they are unused or sums of others")
    return "\n".join(lines)
