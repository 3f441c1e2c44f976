"""Finding and reading scenario files, the bundled examples among them."""

import os
import re
import tomllib
from pathlib import Path
from typing import Any

from tensorepi.errors import ScenarioError, unknown
from tensorepi.scenario.validation import DEEPEST, TOO_DEEP, plain

_EXAMPLES = Path(__file__).parent.parent / "examples"
_SLIPS = {
    "^```": "Remove the lines of backticks.",
    r"[\u2018\u2019\u201c-\u201e]": "Use straight quotes: \" or '.",
    r"[\u00a0\u2000-\u200f\u202f\ufeff]": "It has a special space or mark. Type the line again.",
    r"=\s*[\u2010-\u2015\u2212]": "Write a minus as -.",
    r'"[^"]*\\': "Write a path with / or within single quotes: 'C:\\data\\edges.csv'.",
    r"^[^=\[{]*[:,;\t][^=\[{]*$": "A scenario is a TOML file, with lines such as: days = 100",
    r"=\s*(True|False|TRUE|FALSE|yes|no)\s*$": "Write true or false.",
    r"=\s*\d+[-/.]\d+[-/.]\d+\s*$": "Write a date as 2020-03-01.",
    r"=\s*(-?\d+,\d|-?\.\d|[\d.]+\s*%)": "Write numbers as 0.5 or 10000.",
    r"\{[^}]*$": "A { table } must end on the line where it starts.",
    r"^[^=\"']*[^\x00-\x7f][^=]*=": "A key with such letters goes in quotes.",
}
"""What a line that is not TOML may look like, and the mend."""
_DEEP_KEY = re.compile(
    rf"""(?:^|[{{,])[ \t\[]*+(?:(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+\.[ \t]*+){{{DEEPEST}}}""",
    re.MULTILINE,
)
"""tomllib takes memory by the square of a dotted key's length."""


def examples() -> dict[str, Path]:
    """List the bundled scenarios.

    Returns:
        The file of each, by its name. `load` takes the name.
    """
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
    if f"{path}.toml" in beside:
        raise ScenarioError(f"{name}: there is no such file. Did you mean '{path}.toml'?")
    raise unknown(str(name), "file or example", str(name), [*sorted(beside), *examples()])


def parse_toml(text: str) -> dict[str, Any]:
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    if _DEEP_KEY.search(text):
        raise ScenarioError(f"its {TOO_DEEP}.")
    try:
        table = tomllib.loads(text)
    except RecursionError:
        raise ScenarioError(f"its {TOO_DEEP}.") from None
    except ValueError as error:
        raise ScenarioError(_not_toml(str(error), text)) from None
    return dict(plain(table, whole=()))


def _not_toml(error: str, text: str) -> str:
    lines = text.rstrip().split("\n")
    at = re.search(r"at line (\d+)", error)
    line = lines[min(int(at[1]), len(lines)) - 1 if at else -1][:200]
    mend = "Put text and arithmetic in quotes, and commas between the items of a list."
    if re.search("overwrite|twice|Duplicate", error):
        mend = "Give each key and each [table] once."
    elif "Unclosed" in error and not at:
        mend = "Close every [ and {."
    else:
        mend = next((each for slip, each in _SLIPS.items() if re.search(slip, line)), mend)
    return f"not valid TOML: {error}, in `{line.strip()}`. {mend}"
