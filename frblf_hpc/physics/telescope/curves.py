"""Curves that a survey gives as tables of two columns."""

from dataclasses import astuple, dataclass
from functools import cached_property

import numpy as np

from frblf_hpc.arrays import Floats, Numbers
from frblf_hpc.physics.columns import column


@dataclass(frozen=True)
class Curve:
    """The second column against the first, which rises. Linear between rows, constant beyond."""

    @cached_property
    def rows(self) -> Floats:
        """[column, row]."""
        return np.array(astuple(self))

    def at(self, argument: Numbers) -> Floats:
        return np.asarray(np.interp(argument, self.rows[0], self.rows[1]))


@dataclass(frozen=True)
class Completeness(Curve):
    redshift: tuple[float, ...] = column("a burst's true redshift", stem="z", least=0)
    completeness: tuple[float, ...] = column("the chance that it is measured", least=0, most=1)
