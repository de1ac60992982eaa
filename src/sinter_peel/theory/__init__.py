"""The theory of greedy peeling (Pakhunov, arXiv:2604.11352), computed from the model in hand.

`analyze` takes any detector error model. `closed_form` and `peel_probability` are the paper's
formula, which describes `circuits.paper_memory` only. `peeling_clears` measures what they predict.

>>> from sinter_peel import circuits, codes, theory
>>> analysis = theory.analyze(circuits.paper_memory(codes.get(144)).detector_error_model())
>>> print(f"{analysis.a0:.4f} {analysis.peel_probability:.2f}")
0.8684 0.91
"""

from sinter_peel._base.intervals import wilson_interval
from sinter_peel.theory._analysis import Analysis, analyze
from sinter_peel.theory._closed_form import (
    FITTED_CLUSTER_FACTOR,
    ClosedForm,
    closed_form,
    fault_count,
    peel_probability,
)
from sinter_peel.theory._peeling import peeling_clears
from sinter_peel.theory._stopping import StoppingDistance, stopping_distance

__all__ = [
    "FITTED_CLUSTER_FACTOR",
    "Analysis",
    "ClosedForm",
    "StoppingDistance",
    "analyze",
    "closed_form",
    "fault_count",
    "peel_probability",
    "peeling_clears",
    "stopping_distance",
    "wilson_interval",
]
