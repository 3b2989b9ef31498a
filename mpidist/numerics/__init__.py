"""Numerical parts that the protocols and the methods share. No I/O, clock or randomness."""
