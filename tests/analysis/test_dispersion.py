"""The maps and bands of DM against redshift, against mocks and closed forms."""

from dataclasses import replace

import numpy as np
import pytest
from known_posteriors import HOSTS, OTHER_SETTINGS, SETTINGS, SURVEYS, mock_of, sure_of
from scipy.stats import kstest, norm

from frblf_hpc.analysis.dispersion.curves import dm_band, host_density
from frblf_hpc.analysis.dispersion.survey_maps import survey_maps
from frblf_hpc.analysis.weighted import POINTS
from frblf_hpc.report.sections.dispersion import dispersion_section

SAMPLED = tuple(SETTINGS)


def density_at(found, z, dm_e):
    """At the nearest of the map's DMs."""
    rows = np.abs(np.log(found.dm_e / dm_e[:, None])).argmin(axis=1)
    return np.array(
        [np.interp(own, found.z[row], found.density[row]) for row, own in zip(rows, z, strict=True)]
    )


def test_contours_hold_the_share_of_mock_bursts_that_they_say():
    draws, count = sure_of("energy", SAMPLED), 1500
    mock = mock_of(draws, count, seed=6, localised=1.0).catalogue
    for index, found in enumerate(survey_maps(draws, SURVEYS)):
        own = mock.survey_index == index
        density = density_at(found, mock.redshift[own], mock.dm_e[own])
        for share in (0.68, 0.95):
            error = np.sqrt(share * (1 - share) / count)
            inside = np.mean(density > found.level_holding(share))
            assert inside == pytest.approx(share, abs=4 * error)
        in_rows = found.shares.sum(axis=1)
        ranks = np.interp(mock.dm_e[own], found.dm_e, np.cumsum(in_rows) - in_rows / 2)
        assert kstest(ranks, "uniform").pvalue > 1e-3


def test_the_band_is_that_of_the_draws_together():
    changes, z = ({}, OTHER_SETTINGS), np.geomspace(0.005, 3, 7)
    band = dm_band(sure_of("energy", SAMPLED, *changes), z, np.random.default_rng(7))
    each = [sure_of("energy", SAMPLED, change) for change in changes]
    for point, level in POINTS.items():
        under = np.mean([d.population.at(d.best).dispersion.cdf(band[point], z) for d in each], 0)
        assert under == pytest.approx(level, abs=0.01)


@pytest.mark.parametrize("sampled", [(), ("host_log_median",)])
def test_the_hosts_density_is_per_dex_and_leaves_out_the_source(sampled):
    model = {"host_log_median": 2.2, "host_log_sigma": 0.3, "source_dm_max": 50}
    dm, band = host_density(sure_of("energy", sampled, {}, {}, OTHER_SETTINGS, **model))
    assert band["median"] == pytest.approx(norm.pdf(np.log10(dm), 2.2, 0.3))
    assert np.any(band["upper95"] > band["median"] + 0.1) == bool(sampled)


@pytest.mark.parametrize(
    ("surveys", "localised", "figures"),
    [
        ((*SURVEYS[3:], HOSTS), 0.3, ["redshift_dm", "dm_relation", "host_dm"]),
        ((replace(SURVEYS[3], name="$\\odd_"),), 0.0, ["redshift_dm", "host_dm"]),
        ((HOSTS,), 0.0, ["dm_relation", "host_dm"]),
    ],
)
def test_the_section_draws_what_the_data_allow(surveys, localised, figures):
    draws = sure_of("energy", SAMPLED)
    catalogue = mock_of(draws, 150, seed=8, localised=localised, surveys=surveys).catalogue
    section = dispersion_section(draws, catalogue, np.random.default_rng(9))
    assert [picture.name for picture in section.pictures] == figures
    assert bool(section.notes) == ("dm_relation" not in figures)
