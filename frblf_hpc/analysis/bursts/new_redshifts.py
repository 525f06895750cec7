"""p(z) of bursts that were not in the fit, averaged over its posterior."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from frblf_hpc.analysis.bursts.posteriors import BurstIntegrands, normalised, quantiles_in_cells
from frblf_hpc.analysis.draws import PosteriorDraws, posterior_draws
from frblf_hpc.analysis.weighted import POINTS
from frblf_hpc.arrays import Floats
from frblf_hpc.errors import InputError
from frblf_hpc.inputs.bursts.burst_table import GALACTIC_DM
from frblf_hpc.inputs.bursts.new_bursts import SurveyNames
from frblf_hpc.inputs.catalogue import Catalogue
from frblf_hpc.inputs.tables.table import key as heading_key
from frblf_hpc.inputs.tables.table import known_headings
from frblf_hpc.likelihood.choice import check_frequencies
from frblf_hpc.physics.telescope.survey import MOST_DM_ERROR, Survey
from frblf_hpc.progress import with_progress
from frblf_hpc.storage.fit_file import FitResult

REDSHIFT_POINTS = POINTS | {"upper_limit95": 0.95}
GIVEN = ("dm_e", "snr", "width_ms", "flux_jy")
DM_ERROR = "dm_foreground_error"
# The same for any number of bursts, so that a burst's result does not depend on the others.
_DRAWS = 80
_NEGLIGIBLE = 1e-14
_NEAR_THE_END, _WORTH_A_NOTE = 0.95, 0.01


@dataclass(frozen=True)
class Redshift:
    """One burst. `given` has each of `GIVEN`, and `points` of `REDSHIFT_POINTS`; NaN if unknown.

    If any burst has an error in its DM, `given` has that too.

    `probabilities` are those between the `edges` in z. They are all 0 for a burst that the model
    cannot produce. `notes` say that, and whatever else limits the result.
    """

    name: str
    survey: str
    given: dict[str, float]
    allows_for_selection: bool
    points: dict[str, float]
    edges: Floats
    probabilities: Floats
    notes: tuple[str, ...]

    @property
    def is_possible(self) -> bool:
        return bool(self.probabilities.any())

    def curve(self) -> tuple[Floats, Floats]:
        """z, and p(z) per unit z."""
        widths, middles = np.diff(self.edges), (self.edges[1:] + self.edges[:-1]) / 2
        kept = (widths > 0) & self.is_possible
        return middles[kept], self.probabilities[kept] / widths[kept]


@dataclass(frozen=True)
class BurstRedshifts:
    dm_e_meaning: str
    bursts: list[Redshift]

    def summary(self) -> dict[str, Any]:
        """What `frblf redshift --json` prints."""
        bursts = [
            {
                **_identity(burst),
                "redshift": burst.points,
                "notes": list(burst.notes),
                "curve": dict(zip(("z", "density"), np.array(burst.curve()).tolist(), strict=True)),
            }
            for burst in self.bursts
        ]
        return {"dm_e_meaning": self.dm_e_meaning, "bursts": bursts}

    def columns(self) -> dict[str, list[Any]]:
        rows = [
            _identity(burst)
            | {f"z_{point}": z for point, z in burst.points.items()}
            | {"notes": "; ".join(burst.notes)}
            for burst in self.bursts
        ]
        return {key: [row[key] for row in rows] for key in rows[0]}


def predict_redshifts(
    result: FitResult,
    dm_e: ArrayLike,
    survey: str | Sequence[str] | None = None,
    *,
    snr: ArrayLike | None = None,
    width_ms: ArrayLike | None = None,
    flux_jy: ArrayLike | None = None,
    dm_foreground_error: ArrayLike | None = None,
    name: str | Sequence[str] | None = None,
    other_surveys: Sequence[Survey] = (),
) -> BurstRedshifts:
    """Each argument is one value, or one for each burst with NaN where it is unknown.

    `survey` names one of the fit's, or of `other_surveys`; it may be left out if there is only one.
    A burst with no `dm_foreground_error` has its survey's.
    """
    surveys = (*result.catalogue.surveys, *other_surveys)
    given = dict(zip(GIVEN, (dm_e, snr, width_ms, flux_jy), strict=True))
    bursts = _catalogue(surveys, survey, name, given | {DM_ERROR: dm_foreground_error})
    draws = posterior_draws(result).with_surveys(surveys, result.job.seed)
    return BurstRedshifts(dm_e_meaning(result), redshifts_of(draws, bursts))


def dm_e_meaning(result: FitResult) -> str:
    data, galaxy = result.job.data, GALACTIC_DM[result.job.data.galactic_model].name
    subtracted_here = bool(known_headings(result.catalogue.burst_columns, {heading_key(galaxy)}))
    meaning = "dm_e is the DM less the Galaxy's"
    if subtracted_here:
        meaning += f" ({data.galactic_model.upper()})"
    if "halo_dm" in result.sampled_settings:
        return f"{meaning}, with the halo left in: this fit has the halo as a parameter."
    if not subtracted_here:
        return f"{meaning}. The fit's table gave dm_e itself, so treat the halo as that did."
    if data.halo_dm:
        return f"{meaning}, and less {data.halo_dm:g} pc/cm^3 for the halo, as in this fit."
    return f"{meaning}, with nothing taken off for the halo, as in this fit."


def redshifts_of(draws: PosteriorDraws, bursts: Catalogue) -> list[Redshift]:
    if draws.has_population:
        named = tuple(bursts.surveys[index] for index in np.unique(bursts.survey_index))
        check_frequencies(draws.population, named)
    if bursts.dm_errors.any() and draws.population.dispersion.igm_scatter == 0:
        raise InputError(
            f"{DM_ERROR} can be allowed for only in a fit with model.igm_scatter above 0"
        )
    integrands = BurstIntegrands(draws, _DRAWS, bursts, were_fitted=False)
    totals = {group: np.zeros((len(group.rows), group.z.shape[1])) for group in integrands.groups}
    for draw in with_progress(integrands.each_draw(), "posterior draws", min(_DRAWS, draws.count)):
        for rates in draw:
            totals[rates.group] += normalised(rates.ln_fitted)
    found, levels = {}, np.array(list(REDSHIFT_POINTS.values()))
    for group, masses in totals.items():
        probabilities = masses / np.maximum(masses.sum(axis=1, keepdims=True), 1e-300)
        quantiles, (survey,) = quantiles_in_cells(group.edges, masses, levels), group.bursts.surveys
        is_selected = draws.has_population and not survey.is_ignored
        for row, index in enumerate(group.rows):
            given = {key: float(getattr(bursts, key)[index]) for key in GIVEN}
            given["flux_jy"] = float(bursts.measured_flux_jy[index])
            if bursts.dm_errors.any():
                given[DM_ERROR] = float(bursts.dm_errors[index])
            edges, own = _trimmed(group.edges[row % len(group.edges)], probabilities[row])
            notes = (
                *_model_notes(draws, given, edges, own),
                *_survey_notes(draws, survey, given),
            )
            if not own.any():
                notes = (_why_impossible(draws, given["dm_e"]),)
            points = dict(zip(REDSHIFT_POINTS, quantiles[:, row].tolist(), strict=True))
            found[index] = Redshift(
                bursts.names[index], survey.name, given, is_selected, points, edges, own, notes
            )
    return [found[index] for index in range(len(bursts))]


def _trimmed(edges: Floats, probabilities: Floats) -> tuple[Floats, Floats]:
    """Without the highest cells, if they hold nothing: bursts share cells that reach `z_max`."""
    stop = 2 + np.flatnonzero(probabilities > _NEGLIGIBLE).max(initial=0)
    return edges[: stop + 1], probabilities[:stop]


def _identity(burst: Redshift) -> dict[str, Any]:
    names = {"name": burst.name, "survey": burst.survey}
    return {**names, **burst.given, "allows_for_selection": burst.allows_for_selection}


def _catalogue(
    surveys: tuple[Survey, ...],
    survey: str | Sequence[str] | None,
    name: str | Sequence[str] | None,
    given: dict[str, Any],
) -> Catalogue:
    known = SurveyNames([each.name for each in surveys])
    survey, name = known.only if survey is None else survey, "" if name is None else name
    numbers = [np.array(np.nan if v is None else v, float).ravel() for v in given.values()]
    texts = [np.array(text, object).ravel() for text in (survey, name)]
    try:
        *numbers, named, names = map(np.array, np.broadcast_arrays(*numbers, *texts))
    except ValueError:
        raise InputError("give one value, or one for each burst, of every quantity") from None
    if not len(names):
        raise InputError("there are no bursts")
    columns = dict(zip(given, numbers, strict=True))
    index = np.array([known.position(each) for each in named])
    errors = columns[DM_ERROR]
    if (is_bad := (errors < 0) | (errors > MOST_DM_ERROR)).any():
        raise InputError(
            f"{DM_ERROR} is {errors[is_bad][0]:g}, but must be from 0 to {MOST_DM_ERROR}"
        )
    usual_errors = np.array([survey.dm_foreground_error for survey in surveys])[index]
    has_error = np.where(np.isnan(errors), usual_errors, errors) > 0
    for key in GIVEN:
        values, is_dm = columns[key], key == "dm_e"
        is_good = np.isfinite(values) & ((values > 0) | is_dm & has_error) | np.isnan(values) & (
            not is_dm
        )
        if not is_good.all():
            raise InputError(f"{key} is {values[~is_good][0]:g}, but must be a number above 0")
    has_flux = ~np.isnan(columns["flux_jy"])
    if np.isnan(columns["width_ms"][has_flux]).any():
        raise InputError("a flux needs a width; give width_ms too, or snr in place of the flux")
    columns["snr"][has_flux] = np.nan
    for own in (surveys[i] for i in np.unique(index[~np.isnan(columns["snr"])])):
        if np.isnan(own.snr_min) and not own.is_ignored:
            raise InputError(f"an S/N gives a flux only with snr_min, which '{own.name}' lacks")
    labels = tuple(each or f"burst {row + 1}" for row, each in enumerate(names))
    return Catalogue.from_columns(surveys, labels, index, columns)


def _share_under_halo(draws: PosteriorDraws, dm_e: float) -> float:
    is_sampled = "halo_dm" in draws.population.sampled
    return float(np.mean(dm_e <= draws.values["halo_dm"])) if is_sampled else 0.0


def _why_impossible(draws: PosteriorDraws, dm_e: float) -> str:
    if dm_e <= (least := draws.population.local_dm_min):
        return f"the model has no dm_e under its local_dm_min of {least:g}"
    if _share_under_halo(draws, dm_e) > 1 - _WORTH_A_NOTE:
        return "the fitted halo alone exceeds this dm_e"
    return "the model cannot produce this burst at any redshift"


def _model_notes(
    draws: PosteriorDraws, given: dict[str, float], edges: Floats, probabilities: Floats
) -> Iterator[str]:
    cosmology, dm_e = draws.population.at(draws.best).cosmology, given["dm_e"]
    end = f"z = {cosmology.z_max:g}, where the model ends"
    if not given.get(DM_ERROR) and (share := _share_under_halo(draws, dm_e)) > _WORTH_A_NOTE:
        yield f"the halo alone exceeds dm_e in {share:.0%} of the posterior, which is left out"
    if probabilities[0] > _WORTH_A_NOTE:
        yield f"z may be lower still, as nothing under {edges[0]:.1g} was tried"
    if dm_e > cosmology.igm_dm(cosmology.z_max):
        yield f"dm_e exceeds the IGM's mean out to {end}, so p(z) is not to be trusted"
    elif probabilities[edges[1:] > _NEAR_THE_END * cosmology.z_max].sum() > _WORTH_A_NOTE:
        yield f"p(z) reaches {end}, so the burst may be farther than this says"


def _survey_notes(draws: PosteriorDraws, survey: Survey, given: dict[str, float]) -> Iterator[str]:
    dm_e, snr, width_ms, flux_jy = (given[key] for key in GIVEN)
    if not survey.searches(dm_e):
        yield (
            f"dm_e is outside the survey's range, {survey.dm_e_floor:g} to {survey.dm_e_limit:g}; "
            "p(z) is as if the search had reached it"
        )
    if survey.is_ignored or not draws.has_population:
        cause = (
            "the survey's selection is ignored" if survey.is_ignored else "no population was fitted"
        )
        unused = (
            "" if np.isnan([snr, width_ms, flux_jy]).all() else "; S/N, flux and width are unused"
        )
        yield f"{cause}, so z is weighted by volume and DM alone, and tends to be high{unused}"
        return
    if snr < survey.snr_min or flux_jy < survey.flux_threshold_jy(width_ms, dm_e):
        yield "it is under the survey's threshold; p(z) is as if the search had reached it"
    if snr >= (survey.snr_max or np.inf):
        yield "its S/N is at or over the survey's snr_max, so it may be brighter, and nearer"
    ignores_width = draws.population.quantity.is_energy and not survey.fluence_limit_follows_width
    if draws.assumed and not (ignores_width and np.isnan(width_ms)):
        yield f"widths were not fitted, so {' and '.join(draws.assumed)} are assumed"
