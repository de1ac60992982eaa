"""Sliding-window decoding.

A model's repeat blocks are cut short (`sample`), the rounds of that sample are found (`rounds`,
from `times` and `layers`), and its windows are sized (`sizing`) and compiled (`halves`, `window`).
Folds (`folded`) say which stretches of rounds and windows recur in the full model, and `schedule`
puts these together for `decoder`.
"""
