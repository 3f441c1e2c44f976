"""Finding and reading scenario files, the bundled examples among them."""

import os
import tomllib
from pathlib import Path
from typing import Any

from tensorepi.errors import ScenarioError, unknown

_EXAMPLES = Path(__file__).parent.parent / "examples"


def examples() -> dict[str, Path]:
    """The bundled scenarios, by name."""
    return {path.stem: path for path in sorted(_EXAMPLES.glob("*.toml"))}


def find_scenario(name: str | os.PathLike[str]) -> Path:
    """A file of that name, or else a bundled example."""
    path = Path(name).expanduser()
    if os.path.isfile(path):  # noqa: PTH113 (Path.is_file raises on a name that is too long)
        return path
    if str(name) in examples():
        return examples()[str(name)]
    if os.path.isdir(path):  # noqa: PTH112
        raise ScenarioError(f"{name}: this is a folder. Give a scenario file, such as town.toml.")
    beside = [str(each) for each in path.parent.glob("*.toml")]
    raise unknown(f"{name}: there is no such file", "scenario", str(name), [*beside, *examples()])


def parse_toml(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n"))
    except RecursionError:
        raise ScenarioError("its lists or tables nest too deeply to be read.") from None
    except ValueError as error:
        mend = "Text goes in straight quotes, and decimals take a point."
        if "\\" in text and ("escape" in str(error).lower() or "hex" in str(error)):
            mend = "Write a path with / or within single quotes: 'C:\\data\\edges.csv'."
        raise ScenarioError(f"not valid TOML: {error}. {mend}") from None
