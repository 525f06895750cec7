"""Which sampler a name stands for, and what happens when it cannot deliver."""

import logging
from dataclasses import dataclass, replace

from frblf_hpc.errors import InputError
from frblf_hpc.parallel.signals import catching_stop_signals
from frblf_hpc.parallel.team import Team
from frblf_hpc.samplers import importance, multinest, ultranest
from frblf_hpc.samplers.interface import Problem, RunOptions, Sampler, Samples
from frblf_hpc.samplers.multinest_library import why_unavailable

_log = logging.getLogger(__name__)

SAMPLERS: dict[str, Sampler] = {
    module.NAME: module.sample for module in (multinest, ultranest, importance)
}


@dataclass(frozen=True)
class SamplerChoice:
    """`fallback` redoes a fit whose importance weights fail their checks."""

    name: str
    fallback: str

    def __call__(self, problem: Problem, options: RunOptions) -> Samples:
        with catching_stop_signals():  # One request, so that the fallback knows of it too.
            options.team.barrier()  # A rank that a signal has already stopped would never come.
            return self._sample(problem, options)

    def _sample(self, problem: Problem, options: RunOptions) -> Samples:
        try:
            return SAMPLERS[self.name](problem, options)
        except importance.Unreliable as failure:
            reason = str(failure)
        if options.show_progress:
            _log.warning("%s; fitting again with %s", reason, self.fallback)
        samples = SAMPLERS[self.fallback](problem, options)
        return replace(samples, diagnostics=samples.diagnostics | {"fallback_reason": reason})


def choose_sampler(name: str, team: Team, parallel: bool) -> SamplerChoice:
    """All ranks agree. `parallel` is whether they will share one fit; "auto" is a nested one."""
    problems = [why for why in team.gather_all(why_unavailable(parallel)) if why]
    if problems and name == multinest.NAME:
        raise InputError(f'sampler.name is "multinest", but {problems[0]}')
    nested = ultranest.NAME if problems else multinest.NAME
    if name == "auto" and problems:
        _log.info("MultiNest cannot be used here; `frblf doctor` says why")
    return SamplerChoice(nested if name == "auto" else name, nested)
