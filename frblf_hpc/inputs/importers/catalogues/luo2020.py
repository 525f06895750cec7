"""The catalogue, survey and mock files of Luo et al. (2020), github.com/RuiLuoAstro/frblf_erd."""

import re
from dataclasses import replace

import numpy as np

from frblf_hpc.inputs.importers.columns import agreed_values, numbers_of
from frblf_hpc.inputs.importers.own_tables.own_layout import survey_source
from frblf_hpc.inputs.importers.source import Burst, Format, Source
from frblf_hpc.inputs.tables.table import Table, key

_TELESCOPE = {
    "gain_k_jy": ("Gain", "K / Jy"),
    "tsys_k": ("Tsys", "K"),
    "bandwidth_mhz": ("BW", "MHz"),
    "snr_min": ("SN0", ""),
    "npol": ("Npol", ""),
}
_PUBLISHED = {"model.likelihood": "published"}


def _finish_catalogue(table: Table, bursts: list[Burst]) -> Source:
    return Source(
        bursts,
        agreed_values(bursts, numbers_of(table, **_TELESCOPE)),
        _PUBLISHED | {"priors.log_l0": {"linear_uniform": [37, 42]}},
        notes=["the job has the paper's likelihood and its prior on L0, not the defaults"],
        survey_notes=["it has no exposures: name tel_svy.txt in the same import for those"],
    )


def _finish_surveys(table: Table, _: list[Burst]) -> Source:
    names = {key(heading): name for name, (heading, _) in _TELESCOPE.items()}
    names |= {"survey": "name", "fov": "fov_deg2", "time": "time_hr"}
    columns = [replace(c, heading=names.get(key(c.heading), c.heading)) for c in table.columns]
    return survey_source(replace(table, columns=columns))


def _finish_mock(table: Table, bursts: list[Burst]) -> Source:
    """Its Z is the simulated truth, which the paper's fit does not know."""
    numbers = numbers_of(table, wait=("T", "h"), threshold=("thres", "Jy"), width=("W", "ms"))
    table.add_faults(~(numbers["wait"] >= 0), "T, the wait before a burst, must be 0 or more")
    survey = {"time_hr": float(numbers["wait"].sum())}
    at_1_ms = numbers["threshold"] * np.sqrt(np.abs(numbers["width"]))
    if np.allclose(at_1_ms, at_1_ms[0], rtol=1e-3):
        survey["threshold_jy_ms"] = float(np.median(at_1_ms))
    source = Source(bursts, {bursts[0].survey: survey}, dict(_PUBLISHED))
    source.notes.append("the job has the published likelihood, as this mock has no time dilation")
    if named := re.fullmatch(r"simdat_[^_]+_(\d+(\.\d+)?)", table.file_stem):
        survey["fov_deg2"] = float(named[1])
        source.survey_notes.append(f"the field of {named[1]} deg2 is read from the file's name")
    return source


CATALOGUE = Format(
    "Luo et al. (2020) catalogue",
    ("FRBname", "S", "W", "DM", "SURVEY"),
    {
        "name": "FRBname",
        "survey": "SURVEY",
        "flux_jy": "S",
        "width_ms": "W",
        "fluence_jy_ms": "F",
        "snr": "SN",
        "dm": "DM",
        "dm_ne2001": "DM_NE2001",
        "dm_ymw16": "DM_YMW16",
        "gl": "gl",
        "gb": "gb",
    },
    _finish_catalogue,
)
SURVEYS = Format("Luo et al. (2020) surveys", ("SURVEY", "FOV", "TIME", "SN0"), {}, _finish_surveys)
MOCK = Format(
    "Luo et al. (2020) mock",
    ("S", "W", "T", "DMe", "thres"),
    {"flux_jy": "S", "width_ms": "W", "dm_e": "DMe"},
    _finish_mock,
)
