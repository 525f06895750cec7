"""The sums over apparent luminosity, compiled with numba, for φ* = 1."""
