"""The terms of the likelihood at one point.

    ln 𝓛 = Σ_surveys [N ln Λ − Λ − ln N!] + Σ_bursts ln(λ / Λ of its survey)

With Ωt the exposure, `rate` the integrand of `integrand.py` and p(DM_E | z) that of `dm_table.py`:

    Λ = Ωt φ* ∫ dz ∫ dDM_E  (rate of usable bursts) p(DM_E | z),    between the DM limits
    λ = Ωt φ* ∫ dz  rate(burst, z) p(DM_E | z) W(z)

The weight W says what is known of the burst's redshift. Let C(z) be the survey's completeness,
N(z) the normal density of the listed redshift z_l (a delta function if it has no error), P the
chance that the host is the right one, and g the density of unrelated galaxies' redshifts:

    no redshift    W = 1 − C
    a redshift     W = C [P N(z) + (1 − P) g(z_l)]

With no completeness, both C and 1 − C are left out. Where a survey's selection is ignored, it has
no Λ, and a burst's term is instead

    ∫ W p(DM_E | z) dz / ∫ W Pr(within the DM limits | z) dz,    W = P N(z)/∫N dz + (1 − P) g(z)
"""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr

from frblf_hpc.arrays import Flags, Floats, Numbers
from frblf_hpc.inputs.catalogue import Catalogue
from frblf_hpc.likelihood.general.axis import Axis
from frblf_hpc.likelihood.general.dm_table import DmDensities
from frblf_hpc.likelihood.general.integrand import SurveyIntegrand
from frblf_hpc.physics.population import Population
from frblf_hpc.physics.quadrature import ln_sum_exp
from frblf_hpc.physics.repetition import Repeaters
from frblf_hpc.physics.telescope.redshift_errors import unrelated_galaxies
from frblf_hpc.physics.telescope.survey import Survey

# A photometric redshift has nodes of its own within this many deviations, on this many panels.
_PHOTO_Z_REACH, _PHOTO_Z_PANELS = 6.0, 5
# At a resolution of 1, in each e-fold of z. A beam with this share of its field in a dex blurs a
# cut in φ so little that it needs as many again.
_Z_STEPS, _SHARP_BEAM = 7.0, 4.0
# The sum over z starts where the rate of the nearest bursts is this share of its highest.
_NEAR_REDSHIFTS, _NEGLIGIBLE = np.geomspace(1e-10, 0.01, 65), 1e-4


class RedshiftRule(NamedTuple):
    """Nodes `z` and ln of W dz. Each is [burst, node], or has one row for all the bursts."""

    z: Floats
    ln_weights: Floats


