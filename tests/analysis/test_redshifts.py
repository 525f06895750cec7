"""Bursts' redshifts and energies under the newer models, against the truth of mocks."""

from dataclasses import replace

import numpy as np
import pytest
from known_posteriors import HOSTS, OTHER_SETTINGS, SETTINGS, SURVEYS, mock_of, sure_of

from frblf_hpc.analysis.bursts.estimates import estimate_bursts
from frblf_hpc.analysis.weighted import POINTS
from frblf_hpc.report.sections.bursts import burst_section


def worst_miss(band, truth):
    """In standard errors: how far the share of truths under a point is from what it says."""
    return max(
        abs(np.mean(truth < band[point]) - level) / np.sqrt(level * (1 - level) / len(truth))
        for point, level in POINTS.items()
    )


@pytest.mark.parametrize(("quantity", "sampled"), [("energy", tuple(SETTINGS)), ("luminosity", ())])
def test_intervals_hold_the_truth_of_bursts_known_by_snr(quantity, sampled):
    draws = sure_of(quantity, sampled)
    mock = mock_of(draws, 600, seed=1, localised=0.3)
    found = estimate_bursts(draws, mock.catalogue)
    unknown, true_z = np.isnan(mock.catalogue.redshift), mock.true_values["true_redshift"]
    true_log = mock.true_values[f"true_log_{quantity[0]}"]
    for rows in (unknown, ~unknown):
        assert (
            worst_miss({k: v[rows] for k, v in found.population.log_l.items()}, true_log[rows]) < 4
        )
    fitted, paper = (
        worst_miss({k: z[unknown] for k, z in way.redshift.items()}, true_z[unknown])
        for way in (found.population, found.paper)
    )
    assert fitted < 4
    assert paper > 10


def test_each_draw_brings_its_own_settings():
    """The mixture of two draws lies between them, and each is the model fixed at its values."""
    names, changes = tuple(SETTINGS), ({}, OTHER_SETTINGS)
    catalogue = mock_of(sure_of("energy", names), 4, seed=2).catalogue
    alone = []
    for change in changes:
        draws = sure_of("energy", names, change)
        fixed = replace(draws, population=draws.population.at(draws.best))
        found, expected = (estimate_bursts(d, catalogue).population for d in (draws, fixed))
        for point in POINTS:
            assert found.redshift[point] == pytest.approx(expected.redshift[point], rel=0.02)
            assert found.log_l[point] == pytest.approx(expected.log_l[point], abs=0.02)
        alone.append(found.redshift["median"])
    mixed = estimate_bursts(sure_of("energy", names, *changes), catalogue).population.redshift
    assert np.all(np.prod(np.array(alone) - mixed["median"], axis=0) < 0)


@pytest.mark.parametrize(
    ("quantity", "figure", "column"),
    [("energy", "fluence_dm", "log_e"), ("luminosity", "flux_dm", "log_l")],
)
def test_the_section_follows_the_quantity(quantity, figure, column):
    draws = sure_of(quantity)
    catalogue = mock_of(draws, 2, seed=3, surveys=(*SURVEYS, HOSTS)).catalogue
    section = burst_section(draws, catalogue, estimate_bursts(draws, catalogue), 43)
    tables = {table.name: table.columns for table in section.tables}
    assert [picture.name for picture in section.pictures] == ["bursts", figure]
    assert ("repeater_candidates" in tables) == (quantity == "luminosity")
    medians = tables["bursts"][f"population_{column}_median"]
    assert np.array_equal(np.isnan(medians), ~catalogue.is_selected)
    assert "leave out 2 of the 12 bursts" in section.notes[0]
