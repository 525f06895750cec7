"""The functions of `priors.rate_integral`, compiled as they stand."""

from frblf_hpc.likelihood.compiled.compiler import entry_point, inner
from frblf_hpc.likelihood.priors import rate_integral as plain

for _helper in (
    plain.ln_ratio,
    plain.find_peak,
    plain.step_to_edge,
    plain.area_between,
    plain.outline,
):
    inner(_helper)

integrate_each = entry_point(plain.integrate_each)
