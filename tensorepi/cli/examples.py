"""`tensorepi examples`"""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from tensorepi.cli.output import say
from tensorepi.errors import ScenarioError, unknown
from tensorepi.scenario import files


def examples(
    name: Annotated[str | None, Argument(metavar="NAME", help="The one to copy.")] = None,
    to: Annotated[Path | None, Option(metavar="DIR", help="Where to. Left out, here.")] = None,
) -> None:
    """List the bundled scenarios, or copy one out to edit."""
    known = files.examples()
    if name is None:
        if to is not None:
            raise ScenarioError(
                f"--to: name the example to copy: tensorepi examples town --to {to}"
            )
        for each, path in known.items():
            about = path.read_text(encoding="utf-8").partition("\n")[0].removeprefix("# ")
            say(f"{each:{max(map(len, known))}}  {about}", sys.stdout)
        return
    if name not in known:
        raise unknown("examples", "example", name, known)
    folder = to or Path()
    copies = {
        folder / path.name: path.read_bytes() for path in known[name].parent.glob(f"{name}.*")
    }
    try:
        for path, content in copies.items():
            if path.exists() and path.read_bytes() != content:
                raise ScenarioError(f"{path}: it exists, and was left alone. Choose another --to.")
        folder.mkdir(parents=True, exist_ok=True)
        for path, content in copies.items():
            path.write_bytes(content)
    except OSError as error:
        raise ScenarioError(f"{folder}: cannot write here: {error.strerror}.") from None
    say(f"Copied. Run it with: tensorepi run {folder / known[name].name}", sys.stdout)
