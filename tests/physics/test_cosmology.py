import numpy as np
import pytest
from astropy import constants, units
from astropy.cosmology import FlatLambdaCDM
from scipy.integrate import quad

from frblf_hpc.physics.cosmology import HOURS_PER_YEAR, LOG_CM_PER_GPC, Cosmology


@pytest.mark.parametrize("seed", range(8))
def test_distances_volumes_and_dm_match_astropy(seed):
    rng = np.random.default_rng(seed)
    ours = Cosmology(rng.uniform(50, 90), rng.uniform(0.1, 1), z_max=rng.uniform(1, 15))
    theirs = FlatLambdaCDM(ours.hubble_constant, ours.omega_m, Tcmb0=0)
    z = np.append(10 ** rng.uniform(-6, np.log10(ours.z_max), 30), ours.z_max)
    volume = theirs.differential_comoving_volume(z).to_value(units.Gpc**3 / units.sr)
    distance = theirs.luminosity_distance(z).to_value(units.Gpc)
    column = [quad(lambda t: (1 + t) * theirs.inv_efunc(t), 0, end)[0] for end in (1, *z)]
    assert ours.luminosity_distance_gpc(z) == pytest.approx(distance, rel=1e-7, abs=0)
    assert ours.volume_element(z) == pytest.approx(volume, rel=1e-7, abs=0)
    assert ours.igm_dm(z) / ours.igm_dm(1.0) == pytest.approx(np.divide(column[1:], column[0]))
    assert ours.redshift_of_igm_dm(ours.igm_dm(z)) == pytest.approx(z, rel=1e-6, abs=0)


def test_constants():
    assert Cosmology().igm_dm(1.0) == pytest.approx(894.3, abs=0.05)
    assert pytest.approx(units.Gpc.to(units.cm)) == 10**LOG_CM_PER_GPC
    assert pytest.approx(units.yr.to(units.hr)) == HOURS_PER_YEAR
    hubble = 67.8 * units.km / units.s / units.Mpc
    scale = 3 * constants.c * hubble / (8 * np.pi * constants.G * constants.m_p)
    only_matter = Cosmology(omega_m=1, omega_b=1, f_igm=1, electron_fraction=1)
    assert only_matter.igm_dm(3.0) == pytest.approx(2 * scale.to_value("pc/cm3"), rel=1e-7)
