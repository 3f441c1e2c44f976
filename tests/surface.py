"""All that is public, a line for each thing. `python tests/surface.py` adds new ones to the pin."""

import inspect
import json
from pathlib import Path
from tempfile import TemporaryDirectory

import typer

import tensorepi as te
from scenarios import village
from tensorepi.cli import app

PIN = Path(__file__).with_name("surface.txt")
OPERATORS = ("__len__", "__getitem__", "__or__", "__and__", "__sub__")
MADE_BY_USERS = (te.Simulation, te.Policy)


def surface():
    return {*python(), *commands(), *keys(), *outputs()}


def python():
    for name in te.__all__:
        found = getattr(te, name)
        yield f"name te.{name}"
        if not inspect.isclass(found):
            yield from arguments(f"te.{name}", found)
        elif issubclass(found, Exception):
            yield f"name te.{name} is a {found.__base__.__name__}"
        else:
            yield from members(name, found)
    yield from arguments("te.batched()", te.batched(te.load(village()), ["beta"], "I"))


def members(name, kind):
    if kind in MADE_BY_USERS:
        yield from arguments(f"te.{name}", kind)
    for key, member in inspect.getmembers(kind):
        if not key.startswith("_") or (key in OPERATORS and inspect.isfunction(member)):
            method = inspect.isfunction(member) or inspect.ismethod(member)
            yield f"name {name}.{key}{'()' * method}"
            if method and key not in OPERATORS:
                yield from arguments(f"{name}.{key}", member)


def arguments(name, function):
    """An argument may gain a default, or a place; it may not lose either."""
    listed = [
        each for each in inspect.signature(function).parameters.values() if each.name != "self"
    ]
    for place, each in enumerate(listed, 1):
        stars = {each.VAR_POSITIONAL: "*", each.VAR_KEYWORD: "**"}.get(each.kind, "")
        line = f"argument {name}({stars}{each.name})"
        yield line
        if each.kind in (each.POSITIONAL_ONLY, each.POSITIONAL_OR_KEYWORD):
            yield f"{line} at {place}"
        if each.default is not each.empty:
            yield f"{line} = {each.default!r}"


def commands():
    main = typer.main.get_command(app)
    for name, command in {"": main, **main.commands}.items():
        head = f"command tensorepi {name}".strip()
        yield head
        for each in command.params:
            for flag in each.opts:
                yield f"{head} {flag if flag.startswith('-') else flag.upper()}"


def keys():
    schema = te.schema()
    yield from (f"example {name}" for name in te.examples())
    yield from (f"model {name}" for name in schema["models"])
    yield from (f"policy {name}" for name in schema["policies"])
    for name, table in {"top": schema, **schema["$defs"]}.items():
        for key, spec in table["properties"].items():
            yield f"key {name}.{key}"
            yield from (f"key {name}.{key} takes {form}" for form in forms(spec))
            if key not in table.get("required", ()):
                default = spec.get("default")
                plain = isinstance(default, str | int | float)
                yield f"key {name}.{key} {f'= {json.dumps(default)}' if plain else 'is optional'}"


def forms(spec):
    for each in spec.get("anyOf") or spec.get("oneOf") or ():
        yield from forms(each)
    if "enum" in spec or "const" in spec:
        yield from map(json.dumps, spec.get("enum") or [spec["const"]])
    elif "$ref" in spec:
        yield spec["$ref"].rpartition("/")[2]
    elif spec.get("type", "null") != "null":
        inner = spec.get("items") or spec.get("additionalProperties")
        inside = list(forms(inner)) if isinstance(inner, dict) else []
        yield from [f"{spec['type']} of {form}" for form in inside] or [spec["type"]]


def outputs():
    """The columns of every table, the keys of `check --json`, and the files of a folder."""
    policies = [
        {"kind": "testing", "on": ["I"], "cost": 1},
        {"kind": "isolation", "on": ["positive"]},
        {"kind": "tracing", "chance": 0.5},
        {"kind": "vaccination", "doses": 1},
        {"kind": "imports", "count": 1},
        {"kind": "lockdown", "layers": {"work": [1, 0.5]}, "level": 1},
        {"kind": "beds", "count": 1, "critical": "E", "bed": "I"},
    ]
    record = {"layers": True, "bands": {"age": [0, 18]}}
    record |= dict.fromkeys(("history", "risk", "infectors"), True)
    arms = {"open": {}, "all": {"policies": policies}}
    scenario = te.load(village(days=14, start_date="2025-01-04", record=record, arms=arms))
    yield from (f"check {path}" for path in paths(scenario.describe()))
    with TemporaryDirectory() as folder:
        results = te.run(scenario, progress=False, out=folder)
        yield from (f"file {each.name}" for each in Path(folder).iterdir() if each.name[0] != ".")
        manifest = json.loads(Path(folder, "run.json").read_text(encoding="utf-8"))
        yield from (f"file run.json {key}" for key in manifest)
        yield from (f"outcome {name}" for name in results.summary().outcome)
        for table in (
            *("to_frame", "summary", "compare", "quantiles", "to_hubverse", "history", "risk"),
            *("infectors", "reproduction_number", "generation_intervals"),
        ):
            yield from (f"column {table} {name}" for name in getattr(results, table)())


def paths(table, above=""):
    for key, value in table.items():
        yield above + key
        if isinstance(value, dict):
            yield from paths(value, f"{above}{key}.")


def pinned():
    return set(PIN.read_text(encoding="utf-8").splitlines())


if __name__ == "__main__":
    PIN.write_text("\n".join(sorted(pinned() | surface())) + "\n", encoding="utf-8")
