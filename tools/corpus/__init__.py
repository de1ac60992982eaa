"""Seeded circuits of many kinds, to fit and test the decoder on. `catalogue` lists them."""
