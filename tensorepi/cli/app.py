"""`tensorepi app`"""

import socket
import sys
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from tensorepi.cli.output import say
from tensorepi.errors import ScenarioError


def app(
    scenario: Annotated[
        str, Argument(metavar="[SCENARIO]", help="A TOML file under this folder, or an example.")
    ] = "test-and-trace",
    port: Annotated[int, Option(metavar="N", min=1, max=65535, help="On 127.0.0.1.")] = 8080,
) -> None:
    """Set up, run and steer epidemics in the browser."""
    if find_spec("nicegui") is None:
        raise ScenarioError('The app needs NiceGUI: pip install "tensorepi[app]"')
    from tensorepi.app.draft import Draft
    from tensorepi.app.server import serve

    root = Path.cwd().resolve()
    Draft(root, scenario)
    try:
        socket.create_server(("127.0.0.1", port)).close()
    except OSError as error:
        raise ScenarioError(f"--port {port}: {error.strerror}. Choose another.") from None
    say(f"The app is at http://127.0.0.1:{port}. Ctrl-C ends it.")
    with suppress(KeyboardInterrupt):
        serve(root, scenario, port, show=sys.stdout.isatty())
