"""How sure a prediction is: `exact` on a tiny model, and otherwise by a `calibration`."""
