"""One survey's detected bursts, by the nine steps of Luo et al. (2020)."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from frblf_hpc.arrays import Floats, Ints, Records
from frblf_hpc.errors import InputError
from frblf_hpc.physics.population import Population
from frblf_hpc.physics.telescope.survey import Survey
from frblf_hpc.simulation.envelope import Envelope

BURST_COLUMNS = (
    *("flux_jy", "width_ms", "dm_e", "arrival_hr", "true_redshift", "true_log_l"),
    *("true_width_ms", "true_beam_response", "true_dm_igm", "true_dm_host", "true_dm_source"),
)
BURST_DTYPE = np.dtype([(column, float) for column in BURST_COLUMNS])

_DM_COLUMNS = ("dm_e", "true_dm_igm", "true_dm_host", "true_dm_source")
_MOST_DM_TRIES = 1 << 20
# Smaller batches would be all overhead, and larger ones only take memory.
_SMALLEST_BATCH, _LARGEST_BATCH = 256, 1 << 16
# Candidates with which to tell whether a truth gives too many bursts.
_PILOT = 1 << 14
# A truth is given up after some seconds, if a burst would take a tenth of a second or more.
_HOPELESS_CANDIDATES, _HOPELESS_SHARE = 5e6, 2e-6


@lru_cache(maxsize=16)
def _shared_envelope(
    population: Population, survey: Survey, truth: tuple[tuple[str, float], ...], dilated: bool
) -> Envelope:
    """Making one takes longer than drawing a mock from it, and most campaigns have one truth."""
    return Envelope(population, survey, dict(truth), dilated)


@dataclass(frozen=True)
class SurveySimulator:
    """Candidates arrive as a Poisson process; those that are real and detected are one too.

    `population` is that of the truth: none of its settings is still a parameter.
    """

    population: Population
    survey: Survey
    truth: Mapping[str, float]

    def for_exposure(self, most: int, rng: np.random.Generator) -> Records:
        """The bursts of the survey's own exposure; an error if over `most` are expected."""
        envelope = self._envelope(dilated=True)
        expected = self._candidates_per_hour(envelope) * (self.survey.time_hr or 0)
        if expected > most:
            found = len(self._detect(envelope, _PILOT, rng)[0])
            if (estimate := expected * max(found, 1) / _PILOT) > most:
                raise InputError(
                    f"this truth gives about {estimate:.2g} bursts in survey '{self.survey.name}', "
                    "which is over campaign.max_bursts; check the truth and the exposure, or set "
                    "campaign.bursts_per_survey"
                )
        batches, remaining = [np.empty(0, BURST_DTYPE)], int(rng.poisson(expected))
        while remaining:
            size = min(remaining, _LARGEST_BATCH)
            batches.append(self._detect(envelope, size, rng)[0])
            remaining -= size
        bursts = np.concatenate(batches)
        arrivals = np.sort(rng.uniform(0, self.survey.time_hr or 0, len(bursts)))
        return self._in_convention(bursts, arrivals, rng)

    def for_count(self, count: int, rng: np.random.Generator) -> Records:
        """The first `count` bursts. Their arrivals are NaN if the survey has no exposure."""
        envelope = self._envelope(dilated=True)
        bursts, turns = self._first(envelope, count, rng)
        arrivals = np.full(count, np.nan)
        if self.survey.exposure_sr_yr is not None:
            waits = rng.gamma(np.diff(turns, prepend=0))  # Each is a sum of candidates' waits.
            with np.errstate(divide="ignore", over="ignore"):
                arrivals = np.cumsum(waits) / self._candidates_per_hour(envelope)
            if not np.isfinite(arrivals[-1]):
                raise self._hopeless()
        return self._in_convention(bursts, arrivals, rng)

    def at_redshifts(self, z: Floats, rng: np.random.Generator) -> Records:
        """For a survey whose selection is ignored: a DM within its limits at each redshift."""
        bursts = np.full(len(z), np.nan, BURST_DTYPE)
        bursts["true_redshift"], pending, tries = z, np.arange(len(z)), 1
        while pending.size:
            if tries > _MOST_DM_TRIES:
                raise InputError(
                    f"under this truth, a burst at z = {z[pending[0]]:g} all but never has a DM "
                    f"within the limits of survey '{self.survey.name}'"
                )
            rows = np.repeat(pending[: max(_LARGEST_BATCH // tries, 1)], tries)
            parts = self.population.dispersion.draw(z[rows], rng)
            inside = self.survey.searches(parts.extragalactic)
            for column, values in zip(_DM_COLUMNS, parts, strict=True):
                bursts[column][rows[inside]] = values[inside]
            pending, tries = (
                np.flatnonzero(np.isnan(bursts["dm_e"])),
                tries * (1 if inside.any() else 4),
            )
        return bursts

    def _in_convention(
        self, bursts: Records, arrivals: Floats, rng: np.random.Generator
    ) -> Records:
        """With `published`, time dilation sets when bursts arrive but not what they are like."""
        if self.population.published and len(bursts):
            bursts = self._first(self._envelope(dilated=False), len(bursts), rng)[0]
        bursts["arrival_hr"] = arrivals
        return bursts

    def _envelope(self, dilated: bool) -> Envelope:
        if self.population.user_shapes:  # Which may change while their name stays.
            return Envelope(self.population, self.survey, self.truth, dilated)
        return _shared_envelope(self.population, self.survey, tuple(self.truth.items()), dilated)

    def _candidates_per_hour(self, envelope: Envelope) -> float:
        exposure_an_hour = (self.survey.exposure_sr_yr or 0) / (self.survey.time_hr or 1)
        return 10 ** self.truth["log_phi_star"] * envelope.rate * exposure_an_hour

    def _first(
        self, envelope: Envelope, count: int, rng: np.random.Generator
    ) -> tuple[Records, Floats]:
        """The first `count` detections, and which candidate, counted from 1, each one was."""
        batches, turns, found, tried = [], [], 0, 0
        while found < count:
            if envelope.rate == 0 or (
                tried > _HOPELESS_CANDIDATES and found < _HOPELESS_SHARE * tried
            ):
                raise self._hopeless()
            wanted = 1.2 * (count - found) * (tried + 3) / (found + 1)
            size = int(min(max(wanted, _SMALLEST_BATCH), _LARGEST_BATCH))
            bursts, positions = self._detect(envelope, size, rng)
            batches.append(bursts)
            turns.append(tried + positions + 1.0)
            found, tried = found + len(bursts), tried + size
        return np.concatenate(batches)[:count], np.concatenate(turns)[:count]

    def _detect(
        self, envelope: Envelope, size: int, rng: np.random.Generator
    ) -> tuple[Records, Ints]:
        """The detections among `size` candidates, and their positions among them."""
        population, survey = self.population, self.survey
        z, log_width, log_l, log_beam, kept = envelope.draw(size, rng)
        signal = 10 ** (log_l + log_beam - population.apparent_of_unit_signal(z, survey.freq_mhz))
        width_ms = 10**log_width * (1 + z)
        flux_jy = population.quantity.flux_jy(signal, width_ms)
        if population.published:
            kept &= log_l + log_beam >= self.truth[population.lower_cut]
        # DM is drawn just for those that could be seen at some DM.
        positions = np.flatnonzero(kept & (flux_jy >= survey.lowest_flux_threshold_jy(width_ms)))
        dm = population.dispersion.draw(z[positions], rng)
        bursts = np.empty(len(positions), BURST_DTYPE)
        for column, values in {
            "flux_jy": flux_jy,
            "width_ms": width_ms,
            "true_redshift": z,
            "true_log_l": log_l,
            "true_width_ms": 10**log_width,
            "true_beam_response": 10**log_beam,
        }.items():
            bursts[column] = values[positions]
        for column, values in zip(_DM_COLUMNS, dm, strict=True):
            bursts[column] = values
        seen = survey.detects(bursts["flux_jy"], bursts["width_ms"], bursts["dm_e"])
        return bursts[seen], positions[seen]

    def _hopeless(self) -> InputError:
        return InputError(
            f"under this truth, survey '{self.survey.name}' all but never sees a burst"
        )
