"""What is kept of each realisation, in memory, in a part and in the result alike."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from frblf_hpc.arrays import Ints, Records
from frblf_hpc.physics.parameters import Parameter
from frblf_hpc.storage.shadowed_names import STORED_AS, described, shadowed_since

STATISTICS = (
    *("truth", "median", "mean", "std", "best"),
    *("lower68", "upper68", "lower95", "upper95", "rank"),
)
_ERROR_BYTES = 400


@dataclass(frozen=True)
class CampaignHeader:
    """All of a campaign but its realisations.

    Each of `cells` has its swept `settings`, its `surveys`, the `parameters` that it fits,
    whether its truths are `from_prior`, and any shadowed names. `parameters` here are those of any
    cell.
    """

    identity: str
    job: dict[str, Any]
    cells: list[dict[str, Any]]
    parameters: list[str]
    realisations: int
    kept_samples: int
    mock_columns: list[str]

    @property
    def total(self) -> int:
        return len(self.cells) * self.realisations

    @property
    def format_version(self) -> int:
        """Told by a key that each format added to the job."""
        return 3 if "numerics" in self.job else 2 if "quantity" in self.job["model"] else 1

    @property
    def has_checks(self) -> bool:
        """Whether each realisation's fit is checked against its mock."""
        return bool(self.job["campaign"].get("checks"))

    def describe(self, name: str) -> Parameter:
        return described(name, self._shadowed_names)

    @cached_property
    def _shadowed_names(self) -> frozenset[str]:
        listed = (name for cell in self.cells for name in cell.get(STORED_AS, ()))
        return shadowed_since(self.format_version, self.parameters).union(listed)

    def as_json(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def positions(self, rows: Records) -> Ints:
        """Where these rows stand in the finished result."""
        return rows["cell"].astype(np.int64) * self.realisations + rows["index"]

    @cached_property
    def row_type(self) -> np.dtype[np.void]:
        surveys = (max(len(cell["surveys"]) for cell in self.cells),)
        parameter: list[Any] = [(statistic, "f8") for statistic in STATISTICS]
        if self.kept_samples:
            parameter.append(("samples", "f8", (self.kept_samples,)))
        return np.dtype(
            [
                ("cell", "i4"),
                ("index", "i4"),
                ("failed", "?"),
                ("error", f"S{_ERROR_BYTES}"),
                ("sampler", "S10"),
                ("fell_back", "?"),
                ("counts", "i8", surveys),
                ("time_hr", "f8", surveys),
                ("parameters", [(name, parameter) for name in self.parameters]),
                *[
                    (name, "f8")
                    for name in ("log_evidence", "log_evidence_error", "ess", "pareto_k")
                ],
                ("likelihood_calls", "i8"),
                ("seconds", "f8"),
                *([("checks", [("p_value", "f8"), ("warned", "?")])] if self.has_checks else []),
            ]
        )

    @cached_property
    def burst_type(self) -> np.dtype[np.void]:
        return np.dtype([("survey_index", "i4"), *[(name, "f8") for name in self.mock_columns]])

    def blank_row(self, cell: int, index: int) -> Records:
        """One row, with NaN for every number not yet known."""
        row = np.zeros(1, self.row_type)
        for _, column in columns_of(row):
            if column.dtype.kind == "f":
                column[:] = np.nan
        row["cell"], row["index"] = cell, index
        return row


class Batch(NamedTuple):
    """Realisations, and if mocks are kept their bursts, one realisation's after another's."""

    rows: Records
    bursts: Records

    @property
    def nbytes(self) -> int:
        return self.rows.nbytes + self.bursts.nbytes

    def take(self, chosen: Ints) -> "Batch":
        if not len(self.bursts):
            return Batch(self.rows[chosen], self.bursts)
        each = np.split(self.bursts, np.cumsum(self.rows["counts"].sum(axis=1))[:-1])
        return Batch(
            self.rows[chosen], np.concatenate([self.bursts[:0], *(each[i] for i in chosen)])
        )


def joined(batches: Sequence[Batch]) -> Batch:
    # As bytes: NumPy's field-by-field join of nested records is a hundred times slower.
    return Batch(
        *(
            np.frombuffer(b"".join(array.tobytes() for array in arrays), arrays[0].dtype)
            for arrays in zip(*batches, strict=True)
        )
    )


def columns_of(records: Any, prefix: str = "") -> list[tuple[str, Any]]:
    """A view of each plain column of nested records, under a name with slashes."""
    if records.dtype.names is None:
        return [(prefix.rstrip("/"), records)]
    return [
        c for name in records.dtype.names for c in columns_of(records[name], f"{prefix}{name}/")
    ]
