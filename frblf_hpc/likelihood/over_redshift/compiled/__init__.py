"""The sums over redshift, compiled with numba, for φ* = 1."""
