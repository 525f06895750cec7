"""`summary`."""

import logging

from frblf_hpc.cli.options import AsJson, ResultFile
from frblf_hpc.cli.output import print_json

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
