"""The Python interface. Everything outside the names here is internal and may change."""

# ruff: noqa: F401
from frblf_hpc.api.jobs import import_catalogue, load_job, make_job
from frblf_hpc.api.other_samplers import Posterior, build_likelihood, build_posterior
from frblf_hpc.api.products import Redshifts, export, figures, forecast, redshift
from frblf_hpc.api.results import Campaign, Fit, read_result, summarise
from frblf_hpc.api.runs import campaign, fit, simulate, vary
from frblf_hpc.inputs.jobs.job import Job
