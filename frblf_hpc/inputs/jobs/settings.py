"""The base of every table in the job file, and the value types that they share."""

from pathlib import Path
from typing import Annotated, Any

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    PlainSerializer,
    PlainValidator,
    SerializationInfo,
    ValidationInfo,
)

from frblf_hpc.inputs.in_memory import is_label
from frblf_hpc.inputs.tables.memory_table import MemoryTable, TableSource


class Settings(BaseModel):
    """Strict, so that `true` or "3" is never taken for a number."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)


def resolve_path(value: Any, info: ValidationInfo) -> Path:
    """A path in the job file is relative to that file, whose folder is the context."""
    if not isinstance(value, str | Path) or not str(value).strip() or "\0" in str(value):
        raise ValueError("must be a path, in quotes")
    folder = (info.context or {}).get("folder", Path.cwd())
    return Path(folder, Path(value).expanduser()).absolute()


def _resolve_table(value: Any, info: ValidationInfo) -> TableSource:
    if isinstance(value, MemoryTable):
        return value
    return MemoryTable(value) if is_label(value) else resolve_path(value, info)


def _dump_table(table: TableSource, info: SerializationInfo) -> Any:
    return str(table) if info.mode_is_json() else table


JobPath = Annotated[Path, BeforeValidator(resolve_path)]
JobTable = Annotated[TableSource, PlainValidator(_resolve_table), PlainSerializer(_dump_table)]
