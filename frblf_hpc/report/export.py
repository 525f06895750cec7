"""A result in the forms that other tools read. Only ArviZ's file needs another library."""

import io
import re
from collections.abc import Mapping
from contextlib import redirect_stdout
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from frblf_hpc.analysis.campaigns.realisations import realisation_columns
from frblf_hpc.analysis.draws import DRAWS
from frblf_hpc.analysis.evidence_error import log_evidence_error
from frblf_hpc.analysis.weighted import resample
from frblf_hpc.errors import InputError, name_some, suggest
from frblf_hpc.inputs.tables.table_text import csv_text
from frblf_hpc.likelihood.priors.prior import ranges_of
from frblf_hpc.physics.parameters import Parameter
from frblf_hpc.samplers.weight_checks import effective_size
from frblf_hpc.storage.atomic import write_folder
from frblf_hpc.storage.campaigns.result import CampaignResult
from frblf_hpc.storage.fit_file import FitResult
from frblf_hpc.storage.hdf5 import kind_of
from frblf_hpc.version import __version__
from frblf_hpc.workflows.parameter_limits import priors_beside

FORMATS = ("csv", "getdist", "arviz")
_FOR_ARVIZ = "arviz h5netcdf xarray"


def check_format(result: FitResult | CampaignResult, kind: str) -> None:
    if kind not in FORMATS:
        raise InputError(f"--format {kind}: is unknown; {suggest(kind, FORMATS)}")
    if kind == "csv":
        return
    if not isinstance(result, FitResult):
        raise InputError(f"--format {kind}: is for a fit; a campaign is exported as csv")
    if not result.free_parameters:
        raise InputError(f"--format {kind}: this fit has no free parameter")


def write_export(
    result: FitResult | CampaignResult, kind: str, output: Path, overwrite: bool
) -> list[Path]:
    """Returns the files that it wrote."""
    check_format(result, kind)
    if output.is_dir():
        raise InputError(f"{output}: is a folder; name a file in it")
    if output.suffix == ".h5" or _is_result(output):
        raise InputError(f"{output}: looks like a result; choose another name for the export")
    files: Mapping[str, str | bytes]
    if not isinstance(result, FitResult):
        files = {output.name: csv_text(_flattened(realisation_columns(result)))}
    elif kind == "csv":
        files = {output.name: csv_text(_flattened(sample_columns(result)))}
    elif kind == "getdist":
        files = _getdist_files(result, output)
    else:
        files = {output.name: _netcdf(result)}
    write_folder(output.parent, files, overwrite)
    return [output.parent / name for name in files]


def sample_columns(result: FitResult) -> dict[str, NDArray[Any]]:
    """The weighted samples, with the fixed parameters too."""
    own = {"weight": result.weights, "log_likelihood": result.log_likelihood}
    return own | {_apart_from(own, name): values for name, values in result.samples.items()}


def getdist_samples(result: FitResult) -> Any:
    getdist = _optional("getdist", "getdist")
    with TemporaryDirectory() as folder, redirect_stdout(io.StringIO()):  # It names what it reads.
        root = Path(folder, "fit")
        write_export(result, "getdist", root, overwrite=False)
        samples = getdist.loadMCSamples(str(root), no_cache=True)
    samples.root = samples.name_tag = None  # Or a plot would take two fits for the same one.
    return samples


def arviz_data(result: FitResult) -> Any:
    arviz, tree = _optional("arviz", _FOR_ARVIZ), _data_tree(result)
    # From its version 1, ArviZ works on the tree itself.
    return arviz.InferenceData.from_datatree(tree) if arviz.__version__.startswith("0.") else tree


def _is_result(path: Path) -> bool:
    try:
        return bool(kind_of(path))
    except InputError:
        return False


def _flattened(columns: Mapping[str, NDArray[Any]]) -> dict[str, list[Any]]:
    flat = {}
    for name, values in columns.items():
        if values.ndim == 1:
            flat[name] = values.tolist()
        else:
            flat |= {f"{name}_{n}": column.tolist() for n, column in enumerate(values.T)}
    return flat


def _getdist_files(result: FitResult, output: Path) -> dict[str, str]:
    root, free = output.name.removesuffix(".txt"), result.free_parameters
    chain = re.compile(re.escape(root) + r"_\d+\.txt")
    if others := [path.name for path in output.parent.glob("*.txt") if chain.fullmatch(path.name)]:
        raise InputError(f"{output}: GetDist would mix in {name_some(others)}; choose another name")
    rows = io.StringIO()
    columns = [result.weights, -result.log_likelihood, *(result.samples[name] for name in free)]
    np.savetxt(rows, np.column_stack(columns), "%.17g")
    priors = priors_beside(result.draws.shadowed_names, result.job.priors, (*result.samples,))
    ranges = [f"{name} {low!r} {high!r}\n" for name, (low, high) in ranges_of(priors).items()]
    names = [f"{p.name}\t{_latex(p)}\t# {p.stored_unit}\n" for p in map(result.describe, free)]
    return {
        f"{root}.txt": rows.getvalue(),
        f"{root}.paramnames": "".join(names),
        f"{root}.ranges": "".join(ranges),
        # The rows are weighted and independent: no chain, and no burn-in.
        f"{root}.properties.ini": "sampler = nested\nburn_removed = T\n",
    }


def _data_tree(result: FitResult) -> Any:
    """ArviZ knows no weights, so it gets one chain of equally weighted draws."""
    xarray, effective = _optional("xarray", _FOR_ARVIZ), effective_size(result.weights)
    count, axes = max(DRAWS, round(effective)), ("chain", "draw")
    chosen = resample(result.weights, count, np.random.default_rng(result.job.seed))[None]
    posterior = {
        _apart_from(axes, parameter.name): (
            axes,
            result.samples[parameter.name][chosen],
            {"long_name": f"${_latex(parameter)}$", "units": parameter.stored_unit},
        )
        for parameter in map(result.describe, result.free_parameters)
    }
    facts = {
        "inference_library": "frblf_hpc",
        "inference_library_version": __version__,
        "sampler": result.sampler,
        "effective_samples": effective,
        "log_evidence": result.log_evidence,
        "log_evidence_error": log_evidence_error(result),
    }
    # ArviZ would take one called log_likelihood to be that of each burst.
    statistics = {"total_log_likelihood": (axes, result.log_likelihood[chosen])}
    places = {"chain": [0], "draw": np.arange(count)}
    groups = {"posterior": posterior, "sample_stats": statistics}
    return xarray.DataTree.from_dict(
        {name: xarray.Dataset(variables, places, facts) for name, variables in groups.items()}
    )


def _netcdf(result: FitResult) -> bytes:
    tree = _data_tree(result)
    _optional("h5netcdf", _FOR_ARVIZ)
    # In memory, as HDF5 refuses a file system that has no locks.
    tree.to_netcdf(content := io.BytesIO(), engine="h5netcdf")
    return content.getvalue()


def _latex(parameter: Parameter) -> str:
    return parameter.latex or r"\mathrm{" + parameter.name.replace("_", r"\_") + "}"


def _apart_from(taken: Any, name: str) -> str:
    """A user's parameter may have a name that the format needs for itself."""
    return f"{name}_parameter" if name in taken else name


def _optional(module: str, packages: str) -> ModuleType:
    try:
        return import_module(module)
    except ImportError:
        raise InputError(f"this export needs {module}: pip install {packages}") from None
    except OSError as error:  # ArviZ writes to the user's cache as it loads.
        raise InputError(
            f"{module} cannot be loaded ({error}); if your home is read-only, set XDG_CACHE_HOME "
            "to a folder that is not"
        ) from None
