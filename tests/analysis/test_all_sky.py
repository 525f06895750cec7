"""The all-sky rate, against a sum that takes its distances from astropy and its rates from Γ."""

import numpy as np
import pytest
from astropy import units
from astropy.cosmology import FlatLambdaCDM
from scipy.special import gamma, gammaincc

from frblf_hpc.analysis.rates.all_sky import all_sky_per_day
from frblf_hpc.inputs.jobs.sections.model_settings import ModelSettings

VALUES = {
    "log_phi_star": [2.5, 3.1],
    "alpha": [-1.4, -1.9],
    "log_l_star": [44.4, 43.5],
    "log_l0": [39.0, 41.9],
    "log_e_star": [41.2, 42.0],
    "log_e0": [36.0, 39.0],
    "mu_w": [0.1, 0.9],
    "sigma_w": [0.3, 0.7],
    "evolution_index": [2.0, -1.0],
    "hubble_constant": [55.0, 90.0],
    "spectral_index": [-2.5, 1.0],
}


def plain_sum(point, is_energy, fluence_jy_ms, freq_mhz):
    cosmology, z = FlatLambdaCDM(point["hubble_constant"], 0.308), np.geomspace(1e-7, 5, 1500)
    sphere = 4 * np.pi * cosmology.luminosity_distance(z) ** 2
    at_reference = (freq_mhz * (1 + z) / 1300) ** -point["spectral_index"]
    energy = (sphere * fluence_jy_ms * units.Jy * units.ms * units.GHz).to_value("erg")
    if is_energy:
        least, shares = (energy * at_reference / (1 + z) ** 2)[None], np.ones(1)
        star, cut = point["log_e_star"], point["log_e0"]
    else:
        scores = np.linspace(-7, 7, 141)
        width_s = 1e-3 * 10 ** (point["mu_w"] + point["sigma_w"] * scores[:, None]) * (1 + z)
        least, shares = energy * at_reference / width_s, np.exp(-(scores**2) / 2)
        star, cut = point["log_l_star"], point["log_l0"]
    x, s = np.maximum(least, 10**cut) / 10**star, point["alpha"] + 1
    upper_gamma = (gammaincc(s + 1, x) * gamma(s + 1) - x**s * np.exp(-x)) / s
    density = 10 ** point["log_phi_star"] * (shares @ upper_gamma) / shares.sum()
    volume = 4 * np.pi * cosmology.differential_comoving_volume(z).to_value("Gpc3/sr")
    terms = z * volume * density * (1 + z) ** (point["evolution_index"] - 1)
    return np.sum((terms[1:] + terms[:-1]) / 2 * np.diff(np.log(z))) / 365.25


@pytest.mark.parametrize("quantity", ["energy", "luminosity"])
@pytest.mark.parametrize(("fluence", "freq_mhz"), [(0.01, 1300), (5, 600), (3000, 2000)])
def test_each_draw_has_the_rate_of_its_own_settings(quantity, fluence, freq_mhz):
    model = ModelSettings(quantity=quantity, evolution="power_law", reference_mhz=1300)
    population = model.population().sampling(("hubble_constant", "spectral_index"))
    values = {name: np.array(column) for name, column in VALUES.items()}
    points = [{name: column[draw] for name, column in VALUES.items()} for draw in (0, 1)]
    expected = [plain_sum(point, quantity == "energy", fluence, freq_mhz) for point in points]
    found = all_sky_per_day(population, values, fluence, freq_mhz)
    assert found == pytest.approx(expected, rel=2e-3)
