"""The analysis as the authors of Luo et al. (2020) ran it, against the numbers that they print."""

import numpy as np
import pytest
from support import JOBS

import frblf_hpc
from frblf_hpc.analysis.bursts.estimates import estimate_bursts
from frblf_hpc.analysis.draws import posterior_draws
from frblf_hpc.report.sections.bursts import burst_section

JOB = JOBS / "luo2020_as_run.toml"
INTERVALS = {
    "log_phi_star": (1.41, 3.15),
    "alpha": (-2.14, -1.48),
    "log_l_star": (44.08, 45.17),
    "mu_w": (0.00, 0.24),
    "sigma_w": (0.27, 0.42),
}


def fitted(changes, output=None):
    job = frblf_hpc.load_job(JOB, {"sampler.name": "importance"} | changes)
    return frblf_hpc.fit(job, output)


@pytest.fixture(scope="module")
def result():
    return fitted({"sampler.effective_samples": 20_000})


@pytest.fixture(scope="module")
def reported_bursts(tmp_path_factory):
    """The report's table, by burst. The paper takes NE2001 for its single bursts."""
    file = tmp_path_factory.mktemp("as_run") / "fit.h5"
    fitted({"data.galactic_model": "ne2001", "sampler.effective_samples": 300}, file)
    stored = frblf_hpc.read_result(file)
    draws, catalogue = posterior_draws(stored), stored.catalogue
    section = burst_section(draws, catalogue, estimate_bursts(draws, catalogue), 43)
    tables = {table.name: table.columns for table in section.tables}
    assert "171020" in tables["repeater_candidates"]["name"]
    columns = tables["bursts"]
    return {
        name: {key: column[row] for key, column in columns.items()}
        for row, name in enumerate(columns["name"])
    }


def test_the_job_differs_from_the_papers_text_by_the_cut_alone():
    with_cut = frblf_hpc.load_job(JOBS / "luo2020.toml", {"model.local_dm_min": 50})
    assert frblf_hpc.load_job(JOB).as_written() == with_cut.as_written()


@pytest.mark.parametrize("name", INTERVALS)
def test_the_intervals_are_the_papers(name, result):
    """To a third of a deviation. Without the cut, α's upper end is half of one away."""
    found = frblf_hpc.summarise(result)["parameters"][name]
    ends = found["hdi_lower95"], found["hdi_upper95"]
    assert ends == pytest.approx(INTERVALS[name], abs=found["std"] / 3)


def test_the_papers_rate_intervals_are_ranges_over_the_likeliest_samples(result):
    """A range has the noise of its most extreme sample. Quantiles are up to 0.2 dex away."""
    log_likelihood = result.log_likelihood[result.draws.sample_index]
    rates = result.draws.rates_above[log_likelihood >= np.quantile(log_likelihood, 0.05)]
    paper = np.array([[1.1e4, 2.7e3, 170], [9.2e4, 8.2e3, 720]])
    assert np.log10([rates.min(axis=0), rates.max(axis=0)]) == pytest.approx(
        np.log10(paper), abs=0.1
    )


def test_the_report_gives_the_papers_luminosities(reported_bursts):
    nearest = reported_bursts["171020"]
    found = [nearest[f"paper_log_l_{point}"] for point in ("median", "lower95", "upper95")]
    assert found == pytest.approx([42.49, 41.71, 42.77], abs=0.01)
    for name in ("120127", "140514"):
        assert round(reported_bursts[name]["paper_log_l_median"], 1) == 42.9


@pytest.mark.parametrize("way", ["paper", "population"])
def test_reported_redshifts_leave_50_for_the_host_and_the_source(way, reported_bursts):
    igm_dm = frblf_hpc.load_job(JOB).model.population().cosmology.igm_dm
    dm_e, z = np.transpose([(b["dm_e"], b[f"{way}_z_upper95"]) for b in reported_bursts.values()])
    assert 50 <= np.min((dm_e - igm_dm(z)) * (1 + z)) < 51
