"""The sums of the likelihood, compiled with numba, for φ* = 1.

Indices are unsigned in the hot loops, which spares the check for negative ones and lets the
compiler use the vector units.
"""
