"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

JobFile = Annotated[Path, typer.Argument(metavar="JOB", help="The job file (TOML).")]
ResultFile = Annotated[Path, typer.Argument(metavar="FILE.h5", help="A result file.")]
Overrides = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a job setting, by its dotted key."),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON instead of text.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace what is already there.")]
Output = Annotated[
    Path | None,
    typer.Option(
        "-o", "--output", metavar="FILE.h5", help="The result. Default: JOB's name, here."
    ),
]
Workers = Annotated[
    int, typer.Option("--workers", min=1, help="Processes to use without a launcher.")
]
RetryFailed = Annotated[
    bool, typer.Option("--retry-failed", help="Run a campaign's failed realisations again.")
]
