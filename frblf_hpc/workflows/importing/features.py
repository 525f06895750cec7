"""Whether the sources can give what --with asks of them."""

from collections.abc import Sequence

from frblf_hpc.errors import InputError
from frblf_hpc.inputs.importers.read_options import ERRORS, ReadOptions
from frblf_hpc.inputs.importers.recognise import SourceFile


def check_features(files: Sequence[SourceFile], reading: ReadOptions) -> None:
    only_localised = all(file.is_localised or file.is_survey_table for file in files)
    for feature in reading.features:
        if not (reading.calibrated or (feature == ERRORS and only_localised)):
            raise InputError(f"--with {feature}: needs --calibrated")
