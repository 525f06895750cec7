"""Inspecting the structure of a result of format 1, which has no seal, or of one whose seal broke.

Damage can make HDF5 loop for ever or crash, so this file runs as a program of its own, and
imports nothing of the package. A changed letter or numeric attribute cannot be found.
"""

import json
import math
import os
import resource
import signal
import subprocess
import sys
import time
from itertools import pairwise, product
from pathlib import Path
from typing import Any

import h5py
import numpy as np

_DAMAGED = 3
_CRASHES = (signal.SIGXCPU, signal.SIGSEGV, signal.SIGBUS, signal.SIGABRT, signal.SIGFPE)
# Processor time, which neither a slow disk nor a busy machine uses up.
_ALLOWED_S, _ALLOWED_S_PER_BYTE = 3, 1e-6
_TRIAL_BYTES = 1 << 20
_CELL_KEYS = {"settings", "surveys", "priors", "parameters", "from_prior"}


def why_damaged(path: Path, as_written: bool = True) -> str | None:
    """None if nothing is found, or if the inspection cannot run: a whole file must still open.

    One that need not be `as_written` may be laid out in any way, but all of it must be readable.
    """
    command = [sys.executable, "-P", __file__, str(path), "written" if as_written else "changed"]
    try:
        done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True)
    except (OSError, TypeError):  # An embedded Python may have no executable.
        return None
    if -done.returncode in _CRASHES:
        return "HDF5 hangs or crashes on it"
    return done.stdout.decode(errors="replace") if done.returncode == _DAMAGED else None


def inspect(path: Path) -> None:
    """Raise if the file says that it has format 1, but is not built so."""
    with h5py.File(path, "r", locking=False) as file:
        attributes = dict(file.attrs)
        if attributes.get("format_version") != 1:
            return
        datasets = datasets_under(file)
        for attribute in file.attrs:
            _require(_is_plain(file.attrs.get_id(attribute)), f"the type of {attribute}")
        stretches = sorted(pair for dataset in datasets for pair in _checked_chunks(dataset))
        _require(all(a[1] <= b[0] for a, b in pairwise(stretches)), "the place of a chunk")
        if attributes.get("format") == "frblf_hpc fit":
            _check_fit(file)
        else:
            _require(attributes.get("format") == "frblf_hpc campaign", "the format")
            _check_campaign(file)


def read_through(path: Path) -> None:
    """Raise unless every attribute and every chunk is there, and matches any checksum it has."""
    with h5py.File(path, "r", locking=False) as file:
        _require(str(dict(file.attrs).get("format")).startswith("frblf_hpc "), "the format")
        for dataset in datasets_under(file):
            if not dataset.chunks or not dataset.size:
                dataset[()]
                continue
            for chunk in dataset.iter_chunks():
                if dataset.fletcher32:  # HDF5 would read a lost chunk as zeros.
                    dataset.id.read_direct_chunk(tuple(part.start for part in chunk))
                dataset[chunk]


def check_cells(cells: list[dict[str, Any]], parameters: list[str]) -> None:
    """Raise unless a campaign's cells are described in full, and fit only these parameters."""
    _require(all(set(cell) >= _CELL_KEYS for cell in cells), "the description of a cell")
    fitted = {name for cell in cells for name in cell["parameters"]}
    _require(fitted <= set(parameters), "the name of a parameter")


def _require(holds: bool, what: str) -> None:
    if not holds:
        raise ValueError(f"{what} is wrong")


def datasets_under(group: h5py.Group) -> list[h5py.Dataset]:
    members = [group[name] for name in group]
    for member in members:
        dict(member.attrs)
    nested = [datasets_under(m) if isinstance(m, h5py.Group) else [m] for m in members]
    return [each for datasets in nested for each in datasets if isinstance(each, h5py.Dataset)]


def _is_plain(stored: Any) -> bool:
    """HDF5 would convert from a damaged description of a number without complaint."""
    kind = stored.dtype
    if kind.kind not in "fiu":
        return kind.kind in "bSO"
    return kind.isnative and stored.get_type() == h5py.h5t.py_create(kind)


