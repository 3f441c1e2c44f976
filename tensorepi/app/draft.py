"""The scenario that a tab is editing. It reaches only files under the app's folder."""

import copy
import re
import tomllib
from itertools import islice
from pathlib import Path
from typing import Any

import tomli_w

import tensorepi as te
from tensorepi.disease.models import spell_out

_FILE_KEYS = ("file", "data", "calendar", "layer_table", "matrix", "population")
_MOST_LISTED = 200


def openable(root: Path) -> list[str]:
    """The scenarios in the folder, and up to two levels below it."""
    found = (path for pattern in ("*", "*/*", "*/*/*") for path in root.glob(f"{pattern}.toml"))
    names = (path.relative_to(root) for path in found if path.resolve().is_relative_to(root))
    shown = (name for name in names if not any(part.startswith(".") for part in name.parts))
    return sorted(str(name) for name in islice(shown, _MOST_LISTED) if name.stem != "pyproject")


class Draft:
    def __init__(self, root: Path, source: str) -> None:
        """`source` is a file under `root`, or an example's name."""
        self._roots, path = [root], (root / source).resolve()
        if source in te.examples() and not path.is_file():
            path = te.examples()[source].resolve()
            self._roots.append(path.parent)
        self.name, self._folder = path.stem, path.parent
        self.source, self.table = source, te.read(self._allowed(path, "scenario"))
        self.uploaded = False
        """Whether it was begun from a file of contacts."""
        self.newest: dict[str, Any] | None = None
        """The policy that was added last."""

    @property
    def content(self) -> dict[str, Any]:
        """The scenario, without the empty tables that a form leaves in it."""
        return {
            key: copy.deepcopy(each) for key, each in self.table.items() if each not in ({}, [])
        }

    def load(self) -> te.Scenario:
        return te.load(self.resolved())

    def path(self, name: str) -> Path:
        return self._allowed(self._folder / name, "file")

    def drop_unused_parameters(self) -> None:
        """Those that nothing names any more, as after a change of model."""
        own = self.table.get("parameters", {})
        rest = repr(spell_out(self.table | {"parameters": {}})) + repr(list(own.values()))
        used = set(re.findall(r"\w+", rest))
        if "r0" not in self.table.get("disease", {}):
            used.add("beta")
        for name in own.keys() - used:
            del own[name]

    def resolved(self) -> dict[str, Any]:
        """With whole paths, so that it runs from any folder."""

        def visit(value: Any, key: str, place: str) -> Any:
            if isinstance(value, dict):
                return {k: visit(each, k, f"{place}.{k}".lstrip(".")) for k, each in value.items()}
            if isinstance(value, list):
                return [visit(each, "", f"{place}[{n}]") for n, each in enumerate(value, 1)]
            if (
                key in _FILE_KEYS
                and isinstance(value, str)
                and not place.endswith(f"parameters.{key}")
            ):
                return str(self._allowed(self._folder / value, place))
            return copy.copy(value)

        return dict(visit(self.content, "", ""))

    def toml(self) -> str:
        return tomli_w.dumps(self.resolved())

    def _allowed(self, path: Path, place: str) -> Path:
        if not any(path.resolve().is_relative_to(root) for root in self._roots):
            raise te.ScenarioError(
                f"{place}: the app opens only files under the folder that it was started in. "
                "Move the file there, or start the app higher up."
            )
        return path.resolve()


def parsed(text: str) -> Any:
    """What is typed in a field: a TOML value if it is one, or else text. None if it is empty."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return text.strip() or None


def shown(value: Any, *, inside: bool = False) -> str:
    """The reverse of `parsed`, on one line."""
    if isinstance(value, dict):
        keys = (tomli_w.dumps({key: 0}).removesuffix(" = 0\n") for key in value)
        pairs = (
            f"{k} = {shown(v, inside=True)}" for k, v in zip(keys, value.values(), strict=True)
        )
        return "{ " + ", ".join(pairs) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(shown(each, inside=True) for each in value) + "]"
    if value is None or (isinstance(value, str) and not inside and parsed(value) == value):
        return value or ""
    return tomli_w.dumps({"v": value}).removeprefix("v = ").strip()
