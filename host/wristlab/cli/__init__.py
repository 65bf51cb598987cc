"""The command line. Commands import what they need when they run, so that --help is quick."""

import atexit
import gc
import logging
import os
import signal
import sys
import warnings
from pathlib import Path
from typing import Annotated

import typer

from wristlab import __version__
from wristlab.cli import (
    boards,
    bracelets,
    data,
    diagnosing,
    host_models,
    importing,
    learning,
    mlc,
    serving,
    tidying,
)
from wristlab.cli.common import say
from wristlab.cli.grouping import ByJob
from wristlab.errors import WristlabError, pass_notices_to

_OBJECTS_BETWEEN_COLLECTIONS = 20_000

app = typer.Typer(
    cls=ByJob,
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for commands in (
    serving,
    boards,
    bracelets,
    diagnosing,
    importing,
    data,
    tidying,
    learning,
    host_models,
):
    app.add_typer(commands.app)
app.add_typer(mlc.app, name="mlc")


@app.callback(invoke_without_command=True)
def _root(
    workspace: Annotated[Path | None, typer.Option(hidden=True)] = None,
    broker: Annotated[str | None, typer.Option(hidden=True)] = None,
    version: Annotated[bool, typer.Option("--version", help="Show the version.")] = False,
) -> None:
    """Record movement with a bracelet, and teach its sensor to recognise it.

    Try 'wristlab demo'.
    """
    if version:
        print(__version__)
        raise typer.Exit
    for name, value in (("WRISTLAB_WORKSPACE", workspace), ("WRISTLAB_BROKER", broker)):
        if value:
            os.environ[name] = str(value)


def main() -> None:
    # Imports make many objects that last. Looking through them again and again slows a command.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
    logging.basicConfig(format="warning: %(message)s")
    pass_notices_to(say)
    warnings.formatwarning = lambda message, *_, **__: f"warning: {message}\n"
    for name in (signal.SIGINT, signal.SIGTERM):
        signal.signal(name, signal.default_int_handler)
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="replace")  # type: ignore[union-attr]
    try:
        app(prog_name="wristlab")
    except WristlabError as error:
        sys.exit(f"error: {error}")
