"""Sliding-window decoding.

A model's repeat blocks are cut short (`sample`, `recurrence`), the rounds of that sample are found
(`rounds`, from `times` and `layers`), and its windows are sized (`sizing`) and compiled (`halves`,
`compiler`, `window`). Folds (`folded`) say which stretches of rounds and windows recur in the full
model, and `open_end` lets the last of them recur without end. `schedule` puts these together for
`decoder`, which checks its `inputs`, slides the windows in the core, and gets their `confidence`.
"""
