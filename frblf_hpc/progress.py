"""Progress goes through logging, so that library code never prints."""

import logging

_log = logging.getLogger(__name__)


def report_progress(label: str, done: int, total: int | None = None) -> None:
    """The record's `progress` attribute lets a handler draw a bar or thin the lines out."""
    amount = f"{done:,}" if total is None else f"{done:,} of {total:,}"
    _log.info("%s: %s", label, amount, extra={"progress": (label, done, total)})
