"""Turns the gaps of a graph into the odds that a prediction is right, and odds into decibels."""

import math

import numpy as np
from numpy.typing import NDArray

from sinter_peel._base.bits import Bytes
from sinter_peel._decoders.belief import Beliefs
from sinter_peel._decoders.gaps import Gaps
from sinter_peel._decoders.heralded import HeraldedWeights
from sinter_peel._decoders.tuning import TUNING

LogOdds = NDArray[np.float64]

_DECIBELS_PER_NAT = 10 / math.log(10)
_MOST_DECIBELS = 200


def of_plain(gaps: Gaps, events: Bytes, predictions: Bytes) -> LogOdds:
    return gaps.log_odds(events, predictions, TUNING["graph.sharpness"])


def of_correlated(gaps: Gaps, beliefs: Beliefs, events: Bytes, predictions: Bytes) -> LogOdds:
    plain = gaps.log_odds(events, predictions, TUNING["graph.correlated_sharpness"])
    log_odds: LogOdds = np.log(np.exp(plain) + TUNING["graph.other_basis_odds"])
    for rows, weights in beliefs.weigh(events, np.flatnonzero(plain < TUNING["graph.close_call"])):
        gap = gaps.log_odds(events[rows], predictions[rows], 1, weights)
        log_odds[rows] = 2 * np.log1p(np.maximum(gap, 0) / TUNING["graph.belief_gap"])
    return log_odds


def of_heralded(
    gaps: Gaps, heralded: HeraldedWeights, events: Bytes, predictions: Bytes
) -> LogOdds:
    """The priors say little once heralds have fired, so every shot gets weights of its own."""
    log_odds, sharpness = np.empty(len(events)), TUNING["graph.heralded_sharpness"]
    for rows, weights in heralded.weigh(events, np.arange(len(events))):
        log_odds[rows] = gaps.log_odds(events[rows], predictions[rows], sharpness, weights)
    return np.asarray(np.log(np.exp(log_odds) + TUNING["graph.heralded_odds"]))


def in_decibels(log_odds: LogOdds, hidden: NDArray[np.float64]) -> NDArray[np.float64]:
    """Allows for the odds of mistakes that the gap does not see, as if they undid any other."""
    if hidden.any():
        against = np.exp(-log_odds)
        log_odds = np.where(
            hidden > 0, np.log1p(against * hidden) - np.log(against + hidden), log_odds
        )
    return _DECIBELS_PER_NAT * log_odds


def as_reported(decibels: NDArray[np.float64]) -> NDArray[np.float64]:
    """Finite and to a hundredth, with no negative zero."""
    return np.asarray(decibels.clip(-_MOST_DECIBELS, _MOST_DECIBELS).round(2) + 0.0)
