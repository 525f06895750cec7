"""Copying the example jobs to a user's folder."""

from pathlib import Path

from frblf_hpc.resources import bundled_folder
from frblf_hpc.storage.atomic import write_folder

_SUFFIXES = (".toml", ".csv", ".py", ".md")


def copy_examples(folder: Path, overwrite: bool) -> list[str]:
    """Returns the names of the files, relative to `folder`."""
    source = bundled_folder("jobs")
    paths = [path for path in sorted(source.rglob("*")) if path.suffix in _SUFFIXES]
    files = {str(path.relative_to(source)): path.read_bytes() for path in paths}
    write_folder(folder, files, overwrite)
    return list(files)
