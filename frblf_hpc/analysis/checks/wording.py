"""Each test's result as a `Check`: what was seen, in numbers, and what may be done about it."""

import numpy as np

from frblf_hpc.analysis.checks.comparisons import Comparison
from frblf_hpc.analysis.checks.ranks import Bulk, Tail
from frblf_hpc.arrays import Floats
from frblf_hpc.physics.telescope.survey import Survey
from frblf_hpc.storage.fit_checks import Check, Curve

SATURATION = ("snr", "high_tail_missing")
"""The quantity and the test that show a search's S/N to saturate."""

# Each quantity's name, and how a value of it is written.
_WORDS = {
    "dm_e": ("DM", "an extragalactic DM of {}"),
    "snr": ("S/N", "S/N {}"),
    "flux_jy": ("flux", "a flux of {} Jy"),
    "width_ms": ("width", "a width of {} ms"),
    "redshift": ("redshift", "redshift {}"),
    "scattering_ms": ("scattering time", "a scattering time of {} ms"),
    "times_seen": ("times_seen", "a times_seen of {}"),
}
_HOSTS = (
    "check the hosts and the Galaxy's DM, state their errors (dm_foreground_error, "
    "host_probability), or free the hosts' DM and igm_scatter"
)
_REMEDIES = {
    "dm_e": "check its DM limits and threshold, or free the hosts' DM and the evolution",
    "snr": "check its snr_min, threshold and beam, or try another luminosity_function",
    "flux_jy": "check its threshold and beam, or try another luminosity_function",
    "width_ms": "check how its threshold depends on width, or try another width_distribution",
    "redshift": f"give a redshift_completeness if far hosts are missed; or {_HOSTS}",
    "scattering_ms": "check that upper limits are given as limits, or try another scattering",
    "times_seen": "check its source_time_hr, or widen the repeaters' priors",
}


def tail_check(survey: Survey, quantity: str, test: str, compared: Comparison, tail: Tail) -> Check:
    """`test` is high_tail_missing, high_tail_excess, low_tail_missing or low_tail_excess."""
    name, form = _WORDS[quantity]
    is_high, is_missing = test.startswith("high"), test.endswith("missing")
    # A missing tail begins past the next burst inwards, and an excess at the last of its own.
    inwards = np.sort(compared.values)[:: -1 if is_high else 1]
    value = None if compared.given else float(inwards[tail.observed - (not is_missing)])
    if value is None:
        share = 100 * tail.expected / len(compared.values)
        where = (
            f"whose {name} is in the {'highest' if is_high else 'lowest'} {_number(share)}% "
            f"for its {_WORDS[compared.given][0]}"
        )
    else:
        side = "over" if is_high else "under"
        where = f"{side if is_missing else f'at or {side}'} {form.format(_number(value, 3))}"
    things = ("source" if quantity == "times_seen" else "burst") + "s" * (tail.observed != 1)
    finding = (
        f"has {tail.observed:,} {things} {where}, where the fit expects {_number(tail.expected)}"
    )
    remedy = _remedy(quantity, compared)
    if value is not None and is_missing:
        remedy = _remedy_for_loss(survey, quantity, is_high, value, compared.values) or remedy
    numbers = (value, tail.observed, tail.expected)
    return Check(survey.name, quantity, test, tail.p_value, finding, remedy, *numbers)


def bulk_check(survey: Survey, quantity: str, compared: Comparison, bulk: Bulk) -> Check:
    finding = f"has {'higher' if bulk.is_higher else 'lower'} values of {_WORDS[quantity][0]}"
    if compared.simulated is None:
        shares = (compared.ranks.least + compared.ranks.most) / 2
        finding += (
            f" for their {_WORDS[compared.given][0]} than the fit expects: "
            f"{np.sum(shares > 0.5):,} of {len(shares):,} are over its median"
        )
    else:
        real, expected = (
            ", ".join(_number(point, 3) for point in np.quantile(values, [0.25, 0.5, 0.75]))
            for values in (compared.values, compared.simulated)
        )
        finding += f" than the fit expects: their quartiles are {real}, against {expected}"
    return Check(survey.name, quantity, "bulk", bulk.p_value, finding, _remedy(quantity, compared))


def trend_check(survey: Survey, curve: Curve, p_value: float) -> Check:
    """It quotes the lowest bin of DM, the highest, and the one that is farthest off."""
    off = np.abs(np.log(curve["observed"] / curve["median"]))
    bins = sorted({0, int(np.argmax(off)), len(off) - 1})
    dms, real, expected = (
        ", ".join(_number(value, 3) for value in curve[key][bins])
        for key in ("dm_e", "observed", "median")
    )
    finding = (
        f"has a median S/N of {real} near extragalactic DMs of {dms}, "
        f"where the fit expects {expected}"
    )
    remedy = "check how its threshold depends on DM, or free the evolution and spectral_index"
    return Check(survey.name, "snr", "trend_with_dm", p_value, finding, remedy)


def count_check(survey: Survey, observed: int, expected: float, p_value: float) -> Check:
    finding = f"has a count of {observed:,}, where the fit expects {_number(expected, 3)}"
    remedy = "check its exposure and threshold, or give it a threshold_error_dex"
    return Check(survey.name, "count", "count", p_value, finding, remedy, None, observed, expected)


def _remedy(quantity: str, compared: Comparison) -> str:
    return _HOSTS if compared.given == "redshift" else _REMEDIES[quantity]


def _remedy_for_loss(
    survey: Survey, quantity: str, is_high: bool, value: float, values: Floats
) -> str | None:
    """The limit in the survey's row that would leave a missing tail out of the model too."""
    # A limit past the last burst cuts nothing, whatever the depth at which the loss was plainest.
    dm = _number(np.sort(values)[-1 if is_high else 0] + survey.dm_foreground, 3)
    match quantity, is_high:
        case "snr", True:
            # A saturating S/N bends well before it ends: CHIME's at about half of its ceiling.
            ceiling = max(min(value, float(np.quantile(values, 0.98))) / 2, 1.5 * survey.snr_min)
            return f"its S/N may saturate; set snr_max to about {_number(min(ceiling, value))}"
        case "snr", False:
            return f"it may be incomplete near its threshold; raise snr_min over {value:.3g}"
        case "dm_e", True:
            return f"it may lose bursts of high DM; set dm_max to {dm} or less"
        case "dm_e", False:
            return f"it may lose bursts of low DM; set dm_min to {dm} or more"
        case "width_ms", True:
            return f"it may lose wide bursts; set width_max_ms to {values.max():.3g} or less"
    return None


def _number(value: float, digits: int = 2) -> str:
    """So many significant digits, with no exponent for a large number."""
    return f"{float(f'{value:.{digits}g}'):g}"
