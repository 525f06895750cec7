"""p(z) of a new burst, against the true redshifts of mocks and against the likelihood."""

from dataclasses import replace

import numpy as np
import pytest
from known_posteriors import HOSTS, OTHER_SETTINGS, SETTINGS, SURVEYS, mock_of, sure_of
from scipy.stats import kstest

from frblf_hpc.analysis.bursts.new_redshifts import redshifts_of
from frblf_hpc.inputs.catalogue import Catalogue
from frblf_hpc.likelihood.choice import choose_method
from frblf_hpc.parallel.team import SOLO
from frblf_hpc.physics.telescope.survey import Survey

SAMPLED = tuple(SETTINGS)
PARKES = Survey("plain", 0.55, 20_000, 0.7, 30, 300, 10, 2, 1400)


def uniformity(draws, catalogue, true_z):
    found = redshifts_of(draws, catalogue)
    ranks = [
        np.interp(z, burst.edges, np.append(0, np.cumsum(burst.probabilities)))
        for burst, z in zip(found, true_z, strict=True)
    ]
    return kstest(ranks, "uniform").pvalue


def without(catalogue, *columns):
    return catalogue.with_columns(**{name: np.full(len(catalogue), np.nan) for name in columns})


def one_burst(survey, dm_e, snr=np.nan, width_ms=np.nan, z=(np.nan,)):
    dm_e, snr, width_ms, z = map(np.array, np.broadcast_arrays(dm_e, snr, width_ms, z))
    flux_jy, index = survey.flux_of_snr_jy(snr, width_ms, dm_e), np.zeros(len(z), int)
    return Catalogue((survey,), ("b",) * len(z), index, flux_jy, width_ms, dm_e, z, snr=snr)


@pytest.mark.parametrize(
    ("quantity", "unknown"),
    [
        ("energy", ()),
        ("energy", ("flux_jy", "snr")),
        ("luminosity", ("flux_jy", "snr", "width_ms")),
    ],
)
def test_true_redshifts_have_uniform_ranks(quantity, unknown):
    draws = sure_of(quantity, SAMPLED)
    mock = mock_of(draws, 400, seed=4)
    catalogue = without(mock.catalogue, *unknown)
    assert uniformity(draws, catalogue, mock.true_values["true_redshift"]) > 1e-3


def test_ranks_are_uniform_in_the_papers_convention():
    model = {"likelihood": "published", "igm_scatter": 0, "host": "ALG_YMW16", "source_dm_max": 50}
    draws = sure_of("luminosity", (), {"log_l0": 43.0}, **model)
    mock = mock_of(draws, 2000, seed=5, surveys=(PARKES,))
    catalogue = without(mock.catalogue, "flux_jy", "width_ms")
    assert uniformity(draws, catalogue, mock.true_values["true_redshift"]) > 1e-3


def test_the_ranks_reject_a_wrong_distribution():
    draws = sure_of("energy", SAMPLED)
    mock = mock_of(draws, 400, seed=4)
    catalogue, true_z = mock.catalogue, mock.true_values["true_redshift"]
    no_selection = replace(catalogue, surveys=(HOSTS,) * len(SURVEYS))
    no_halo = sure_of("energy", SAMPLED, {"halo_dm": 0.0})
    assert uniformity(draws, no_selection, true_z) < 1e-9
    assert uniformity(no_halo, catalogue, true_z) < 1e-9


@pytest.mark.parametrize("width_ms", [np.nan, 3.0])
@pytest.mark.parametrize("survey", SURVEYS[2:], ids=lambda survey: survey.name)
def test_the_curve_is_the_mean_of_each_draws_normalised_likelihood(survey, width_ms):
    other = OTHER_SETTINGS | {"alpha": -2.3, "mu_w": 0.6, "sigma_w": 0.2, "log_delay": 0.5}
    draws = sure_of("energy", SAMPLED, {}, other, evolution="delayed")
    (found,) = redshifts_of(draws, one_burst(survey, 700.0, 25.0, width_ms))
    z, density = found.curve()
    values = {name: column for name, column in draws.values.items() if name != "log_phi_star"}
    if not survey.fluence_limit_follows_width and np.isnan(width_ms):
        del values["mu_w"], values["sigma_w"]
    ranges = {name: (column.min(), column.max()) for name, column in values.items()}
    asked = (z > 0.01) & (density > 0)
    method = choose_method(
        draws.population, one_burst(survey, 700.0, 25.0, width_ms, z[asked]), ranges
    )
    sums = method.sums(method.tables(None, SOLO))
    each = np.exp(sums.ln_terms(np.column_stack(list(values.values()))).densities)
    expected = np.mean(each / (each @ np.diff(found.edges)[asked])[:, None], axis=0)
    assert density[asked] == pytest.approx(expected, abs=0.01 * expected.max())


@pytest.mark.parametrize(
    ("survey", "dm_e", "snr", "note"),
    [
        (SURVEYS[1], 2500.0, np.nan, "outside the survey's range, 0 to 1955"),
        (SURVEYS[1], 400.0, 5.0, "under the survey's threshold"),
        (SURVEYS[2], 40.0, np.nan, "exceeds dm_e in 50% of the posterior"),
        (SURVEYS[2], 9000.0, np.nan, "not to be trusted"),
        (HOSTS, 400.0, 20.0, "volume and DM alone"),
    ],
)
def test_a_doubtful_burst_gets_a_result_and_a_note(survey, dm_e, snr, note):
    draws = sure_of("energy", SAMPLED, {}, OTHER_SETTINGS)
    (found,) = redshifts_of(draws, one_burst(survey, dm_e, snr))
    assert found.probabilities.sum() == pytest.approx(1)
    assert len(found.notes) == 1
    assert note in found.notes[0]


def test_a_burst_has_the_same_redshift_alone_and_among_many():
    draws, dm_e = sure_of("energy", SAMPLED, {}, OTHER_SETTINGS), np.geomspace(58, 900, 400)
    together = redshifts_of(draws, one_burst(SURVEYS[3], dm_e, 20.0))
    for row in (5, 8, 40, 80, 399):
        (alone,) = redshifts_of(draws, one_burst(SURVEYS[3], dm_e[row], 20.0))
        assert together[row].points == pytest.approx(alone.points, rel=2e-3)


def test_a_dm_under_the_halo_has_no_redshift():
    (found,) = redshifts_of(sure_of("energy", SAMPLED), one_burst(SURVEYS[2], 40.0))
    assert np.isnan(list(found.points.values())).all()
    assert found.notes == ("the fitted halo alone exceeds this dm_e",)


def test_representative_draws_stand_for_all_better_than_as_many_at_random():
    points = np.random.default_rng(0).normal(size=(2000, 6)) @ np.triu(np.ones((6, 6)))
    values = dict(zip("abcdef", points.T, strict=True))
    draws = replace(sure_of(), values=values | {"fixed": np.ones(2000)})
    chosen = np.column_stack([draws.representative(80).values[name] for name in values])
    errors = (chosen.mean(axis=0) - points.mean(axis=0)) / points.std(axis=0)
    assert np.abs(errors).max() < 1 / np.sqrt(400)
    assert chosen.std(axis=0) == pytest.approx(points.std(axis=0), rel=0.1)
