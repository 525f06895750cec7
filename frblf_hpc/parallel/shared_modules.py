"""Sparing a shared file system the imports of every rank.

Python opens a file for each module, and looks up several paths. So the leader imports first, and
sends the others the code that it has loaded. They open only compiled libraries themselves.
"""

import marshal
import sys
from collections.abc import Iterable
from contextlib import suppress
from importlib import import_module
from importlib.machinery import ExtensionFileLoader, ModuleSpec, PathFinder, SourceFileLoader
from importlib.util import spec_from_file_location
from types import CodeType
from typing import NamedTuple

from frblf_hpc.parallel.team import Team


class _Module(NamedTuple):
    """A compiled library has no `code`, and only a package has `folders`."""

    path: str
    folders: list[str] | None
    code: bytes | None


class _SentLoader(SourceFileLoader):
    def __init__(self, name: str, path: str, code: bytes) -> None:
        super().__init__(name, path)
        self._code = code

    def get_code(self, fullname: str) -> CodeType | None:
        """Only once, so that the memory is freed and a reload reads the file."""
        code, self._code = self._code, b""
        return marshal.loads(code) if code else super().get_code(fullname)


class _SentModules:
    """A finder for `sys.meta_path`. On the leader it only remembers what it has `sent`."""

    def __init__(self) -> None:
        self.sent: set[str] = set()
        self.waiting: dict[str, _Module] = {}

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        if (module := self.waiting.pop(name, None)) is None:
            return None
        path, folders, code = module
        loader = _SentLoader(name, path, code) if code else ExtensionFileLoader(name, path)
        return spec_from_file_location(
            name, path, loader=loader, submodule_search_locations=folders
        )


_finder = _SentModules()


def share_modules(team: Team, first: Iterable[str] = ()) -> None:
    """Collective. The leader imports `first`, and sends all that it has not sent before."""
    if team.is_alone:
        return
    interpreter = (sys.version, sys.flags.optimize, sys.path)
    leaders, modules = team.on_leader(lambda: (interpreter, _new_modules(first)))
    if team.is_leader or leaders != interpreter:  # A rank with another Python has its own files.
        return
    _finder.waiting |= {name: each for name, each in modules.items() if name not in sys.modules}
    if _finder not in sys.meta_path:
        sys.meta_path.insert(sys.meta_path.index(PathFinder), _finder)


def _new_modules(first: Iterable[str]) -> dict[str, _Module]:
    for name in first:
        with suppress(Exception):  # The command meets that error itself, and knows what to say.
            import_module(name)
    modules = {}
    for name in sys.modules.keys() - _finder.sent:
        spec = getattr(sys.modules[name], "__spec__", None)
        if spec is None or spec.name != name or spec.origin is None:
            continue
        folders = spec.submodule_search_locations and list(spec.submodule_search_locations)
        if type(spec.loader) is SourceFileLoader:
            with suppress(OSError, ImportError, SyntaxError):  # Its file may have changed since.
                modules[name] = _Module(
                    spec.origin, folders, marshal.dumps(spec.loader.get_code(name))
                )
        elif type(spec.loader) is ExtensionFileLoader:
            modules[name] = _Module(spec.origin, folders, None)
    _finder.sent.update(modules)
    return modules
