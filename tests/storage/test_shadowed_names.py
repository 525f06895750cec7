"""A user's parameter that is named like one of the package's is stored as the user's own."""

import json
import shutil
from dataclasses import replace

import h5py
import numpy as np
import pytest
from support import ROOT

import frblf_hpc
from frblf_hpc.analysis.draws import posterior_draws
from frblf_hpc.physics.parameters import Parameter
from frblf_hpc.storage.hdf5 import write_array, write_json

FIXTURES = ROOT / "tests" / "fixtures" / "format_1"
OLD_NAMES = ["omega_b_h2", "log_e0", "halo_dm"]


def assert_own(fit, names, folder):
    """Each has the prior from -1 to 1, which no parameter of the package's with its name allows."""
    summary = frblf_hpc.summarise(fit)
    frblf_hpc.export(fit, "getdist", folder / "chain")
    for name in names:
        assert summary["units"][name] == ""
        assert "upper_limit95" not in summary["parameters"][name]
        assert f"{name} -1.0 1.0\n" in (folder / "chain.ranges").read_text()
        assert f"{name}\t\\mathrm{{" in (folder / "chain.paramnames").read_text()
    assert posterior_draws(fit).population.sampled == ()


def test_in_results_of_format_1(tmp_path):
    path = shutil.copy(FIXTURES / "fit.h5", tmp_path)
    with h5py.File(path, "r+") as file:
        job = json.loads(file.pop("job")[()])
        job["model"]["width_distribution"] = "own.py:widths"
        for name in OLD_NAMES:
            job["priors"][name] = {"uniform": [-1, 1]}
            write_array(file["samples"], name, np.linspace(-1, 1, len(file["weights"])))
        write_json(file, "job", job)
    fit = frblf_hpc.read_result(path)
    assert_own(fit, OLD_NAMES, tmp_path)
    assert posterior_draws(fit).population.cosmology.omega_b == 0.0484
    header = frblf_hpc.read_result(FIXTURES / "campaign.h5").header
    header = replace(header, parameters=[*header.parameters, *OLD_NAMES])
    assert [header.describe(name) for name in OLD_NAMES] == list(map(Parameter, OLD_NAMES))
    assert header.describe("log_l0").is_upper_limit


def own_job(folder, name, changes):
    (folder / "own.py").write_text(
        f"import numpy as np\ndef peak(log_l, {name}): return np.exp(-(log_l - 43 - {name}) ** 2)"
    )
    settings = {
        "model.luminosity_function": f"{folder / 'own.py'}:peak",
        "priors": {name: {"uniform": [-1, 1]}, "log_l0": 40, "mu_w": 0.3, "sigma_w": 0.3},
    }
    return frblf_hpc.load_job(FIXTURES / "fit.toml", settings | changes)


@pytest.mark.parametrize(
    ("name", "changes", "omega_b"),
    [("omega_b_h2", {}, 0.0484), ("omega_b", {"model.omega_b_h2": 0.02}, 0.02 / 0.678**2)],
)
def test_in_a_new_fit(name, changes, omega_b, tmp_path):
    frblf_hpc.fit(own_job(tmp_path, name, changes), tmp_path / "fit.h5")
    fit = frblf_hpc.read_result(tmp_path / "fit.h5")
    assert_own(fit, [name], tmp_path)
    assert posterior_draws(fit).population.cosmology.omega_b == pytest.approx(omega_b)
    assert frblf_hpc.figures(fit, "corner")["corner"].axes[-1].get_xlabel() == name


def test_in_a_new_campaign(tmp_path):
    campaign = {"truth": "prior", "realisations": 1, "bursts_per_survey": 3}
    frblf_hpc.campaign(own_job(tmp_path, "log_e0", {"campaign": campaign}), tmp_path / "mocks.h5")
    assert frblf_hpc.read_result(tmp_path / "mocks.h5").header.describe("log_e0").latex is None
    with h5py.File(tmp_path / "mocks.h5") as file:
        assert file["realisations/parameters/log_e0"].attrs["unit"] == ""
