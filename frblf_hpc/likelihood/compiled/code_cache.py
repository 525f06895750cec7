"""Keeping compiled code on disk, in a way that no damage or race can turn into a wrong number."""

import hashlib
import logging
import pickle
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from numba.core import caching, serialize, sigutils

from frblf_hpc.parallel.interruption import uninterrupted

_log = logging.getLogger(__name__)


@cache
def source_digest() -> str:
    """Goes into the cache's file names, as numba notices a change only in a function's own file."""
    package = Path(__file__).parents[2]
    sources = sorted(
        p for part in ("likelihood", "physics") for p in (package / part).rglob("*.py")
    )
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:12]


class _CheckedEntries(caching.CompileResultCacheImpl):
    """With a checksum, as numba would run damaged machine code as it found it."""

    def reduce(self, compiled: Any) -> tuple[bytes, bytes]:
        content = serialize.dumps(super().reduce(compiled))
        return hashlib.sha256(content).digest(), content

    def rebuild(self, context: Any, entry: tuple[bytes, bytes]) -> Any:
        digest, content = entry
        if hashlib.sha256(content).digest() != digest:
            raise ValueError("the checksum differs")
        return super().rebuild(context, pickle.loads(content))


class DispensableCache(caching.FunctionCache):
    """What cannot be read or written is simply compiled again."""

    _impl_class = _CheckedEntries

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            compiled = super().load_overload(signature, context)
        except Exception:  # A damaged pickle can raise nearly anything.
            with suppress(OSError):
                self.flush()
            return None
        # Two processes that save different signatures at once can pick the same file.
        arguments, _ = sigutils.normalize_signature(signature)
        return compiled if compiled and compiled.signature.args == tuple(arguments) else None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            with uninterrupted():  # Or numba would leave its temporary file behind.
                super().save_overload(signature, compiled)
        except Exception as error:
            _log.warning(
                "compiled code cannot be cached (%s), so each run compiles it again; "
                "NUMBA_CACHE_DIR can name another folder",
                getattr(error, "strerror", None) or error,
            )
