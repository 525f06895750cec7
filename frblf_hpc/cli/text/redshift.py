"""New bursts' redshifts, for people."""

from math import isnan

from frblf_hpc.analysis.bursts.new_redshifts import BurstRedshifts, Redshift
from frblf_hpc.cli.output import print_table, print_text


def print_redshifts(redshifts: BurstRedshifts, with_names: bool) -> None:
    bursts = redshifts.bursts
    given = [key for key in bursts[0].given if not all(isnan(burst.given[key]) for burst in bursts)]
    headers = ["name", "survey", *given, "median z", "68%", "95%", "95% under"]
    rows = [
        [burst.name, burst.survey, *(_number(burst.given[k], 5) for k in given), *_points(burst)]
        for burst in bursts
    ]
    first = 0 if with_names else 1
    print_table(headers[first:], [row[first:] for row in rows])
    print_text(f"\n{redshifts.dm_e_meaning}")


def _points(burst: Redshift) -> list[str]:
    z = {point: _number(value, 3) for point, value in burst.points.items()}
    ranges = [f"{z[f'lower{level}']} to {z[f'upper{level}']}" for level in (68, 95)]
    return [z["median"], *(ranges if burst.is_possible else "--"), z["upper_limit95"]]


def _number(value: float, digits: int) -> str:
    return "-" if isnan(value) else f"{value:.{digits}g}"
