"""ln 𝓛 and its terms at one point."""

import logging
from collections.abc import Mapping

from frblf_hpc.errors import InputError, name_some
from frblf_hpc.inputs.jobs.job import Job
from frblf_hpc.inputs.jobs.prior_settings import PriorSetting
from frblf_hpc.likelihood.evaluation import Terms
from frblf_hpc.likelihood.priors.prior import unknown_parameter
from frblf_hpc.parallel.team import Team
from frblf_hpc.physics.parameters import PARAMETERS
from frblf_hpc.workflows.parameter_limits import check_values
from frblf_hpc.workflows.setup import read_tables, set_up

_log = logging.getLogger(__name__)


def evaluate(job: Job, at: Mapping[str, float], team: Team) -> Terms:
    """`at` may leave out what the job fixes, and may lie outside the priors."""
    population = job.population()
    for name in at:
        if name not in population.parameter_names:
            raise unknown_parameter(f"--at {name}", name, population.parameter_names)
    check_values(population, at, "--at")
    # One point needs no prior on the user's own parameters, which have no default.
    built_in = PARAMETERS.keys() - population.namesakes
    own = {name: PriorSetting("fixed", (at[name],)) for name in at.keys() - built_in}
    job = job.model_copy(update={"priors": own | job.priors})
    setup = set_up(job, read_tables(job), including=at)
    point = {name: prior.low for name, prior in setup.priors.items() if prior.is_fixed} | dict(at)
    needed = list(setup.priors)[0 if setup.catalogue.has_exposure else 1 :]
    if missing := [name for name in needed if name not in point]:
        raise InputError(f"no value for {', '.join(missing)}; give each as --at NAME=VALUE")
    terms = setup.likelihood(team).terms(**point)
    if impossible := [name for name, ln in terms.log_densities.items() if ln == -float("inf")]:
        _log.warning("ln L is -inf, as these bursts are impossible here: %s", name_some(impossible))
    return terms
