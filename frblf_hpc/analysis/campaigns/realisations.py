"""A campaign's realisations as the columns of one table."""

import json
from typing import Any

import numpy as np
from numpy.typing import NDArray

from frblf_hpc.inputs.jobs.sections.prior_settings import is_number
from frblf_hpc.storage.campaigns.result import CampaignResult
from frblf_hpc.storage.campaigns.rows import columns_of


def realisation_columns(campaign: CampaignResult) -> dict[str, NDArray[Any]]:
    """`cell`, `index`, the swept settings by key, and the rest, with names like `alpha_median`.

    `counts`, `time_hr` and kept samples have a second axis.
    """
    header = campaign.header
    stored = bytearray().join(rows.tobytes() for rows in campaign.batches())
    columns = {}
    for path, values in columns_of(np.frombuffer(stored, header.row_type)):
        if values.dtype.kind == "S":
            values = np.array([text.decode(errors="ignore") for text in values], dtype=str)
        columns[path.removeprefix("parameters/").replace("/", "_")] = values
    swept = {
        key: _setting_values([cell["settings"][key] for cell in header.cells])[columns["cell"]]
        for key in header.cells[0]["settings"]
    }
    return {name: columns[name] for name in ("cell", "index")} | swept | columns


def _setting_values(values: list[Any]) -> NDArray[Any]:
    if all(map(is_number, values)):
        return np.array(values)
    return np.array([str(v) if isinstance(v, str) else json.dumps(v) for v in values])
