"""The delayed rate against astropy's ages and adaptive quadrature; and a user's own evolution."""

import numpy as np
import pytest
from astropy.cosmology import FlatLambdaCDM
from scipy import integrate, interpolate, stats
from support import JOBS

import frblf_hpc
from frblf_hpc.errors import FrblfError
from frblf_hpc.parallel.team import SOLO
from frblf_hpc.physics.cosmology import Cosmology
from frblf_hpc.physics.delay import ln_delayed_rate
from frblf_hpc.workflows.simulate import find_cell

OWN = """
import numpy as np
def copy(z, n): return 7 * ((1 + z) ** 2.7 / (1 + ((1 + z) / 2.9) ** 5.6)) ** n
def none_today(z, n): return z**2
def step(z, n): return 1 + 5 * (z > 1)
def negative(z, n): return 1 - z
def scalar(z, n): return max(z, 1)
def ended(z, n): return 1 + z
ended.ends_at = "n"
"""
TRUTH = {"log_phi_star": 3, "alpha": -1.7, "log_e_star": 41.5, "log_e0": 37}
TRUTH |= {"mu_w": 0.2, "sigma_w": 0.3}


@pytest.mark.parametrize(
    ("log_delay", "sigma", "hubble", "omega_m"),
    [(0, 0.35, 67.8, 0.308), (-4, 0.1, 20, 0.308), (1, 0.35, 110, 1), (-1, 1.5, 200, 0.1)],
)
def test_the_delayed_rate(log_delay, sigma, hubble, omega_m):
    universe, expansions = FlatLambdaCDM(hubble, omega_m), np.geomspace(1e5, 1, 2000)
    ln_ages = np.log(universe.age(expansions - 1).value)
    ln_expansion = interpolate.CubicSpline(ln_ages, np.log(expansions))

    def rate(z):
        age = universe.age(z).value
        top = min(np.log10(age) - 1e-7, log_delay + 9 * sigma)
        log_tau = np.linspace(min(top, log_delay) - 9 * sigma, top, 40_001)
        then = np.exp(ln_expansion(np.log(age - 10**log_tau)))
        stars = then**2.7 / (1 + (then / 2.9) ** 5.6)
        return integrate.simpson(stars * stats.norm.pdf(log_tau, log_delay, sigma), x=log_tau)

    z = np.array([0, 0.03, 0.7, 2, 5])
    found = ln_delayed_rate(z, log_delay, sigma, hubble, Cosmology(omega_m=omega_m))
    assert found == pytest.approx(np.log([rate(each) / rate(0) for each in z]), abs=5e-4)


@pytest.fixture
def cell_with(tmp_path):
    (tmp_path / "own.py").write_text(OWN)

    def cell_with(evolution, name="n"):
        model = f"{tmp_path / 'own.py'}:{evolution}" if name == "n" else evolution
        changes = {"model.evolution": model, f"priors.{name}": {"uniform": [0, 2]}}
        changes["campaign.truth"] = TRUTH | {name: 1.3}
        return find_cell(frblf_hpc.load_job(JOBS / "calibration_telescopes.toml", changes), 0)

    return cell_with


def test_a_users_copy_of_a_law_gives_its_mocks_and_its_likelihood(cell_with):
    cells = cell_with("copy"), cell_with("sfr", "evolution_index")
    own, built_in = mocks = [cell.simulate(0) for cell in cells]
    assert own.catalogue.dm_e == pytest.approx(built_in.catalogue.dm_e)
    own, built_in = (
        cell.fit.with_bursts(mock.catalogue).likelihood(SOLO).terms(**mock.truth)
        for cell, mock in zip(cells, mocks, strict=True)
    )
    assert own.expected_counts == pytest.approx(built_in.expected_counts, rel=1e-4)
    # A user's function is summed on finer steps in z, so the two differ by the grid's error.
    assert own.log_densities == pytest.approx(built_in.log_densities, abs=1e-3)


@pytest.mark.parametrize(
    ("function", "cause"),
    [
        ("none_today", "is 0 at z = 0"),
        ("step", "jumps or is too narrow near (0.9|1.0)"),
        ("negative", "which is no density"),
        ("scalar", "its arguments are NumPy arrays"),
        ("ended", "only a luminosity function takes an ends_at"),
    ],
)
def test_a_bad_evolution_is_refused(cell_with, function, cause):
    with pytest.raises(FrblfError, match=cause):
        cell_with(function)
