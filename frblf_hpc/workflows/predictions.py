"""What the commands and the Python interface share of forecasts and new bursts' redshifts."""

import logging
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from frblf_hpc.analysis.bursts.new_redshifts import BurstRedshifts
from frblf_hpc.analysis.draws import posterior_draws
from frblf_hpc.analysis.rates.forecast import forecast_sky, forecast_surveys
from frblf_hpc.analysis.rates.telescopes import single_dish
from frblf_hpc.errors import InputError, check_range, name_some, refuse_repeats
from frblf_hpc.inputs.read_catalogue import read_surveys
from frblf_hpc.inputs.survey_table import with_errors_of
from frblf_hpc.inputs.tables.memory_table import TableSource
from frblf_hpc.physics.telescope.survey import Survey
from frblf_hpc.storage.fit_file import FitResult

_log = logging.getLogger(__name__)
_DISH_RANGE_M = (1, 1000)
_FLUENCE_RANGE_JY_MS = (1e-6, 1e7)
_FREQ_RANGE_MHZ = (10, 100_000)


@dataclass(frozen=True)
class Forecast:
    """What is to be forecast. `freq_mhz` is that of the fluences."""

    surveys: TableSource | None
    dishes_m: Sequence[float]
    fluences_jy_ms: Sequence[float]
    freq_mhz: float | None

    def __post_init__(self) -> None:
        if self.freq_mhz is not None:
            if not self.fluences_jy_ms:
                raise InputError("--freq-mhz is the frequency of --fluence, which is not given")
            check_range("--freq-mhz", self.freq_mhz, _FREQ_RANGE_MHZ, "a frequency in MHz")
        if not (self.surveys or self.dishes_m or self.fluences_jy_ms):
            raise InputError(
                "say what to forecast: --surveys TABLE, --dish METRES or --fluence JY_MS"
            )
        for limit in self.fluences_jy_ms:
            check_range("--fluence", limit, _FLUENCE_RANGE_JY_MS, "a fluence in Jy ms")
        for diameter in self.dishes_m:
            check_range("--dish", diameter, _DISH_RANGE_M, "a diameter in metres")

    def under(self, result: FitResult) -> dict[str, Any]:
        listed = read_other_surveys(result, self.surveys)
        planned = (*listed, *map(single_dish, self.dishes_m))
        refuse_repeats(survey.name for survey in planned)
        _repeat_warnings(result)
        draws, fluences = posterior_draws(result), self.fluences_jy_ms
        sky = {"all_sky": forecast_sky(draws, fluences, self.freq_mhz)} if fluences else {}
        found = forecast_surveys(draws, planned, result.job.seed) if planned else {"surveys": {}}
        return found | sky


def read_other_surveys(
    result: FitResult, table: TableSource | None, encoding: str | None = None
) -> tuple[Survey, ...]:
    """Read as the fit read its own. One of a fitted telescope shares that one's flux scale."""
    if table is None:
        return ()
    unread = result.job.data.unread_columns(result.job.model.switched_on)
    return tuple(with_errors_of(read_surveys(table, encoding, unread), result.catalogue.surveys))


def warn_of_redshifts(result: FitResult, found: BurstRedshifts, with_names: bool) -> None:
    _repeat_warnings(result)
    names = defaultdict(list)
    for burst in found.bursts:
        for note in burst.notes:
            names[note].append(burst.name)
    for note, own in names.items():
        _log.warning("%s", f"{name_some(own)}: {note}" if with_names else note)


def _repeat_warnings(result: FitResult) -> None:
    for warning in result.warnings:
        _log.warning("%s", warning)
