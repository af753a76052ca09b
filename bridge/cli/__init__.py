"""The command line. Each command imports what only it needs, so that `run` starts quickly."""

from collections.abc import Callable
from typing import Annotated

import typer

from bridge import __version__
from bridge.cli import (
    backup,
    check,
    client,
    demo,
    doctor,
    export,
    network,
    phone,
    record,
    reference,
    reload,
    run,
    selftest,
)

app = typer.Typer(
    help="Bridges sACN, Art-Net and DDP from a lighting console to LED pixels.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode="markdown",
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"pixelbridge {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Print the version."),
    ] = False,
) -> None:
    """Holds the options that come before a command."""


COMMANDS: dict[str, Callable[..., None]] = {
    "demo": demo.demo,
    "init": reference.init,
    "check": check.check,
    "doctor": doctor.doctor,
    "test": run.play_patterns,
    "selftest": selftest.selftest,
    "run": run.run,
    "play": client.play,
    "stop": client.stop,
    "record": record.record,
    "backup": backup.backup,
    "restore": backup.restore,
    "send": network.send,
    "discover": network.discover,
    "chips": reference.chips,
    "schema": reference.schema,
}
for name, command in COMMANDS.items():
    app.command(name)(command)
for command in (reload.reload, phone.phone, phone.set_up):
    app.command(hidden=True)(command)
app.add_typer(export.app, name="export")
