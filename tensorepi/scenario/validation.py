"""Checking a table against its schema, with one clear message for what is wrong."""

import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import fields, is_dataclass
from difflib import get_close_matches
from functools import cache
from typing import Any, TypeVar, get_args, get_origin, get_type_hints, overload

import numpy as np
from pydantic import BaseModel, TypeAdapter, ValidationError

from tensorepi.errors import ScenarioError, unknown
from tensorepi.scenario.section import is_frame
from tensorepi.scenario.tables import names_file

T = TypeVar("T")

DEEPEST = 64
"""How many tables and lists may stand one within another. A lookup takes two."""
TOO_DEEP = (
    f"lists or tables nest too deeply, more than {DEEPEST} levels. Move the inner lookups to "
    "[parameters], and use their names"
)
_WRITTEN = (str, os.PathLike, int, float)
_BY_NAME = ("arms", "diseases", "parameters", "susceptibility_after")
"""Tables whose keys are the user's own names."""
_INNER_NAME = re.compile(
    r"<|constrained-|\[key\]$|(list|dict|function-\w+|lax-or-strict|literal)\["
)
"""What pydantic puts in a place, for the member of a union that it tried."""
_CAUSES = {
    "dict_type": "must be a table",
    "model_type": "must be a table",
    "dataclass_type": "must be a table",
    "list_type": "must be a list",
    "float_type": "must be a number",
    "int_type": "must be a whole number, with no point, exponent or quotes",
    "bool_type": "must be true or false, without quotes",
    "string_type": "must be text, in quotes",
    "path_type": "must be a file's name, in quotes",
    "finite_number": "must be a finite number",
    "too_short": "has too few items",
    "string_too_short": "must not be empty",
}
_FORMS = {
    "contacts": "[[contacts]], with double brackets",
    "policies": "[[policies]], with double brackets",
    "arms": "[arms.NAME], with single brackets",
    "when": 'when = { measure = "positives", enter = 10 }',
    "disease": "[disease], with single brackets",
    "states": 'states = ["S", "I", "R"]',
    "dead": 'dead = ["D"]',
    "infection": 'infection = { S = "E" }',
    "infectious": "infectious = { I = 1.0 }",
    "initial": "initial = { I = 10 }",
    "transitions": 'transitions = [{ from = "I", to = "R", rate = 0.2 }]',
    "gamma": "gamma = { mean = 6, sd = 2 }",
    "lognormal": "lognormal = { mean = 6, sd = 2 }",
    "weibull": "weibull = { mean = 6, sd = 2 }",
}
"""How to write the keys that take a table or a list."""


@cache
def _adapter(kind: Any) -> TypeAdapter[Any]:
    return TypeAdapter(kind)


@overload
def validate(kind: type[T], table: Any, place: str = "") -> T: ...
@overload
def validate(kind: object, table: Any, place: str = "") -> Any: ...
def validate(kind: Any, table: Any, place: str = "") -> Any:
    try:
        return _adapter(kind).validate_python(table)
    except ValidationError as error:
        faults = error.errors()
    # A misspelt key is also a missing one, and the first says more.
    extra = ("extra_forbidden", "unexpected_keyword_argument")
    fault = next((each for each in faults if each["type"] in extra), faults[0])
    path = [part for part in fault["loc"] if not _INNER_NAME.match(str(part))]
    if fault["type"] in extra:
        raise _unknown_key(kind, place, path, table)
    if len(path) > DEEPEST:
        raise ScenarioError(f"{_place(place, path[:3])}: its {TOO_DEEP}.")
    if fault["type"] == "missing":
        raise ScenarioError(
            f"{_place(place, path[:-1]) or 'at the top'}: add the key `{path[-1]}`."
        )
    cause = _CAUSES.get(fault["type"]) or fault["msg"].replace("Input should", "must")
    if fault["type"] == "value_error":
        cause = cause.removeprefix("Value error, ")
    elif isinstance(fault["input"], str | int | float):
        cause = f"is {fault['input']!r:.60}, but {cause[0].lower()}{cause[1:]}"
    if fault["type"] in ("dict_type", "model_type", "list_type") and path and path[-1] in _FORMS:
        cause += f". Write {_FORMS[str(path[-1])]}"
    where = _place(place, path)
    raise ScenarioError(f"{where}: {cause}." if where else f"{cause}.")


