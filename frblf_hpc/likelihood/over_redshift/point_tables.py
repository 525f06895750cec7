"""Each point's tables, worked out in NumPy from `physics` for the compiled sums."""

from typing import Any

import numpy as np

from frblf_hpc.arrays import Floats, Numbers, Values
from frblf_hpc.inputs.catalogue import Catalogue
from frblf_hpc.likelihood.dm.host_tables import (
    FIXED_NODES,
    SAMPLED_NODES,
    HostTabulator,
    without_look_up_bias,
)
from frblf_hpc.likelihood.interface import Ranges
from frblf_hpc.likelihood.over_redshift.compiled.structures import (
    POINT,
    WIDTH_STEP,
    X_STEP,
    PointTables,
)
from frblf_hpc.likelihood.over_redshift.layout import (
    GridLayout,
    igm_amplitude,
    reference_population,
)
from frblf_hpc.likelihood.over_redshift.widths import lognormal_span, tabulated_span
from frblf_hpc.likelihood.user_checks import check_width_weights, is_tabulated, refuse_rising_tail
from frblf_hpc.physics.dm.host import LocalDm
from frblf_hpc.physics.parameters import HOST_SETTINGS
from frblf_hpc.physics.population import Population
from frblf_hpc.physics.width import lognormal

# Stands for ln 0 in a user's function, which could not be interpolated.
_LN_ZERO = -1e6
# A user's φ with no upper end must fall over its last so many steps, which are a quarter of a dex.
_RISING_STEPS = 16


class PointTabulator:
    def __init__(
        self,
        population: Population,
        catalogue: Catalogue,
        ranges: Ranges,
        layout: GridLayout,
        redshifts: list[Floats],
    ) -> None:
        """`redshifts` are those at which each grid needs the evolution."""
        self._redshifts = redshifts
        self._shift_names = [survey.threshold_shift for survey in catalogue.surveys]
        self._population, self._reference = population, reference_population(population, ranges)
        self._unused = {name: 0.0 for name in population.sampled if name not in ranges}
        self._has_rates = population.lower_cut in ranges
        self._has_widths = self._has_rates and ranges.keys() >= set(population.width.parameters)
        self._top, self._log_widths = layout.log_values[1], layout.log_widths
        self._x_steps = np.arange(0, self._top - layout.log_values[0] + X_STEP, X_STEP)
        self.rate_nodes = len(self._x_steps)
        self._host_is_sampled = not set(HOST_SETTINGS).isdisjoint(population.sampled)
        self._host = HostTabulator(
            self._reference.dispersion,
            SAMPLED_NODES if self._host_is_sampled else FIXED_NODES,
            any(survey.is_ignored and survey.selects_on_dm for survey in catalogue.surveys),
        )
        local = self._reference.dispersion.local
        self._fixed_host = self._host.numbers(local), self._host.tabulate(local)

    def tabulate(self, values: Values, count: int, grid: int) -> PointTables:
        """`values` holds a column of `count` points for each parameter."""
        population, values = self._population, {**self._unused, **values}
        settings = population.settings(values)
        hubble_ratio = settings["hubble_constant"] / self._reference.cosmology.hubble_constant
        fields: dict[str, Numbers] = {
            "igm_amplitude": igm_amplitude(settings, self._reference),
            "ln_hubble_ratio": np.log(hubble_ratio),
            **{name: settings[name] for name in ("spectral_index", "halo_dm", "igm_scatter")},
        }
        host_fields, host_tables = self._host_of(settings)
        unused: Floats = np.empty((count, 0))
        ln_rate = ln_evolution = ln_width = unused
        if self._has_rates:
            fields["lower_cut"] = values[population.lower_cut]
            fields["upper_end"] = population.luminosity.end(values)
            ln_rate = self._ln_rate(values, count)
            ln_evolution = _rows(population.ln_evolution(self._redshifts[grid], values), count)
        if self._has_widths and is_tabulated(population.width):
            ln_width = self._ln_width(values, count)
            spans = (column[:, None] for column in tabulated_span(self._log_widths, ln_width))
            fields["narrowest"], fields["widest"], fields["width_scale"] = spans
        elif self._has_widths:
            mu_w, sigma_w = values["mu_w"], values["sigma_w"]
            fields["narrowest"], fields["widest"] = lognormal_span(mu_w, sigma_w)
            fields |= {"mu_w": mu_w, "sigma_w": sigma_w, "width_scale": sigma_w}
            fields["ln_width_peak"] = lognormal(mu_w, mu_w, sigma_w)
        points = np.zeros((count, 1), POINT)
        for name, column in (fields | host_fields).items():
            points[name] = column
        shifts = np.zeros((count, len(self._shift_names)))
        for number, shift_name in enumerate(self._shift_names):
            if shift_name:
                shifts[:, number, None] = values[shift_name]
        return PointTables(points.ravel(), shifts, ln_rate, ln_evolution, ln_width, *host_tables)

    def _host_of(self, settings: Values) -> tuple[dict[str, Numbers], tuple[Floats, Floats]]:
        if not self._host_is_sampled:
            return self._fixed_host
        columns: Any = settings  # Its arithmetic serves columns of values as well as numbers.
        median, sigma = (columns[name] for name in HOST_SETTINGS)
        local = LocalDm.lognormal(median, sigma, self._reference.dispersion.local.source_dm_max)
        return self._host.numbers(local), self._host.tabulate(local)

    def _ln_rate(self, values: Values, count: int) -> Floats:
        shape, cut = self._population.luminosity, values[self._population.lower_cut]
        if not is_tabulated(shape):
            return _rows(shape.ln_density(cut + self._x_steps, values), count, floor=-1e300)
        # A user's function is asked only where it applies, as it may have no value elsewhere.
        log_values = np.maximum(np.minimum(cut + self._x_steps, shape.end(values)), cut)
        ln_rate = _rows(shape.ln_density(log_values, values), count)
        rising = (ln_rate[:, -1] > _LN_ZERO) & (ln_rate[:, -1] >= ln_rate[:, -_RISING_STEPS])
        refuse_rising_tail(self._population, rising, self._top, values)
        return ln_rate

    def _ln_width(self, values: Values, count: int) -> Floats:
        shape = self._population.width
        ln_density = _rows(shape.ln_density(self._log_widths, values), count)
        check_width_weights(shape, WIDTH_STEP * np.exp(ln_density), self._log_widths, values)
        return without_look_up_bias(ln_density)


def _rows(table: Floats, count: int, floor: float = _LN_ZERO) -> Floats:
    """A row for each point, though a model with no parameters gives only one."""
    return np.maximum(table, floor, out=np.empty((count, table.shape[-1])))
