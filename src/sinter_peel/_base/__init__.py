"""Bits, GF(2), intervals and checks on arguments."""
