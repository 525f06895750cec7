"""A fit's repeaters: how often its sources were seen, against what the model expects."""

import numpy as np

from frblf_hpc.analysis.bands import band_of
from frblf_hpc.analysis.draws import PosteriorDraws
from frblf_hpc.analysis.predictive import count_interval
from frblf_hpc.analysis.rates.repeaters import source_rates
from frblf_hpc.inputs.catalogue import Catalogue
from frblf_hpc.report.document import Picture, ReportTable, Section, prefixed
from frblf_hpc.report.figures.times_seen import times_seen_figure

_BIN_STARTS = np.array([1, 2, 3, 4, 5, 9, 17])
_LABELS = ("1", "2", "3", "4", "5–8", "9–16", "17+")
# Each costs a sum over redshift and DM for every survey and number of times.
_DRAWS = 80
_NOT_MODELLED = (
    "Each source is taken to repeat at random, and to drift through the whole beam. Bursts that "
    "cluster in time, and fields that are stared at, are not modelled."
)


def times_seen_section(draws: PosteriorDraws, catalogue: Catalogue) -> Section:
    watching = [
        index
        for index, survey in enumerate(catalogue.surveys)
        if survey.source_time_hr and not survey.is_ignored and catalogue.counts[index]
    ]
    if not watching:
        return Section("Repeaters", notes=["No survey with sources has a source_time_hr."])
    surveys = [catalogue.surveys[index] for index in watching]
    rates = source_rates(draws.first(_DRAWS), surveys, most_times=_BIN_STARTS[-1] - 1)
    shares = np.add.reduceat(rates[..., 1:], _BIN_STARTS[:-1] - 1, axis=-1) / rates[..., :1]
    shares = np.append(shares, np.maximum(1 - shares.sum(axis=-1, keepdims=True), 0), axis=-1)
    at_draws = np.einsum("dsn,s->dn", shares, catalogue.counts[watching])
    fewest, most = np.transpose([count_interval(column) for column in at_draws[:-1].T])
    expected = band_of(at_draws) | {"count_lower95": fewest, "count_upper95": most}
    times = np.nan_to_num(catalogue.times_seen[np.isin(catalogue.survey_index, watching)], nan=1)
    observed = np.histogram(times, np.append(_BIN_STARTS, np.inf))[0]
    caption = (
        "The sources of the surveys that could see one again, by the number of their usable "
        "bursts. The expected numbers are for as many sources as each survey lists, and their "
        "ranges take in the posterior and Poisson scatter."
    )
    columns = {"times_seen": _LABELS, "observed": observed, **prefixed("expected", expected)}
    shown = (
        "times_seen",
        "observed",
        "expected_median",
        *(f"expected_count_{e}95" for e in ("lower", "upper")),
    )
    return Section(
        "Repeaters",
        [Picture("times_seen", times_seen_figure(_LABELS, observed, expected), caption)],
        [ReportTable("times_seen", "Sources by the number of times seen.", columns, shown)],
        [_NOT_MODELLED],
    )
