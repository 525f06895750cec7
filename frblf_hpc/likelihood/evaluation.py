"""The likelihood of a catalogue, for batches of points."""

from dataclasses import dataclass

import numpy as np

from frblf_hpc.arrays import Floats, Numbers, Values
from frblf_hpc.errors import InputError, suggest
from frblf_hpc.likelihood.count_terms import counted_bursts
from frblf_hpc.likelihood.interface import LnTerms, Method, Tables, shape_names
from frblf_hpc.physics.luminosity import LN10


@dataclass(frozen=True)
class Terms:
    """ln 𝓛 and its parts at one point. A survey of unknown exposure has no expected count."""

    log_likelihood: float
    expected_counts: dict[str, float]
    log_densities: dict[str, float]


class Likelihood:
    """ln 𝓛 = Σ_j [N_j ln Λ_j − Λ_j − ln N_j!] + Σ_k ln(λ_k/Λ of its survey).

    Call it with a number or an array for each of `parameter_names`. It is -inf where a burst is
    impossible, and refuses a point outside `ranges`, for which its tables were made.
    """

    def __init__(self, method: Method, tables: Tables) -> None:
        self.method, self.catalogue, self.ranges = method, method.catalogue, method.ranges
        self.population = method.population
        self.shape_names = shape_names(self.population, self.ranges)
        rate = ("log_phi_star",) if self.catalogue.has_exposure else ()
        self.parameter_names = (*rate, *self.shape_names)
        self.counted_bursts = counted_bursts(self.catalogue)
        self._sums = method.sums(tables)

    def __call__(self, **values: Numbers) -> Floats:
        points, log_phi_star, shape = self._points(values)
        return self.combine(log_phi_star, *self.split(points)).reshape(shape)[()]

    def __repr__(self) -> str:
        names = ", ".join(self.parameter_names)
        return f"<Likelihood of {len(self.catalogue):,} burst(s): {names}>"

    def terms(self, **values: float) -> Terms:
        """The expected count of each survey and the log density of each burst, at one point."""
        points, log_phi_star, _ = self._points(values)
        ln_rates, ln_norms, ln_densities = (term[0] for term in self._sums.ln_terms(points))
        rates = (10 ** log_phi_star[0] * np.exp(ln_rates)).tolist()
        ln_norms = np.where(np.isfinite(ln_norms), ln_norms, 0)[self.catalogue.survey_index]
        return Terms(
            float(self(**values)),
            {
                survey.name: rate * survey.exposure_sr_yr
                for survey, rate in zip(self.catalogue.surveys, rates, strict=True)
                if survey.exposure_sr_yr
            },
            dict(zip(self.catalogue.names, (ln_densities - ln_norms).tolist(), strict=True)),
        )

    def ln_terms(self, points: Floats) -> LnTerms:
        """The parts of ln 𝓛 for φ* = 1, at `points` as for `split`.

        If the points are all the same, the parts have one row.
        """
        return self._sums.ln_terms(_one_if_alike(points))

    def rates(self, values: Values) -> Floats:
        """[point, survey]: detections per steradian and year; for φ* = 1 if it isn't given.

        It is NaN where the selection is ignored.
        """
        points, log_phi_star, _ = self._columns(values)
        ignored = [survey.is_ignored for survey in self.catalogue.surveys]
        ln_rates = self._sums.ln_rates(_one_if_alike(points))
        rates = 10.0 ** log_phi_star[:, None] * np.exp(ln_rates)
        return np.where(ignored, np.nan, rates)

    def split(self, points: Floats) -> tuple[Floats, Floats]:
        """A and B in ln 𝓛 = N ln φ* − φ* A + B, where N is `counted_bursts`.

        `points` has a column for each of `shape_names`, and must lie within `ranges`.
        """
        return self._sums.split(points)

    def unit_count(self, points: Floats) -> Floats:
        """A alone, which costs nothing for each burst."""
        return self._sums.unit_count(points)

    def combine(self, log_phi_star: Floats, unit_count: Floats, rest: Floats) -> Floats:
        """ln 𝓛 from A and B."""
        return self.counted_bursts * LN10 * log_phi_star - 10**log_phi_star * unit_count + rest

    def _points(self, values: Values) -> tuple[Floats, Floats, tuple[int, ...]]:
        for name in values.keys() - self.population.parameter_names:
            raise InputError(f"'{name}' is not a parameter; {suggest(name, self.parameter_names)}")
        if missing := [name for name in self.parameter_names if name not in values]:
            raise InputError(f"no value for {', '.join(missing)}")
        return self._columns(values)

    def _columns(self, values: Values) -> tuple[Floats, Floats, tuple[int, ...]]:
        arrays = np.broadcast_arrays(
            values.get("log_phi_star", 0.0), *(values[name] for name in self.shape_names)
        )
        log_phi_star, *columns = (np.ravel(array).astype(float) for array in arrays)
        if not np.isfinite(log_phi_star).all():
            raise InputError("log_phi_star must be a finite number")
        points = np.column_stack(columns) if columns else np.empty((len(log_phi_star), 0))
        self._check_ranges(points)
        return points, log_phi_star, arrays[0].shape

    def _check_ranges(self, points: Floats) -> None:
        for name, column in zip(self.shape_names, points.T, strict=True):
            low, high = self.ranges[name]
            outside = column[~((column >= low) & (column <= high))]
            if outside.size:
                raise InputError(
                    f"{name} = {outside[0]:g} is outside {low:g} to {high:g}, the range that this "
                    f"likelihood was built for; widen priors.{name}"
                )


def _one_if_alike(points: Floats) -> Floats:
    """Where only φ* is free, every sample has the same point."""
    return points[:1] if np.all(points == points[:1]) else points