def plain(value: Any, *, whole: tuple[str, ...] = ("data",)) -> Any:
    """A copy of what a user gave, in the types that a file would give.

    What stands under the keys `whole` is passed on as it is.
    """

    def copy(value: Any, path: tuple[Any, ...]) -> Any:
        if len(path) > DEEPEST:
            start = [part if isinstance(part, int) else str(part) for part in path[:3]]
            raise ScenarioError(f"{_place('', start)}: its {TOO_DEEP}.")
        if isinstance(value, Mapping):
            return {k: each if k in whole else copy(each, (*path, k)) for k, each in value.items()}
        if isinstance(value, np.generic | np.ndarray):
            return value.tolist()
        if isinstance(value, list | tuple | range):
            return [copy(each, (*path, at)) for at, each in enumerate(value)]
        return value

    return copy(value, ())


def without_data(value: Any, *, by_name: bool = False) -> Any:
    """A table that can be written down: Python objects are replaced by the names of their types."""
    if isinstance(value, dict):
        return {
            key: f"<{type(each).__name__}>"
            if is_frame(each) or (key == "data" and not (by_name or _is_written(each)))
            else without_data(each, by_name=key in _BY_NAME and not by_name)
            for key, each in value.items()
        }
    return [without_data(each) for each in value] if isinstance(value, list) else value


def _is_written(value: Any) -> bool:
    return isinstance(value, _WRITTEN) or names_file(value)


def has_stand_in(value: Any) -> bool:
    """Whether this is, or holds, what was written down in place of a Python object."""
    return re.search(r"'<(Python: .*?|\w+)>'", repr(value)) is not None


def _place(place: str, path: list[str | int]) -> str:
    """Lists are counted from 1, as a reader of the file would."""
    parts = (f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in path)
    return (place + "".join(parts)).lstrip(".")


def _unknown_key(kind: Any, place: str, path: list[str | int], given: Any) -> ScenarioError:
    *above, key = path
    kinds = [kind]
    for part in above:
        kinds = [inner for each in kinds for inner in _inside(each, part)]
    known = [name for each in kinds for table in _forms(each) for name in _keys(table)]
    where = _place(place, above) or "at the top"
    error = unknown(where, "key", key, known)
    if place or get_close_matches(str(key).lower(), known, cutoff=0.8):
        return error
    if (key in _keys(kind) or not above) and (home := home_of(kind, str(key))):
        return ScenarioError(f"{where}: `{key}` does not belong here. {home}")
    if above in ([], ["disease"]):
        value = (given["disease"] if above else given)[key]
        if isinstance(value, int | float):
            return ScenarioError(f"{error} If it is a parameter, move it under [parameters].")
    return error


def home_of(kind: Any, key: str) -> str:
    """Where a stray key should go, if just one table of the file takes it."""
    if key in _keys(kind):
        return "Move it to the top of the file, above the first [table]."
    homes = [
        name
        for name, inner in _keys(kind).items()
        if any(key in _keys(table) for table in _forms(inner))
    ]
    return f"Move it under [{homes[0]}]." if len(homes) == 1 else ""


def _forms(kind: Any) -> Iterator[Any]:
    """The members of a union, without their annotations."""
    if get_origin(kind) in (list, dict, None):
        yield kind
    else:
        for each in get_args(kind):
            yield from _forms(each)


def _keys(kind: Any) -> dict[str, Any]:
    if isinstance(kind, type) and issubclass(kind, BaseModel):
        return {field.alias or name: field.annotation for name, field in kind.model_fields.items()}
    if isinstance(kind, type) and is_dataclass(kind):
        return {field.name: get_type_hints(kind)[field.name] for field in fields(kind)}
    return {}


def _inside(kind: Any, part: str | int) -> Iterator[Any]:
    for form in _forms(kind):
        if get_origin(form) is not None:
            yield get_args(form)[-1]
        elif part in _keys(form):
            yield _keys(form)[str(part)]