class SurveyTerms:
    """For a survey whose selection is modelled, with φ* = 1 and an exposure of 1 sr yr."""

    def __init__(
        self,
        population: Population,
        values: Mapping[str, float],
        bursts: Catalogue,
        dms: DmDensities,
        resolution: float,
        repeaters: Repeaters | None = None,
    ) -> None:
        (self.survey,) = bursts.surveys
        self.integrand = SurveyIntegrand(
            population, values, self.survey, bursts, resolution, repeaters
        )
        self._population, self._dms, self._resolution = population, dms, resolution
        self._most_times_seen = np.fmax.reduce(bursts.times_seen, initial=1)

    def ln_count(self, dilated: bool = True) -> float:
        """ln Λ. With repeaters it counts sources, each once however often it is seen."""
        bursts, m = self._counted_bursts(dilated)
        if repeaters := self.integrand.repeaters:
            bursts = bursts * repeaters.seen_at_all(m)
        return float(_ln(bursts.sum()) + self.integrand.ln_scale)

    def sources_by_times_seen(self, most_times: int) -> Floats:
        """Λ, and then the part of it that is seen once, twice, and so on up to `most_times`."""
        (bursts, m), repeaters = self._counted_bursts(dilated=True), self.integrand.repeaters
        assert repeaters is not None
        shares = [repeaters.seen_exactly(times, m) for times in range(1, most_times + 1)]
        totals = np.sum(bursts * np.array([repeaters.seen_at_all(m), *shares]), axis=(1, 2))
        return np.asarray(totals * np.exp(self.integrand.ln_scale))

    def usable_bursts(self, z: Floats) -> tuple[Floats, Floats]:
        """[DM node, z]: each node's part of ∫ dDM_E in Λ, and the rate of usable bursts there."""
        survey = self.survey
        if not survey.selects_on_dm:
            return (usable := self._usable_rate(np.zeros(1), z)), usable
        table, error = survey.threshold_table, survey.dm_foreground_error
        kinks = np.array(table.dm if table else ()) - survey.dm_foreground
        dm_e, steps = self._dms.table.listed_dm_rule(*survey.dm_e_range, error, kinks)
        ln_densities = self._dms.table.densities(dm_e, np.full(len(dm_e), error)).ln_at(z)
        usable = self._usable_rate(dm_e, z)
        return steps[:, None] * np.exp(np.maximum(ln_densities, -600.0)) * usable, usable

    def ln_densities(self, bursts: Catalogue) -> Floats:
        """ln λ of bursts that are alike in which of their values are known."""
        return ln_sum_exp(np.array([ln_sum_exp(ln) for ln in self.ln_parts(bursts)]), axis=0)

    def ln_parts(self, bursts: Catalogue) -> list[Floats]:
        """[burst, node]: the terms of λ on each of `_rules`."""
        ln_dm, integrand = self._dms.of(bursts), self.integrand
        at_nodes: dict[int, Floats] = {}  # Two rules may have the very same nodes.
        for z, _ in (rules := list(self._rules(bursts))):
            if id(z) not in at_nodes:
                at_nodes[id(z)] = integrand.ln_burst_rate(bursts, z) + ln_dm(z)
        return [at_nodes[id(z)] + (ln_weights + integrand.ln_scale) for z, ln_weights in rules]

    def _rules(self, bursts: Catalogue) -> Iterator[RedshiftRule]:
        """With a redshift: those on which the host is the right one, and last any other."""
        completeness, (z, dz) = self.survey.redshift_completeness, self._all_redshifts
        if np.isnan(bursts.redshift[0]):
            if self._population.published:
                z, dz = self._redshifts.rule(self._redshift_of_cut(bursts), self._redshifts.high)
            yield RedshiftRule(z, _ln(dz * (1 - completeness.at(z) if completeness else 1)))
            return
        rules = list(_right_host(bursts, self._redshifts, (z, dz), self._kinks, self._resolution))
        if (doubt := 1 - bursts.host_chances[:, None]).any():
            unrelated = doubt * unrelated_galaxies(bursts.redshift)[:, None]
            rules.append(RedshiftRule(z, _ln(unrelated * dz)))
        for z, ln_weights in rules:
            yield RedshiftRule(z, ln_weights + (_ln(completeness.at(z)) if completeness else 0))

    def _counted_bursts(self, dilated: bool) -> tuple[Floats, Floats]:
        """[DM node, z]: the terms of the count of bursts, and m if they may come from repeaters."""
        integrand, (z, dz) = self.integrand, self._all_redshifts
        bursts, usable = self.usable_bursts(z)
        m = integrand.bursts_seen_per_rate(usable, z) if integrand.repeaters else usable
        return bursts * (dz * np.exp(integrand.ln_volume(z, dilated))), m

    def _usable_rate(self, dm_e: Floats, z: Floats) -> Floats:
        """Smearing changes the threshold so smoothly that a few DMs stand for all."""
        survey = self.survey
        if survey.threshold_table is not None:
            return self.integrand.usable_rate(dm_e, z)
        if not survey.smearing_ms_per_dm:
            return self.integrand.usable_rate(dm_e[:1], z)
        offset = 10 + max(survey.dm_foreground, -2 * dm_e[0])
        few = Axis(dm_e[0] + offset, dm_e[-1] + offset + 1, lambda _: 2.0 * self._resolution)
        at_few = self.integrand.usable_rate(few.nodes - offset, z)
        return np.maximum(few.interpolate(at_few, dm_e + offset), 0)

    def _redshift_of_cut(self, bursts: Catalogue) -> Floats:
        """With `published`, I(x) starts with a step, at which each burst's nodes must start too."""
        ln_z = np.linspace(np.log(self._redshifts.low), np.log(self._redshifts.high), 2000)
        unit_x = self.integrand.rate.lower_cut - np.log10(bursts.flux_jy)
        return np.exp(np.interp(unit_x, self.integrand.unit_apparent(np.exp(ln_z)), ln_z))

    @cached_property
    def _all_redshifts(self) -> tuple[Floats, Floats]:
        return self._redshifts.rule(self._redshifts.low, self._redshifts.high, self._kinks)

    @property
    def _kinks(self) -> tuple[float, ...]:
        completeness = self.survey.redshift_completeness
        return completeness.redshift if completeness else ()

    @cached_property
    def _redshifts(self) -> Axis:
        population, integrand, z = self._population, self.integrand, _NEAR_REDSHIFTS
        # Near by, volume grows as z³. A source that is seen N times needs N such bursts.
        ln_rate = _ln(integrand.rate.above(integrand.unit_apparent(z) + integrand.brightest_signal))
        ln_counts = 3 * np.log(z) + np.array([[1], [self._most_times_seen]]) * ln_rate
        floors = ln_counts.max(axis=1, keepdims=True) + np.log(_NEGLIGIBLE / self._resolution)
        nearest = z[max(int(np.argmax((ln_counts >= floors).any(axis=0))) - 1, 0)]
        # Bursts crowd against an upper end of φ, and a user's function may have one anywhere.
        is_sharp = population.luminosity.ends_at or population.user_shapes or population.published
        sharpness = min(self.survey.response.steps[1].max() / _SHARP_BEAM, 8.0)
        usual = _Z_STEPS * np.hypot(1, sharpness) * (2.5 if is_sharp else 1.0)
        usual *= np.clip(self._most_times_seen / 12, 1, 9) ** 0.5
        scatter = population.dispersion.igm_scatter
        return Axis(
            nearest,
            population.cosmology.z_max,
            lambda z: self._resolution * np.hypot(usual, np.sqrt(z) / scatter),
        )


