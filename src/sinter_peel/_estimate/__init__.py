"""Measures decoders: failure rates that sampling cannot reach, and their plots."""
