"""The general method's integrand for each burst and posterior draw, on cells in redshift."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from frblf_hpc.analysis.bursts.redshift_cells import cell_edges, listed_weights
from frblf_hpc.analysis.draws import PosteriorDraws
from frblf_hpc.arrays import Floats, Ints
from frblf_hpc.inputs.catalogue import Catalogue
from frblf_hpc.likelihood.general.integrand import SurveyIntegrand
from frblf_hpc.likelihood.general.method import ModelAtPoint, groups_of_like_bursts
from frblf_hpc.physics.parameters import DM_SETTINGS

# A burst whose whole integrand is under this is impossible in that draw.
_LN_SMALLEST_TOTAL = -650.0


@dataclass(frozen=True, eq=False)
class BurstGroup:
    """Bursts of one survey with the same values known. `rows` are theirs in the catalogue.

    `edges`, `z` and `weights` are [burst, cell], or have one row for all.
    """

    rows: Ints
    bursts: Catalogue
    edges: Floats
    z: Floats
    weights: Floats
    fixed: dict[str, Floats] = field(default_factory=dict)
    """What is the same in every draw, once it has been computed."""


@dataclass(frozen=True)
class CellRates:
    """One group in one draw. The logs are [burst, cell], and are not normalised.

    `ln_plain` weights z by volume and p(DM_E | z) alone, as Luo et al. (2020) do. `ln_fitted` is
    the whole integrand, or the same where there is no selection to allow for; then there is no
    `integrand`. `x` and `width_shares` are [burst, cell, width], and `mean_rates` is I(x) averaged
    over those widths.
    """

    group: BurstGroup
    ln_plain: Floats
    ln_fitted: Floats
    integrand: SurveyIntegrand | None = None
    x: Floats = field(default_factory=lambda: np.empty(0))
    width_shares: Floats = field(default_factory=lambda: np.empty(0))
    mean_rates: Floats = field(default_factory=lambda: np.empty(0))


class BurstIntegrands:
    """For `count` of the draws. A burst with neither flux nor S/N is known just to be seen.

    Bursts that `were_fitted` are taken as their table lists them. Any other is a newly found
    source, of which it is not yet known whether it will get a redshift or be seen again.
    """

    def __init__(
        self, draws: PosteriorDraws, count: int, catalogue: Catalogue, were_fitted: bool
    ) -> None:
        self._draws = draws.representative(count)
        self._catalogue, self._were_fitted = catalogue, were_fitted
        self._dm_is_sampled = not set(DM_SETTINGS).isdisjoint(draws.population.sampled)
        least_scatter = float(np.min(draws.population.settings(draws.values)["igm_scatter"]))
        population = draws.population.at(draws.best)
        self._by_survey: list[tuple[Catalogue, list[BurstGroup]]] = []
        for index in np.unique(catalogue.survey_index):
            groups = []
            for rows, bursts in groups_of_like_bursts(catalogue, index):
                edges = cell_edges(population, bursts, least_scatter)
                z = (edges[:, 1:] + edges[:, :-1]) / 2
                groups.append(BurstGroup(rows, bursts, edges, z, listed_weights(bursts, edges)))
            self._by_survey.append((catalogue.of_survey(index), groups))

    @property
    def groups(self) -> list[BurstGroup]:
        return [group for _, groups in self._by_survey for group in groups]

    def each_draw(self) -> Iterator[Iterator[CellRates]]:
        return (self._at(self._draws.point(draw)) for draw in range(self._draws.count))

    def _at(self, values: dict[str, float]) -> Iterator[CellRates]:
        point = ModelAtPoint(self._draws.population, values, self._catalogue)
        for own, groups in self._by_survey:
            (survey,), integrand = own.surveys, None
            if self._draws.has_population and not survey.is_ignored:
                integrand = SurveyIntegrand(
                    point.population, values, survey, own, 1.0, point.repeaters
                )
            for group in groups:
                with np.errstate(divide="ignore"):
                    rates = self._rates(point, integrand, group)
                yield rates

    def _rates(
        self, point: ModelAtPoint, integrand: SurveyIntegrand | None, group: BurstGroup
    ) -> CellRates:
        bursts, z = group.bursts, group.z
        has_redshift = not np.isnan(bursts.redshift[0])
        if self._dm_is_sampled or not group.fixed:
            ln_plain = ln_dm = _ln_dm_density(point, group) + np.log(group.weights)
            # Where the selection is ignored, a listed redshift comes with its own prior.
            if integrand is not None or not has_redshift:
                ln_plain = ln_dm + np.log(point.population.volume_weight(z, dilated=False))
            group.fixed.update(ln_dm=ln_dm, ln_plain=ln_plain)
        ln_dm, ln_plain = group.fixed["ln_dm"], group.fixed["ln_plain"]
        if integrand is None:
            return CellRates(group, ln_plain, ln_plain)
        x, ln_factor, shares = integrand.signals(bursts, z)
        mean_rates = integrand.mean_rate(bursts, x, shares)
        if not self._were_fitted:
            factor = integrand.sources_per_burst(bursts.dm_e, z)
        else:
            factor = integrand.sources_seen_so_often(bursts, z)
            if completeness := integrand.survey.redshift_completeness:
                factor = factor * (completeness.at(z) if has_redshift else 1 - completeness.at(z))
        ln_fitted = ln_dm + ln_factor + np.log(mean_rates * factor)
        return CellRates(group, ln_plain, ln_fitted, integrand, x, shares, mean_rates)


def _ln_dm_density(point: ModelAtPoint, group: BurstGroup) -> Floats:
    population, dm_e = point.population, group.bursts.dm_e[:, None]
    if group.bursts.has_exact_redshift.all():
        return np.zeros_like(dm_e)  # It could only scale the one cell.
    if population.dispersion.igm_scatter:
        return point.dms.of(group.bursts)(group.z)
    return np.log(population.dispersion.density(dm_e, group.z) * (dm_e > population.local_dm_min))


def normalised(ln_rates: Floats) -> Floats:
    """[burst, cell]. A row is all zeros if the draw cannot produce its burst."""
    peaks = ln_rates.max(axis=1, keepdims=True)
    shares = np.exp(np.maximum(ln_rates - np.maximum(peaks, _LN_SMALLEST_TOTAL), -700.0))
    shares *= shares > 1e-300
    return shares / np.where(peaks > _LN_SMALLEST_TOTAL, shares.sum(axis=1, keepdims=True), np.inf)


def quantiles_in_cells(edges: Floats, masses: Floats, levels: Floats) -> Floats:
    """[level, burst], from [burst, cell]. They are NaN for a row of zeros."""
    below = np.cumsum(np.pad(masses, ((0, 0), (1, 0))), axis=1)
    found = [
        np.interp(levels * row[-1], row, own) if row[-1] > 0 else np.full(len(levels), np.nan)
        for row, own in zip(below, np.broadcast_to(edges, below.shape), strict=True)
    ]
    return np.transpose(found)
