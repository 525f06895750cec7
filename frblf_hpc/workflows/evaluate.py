"""ln 𝓛 and its terms at one point."""

import logging
from collections.abc import Mapping

from frblf_hpc.errors import InputError, name_some
from frblf_hpc.inputs.jobs.job import Job
from frblf_hpc.inputs.jobs.sections.prior_settings import PriorSetting
from frblf_hpc.likelihood.accuracy import errors_at
from frblf_hpc.likelihood.evaluation import Terms
from frblf_hpc.likelihood.priors.prior import unknown_parameter
from frblf_hpc.parallel.team import Team
from frblf_hpc.physics.parameters import PARAMETERS
from frblf_hpc.workflows.parameter_limits import check_values
from frblf_hpc.workflows.setup import read_tables, set_up

_log = logging.getLogger(__name__)


def evaluate(job: Job, at: Mapping[str, float], team: Team) -> Terms:
    """`at` may leave out what the job fixes, and may lie outside the priors."""
    catalogue = read_tables(job)
    population = job.population(catalogue.surveys)
    for name in at:
        if name not in population.parameter_names:
            raise unknown_parameter(f"--at {name}", name, population.parameter_names)
    check_values(population, at, "--at")
    # A point needs only its own rates of repeaters to be in order, and not the priors'.
    rates = {
        n: at[n] for n in ("log_repeat_min", "log_repeat_max") if n in at and population.repeats
    }
    fixed = {name: PriorSetting("fixed", (value,)) for name, value in rates.items()}
    # One point needs no prior on the user's own parameters, which have no default.
    built_in = PARAMETERS.keys() - population.shadowed_names | set(population.threshold_shifts)
    own = {name: PriorSetting("fixed", (at[name],)) for name in at.keys() - built_in}
    job = job.model_copy(update={"priors": own | job.priors | fixed})
    setup = set_up(job, catalogue, including=at)
    point = {name: prior.low for name, prior in setup.priors.items() if prior.is_fixed} | dict(at)
    needed = list(setup.priors)[0 if setup.catalogue.has_exposure else 1 :]
    if missing := [name for name in needed if name not in point]:
        raise InputError(f"no value for {', '.join(missing)}; give each as --at NAME=VALUE")
    likelihood = setup.likelihood(team)
    terms = likelihood.terms(**point)
    if impossible := [name for name, ln in terms.log_densities.items() if ln == -float("inf")]:
        _log.warning("ln L is -inf, as these bursts are impossible here: %s", name_some(impossible))
    accuracy = ""
    if not likelihood.method.is_compiled and not impossible:
        error = errors_at(likelihood, point, team)[0]
        accuracy = f"; against a finer calculation, ln L is off by {error:+.2g}"
    _log.info("the likelihood's method is %s%s", likelihood.method.name, accuracy)
    return terms
