"""Fits the noise of a circuit to detection events."""
