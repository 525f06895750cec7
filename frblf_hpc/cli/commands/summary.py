"""`summary` and `reseal`."""

import logging
from dataclasses import asdict

from frblf_hpc.cli.options import AsJson, ResultFile
from frblf_hpc.cli.output import print_json, print_text

_log = logging.getLogger(__name__)


def summary(file: ResultFile, as_json: AsJson = False) -> None:
    """Print the summary of a fit, or of a campaign, finished or not."""
    from frblf_hpc.analysis.campaigns.calibration import summarise_campaign
    from frblf_hpc.analysis.fit_summary import summarise_fit
    from frblf_hpc.cli.text.campaign import print_campaign
    from frblf_hpc.cli.text.fit import print_fit
    from frblf_hpc.storage.campaigns.result import is_campaign, open_campaign
    from frblf_hpc.storage.fit_file import read_fit

    if is_campaign(file):
        (print_json if as_json else print_campaign)(summarise_campaign(open_campaign(file)))
        return
    result = read_fit(file)
    for warning in result.warnings:
        _log.warning("%s", warning)
    (print_json if as_json else print_fit)(summarise_fit(result))


def reseal(file: ResultFile, as_json: AsJson = False) -> None:
    """Check a result that has changed since it was written, and accept it if it is sound."""
    from frblf_hpc.workflows.reseal import reseal

    found = reseal(file)
    if as_json:
        print_json(asdict(found))
    elif not found.was_changed:
        print_text(f"{file} has not changed since it was sealed, and is left as it is")
    else:
        for verdict, lines in {"checked": found.checked, "not checked": found.unchecked}.items():
            for line in lines:
                print_text(f"{verdict}: {line}")
        print_text(f"{file} is resealed, and now says so wherever it is used")
