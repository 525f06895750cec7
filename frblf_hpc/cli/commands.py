"""The list of commands. Each imports its work inside its function, to keep `--help` quick."""

import typer

from frblf_hpc.cli.import_command import import_catalogue

app = typer.Typer(
    help="Measure the luminosity function and event-rate density of fast radio bursts.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


@app.callback()
def _options() -> None:
    pass


app.command("import")(import_catalogue)
