"""How the inner loops are compiled with numba, and the arithmetic that they share.

Indices are unsigned in the hot loops, which spares the check for negative ones and lets the
compiler use the vector units.
"""
