"""The list of commands. Each imports its work inside its function, to keep `--help` quick."""

from collections.abc import Callable
from functools import wraps
from typing import Annotated, Any

import typer

from frblf_hpc.cli import campaign_commands, cluster_commands, fit_commands, result_commands
from frblf_hpc.cli.import_command import import_catalogue
from frblf_hpc.cli.output import print_text
from frblf_hpc.cli.redshift_command import redshift
from frblf_hpc.cli.summary_command import summary
from frblf_hpc.parallel.team import world
from frblf_hpc.version import __version__

app = typer.Typer(
    help="Measure the luminosity function and event-rate density of fast radio bursts.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _print_version(wanted: bool) -> None:
    if wanted:
        print_text(f"frblf_hpc {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    _version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    pass


def _on_leader(command: Callable[..., None]) -> Callable[..., None]:
    """For a command with nothing to share out: under a launcher, the other ranks only wait."""

    @wraps(command)
    def run(**arguments: Any) -> None:
        world().on_leader(lambda: command(**arguments))

    return run


app.command("init")(_on_leader(fit_commands.init))
app.command("import")(_on_leader(import_catalogue))
app.command("tables")(fit_commands.tables)
app.command("evaluate")(fit_commands.evaluate)
app.command("fit")(fit_commands.fit)
app.command("simulate")(_on_leader(campaign_commands.simulate))
app.command("campaign")(campaign_commands.campaign)
app.command("summary")(_on_leader(summary))
app.command("compare")(_on_leader(result_commands.compare))
app.command("report")(_on_leader(result_commands.report))
app.command("forecast")(_on_leader(result_commands.forecast))
app.command("redshift")(_on_leader(redshift))
app.command("export")(_on_leader(result_commands.export))
app.command("submit")(cluster_commands.submit)
app.command("doctor")(cluster_commands.doctor)
