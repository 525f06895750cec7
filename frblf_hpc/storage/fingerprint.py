"""A short, stable name for a piece of JSON-like data."""

import hashlib
import json
from typing import Any


def fingerprint(description: Any) -> str:
    text = json.dumps(description, sort_keys=True, default=lambda array: array.tolist())
    return hashlib.sha256(text.encode()).hexdigest()[:32]
