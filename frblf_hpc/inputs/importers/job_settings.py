"""The model, priors and halo that an imported job gets, by what its sources are."""

from collections.abc import Sequence
from math import isnan
from typing import Any

from frblf_hpc.inputs.importers.selection import ignored_surveys, kept
from frblf_hpc.inputs.importers.source import JobKind, Source
from frblf_hpc.physics.width import PAPER_WIDTHS

_USUAL_HALO_DM = 50.0
_USUAL_IGM_SCATTER = 0.32
_PAPERS_WIDTHS = {f"priors.{name}": value for name, value in PAPER_WIDTHS.items()}
_HOSTS = {
    "model.host": "lognormal",
    "model.source_dm_max": 0,
    "priors.host_log_median": {"uniform": [1, 3]},
    "priors.host_log_sigma": {"uniform": [0.1, 1.2]},
}
_ENERGIES = {
    "model.quantity": "energy",
    "model.evolution": "sfr",
    "model.igm_scatter": _USUAL_IGM_SCATTER,
    **_HOSTS,
    "priors.spectral_index": {"uniform": [-4, 2]},
    "sampler.name": "importance",
}
_BARYONS = {
    **_HOSTS,
    "model.f_igm": 0.845,
    "priors.omega_b": {"uniform": [0.015, 0.095]},
    "priors.igm_scatter": {"uniform": [0.05, 1]},
    "sampler.name": "importance",
}

CHIME_JOB = JobKind(30.0, _ENERGIES | {"model.reference_mhz": 600})
ZDM_JOB = JobKind(
    _USUAL_HALO_DM,
    {
        **_ENERGIES,
        "model.reference_mhz": 1300,
        "model.omega_b_h2": 0.02242,
        "model.f_igm": 0.845,
        "priors.log_phi_star": {"uniform": [-8, 8]},
        "priors.alpha": {"uniform": [-3, 1.1]},
        "priors.log_e_star": {"uniform": [39, 44]},
        "priors.evolution_index": {"uniform": [-2, 5]},
        "priors.hubble_constant": {"uniform": [40, 120]},
        "priors.log_e0": 35,
        **_PAPERS_WIDTHS,
    },
)


def usual_halo_dm(parts: Sequence[Source], whole: Source, calibrated: bool) -> float:
    """The least that any source has, so that none loses a burst to another's."""
    needs_halo = any(isnan(burst.dm_e) and not isnan(burst.dm) for burst in whole.bursts)
    if not needs_halo and not any(part.job for part in parts):
        return 0.0
    fits_dms = calibrated or ignored_surveys(whole.surveys)
    halos = [part.job.halo_dm for part in parts if part.job]
    return min(halos, default=_USUAL_HALO_DM if fits_dms else 0.0)


def settle_model(parts: Sequence[Source], whole: Source, calibrated: bool) -> None:
    """Put the model and priors into the settings of `whole`, and say why in its notes."""
    ignored = ignored_surveys(whole.surveys)
    if ignored == whole.surveys.keys():
        _replace_settings(whole, _BARYONS)
        whole.notes.append(
            "no survey has a selection, so the job fits only omega_b, the IGM's scatter and the "
            "hosts' DM"
        )
    elif calibrated:
        _replace_settings(whole, _energy_settings(parts, whole, ignored))
    else:
        if ignored or _is_beyond_the_paper(whole):
            _replace_settings(whole, _HOSTS if ignored else {})
        if ignored:
            whole.notes.append("the job also fits the hosts' DM, which localised bursts measure")
        has_dm_errors = any(values.get("dm_foreground_error") for values in whole.surveys.values())
        if ignored or has_dm_errors or not all(isnan(b.redshift) for b in kept(whole.bursts)):
            whole.settings["model.igm_scatter"] = _USUAL_IGM_SCATTER
            whole.notes.append(
                f"the job has igm_scatter = {_USUAL_IGM_SCATTER}: with none, a burst whose DM is "
                "under the mean for its redshift would be impossible"
            )


def _energy_settings(parts: Sequence[Source], whole: Source, ignored: set[str]) -> dict[str, Any]:
    bursts = [burst for burst in kept(whole.bursts) if burst.survey not in ignored]
    jobs = [part.job for part in parts if part.job]
    only_chime = all(job is CHIME_JOB for job in jobs) and all(b.is_calibrated for b in bursts)
    settings = dict((CHIME_JOB if jobs and only_chime else ZDM_JOB).settings)
    if not all(isnan(burst.width_ms) for burst in bursts):
        return {key: value for key, value in settings.items() if key not in _PAPERS_WIDTHS}
    if settings.keys() >= _PAPERS_WIDTHS.keys():
        whole.notes.append(
            "assumed: no width is used, so mu_w and sigma_w are fixed at the values of Luo et al. "
            "(2020). H0 is fitted at the CMB's omega_b_h2, and log_e0 is fixed"
        )
    return settings


def _is_beyond_the_paper(whole: Source) -> bool:
    newer = (
        *("beam", "threshold_table", "dm_min", "snr_max", "threshold_error_dex"),
        *("dm_foreground_error", "redshift_completeness", "width_max_ms"),
    )
    return any(values.get(name) for values in whole.surveys.values() for name in newer) or any(
        isnan(burst.width_ms) or burst.photo_z_error > 0 or burst.host_probability < 1
        for burst in kept(whole.bursts)
    )


def _replace_settings(whole: Source, settings: dict[str, Any]) -> None:
    if whole.settings.get("model.likelihood") == "published":
        whole.notes.append(
            "the paper's likelihood cannot go with the rest of this job, which therefore has the "
            "default one after all"
        )
    whole.settings = dict(settings)
