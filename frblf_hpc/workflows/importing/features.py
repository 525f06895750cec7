"""Whether the sources can give what --with asks of them, and what that adds to the job."""

from collections.abc import Sequence

from frblf_hpc.errors import InputError
from frblf_hpc.inputs.importers.read_options import ERRORS, REPEATERS, SCATTERING, ReadOptions
from frblf_hpc.inputs.importers.recognise import SourceFile
from frblf_hpc.inputs.importers.source import Source

_SETTINGS = {
    SCATTERING: {
        "model.scattering": "lognormal",
        "priors.mu_w": {"uniform": [-1, 2]},
        # Measured widths are spread more broadly than the default prior allows.
        "priors.sigma_w": {"uniform": [0.1, 1.5]},
        "priors.mu_tau": {"uniform": [-2, 2]},
        "priors.sigma_tau": {"uniform": [0.2, 2]},
    },
    REPEATERS: {
        "model.repetition": "power_law",
        "priors.repeating_fraction": {"uniform": [0, 1]},
        "priors.repeat_slope": {"uniform": [-3, -1]},
        "priors.log_repeat_min": {"uniform": [-5, -1]},
        "priors.log_repeat_max": {"uniform": [-1, 3]},
    },
}
_MISSING_IN_OTHER_FORMATS = {
    SCATTERING: "widths and scattering times in a survey whose selection on them is known, as in "
    "zdm's files with a column TAU, or in your own table with scattering_ms",
    REPEATERS: "each source's number of bursts and the time for which it was watched, as in zdm's "
    "files of CHIME's bands of declination, or in your own table with times_seen",
}
_LIMITS_OF_REPEATERS = (
    "each row is a source, and times_seen counts its bursts. They are taken to come at random: "
    "their clustering in time, and fields that are stared at, are not modelled"
)


def check_features(
    files: Sequence[SourceFile], source: Source, reading: ReadOptions, snr_min: float | None
) -> None:
    """Refuse a feature that no file can give, and note each file that cannot give one."""
    catalogues = [file for file in files if not (file.is_localised or file.is_survey_table)]
    for feature in dict.fromkeys(reading.features):
        if not reading.calibrated and (catalogues or feature != ERRORS):
            raise InputError(f"--with {feature}: needs --calibrated")
        if feature == ERRORS:
            continue
        lacking = [file for file in catalogues or files if feature not in file.source.features]
        causes = [
            f"{file.path.name} lacks "
            + file.source.missing_for.get(feature, _MISSING_IN_OTHER_FORMATS[feature])
            for file in lacking
        ]
        if not any(feature in file.source.features for file in files):
            raise InputError("\n".join(f"--with {feature}: {cause}" for cause in causes))
        source.notes += [f"imported without {feature}: {cause}" for cause in causes]
    if REPEATERS in reading.features:
        if snr_min is not None:
            raise InputError(
                "--snr-min cannot go with --with repeaters: the files do not say how many of a "
                "source's bursts would pass the cut"
            )
        source.notes.append(_LIMITS_OF_REPEATERS)


def add_feature_settings(source: Source, reading: ReadOptions) -> None:
    for feature, settings in _SETTINGS.items():
        if feature in reading.features:
            source.settings |= settings
