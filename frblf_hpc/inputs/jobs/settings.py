"""The base of every table in the job file, and the value types that they share."""

from pathlib import Path
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationInfo


class Settings(BaseModel):
    """Strict, so that `true` or "3" is never taken for a number."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)


def resolve_path(value: Any, info: ValidationInfo) -> Path:
    """A path in the job file is relative to that file, whose folder is the context."""
    if not isinstance(value, str | Path) or not str(value).strip() or "\0" in str(value):
        raise ValueError("must be a path, in quotes")
    folder = (info.context or {}).get("folder", Path.cwd())
    return Path(folder, Path(value).expanduser()).absolute()


JobPath = Annotated[Path, BeforeValidator(resolve_path)]