def ln_ignored_parts(
    population: Population, bursts: Catalogue, dms: DmDensities, resolution: float
) -> tuple[list[Floats], Floats]:
    """For an ignored selection: ln of the numerator's terms on each rule, and of the denominator.

    As for `SurveyTerms`, the rule on which the host is a wrong one comes last.
    """
    survey: Survey = bursts.surveys[0]
    axis, z_max = dms.table.redshifts, population.cosmology.z_max
    z, dz = axis.rule(0.0, z_max)
    rules = list(_right_host(bursts, axis, (z, dz), (), resolution))
    if not np.isnan(errors := bursts.redshift_errors[:, None]).any():
        ends = log_ndtr((bursts.redshift[:, None] - [0, z_max]) / errors)
        ln_inside = ends[:, :1] + _ln(-np.expm1(ends[:, 1:] - ends[:, :1]) + 1e-300)
        rules = [RedshiftRule(rule.z, rule.ln_weights - ln_inside) for rule in rules]
    if (doubt := 1 - bursts.host_chances[:, None]).any():
        rules.append(RedshiftRule(z, _ln(doubt * unrelated_galaxies(z) * dz)))
    ln_dm = dms.of(bursts)
    parts: list[Floats] = [ln_dm(z) + ln_weights for z, ln_weights in rules]
    if survey.dm_min is None and survey.dm_max is None:
        norms = [ln_weights for _, ln_weights in rules]
    else:
        chances = dms.table.chances_between(*survey.dm_e_range, bursts.dm_errors)
        norms = [chances.ln_at(z) + ln_weights for z, ln_weights in rules]
    return parts, ln_sum_exp(np.hstack(norms))


def _right_host(
    bursts: Catalogue,
    axis: Axis,
    everywhere: tuple[Floats, Floats],
    kinks: tuple[float, ...],
    resolution: float,
) -> Iterator[RedshiftRule]:
    """The rules for P N(z)."""
    listed, errors = bursts.redshift[:, None], bursts.redshift_errors[:, None]
    ln_chance = _ln(bursts.host_chances[:, None])
    if np.isnan(errors[0, 0]):
        yield RedshiftRule(np.minimum(listed, axis.high), ln_chance + _ln(listed <= axis.high))
        return

    def ln_weights(z: Floats, dz: Floats) -> Floats:
        ln_normal = -0.5 * ((z - listed) / errors) ** 2 - np.log(np.sqrt(2 * np.pi) * errors)
        return ln_chance + ln_normal + _ln(dz)

    reach = _PHOTO_Z_REACH * errors
    low = np.maximum(np.minimum(listed, axis.high) - reach, 0)
    high = np.minimum(np.maximum(listed, 0) + reach, axis.high)
    z, dz = axis.rule(low[:, 0], high[:, 0], kinks, _PHOTO_Z_PANELS * resolution)
    z = np.maximum(z, 1e-12)  # A panel of no length may lie at 0.
    yield RedshiftRule(z, ln_weights(z, dz))
    # Outside that reach, the error counts only if the DM leaves the burst no other choice.
    z, dz = everywhere
    yield RedshiftRule(z, ln_weights(z, dz * ((z < low) | (z > high))))


def _ln(values: Numbers | Flags) -> Floats:
    """A weight of 0 is no fault."""
    with np.errstate(divide="ignore"):
        return np.log(np.asarray(values, float))
