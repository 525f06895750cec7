"""How the inner loops are compiled with numba, and the arithmetic that they share.

The hottest loops are written in `lanes`. In the others indices are unsigned, which spares the check
for negative ones and lets the compiler use the vector units.
"""
