"""The whole likelihood in plain NumPy. The compiled methods only accelerate parts of it.

Read `terms.py` first, which states it, and then `integrand.py`. The other files hold numerical
tools, and no astronomy that `physics/` does not have.
"""
