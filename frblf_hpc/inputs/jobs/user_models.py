"""A luminosity function, width distribution or evolution from a user's own Python code."""

import inspect
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from frblf_hpc.arrays import Floats, Numbers
from frblf_hpc.errors import FrblfError, InputError, suggest
from frblf_hpc.inputs.own_function import OwnFunction, open_signature
from frblf_hpc.physics.shape import Shape

RESERVED_NAMES = ("log_phi_star", "draw")
_MODULE = "frblf_user_model"


def split_reference(reference: str) -> tuple[Path, str] | None:
    """The file and function of "file.py:function"; None for a built-in model's name."""
    file, colon, function = reference.rpartition(":")
    return (Path(file), function) if colon and file.endswith(".py") else None


def moved_reference(reference: str, move: Callable[[Path], Path]) -> str:
    """The same function in the file that `move` gives; a built-in model's name stays as it is."""
    parts = split_reference(reference)
    return f"{move(parts[0])}:{parts[1]}" if parts else reference


def _read_source(file: Path) -> bytes:
    try:
        return file.read_bytes()
    except OSError as error:
        raise InputError(f"{file}: cannot read the model file: {error.strerror}") from None


def load_shape(model: str) -> Shape:
    """Of "file.py:function", or of a function in memory."""
    if isinstance(model, OwnFunction):
        return _shape_of(_LnDensity(model.function(), str(model)), model.source)
    reference = split_reference(model)
    assert reference is not None
    return _load_shape(*reference, _read_source(reference[0]))


@cache
def _load_shape(file: Path, function_name: str, source: bytes) -> Shape:
    """The source is in the cache's key, so an edited file is loaded again."""
    function = _function_in(file, function_name, source)
    density = _LnDensityInFile(function, file, function_name, source)
    return _shape_of(density, source.decode(errors="backslashreplace"))


def _function_in(file: Path, name: str, source: bytes) -> Callable[..., Any]:
    """It is `source` that runs, whatever the file holds by now."""
    module = sys.modules[_MODULE] = ModuleType(_MODULE)  # A dataclass looks its module up there.
    module.__file__ = str(file)
    try:
        exec(compile(source, file, "exec"), vars(module))
    except (Exception, SystemExit) as error:
        raise InputError(f"{file}: loading it raised {type(error).__name__}: {error}") from None
    finally:
        sys.modules.pop(_MODULE, None)
    function = vars(module).get(name)
    if not callable(function):
        known = [key for key, value in vars(module).items() if inspect.isfunction(value)]
        raise InputError(f"{file}: no function '{name}'; {suggest(name, known)}")
    return function


def _shape_of(ln_density: "_LnDensity", source: str) -> Shape:
    shape = Shape(ln_density, getattr(ln_density.density, "ends_at", None), source)
    _check_signature(ln_density.density, shape, ln_density.label)
    return shape


def _check_signature(function: Callable[..., Any], shape: Shape, label: str) -> None:
    arguments = open_signature(function).parameters.values()
    if not arguments or any(a.kind in (a.VAR_POSITIONAL, a.VAR_KEYWORD) for a in arguments):
        raise InputError(
            f"{label}: it must take the log value or the redshift, then each parameter by name"
        )
    for name in set(shape.parameters).intersection(RESERVED_NAMES):
        raise InputError(f"{label}: '{name}' belongs to the package and cannot be an argument")
    if shape.ends_at is not None and shape.ends_at not in shape.parameters:
        raise InputError(f"{label}: ends_at must name one of its parameters: {shape.parameters}")


class _LnDensity:
    """The checked log of a user's function. It can be pickled if that function can."""

    def __init__(self, density: Callable[..., Any], label: str) -> None:
        self.density, self.label = density, label
        self.__signature__ = open_signature(density)

    def __call__(self, log_value: Numbers, **values: Numbers) -> Floats:
        shape = np.broadcast_shapes(np.shape(log_value), *map(np.shape, values.values()))
        with np.errstate(over="ignore", under="ignore", divide="ignore", invalid="ignore"):
            try:
                result = np.broadcast_to(
                    np.asarray(self.density(log_value, **values), float), shape
                )
            except (Exception, SystemExit) as error:
                raise FrblfError(
                    f"{self.label} raised {type(error).__name__}: {error} "
                    "(its arguments are NumPy arrays that broadcast together)"
                ) from error
            valid = np.isfinite(result) & (result >= 0)
            if not valid.all():
                where = np.unravel_index(np.argmin(valid), shape)
                given = {"its first argument": log_value, **values}
                at = [f"{k} = {np.broadcast_to(v, shape)[where]:g}" for k, v in given.items()]
                raise FrblfError(
                    f"{self.label} gave {result[where]}, which is no density, at {', '.join(at)}"
                )
            return np.log(result)


class _LnDensityInFile(_LnDensity):
    """No other process can import the function, so it is pickled as the text of its file."""

    def __init__(self, density: Callable[..., Any], file: Path, name: str, source: bytes) -> None:
        super().__init__(density, f"{file}:{name}")
        self._origin = file, name, source

    def __reduce__(self) -> tuple[Any, ...]:
        return _load_ln_density, self._origin


def _load_ln_density(file: Path, function_name: str, source: bytes) -> Callable[..., Floats]:
    return _load_shape(file, function_name, source).function
