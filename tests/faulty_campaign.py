"""A small campaign whose first attempt can be slowed, or can meet a fault."""

import shutil

import h5py
from support import JOBS

CAMPAIGN = """
data.surveys = "surveys.csv"
sampler.effective_samples = 100

[campaign]
realisations = 12
bursts_per_survey = 10
truth = { log_phi_star = 3, log_l_peak = 42, mu_w = 0.4, sigma_w = 0.3 }
truth_model.luminosity_function = "model.py:lognormal"

[priors]
alpha = -1.5
log_l0 = 40
"""
# Every mock calls this. FAULT names a signal or an exception, which strikes once: on FAULT_HOST if
# that is given, and with FAULT_AFTER_SAVING only once some work is saved. A signal goes to the
# parent process too with FAULT_TAKES_PARENT, and with FAULT_RECURS it strikes every time.
MODEL = """
import builtins, os, pathlib, signal, socket, sys, time
import numpy as np

def lognormal(log_l, log_l_peak):
    in_realisation = "frblf_hpc.workflows.campaigns.realisation" in callers()
    if in_realisation and "SLURM_RESTART_COUNT" not in os.environ:
        time.sleep(float(os.environ.get("PAUSE_S", 0)))
        if (fault := os.environ.get("FAULT")) and is_due():
            if not fault.startswith("SIG"):
                raise getattr(builtins, fault)("a fault for a test")
            if "FAULT_TAKES_PARENT" in os.environ:
                os.kill(os.getppid(), signal.Signals[fault])
            os.kill(os.getpid(), signal.Signals[fault])
    return np.exp(-0.5 * (log_l - log_l_peak) ** 2)

def is_due():
    if socket.gethostname() != os.environ.get("FAULT_HOST", socket.gethostname()):
        return False
    if "FAULT_AFTER_SAVING" in os.environ and not any(pathlib.Path().glob("*.work/part-*")):
        return False
    try:
        pathlib.Path("struck").touch(exist_ok="FAULT_RECURS" in os.environ)
    except FileExistsError:
        return False
    return True

def callers():
    frame = sys._getframe()
    while frame := frame.f_back:
        yield frame.f_globals.get("__name__")
"""
SLOW = {"PAUSE_S": "0.2"}


def write_campaign_job(folder):
    folder.mkdir(exist_ok=True)
    shutil.copy(JOBS / "data" / "mock_surveys.csv", folder / "surveys.csv")
    (folder / "model.py").write_text(MODEL)
    (folder / "job.toml").write_text(CAMPAIGN)
    return folder / "job.toml"


def realisations(path):
    """Every stored column but the timings."""
    with h5py.File(path) as file:
        group, names = file["realisations"], []
        group.visit(names.append)
        names = [name for name in names if isinstance(group[name], h5py.Dataset)]
        return {"identity": file.attrs["identity"]} | {
            name: group[name][()] for name in names if name != "seconds"
        }
