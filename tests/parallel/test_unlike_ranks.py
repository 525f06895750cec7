"""Nodes with different processors round differently, and adaptive samplers amplify that."""

import subprocess
import sys

from support import launcher_command

# A seed for each rank stands in for their drifting apart.
SCRIPT = """
import numpy as np
import pytest
from frblf_hpc.parallel.failure import failing_together
from frblf_hpc.parallel.team import SOLO, world
from frblf_hpc.samplers import importance
from frblf_hpc.samplers.interface import Problem, RunOptions

def run(function, seed, team):
    options = RunOptions(np.random.SeedSequence(seed), team=team)
    return importance.sample(Problem(2, function, np.full(2, 0.5)), options)

def peak(cube):
    return -200 * ((cube - 0.5) ** 2).sum(axis=1)

with failing_together(team := world()):
    assert team.size == 3
    shared, alone = run(peak, team.rank, team), run(peak, 0, SOLO)
    assert np.array_equal(shared.log_likelihood, peak(shared.points))
    assert np.array_equal(shared.weights, alone.weights)
    with pytest.raises(importance.Unreliable):
        run(lambda cube: 12 * np.cos(50 * cube).sum(axis=1), team.rank, team)
    with pytest.raises(Exception, match="NaN"):
        run(lambda cube: peak(cube) * (np.nan if team.rank == 2 else 1), 0, team)
"""


def test_every_rank_evaluates_the_leaders_points_and_shares_its_fate():
    command = [*launcher_command(3), sys.executable, "-c", SCRIPT]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stderr
