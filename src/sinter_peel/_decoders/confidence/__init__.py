"""How sure a prediction is: `exact` on a tiny model, else by a `calibration` on `tilted` shots."""
