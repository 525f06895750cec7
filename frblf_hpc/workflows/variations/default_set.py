"""The variations that a referee would ask of a job, for one that names none."""

import logging
from collections.abc import Iterator, Mapping
from math import floor, inf, isnan
from typing import Any

import numpy as np

from frblf_hpc.analysis.prior_influence import pressed_edges
from frblf_hpc.errors import InputError
from frblf_hpc.inputs.bursts.burst_table import GALACTIC_DM
from frblf_hpc.inputs.jobs.sections.model_settings import BUILT_IN_MODELS
from frblf_hpc.inputs.jobs.sections.variations import Changes, dotted
from frblf_hpc.physics.dm.igm_scatter import IGM_DISTRIBUTIONS
from frblf_hpc.storage.fit_file import FitResult
from frblf_hpc.workflows.setup import Setup
from frblf_hpc.workflows.variations.varied_job import set_up_variation

_log = logging.getLogger(__name__)
# In units of a survey's snr_min. Of a Euclidean population, the floor drops the faintest third and
# the ceiling the brightest fifth. Under an snr_max, each takes at most this share of the log range.
_SNR_FLOOR, _SNR_CEILING, _MOST_OF_SNR_RANGE = 1.3, 3.0, 0.3
_SHARE_UNDER_DM_FLOOR = 0.15
# Published halos run from about 10 to 80 pc/cm³.
_HALO_STEP = 25.0
# A prior's edge that the posterior presses on moves out by this share of the prior's range.
_WIDENING = 0.5

Named = Iterator[tuple[str, Changes]]


def default_variations(setup: Setup, fit: FitResult) -> dict[str, Changes]:
    """`fit` is that of `setup`. A variation that the job cannot take is left out, with a word."""
    variations, identity = {}, setup.identity()
    kinds = (_snr_cuts, _dm_floor, _galactic_models, _halos, _surveys_left_out, _shapes)
    candidates = [candidate for kind in kinds for candidate in kind(setup)]
    for name, changes in (*candidates, *_wider_priors(setup, fit)):
        try:
            if set_up_variation(setup.job, name, changes).identity() != identity:
                variations[name] = changes
        except InputError as error:
            _log.info("the set has no %s: %s", name, str(error).splitlines()[0])
    return variations


def _snr_cuts(setup: Setup) -> Named:
    floors, ceilings = {}, {}
    for survey in setup.catalogue.surveys:
        if not survey.is_ignored and not isnan(survey.snr_min):
            most_cut = 10 ** (_MOST_OF_SNR_RANGE * survey.snr_range_dex)
            floors[survey.name] = survey.snr_min * min(_SNR_FLOOR, most_cut)
            lowered = survey.snr_max / most_cut if survey.snr_max else inf
            ceilings[survey.name] = min(survey.snr_min * _SNR_CEILING, lowered)
    if floors:
        yield "snr_floor", {"data.cuts.snr_min": _by_survey(setup, _rounded(floors))}
        yield "snr_ceiling", {"data.cuts.snr_max": _by_survey(setup, _rounded(ceilings))}


def _dm_floor(setup: Setup) -> Named:
    if not len(catalogue := setup.catalogue):
        return
    foregrounds = np.array([survey.dm_foreground for survey in catalogue.surveys])
    dms = catalogue.dm_e + foregrounds[catalogue.survey_index]
    lowest = float(f"{np.quantile(dms, _SHARE_UNDER_DM_FLOOR):.2g}")
    floors = {
        survey.name: max(lowest if lowest < (survey.dm_max or inf) else 0, survey.dm_min or 0)
        for survey in catalogue.surveys
    }
    yield "dm_floor", {"data.cuts.dm_min": _by_survey(setup, floors)}


def _galactic_models(setup: Setup) -> Named:
    """The other model may move a burst past its survey's DM limits, and that burst must go."""
    for model in GALACTIC_DM.keys() - {setup.job.data.galactic_model}:
        changes: Changes = {"data.galactic_model": model}
        for key in ("dm_min", "dm_max"):
            limits = {survey.name: getattr(survey, key) for survey in setup.catalogue.surveys}
            if limits := {name: limit for name, limit in limits.items() if limit}:
                changes[f"data.cuts.{key}"] = _by_survey(setup, limits)
        yield f"galaxy_{model}", changes


def _halos(setup: Setup) -> Named:
    """A halo that is fitted is in the error bars already."""
    catalogue, prior = setup.catalogue, setup.priors.get("halo_dm")
    if prior and not prior.is_fixed:
        return
    key, halo = ("priors.halo_dm", prior.low) if prior else ("data.halo_dm", setup.job.data.halo_dm)
    # A burst whose DM is exact must keep some of it for its host and the IGM.
    least_dm = catalogue.dm_e[catalogue.dm_errors == 0].min(initial=inf) - (halo if prior else 0)
    if halo:
        yield "smaller_halo", {key: max(halo - _HALO_STEP, 0.0)}
    yield "larger_halo", {key: halo + floor(min(_HALO_STEP, least_dm / 2))}


def _surveys_left_out(setup: Setup) -> Named:
    names = [survey.name for survey in setup.catalogue.surveys]
    for name in names if len(names) > 1 else ():
        yield f"without_{name}", {"data.cuts.surveys": [each for each in names if each != name]}


def _shapes(setup: Setup) -> Named:
    model = setup.job.model
    if setup.population.lower_cut in setup.priors:
        for shape in BUILT_IN_MODELS["luminosity_function"]:
            if shape != model.luminosity_function:
                yield shape, {"model.luminosity_function": shape}
    if setup.population.dispersion.igm_scatter != 0:
        for shape in IGM_DISTRIBUTIONS:
            if shape != model.igm_distribution:
                yield f"igm_{shape}", {"model.igm_distribution": shape}


def _wider_priors(setup: Setup, fit: FitResult) -> Named:
    changes: Changes = {}
    for name in fit.free_parameters:
        prior, (least, most) = setup.priors[name], fit.describe(name).domain
        edges = pressed_edges(fit.samples[name], fit.weights, prior)
        step = _WIDENING * (prior.high - prior.low)
        low = max(round(prior.low - step, 10), least) if "lower" in edges else prior.low
        high = min(round(prior.high + step, 10), most) if "upper" in edges else prior.high
        if prior.kind != "normal" and (low, high) != (prior.low, prior.high):
            changes[dotted("priors", name)] = {prior.kind: [low, high]}
    if changes:
        yield "wider_priors", changes


def _rounded(values: Mapping[str, float]) -> dict[str, float]:
    return {name: float(f"{value:.3g}") for name, value in values.items()}


def _by_survey(setup: Setup, limits: dict[str, float]) -> Any:
    """One number, if that is every survey's."""
    is_common = len(limits) == len(setup.catalogue.surveys) and len(set(limits.values())) == 1
    return next(iter(limits.values())) if is_common else limits
