"""`summary`."""

import logging

from frblf_hpc.cli.options import AsJson, ResultFile
from frblf_hpc.cli.output import print_json

_log = logging.getLogger(__name__)


def summary(file: ResultFile, as_json: AsJson = False) -> None:
    """Print the summary of a fit, or of a campaign, finished or not."""
    from frblf_hpc.analysis.fit_summary import summarise_fit
    from frblf_hpc.cli.fit_text import print_fit
    from frblf_hpc.storage.fit_file import read_fit

    numbers = summarise_fit(read_fit(file))
    (print_json if as_json else print_fit)(numbers)