def _checked_chunks(dataset: h5py.Dataset) -> list[tuple[int, int]]:
    """Where each starts and ends. HDF5 would read a lost chunk as zeros, with no checksum."""
    _require(_is_plain(dataset.id), f"the type of {dataset.name}")
    if dataset.dtype.kind == "O" or not dataset.size:
        _require(dataset.id.get_storage_size() == 16 * dataset.size, f"the size of {dataset.name}")
        dataset[()]
        return []
    layout = dataset.id.get_create_plist()
    filters = [layout.get_filter(i)[::2] for i in range(layout.get_nfilters())]
    shuffle = [(h5py.h5z.FILTER_SHUFFLE, (dataset.dtype.itemsize,))] * (dataset.dtype.kind != "S")
    packing = [*shuffle, (h5py.h5z.FILTER_DEFLATE, (1,))] * (dataset.maxshape[0] is None)
    _require(filters == [*packing, (h5py.h5z.FILTER_FLETCHER32, ())], f"{dataset.name}'s filter")
    if not hasattr(dataset.id, "chunk_iter"):  # An h5py built on an early HDF5.
        return []
    chunks: list[Any] = []
    dataset.id.chunk_iter(chunks.append)
    starts = [range(0, *pair) for pair in zip(dataset.shape, dataset.chunks, strict=True)]
    _require(
        len(chunks) == math.prod(map(len, starts))
        and [chunk.chunk_offset for chunk in chunks] == list(product(*starts))
        and all(chunk.size > 4 and not chunk.filter_mask for chunk in chunks),
        f"the index of {dataset.name}",
    )
    for chunk in chunks:  # A chunk can be listed, and yet not be found.
        dataset.id.read_direct_chunk(chunk.chunk_offset)
    dataset[: 1 + _TRIAL_BYTES * len(dataset) // dataset.nbytes]
    return [(chunk.byte_offset, chunk.byte_offset + chunk.size) for chunk in chunks]


def _check_rows(group: h5py.Group, rows: int) -> None:
    lengths = {len(dataset) for dataset in datasets_under(group) if dataset.shape}
    _require(lengths == {rows}, f"the length of a dataset in {group.name}")


def _check_fit(file: h5py.File) -> None:
    _check_rows(file["samples"], len(file["weights"]))
    _require(len(file["log_likelihood"]) == len(file["weights"]), "the length of log_likelihood")
    for table in ("bursts", "surveys"):
        _check_rows(file[table], len(file[table]["name"]))
    draws, surveys = file["draws"], len(file["surveys/name"])
    for name, columns in {"expected_counts": surveys, "rates_above": 3}.items():
        _require(draws[name].shape == (len(draws["sample_index"]), columns), f"the shape of {name}")
    _require(set(file["samples"]) <= set(json.loads(file["job"][()])["priors"]), "a prior's name")


def _check_campaign(file: h5py.File) -> None:
    cells, layout = (json.loads(file[name][()]) for name in ("cells", "layout"))
    _require(layout["identity"] == file.attrs["identity"], "the identity")
    _check_rows(file["realisations"], len(cells) * layout["realisations"])
    _require(set(layout["parameters"]) == set(file["realisations/parameters"]), "a parameter")
    check_cells(cells, layout["parameters"])
    if layout["mock_columns"]:
        _check_rows(file["mocks"], int(np.sum(file["realisations/counts"])))


def _main(path: Path, as_written: bool) -> None:
    allowed_s = int(time.process_time() + _ALLOWED_S + _ALLOWED_S_PER_BYTE * path.stat().st_size)
    _, ceiling = resource.getrlimit(resource.RLIMIT_CPU)
    if ceiling == resource.RLIM_INFINITY or allowed_s < ceiling:
        resource.setrlimit(resource.RLIMIT_CPU, (allowed_s, ceiling))
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    try:
        (inspect if as_written else read_through)(path)
    except Exception as error:  # A damaged file can raise nearly anything.
        os.write(sys.stdout.fileno(), str(error).encode(errors="replace"))
        os._exit(_DAMAGED)


if __name__ == "__main__":
    _main(Path(sys.argv[1]), sys.argv[2] == "written")
