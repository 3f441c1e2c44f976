"""The `tensorepi` command. Each command imports what it needs only when it runs."""

import atexit
import gc
import logging
import sys
import warnings
from typing import Annotated, Any

import typer

from tensorepi.cli.app import app as browser_app
from tensorepi.cli.check import check
from tensorepi.cli.doctor import doctor
from tensorepi.cli.examples import examples
from tensorepi.cli.fit import fit
from tensorepi.cli.forecast import forecast
from tensorepi.cli.output import say
from tensorepi.cli.run import run
from tensorepi.errors import ScenarioError
from tensorepi.version import __version__

_DASK_LOGS = ("distributed", "tornado", "asyncio")
"""They tell, with tracebacks, of the same failure as the command's own message."""


def _print_version(asked: bool) -> None:
    if asked:
        say(f"tensorepi {__version__}", sys.stdout)
        raise typer.Exit


def _options(
    _: Annotated[
        bool,
        typer.Option(
            "--version", help="Print the version.", callback=_print_version, is_eager=True
        ),
    ] = False,
) -> None:
    """Thousands of Monte Carlo epidemics at once, on layered contact networks."""


app = typer.Typer(
    callback=_options,
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (run, check, fit, forecast, browser_app, examples, doctor):
    app.command()(command)


def main() -> None:
    """Bad input ends with one message and exit status 2."""
    # A short command is mostly imports, which leave no garbage but set off many searches for it.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    said: set[str] = set()

    def show(message: Any, *_: Any, **__: Any) -> None:
        if str(message) not in said:
            said.add(str(message))
            say(f"warning: {message}")

    warnings.showwarning = show
    # Dask adds no handler of its own where the root has one.
    log = logging.StreamHandler()
    log.setLevel(logging.WARNING)
    log.addFilter(lambda record: record.name.partition(".")[0] not in _DASK_LOGS)
    logging.getLogger().addHandler(log)
    try:
        app(prog_name="tensorepi")
    except ScenarioError as error:
        say(f"error: {error}")
        sys.exit(2)
