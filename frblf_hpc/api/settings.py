"""Python's values as a job file's: NumPy's numbers, tuples, paths, tables and functions."""

import os
import re
from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np

from frblf_hpc.api.arguments import as_table, is_path, wrong
from frblf_hpc.errors import InputError
from frblf_hpc.inputs.in_memory import InMemory
from frblf_hpc.inputs.jobs.sections.model_settings import BUILT_IN_MODELS
from frblf_hpc.inputs.own_function import OwnFunction

_TABLES = ("data.bursts", "data.surveys", "campaign.truth_surveys")
_SWEEP = "campaign.sweep."
_VARIATION = r"^variations\..+\.(?=data\.\w+$)"


class Converter:
    """For one job, in which no two tables or functions get the same label."""

    def __init__(self) -> None:
        self._uses: Counter[str] = Counter()

    def convert(self, value: Any, key: str = "", is_swept_value: bool = False) -> Any:
        """A copy of the value at a dotted key. Whatever is wrong with it is left to the job."""
        key = key.replace('"', "")
        setting = re.sub(_VARIATION, "", key.removeprefix(_SWEEP))
        is_sweep_list = key.startswith(_SWEEP) and not is_swept_value
        if isinstance(value, InMemory) or value is None:
            return value
        if is_path(value):
            return str(os.fsdecode(value))
        if setting in _TABLES and not is_sweep_list:
            return as_table(value, key, self._label(setting.rpartition(".")[2]))
        if isinstance(value, Mapping):
            for name in value:
                if not isinstance(name, str):
                    raise wrong(f"each key of {key or 'settings'}", "text", name)
            return {
                str(name): self.convert(item, f"{key}.{name}".lstrip("."), is_swept_value)
                for name, item in value.items()
            }
        if callable(value) and key.rpartition(".")[2] in BUILT_IN_MODELS:
            name = re.sub(r"\W", "", getattr(value, "__name__", type(value).__name__))
            return OwnFunction(f"<{self._label(f'function {name}')}>", value)
        if getattr(value, "unit", None) is not None and not hasattr(value, "columns"):
            raise InputError(f"{key}: must be a plain number in the manual's unit, not {value}")
        if isinstance(value, list | tuple | range) or getattr(value, "ndim", 0) == 1:
            return [self.convert(item, key, is_swept_value=True) for item in value]
        if type(value) is np.ndarray:
            return self.convert(list(value) if value.ndim else value[()], key, is_swept_value)
        if isinstance(value, np.floating):  # So that a float32's 0.1 is 0.1.
            return float(np.format_float_scientific(value))
        return value.item() if isinstance(value, np.generic) else value

    def _label(self, name: str) -> str:
        self._uses[name] += 1
        return name if self._uses[name] == 1 else f"{name} {self._uses[name]}"
