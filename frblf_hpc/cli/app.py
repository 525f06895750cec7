"""The list of commands."""

from collections.abc import Callable
from functools import wraps
from typing import Annotated, Any

import typer

from frblf_hpc.cli.commands import campaigns, cluster, fits, results
from frblf_hpc.cli.commands.budget import vary
from frblf_hpc.cli.commands.importing import import_catalogue
from frblf_hpc.cli.commands.redshift import redshift
from frblf_hpc.cli.commands.summary import reseal, summary
from frblf_hpc.cli.output import print_text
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


app.command("init")(_on_leader(fits.init))
app.command("import")(_on_leader(import_catalogue))
app.command("tables")(fits.tables)
app.command("evaluate")(fits.evaluate)
app.command("fit")(fits.fit)
app.command("simulate")(_on_leader(campaigns.simulate))
app.command("campaign")(campaigns.campaign)
app.command("vary")(vary)
app.command("summary")(_on_leader(summary))
app.command("compare")(_on_leader(results.compare))
app.command("report")(_on_leader(results.report))
app.command("forecast")(_on_leader(results.forecast))
app.command("redshift")(_on_leader(redshift))
app.command("export")(_on_leader(results.export))
app.command("reseal")(_on_leader(reseal))
app.command("submit")(cluster.submit)
app.command("doctor")(cluster.doctor)
