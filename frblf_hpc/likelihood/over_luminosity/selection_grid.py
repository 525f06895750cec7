"""The numbers in one survey's selection grid.

K[y, n, x] is the volume, in Gpc³/sr, in which a burst of log intrinsic width y and apparent
log luminosity x is detected, weighted by the growth of the rate at evolution index n and, if
`dilated`, by 1/(1+z). Along x it holds K's projection on each panel's polynomials, so a sum
against I(x)'s moments is accurate wherever either of the two is smooth.
"""

from collections.abc import Callable
from dataclasses import asdict, dataclass
from functools import cached_property, partial
from math import ceil, log10
from typing import Any

import numpy as np

from frblf_hpc.arrays import Floats
from frblf_hpc.likelihood.over_luminosity.axes import PANEL_BASIS, PANEL_DEX, PANEL_ORDER, Axes
from frblf_hpc.parallel.team import Team
from frblf_hpc.physics.population import Population
from frblf_hpc.physics.quadrature import composite_rule, unit_rule
from frblf_hpc.physics.telescope.survey import Survey

METHOD_VERSION = 1
"""Part of every grid's name. Raise it with any change to the numbers, here or in physics/."""

# Each is 10% wide, so smearing moves the threshold by at most 5% across it.
_DM_BINS = 96
_DM_BIN_RANGE = (4.0, 40_000.0)
# Pieces for the ranks to share.
_DM_TASKS = 32
# Under this, space is Euclidean and no DM limit cuts, so steps six times longer serve.
_NEAR_REDSHIFT = 0.01

# [k, a]: the coefficient of f^k in the projection, at node a, of a step up at fraction f.
_RISE = PANEL_BASIS / np.arange(1, PANEL_ORDER + 1)[:, None] / unit_rule(PANEL_ORDER)[1]
_STEP_PROJECTION = np.vstack([np.ones(PANEL_ORDER), -_RISE])


@dataclass(frozen=True)
class SelectionGrid:
    population: Population
    survey: Survey
    axes: Axes
    dilated: bool

    @property
    def shape(self) -> tuple[int, int, int]:
        return self.axes.widths, self.axes.indices, self.axes.panels * PANEL_ORDER

    def description(self) -> dict[str, Any]:
        """All that the numbers depend on. The exposure, the beam and the priors are not in it."""
        population, survey = self.population, self.survey
        description = {
            "method": METHOD_VERSION,
            "axes": asdict(self.axes),
            "dilated": self.dilated,
            "cosmology": asdict(population.cosmology),
            "evolution": population.evolution,
            "spectral_index": population.spectral_index,
            "flux_limit_1ms_jy": survey.flux_limit_1ms_jy,
            "sample_ms": survey.sample_ms,
        }
        if population.spectral_index or survey.channel_mhz:
            description["freq_mhz"] = survey.freq_mhz
        if survey.selects_on_dm:
            description["local_dm"] = asdict(population.dispersion.local)
            description["igm_scatter"] = population.dispersion.igm_scatter
            for name in ("channel_mhz", "dm_max", "dm_foreground"):
                description[name] = getattr(survey, name)
        return description

    def builder(self, team: Team) -> Callable[[slice], Floats]:
        """The function that gives some rows. All ranks prepare it together."""
        return partial(self._rows, dm_probabilities=self._dm_probabilities(team))

    def _dm_probabilities(self, team: Team) -> Floats:
        """[z, bin]: the chance that DM_E is in each bin that the search covers."""
        z = self._redshift_rule[0][:, None]
        if not self.survey.selects_on_dm:
            return np.ones_like(z)
        upper_edges = self._dm_edges[1:]
        cdf = self.population.dispersion.cdf
        below = np.vstack(
            team.map(lambda part: cdf(upper_edges, part), np.array_split(z, _DM_TASKS))
        )
        if self.survey.dm_max is None:
            below[:, -1] = 1
        return np.diff(below, prepend=0)

    def _rows(self, widths: slice, dm_probabilities: Floats) -> Floats:
        population, (z, z_weights) = self.population, self._redshift_rule
        growth = np.exp(np.outer(self.axes.evolution_indices, population.ln_growth(z)))
        volumes = growth * z_weights * population.volume_weight(z, self.dilated)
        offsets = (
            population.apparent_of_unit_signal(z, self.survey.freq_mhz) - self.axes.first_apparent
        )
        dm_e = (self._dm_edges[1:] + self._dm_edges[:-1]) / 2
        rows = []
        for log_width in self.axes.log_widths[widths]:
            flux_jy = self.survey.flux_threshold_jy(10**log_width * (1 + z[:, None]), dm_e)
            thresholds = (offsets[:, None] + np.log10(flux_jy)) / PANEL_DEX
            rows.append(self._project_steps(thresholds, dm_probabilities, volumes))
        return np.array(rows)

    def _project_steps(self, thresholds: Floats, heights: Floats, volumes: Floats) -> Floats:
        """Σ over z and DM of volume × height × [x > threshold], with thresholds in panels."""
        panels, redshifts = self.axes.panels, len(thresholds)
        thresholds = np.clip(thresholds, 0, panels - 1e-12)
        panel = thresholds.astype(np.intp)
        fraction = thresholds - panel
        slots = (panel + panels * np.arange(redshifts)[:, None]).ravel()
        moments = []
        for _ in range(PANEL_ORDER + 1):
            binned = np.bincount(slots, heights.ravel(), redshifts * panels)
            moments.append(volumes @ binned.reshape(redshifts, panels))
            heights = heights * fraction
        from_lower_panels = np.zeros_like(moments[0])
        from_lower_panels[:, 1:] = np.cumsum(moments[0], axis=1)[:, :-1]
        values = np.stack(moments, axis=-1) @ _STEP_PROJECTION + from_lower_panels[..., None]
        return values.reshape(len(volumes), -1)

    @cached_property
    def _redshift_rule(self) -> tuple[Floats, Floats]:
        """From where the faintest, narrowest burst is seen; dense where a DM limit can cut."""
        survey = self.survey
        worst_flux_jy = survey.flux_threshold_jy(10**self.axes.first_width, 1e3)
        near_log_l = float(self.population.apparent_of_unit_signal(_NEAR_REDSHIFT, survey.freq_mhz))
        decades = max(1, (near_log_l + log10(worst_flux_jy) - self.axes.first_apparent) / 2) + 1
        near, top = log10(_NEAR_REDSHIFT), log10(self.population.cosmology.z_max)
        edges = np.append(
            np.linspace(near - decades, near, ceil(decades / 0.025), endpoint=False),
            np.linspace(near, top, ceil((top - near) / 0.004) + 1),
        )
        log_z, weights = composite_rule(edges, 2)
        return 10**log_z, weights * np.log(10) * 10**log_z

    @cached_property
    def _dm_edges(self) -> Floats:
        lowest, highest = _DM_BIN_RANGE
        limit = self.survey.dm_e_limit if self.survey.dm_max is not None else highest
        if self.survey.channel_mhz == 0:
            return np.array([0, limit])
        return np.append(0, np.geomspace(min(lowest, limit / 10), limit, _DM_BINS))
