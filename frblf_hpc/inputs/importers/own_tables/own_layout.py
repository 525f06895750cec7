"""Tables under the package's own column names, or mapped to them by the user."""

from frblf_hpc.inputs.bursts.burst_table import DERIVED_COLUMN, LOWER_LIMIT_COLUMN
from frblf_hpc.inputs.bursts.marks import repeating_sources
from frblf_hpc.inputs.importers.columns import FIELDS, is_set
from frblf_hpc.inputs.importers.own_tables.usual_headings import DM_HEADINGS
from frblf_hpc.inputs.importers.source import Burst, Format, Source
from frblf_hpc.inputs.survey_table import (
    EXPOSURE,
    TABLE_READERS,
    named_files,
    surveys_of,
    with_notes_apart,
)
from frblf_hpc.inputs.tables.headings import key, known_headings
from frblf_hpc.inputs.tables.table import Table

# Tables of bursts may have such columns too, but a table of surveys has none of a burst's.
_OF_SURVEYS = (
    *(*TABLE_READERS, "selection", "threshold_jy_ms", "threshold"),
    *("gain_k_jy", "gain", "fov_deg2", "fov", "time_hr"),
)
_OF_BURSTS = ("survey", "flux_jy", "flux", "fluence_jy_ms", "snr", "redshift", "z", *DM_HEADINGS)


def is_survey_table(table: Table) -> bool:
    if not table.has("name"):
        return False
    if all(quantity.column_of(table) for quantity in EXPOSURE):
        return True
    of_surveys, of_bursts = (
        known_headings(table.headings, set(map(key, names))) for names in (_OF_SURVEYS, _OF_BURSTS)
    )
    return bool(of_surveys) and not of_bursts


def survey_source(table: Table, encoding: str | None = None) -> Source:
    source, table = Source(), with_notes_apart(table)
    for survey in surveys_of(table, encoding):
        values = survey.cells() | {"npol": survey.npol or None}
        source.surveys[survey.name] = {
            name: float(value) if isinstance(value, int) else value
            for name, value in values.items()
            if value is not None and name != "name"
        }
    source.named_files = [p for name in TABLE_READERS for p in named_files(table, name) if p]
    return source


def _finish_bursts(table: Table, bursts: list[Burst]) -> Source:
    marks = zip(table.texts(DERIVED_COLUMN), table.texts(LOWER_LIMIT_COLUMN), strict=True)
    for burst, (derived_from, lower_limit) in zip(bursts, marks, strict=True):
        burst.flux_derived_from = derived_from
        burst.flux_is_lower_limit = "yes" if is_set(lower_limit) else ""
    sources = repeating_sources([b.repeater_name for b in bursts], [b.name for b in bursts])
    for burst, source in zip(bursts, sources, strict=True):
        burst.repeater_name = source
    return Source(bursts, {burst.survey: {} for burst in bursts})


SURVEYS = Format("survey table", (), {}, lambda table, _: survey_source(table))
BURSTS = Format("table of bursts", (), {name: name for name in FIELDS}, _finish_bursts)
