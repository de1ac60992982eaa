"""Turns the gaps of a graph into the odds that a prediction is right.

The constants were fitted to surface codes of distance 3 to 11.
"""

import math

import numpy as np
from numpy.typing import NDArray

from sinter_peel._base.bits import Bytes
from sinter_peel._engine.belief import Beliefs
from sinter_peel._engine.gaps import Gaps

LogOdds = NDArray[np.float64]

_DECIBELS_PER_NAT = 10 / math.log(10)

# A far rival class has more light answers than the chosen one, so a gap overstates the odds.
_SHARPNESS = 0.9

# Correlated matching mends many close calls of plain matching, and few others.
_CORRELATED_SHARPNESS = 0.85
_ODDS_FROM_THE_OTHER_BASIS = 2.5
_CLOSE_CALL = 1.5

# BP counts the same evidence many times, so a gap g under its weights gives (1 + g / this)^2 to 1.
_BELIEF_GAP = 3

# Heralds are evidence that BP counts once.
_HERALDED_SHARPNESS = 0.7


def of_plain(gaps: Gaps, events: Bytes, predictions: Bytes) -> LogOdds:
    return gaps.log_odds(events, predictions, _SHARPNESS)


def of_correlated(gaps: Gaps, beliefs: Beliefs, events: Bytes, predictions: Bytes) -> LogOdds:
    plain = gaps.log_odds(events, predictions, _CORRELATED_SHARPNESS)
    log_odds: LogOdds = np.log(np.exp(plain) + _ODDS_FROM_THE_OTHER_BASIS)
    for rows, weights in beliefs.weigh(events, np.flatnonzero(plain < _CLOSE_CALL)):
        gap = gaps.log_odds(events[rows], predictions[rows], 1, weights)
        log_odds[rows] = 2 * np.log1p(np.maximum(gap, 0) / _BELIEF_GAP)
    return log_odds


def of_heralded(gaps: Gaps, beliefs: Beliefs, events: Bytes, predictions: Bytes) -> LogOdds:
    """The priors say little once heralds have fired, so every shot gets weights of its own."""
    log_odds = np.empty(len(events))
    for rows, weights in beliefs.weigh(events, np.arange(len(events))):
        log_odds[rows] = gaps.log_odds(
            events[rows], predictions[rows], _HERALDED_SHARPNESS, weights
        )
    return np.maximum(log_odds, 0)


def in_decibels(log_odds: LogOdds, gaps: Gaps) -> NDArray[np.float64]:
    """Allows for the faults that no detector sees, as if they undid any other mistake."""
    if hidden := gaps.undetected_odds:
        against = np.exp(-log_odds)
        log_odds = np.log1p(against * hidden) - np.log(against + hidden)
    return _DECIBELS_PER_NAT * log_odds
