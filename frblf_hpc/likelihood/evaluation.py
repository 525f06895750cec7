"""The likelihood of a catalogue, for batches of points."""

from dataclasses import dataclass
from math import ceil

import numpy as np

from frblf_hpc.arrays import Flags, Floats, Numbers, Values
from frblf_hpc.errors import FrblfError, InputError, suggest
from frblf_hpc.inputs.catalogue import Catalogue
from frblf_hpc.likelihood.axes import FINE_STEP, Ranges, growth_range
from frblf_hpc.likelihood.burst_geometry import BurstGeometry
from frblf_hpc.likelihood.burst_kernels import build_kernels
from frblf_hpc.likelihood.compiled.points import evaluate_points, sum_terms
from frblf_hpc.likelihood.compiled.structures import ROLES, Model, UserTables
from frblf_hpc.likelihood.count_terms import count_terms
from frblf_hpc.likelihood.direct_integral import ln_density_directly
from frblf_hpc.likelihood.selection import Selection
from frblf_hpc.likelihood.user_tables import BUILT_IN, UserTabulator, is_tabulated
from frblf_hpc.physics.luminosity import LN10, schechter
from frblf_hpc.physics.population import Population

_NUMBERS_AT_ONCE = 500_000
_ASSUMED_USER_SIGMA = 0.03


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

    def __init__(self, selection: Selection, catalogue: Catalogue, ranges: Ranges) -> None:
        population, axes = selection.population, selection.axes
        self.catalogue, self.ranges, self.axes = catalogue, ranges, axes
        self.parameter_names = tuple(
            name
            for name in population.parameter_names
            if catalogue.has_exposure or name != "log_phi_star"
        )
        self.shape_names = population.parameter_names[1:]
        self.geometry = BurstGeometry(population, catalogue)
        faintest = ranges["log_l0"][0] - max(survey.beam_dex for survey in catalogue.surveys)
        self._kernels = build_kernels(
            self.geometry, axes, faintest, _width_step(population, ranges)
        )
        beams = np.round([survey.beam_dex / FINE_STEP for survey in catalogue.surveys], 9)
        cells = axes.fine_nodes + ceil(beams.max()) + 1
        self._user = UserTabulator(population, axes, cells, self._kernels.nodes[1])
        self._model = self._constants(selection, beams, cells)
        self._batch = max(1, _NUMBERS_AT_ONCE // (1 + len(catalogue) + self._user.numbers_a_point))
        counting = count_terms(catalogue, selection.grids, self._model.grid_beams)
        self._pooled = self._model._replace(grids=counting.grids, grid_beams=counting.grid_beams)
        self._coefficients = counting.exposures, counting.powers, counting.constant
        self.counted_bursts = counting.counted_bursts

    def __call__(self, **values: Numbers) -> Floats:
        points, log_phi_star, shape = self._points(values)
        return self.combine(log_phi_star, *self.split(points)).reshape(shape)[()]

    def terms(self, **values: float) -> Terms:
        """The expected count of each survey and the log density of each burst, at one point."""
        points, log_phi_star, _ = self._points(values)
        ln_rates, ln_densities = self._evaluate(points, self._model)
        self._settle(points, ln_densities, np.array([True]))
        surveys = self.catalogue.surveys
        rates = zip(surveys, (10 ** log_phi_star[0] * np.exp(ln_rates[0])).tolist(), strict=False)
        ln_norms = ln_rates[0, -len(surveys) :][self.catalogue.survey_index]
        ln_shares = ln_densities[0] - np.where(np.isfinite(ln_norms), ln_norms, 0)
        return Terms(
            float(self(**values)),
            {s.name: rate * s.exposure_sr_yr for s, rate in rates if s.exposure_sr_yr},
            dict(zip(self.catalogue.names, ln_shares.tolist(), strict=True)),
        )

    def rates(self, values: Values) -> Floats:
        """[point, survey]: detections per steradian and year; for φ* = 1 if it isn't given."""
        points = np.column_stack(np.broadcast_arrays(*(values[name] for name in self.shape_names)))
        self._check_ranges(points)
        phi_star = 10.0 ** np.reshape(values.get("log_phi_star", 0.0), (-1, 1))
        return phi_star * self._rates(points, self._model)[:, : len(self.catalogue.surveys)]

    def split(self, points: Floats) -> tuple[Floats, Floats]:
        """A and B in ln 𝓛 = N ln φ* − φ* A + B, where N is `counted_bursts`.

        `points` has a column for each of `shape_names`, and must lie within `ranges`.
        """
        if len(points) > self._batch:
            counts, rests = zip(*map(self.split, self._batches(points)), strict=True)
            return np.concatenate(counts), np.concatenate(rests)
        ln_rates, ln_densities = self._evaluate(points, self._pooled)
        count, rest, settled = sum_terms(ln_rates, ln_densities, *self._coefficients)
        if not settled:
            self._settle(points, ln_densities, np.isnan(rest))
            count, rest, settled = sum_terms(ln_rates, ln_densities, *self._coefficients)
        if not settled:
            point = dict(zip(self.shape_names, points[np.isnan(rest)][0].tolist(), strict=True))
            raise FrblfError(f"the likelihood is too large to represent at {point}")
        return count, rest

    def unit_count(self, points: Floats) -> Floats:
        """A alone, which costs nothing for each burst."""
        return self._rates(points, self._pooled) @ self._coefficients[0]

    def combine(self, log_phi_star: Floats, unit_count: Floats, rest: Floats) -> Floats:
        """ln 𝓛 from A and B."""
        return self.counted_bursts * LN10 * log_phi_star - 10**log_phi_star * unit_count + rest

    def _rates(self, points: Floats, model: Model) -> Floats:
        no_bursts = self._kernels._replace(runs=self._kernels.runs[:0])
        batches = self._batches(points)
        ln_rates = [evaluate_points(b, model, no_bursts, self._tabulate(b))[0] for b in batches]
        return np.exp(np.vstack(ln_rates))

    def _batches(self, points: Floats) -> list[Floats]:
        return np.split(points, np.arange(self._batch, len(points), self._batch))

    def _evaluate(self, points: Floats, model: Model) -> tuple[Floats, Floats]:
        return evaluate_points(points, model, self._kernels, self._tabulate(points))

    def _tabulate(self, points: Floats) -> UserTables:
        if not self._user.numbers_a_point:
            return BUILT_IN
        return self._user.tabulate(dict(zip(self.shape_names, points.T[..., None], strict=True)))

    def _settle(self, points: Floats, ln_densities: Floats, wanted: Flags) -> None:
        """Fill in the densities that the tables left open, for the `wanted` points."""
        among_wanted, bursts = np.nonzero(np.isnan(ln_densities[wanted]))
        rows = np.flatnonzero(wanted)[among_wanted]
        values = dict(zip(self.shape_names, points[rows].T, strict=True))
        ln_densities[rows, bursts] = ln_density_directly(self.geometry, bursts, values)

    def _points(self, values: Values) -> tuple[Floats, Floats, tuple[int, ...]]:
        for name in values.keys() - {*self.parameter_names, "log_phi_star"}:
            raise InputError(f"'{name}' is not a parameter; {suggest(name, self.parameter_names)}")
        if missing := [name for name in self.parameter_names if name not in values]:
            raise InputError(f"no value for {', '.join(missing)}")
        arrays = np.broadcast_arrays(
            values.get("log_phi_star", 0.0), *(values[name] for name in self.shape_names)
        )
        log_phi_star, *columns = (np.ravel(array).astype(float) for array in arrays)
        if not np.isfinite(log_phi_star).all():
            raise InputError("log_phi_star must be a finite number")
        points = np.column_stack(columns)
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

    def _constants(self, selection: Selection, survey_beams: Floats, cells: int) -> Model:
        population, axes = selection.population, selection.axes
        beams, beam_of_survey = np.unique(survey_beams, return_inverse=True)
        columns = {name: column for column, name in enumerate(self.shape_names)}
        roles = columns | {"end": columns.get(population.luminosity.ends_at or "", -1)}
        if is_tabulated(population.width):
            roles |= {"mu_w": -1, "sigma_w": -1}
        if "alpha_high" not in population.luminosity.parameters:
            roles["alpha_high"] = -1
        return Model(
            columns=np.array([roles.get(role, -1) for role in ROLES]),
            published=population.published,
            has_cutoff=population.luminosity.function is schechter,
            first_apparent=axes.first_apparent,
            first_width=axes.first_width,
            first_index=axes.first_index,
            index_step=axes.index_step,
            middle_growth=sum(growth_range(population)) / 2,
            cells=cells,
            beams=beams,
            grids=selection.grids,
            grid_beams=np.resize(beam_of_survey, len(selection.grids)),
            burst_beams=beam_of_survey[self.catalogue.survey_index],
        )


def _width_step(population: Population, ranges: Ranges) -> float:
    """How far the log intrinsic width may move across one panel of a burst's tail.

    A dex from its mean, ln f_w changes by 1/σ² a dex. Where the luminosity function ends inside
    a panel, a cubic has to follow that closely.
    """
    sigma = _ASSUMED_USER_SIGMA if is_tabulated(population.width) else ranges["sigma_w"][0]
    may_end = population.luminosity.ends_at or is_tabulated(population.luminosity)
    return min(sigma, (2.5 if may_end else 10) * sigma**2)
