"""The beam of a zdm survey: a histogram in its checkout's BeamData folder, or Gaussians."""

from contextlib import suppress
from dataclasses import dataclass
from math import log, pi
from pathlib import Path
from tokenize import TokenError

import numpy as np

from frblf_hpc.arrays import Floats
from frblf_hpc.errors import InputError
from frblf_hpc.inputs.telescope_tables import LOWEST_RESPONSE, MOST_ROWS

_FOLDER = "BeamData"
_LEVELS_SEARCHED = 3
_LIGHT_M_MHZ = 299.792458
_AIRY_FACTOR = 1.22
_THINNEST_DEX = 0.001
"""The width given to a bin that has none, such as one wholly above a response of 1."""


@dataclass(frozen=True)
class Histogram:
    """The solid angle in sr, or in a drift scan the days, between each pair of responses."""

    response_min: Floats
    response_max: Floats
    amount: Floats


def gaussians(count: float, diameter_m: float, freq_mhz: float, response_min: float) -> Histogram:
    """Each has the FWHM 1.22 λ/D, and so the area π FWHM² / (4 ln 2) in each e-fold of response."""
    fwhm = _AIRY_FACTOR * _LIGHT_M_MHZ / freq_mhz / diameter_m
    area_sr = count * pi * fwhm**2 / (4 * log(2)) * -log(response_min)
    return Histogram(np.array([response_min]), np.ones(1), np.array([area_sr]))


def read_histogram(name: str, survey_path: Path, folder: Path | None) -> Histogram:
    """Without its empty bins, and with the response clipped at 1."""
    bins_path, amounts_path = _find_files(name, survey_path, folder)
    bins, amounts = _read_array(bins_path), _read_array(amounts_path)
    if len(bins) - len(amounts) not in (0, 1):
        raise InputError(
            f"{bins_path}: has {len(bins)} values, but needs {len(amounts)} centres or "
            f"{len(amounts) + 1} edges for {amounts_path.name}"
        )
    if amounts.min() < 0 or not amounts.any():
        raise InputError(f"{amounts_path}: its values must be 0 or more, and not all 0")
    if bins[0] > bins[-1]:
        bins, amounts = bins[::-1], amounts[::-1]
    if np.any(np.diff(bins) <= 0):
        raise InputError(f"{bins_path}: its values must rise or fall steadily")
    edges = _log_responses(bins)
    if len(bins) == len(amounts):
        edges = _edges_around(edges)
    high = np.clip(edges[1:], np.log10(LOWEST_RESPONSE) + 2 * _THINNEST_DEX, 0)
    low = np.maximum(edges[:-1], np.log10(LOWEST_RESPONSE) + _THINNEST_DEX)
    low = np.where(low < high - 1e-9, low, high - _THINNEST_DEX)
    filled = amounts > 0
    return Histogram(10 ** low[filled], 10 ** high[filled], amounts[filled])


def _log_responses(bins: Floats) -> Floats:
    """A first value of 0 has no log, and is put a factor of ten under the next."""
    if bins[0] < 0 or not bins.any():
        return bins
    return np.log10(np.where(bins > 0, bins, bins[bins > 0][0] / 10))


def _edges_around(centres: Floats) -> Floats:
    steps = np.diff(centres) if len(centres) > 1 else np.array([_THINNEST_DEX])
    between = (centres[1:] + centres[:-1]) / 2
    return np.concatenate([[centres[0] - steps[0] / 2], between, [centres[-1] + steps[-1] / 2]])


def _find_files(name: str, survey_path: Path, folder: Path | None) -> tuple[Path, Path]:
    """Both come from one folder. The user's may hold them without zdm's subfolders."""
    name = name.replace("\\", "/")
    if folder is None:
        stems = [candidate / name for candidate in _checkout_folders(survey_path)]
    else:
        stems = [folder / name, folder / _FOLDER / name, folder / name.rpartition("/")[2]]
    pairs = [(Path(f"{stem}_bins.npy"), Path(f"{stem}_hist.npy")) for stem in stems]
    best = max(pairs, key=lambda pair: sum(map(_is_file, pair)))
    if missing := [str(path) for path in best if not _is_file(path)]:
        raise InputError(
            f"{survey_path}: its beam '{name}' needs {' and '.join(missing)}, which cannot be "
            f"found. Name the {_FOLDER} folder of a zdm checkout (github.com/FRBs/zdm) with "
            "--beam-folder DIR, or import without --calibrated"
        )
    return best


def _checkout_folders(survey_path: Path) -> list[Path]:
    """BeamData is beside Surveys, under which the file may be in a subfolder, or be a link."""
    folders = []
    for path in (survey_path.parent.resolve() / survey_path.name, survey_path.resolve()):
        folders += [above.parent for above in path.parents if above.name == "Surveys"]
        folders += [path.parent.parent, *path.parents[:_LEVELS_SEARCHED]]
    candidates = [folder / _FOLDER for folder in folders]
    return sorted(candidates, key=lambda candidate: not candidate.is_dir())


def _is_file(path: Path) -> bool:
    with suppress(OSError):  # As for a name that is too long.
        return path.is_file()
    return False


def _read_array(path: Path) -> Floats:
    """Mapping the file unpickles nothing, and trusts no size that its header claims."""
    try:
        array = np.lib.format.open_memmap(path, mode="r")
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    except (ValueError, SyntaxError, OverflowError, TokenError) as error:
        raise InputError(f"{path}: is not a plain NumPy array of numbers: {error}") from None
    if array.dtype.kind not in "fiu" or array.squeeze().ndim > 1:
        raise InputError(f"{path}: must be one row of numbers, not {array.dtype} {array.shape}")
    if not 0 < array.size <= MOST_ROWS:
        raise InputError(f"{path}: has {array.size:,} values, but needs 1 to {MOST_ROWS:,}")
    values = np.array(array, dtype=float).ravel()
    if not np.isfinite(values).all():
        raise InputError(f"{path}: holds a value that is NaN or infinite")
    return values
