"""One line of the doctor's report."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Finding:
    """A "note" is a piece that is missing or doubtful. A "problem" will make runs fail."""

    topic: str
    status: Literal["ok", "note", "problem"]
    found: str
    fix: str | None = None

    def as_json(self) -> dict[str, str | None]:
        return {"status": self.status, "found": self.found, "fix": self.fix}
