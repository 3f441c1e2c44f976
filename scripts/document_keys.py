#!/usr/bin/env python3
"""Write docs/keys.md, the reference of scenario keys, from the schema.

.venv/bin/python scripts/document_keys.py
"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import tomli_w

import tensorepi as te

PAGE = Path(__file__).parent.parent / "docs" / "keys.md"
Spec = dict[str, Any]

_TITLES = {
    "People": "people",
    "Ages": "ages",
    "Trait": "trait",
    "Contacts": "contacts",
    "Generate": "generate",
    "TableFile": "table",
    "MatrixFile": "matrix",
    "CalendarFile": "calendar",
    "Cliques": "cliques",
    "ActivityKind": "activity kind",
    "Disease": "disease",
    "Transition": "transition",
    "Stay": "stay",
    "Spread": "spread",
    "Seeds": "initial cases",
    "Protection": "immunity",
    "LaterDose": "later dose",
    "OwnForce": "force",
    "Arm": "arm",
    "Record": "record",
    "Sweep": "sweep",
    "FitSettings": "fit",
    "Compared": "observed series",
    "Distribution": "distribution",
    "Lookup": "lookup",
    "Trigger": "trigger",
}
"""Each table of the schema, in the order of the page."""
_WORDS = {"number": "number", "integer": "whole number", "boolean": "true or false"}
_FORMATS = {"date": "date", "path": "file"}
_NAMED = {
    "policies": "list of [policy](#policy)",
    "sweep": "[sweep](#sweep)",
    "where": "arithmetic",
    "measure": "arithmetic",
}
"""What these keys take is not plain from the schema."""
_HEAD = """\
# Scenario keys

Every key, drawn from the schema by `scripts/document_keys.py`. A *number* may also be a parameter's
name or [arithmetic](scenarios.md#parameters-and-arithmetic), in quotes; a *plain number* may not.
"""


def page() -> str:
    schema = te.schema()
    tables, kinds = schema["$defs"], schema["policies"]
    if untitled := tables.keys() - _TITLES.keys() - set(kinds):
        raise SystemExit(f"Give these tables a title in {__file__}: {', '.join(untitled)}")
    common = {
        key: spec
        for key, spec in tables[kinds[0]]["properties"].items()
        if all(tables[kind]["properties"].get(key) == spec for kind in kinds)
    }
    parts = [_HEAD, _section("## top level", schema)]
    parts += [_section(f"## {title}", tables[name]) for name, title in _TITLES.items()]
    about = f"`kind` is one of {', '.join(f'[`{k}`](#{k})' for k in kinds)}. All take these keys."
    parts.append(_section("## policy", {"description": about, "properties": common}))
    for kind in kinds:
        own = {key: spec for key, spec in tables[kind]["properties"].items() if key not in common}
        parts.append(_section(f"### {kind}", tables[kind] | {"properties": own}))
    return "\n".join(parts)


def _section(heading: str, table: Spec) -> str:
    lines = [heading, "", _line(table["description"]), ""]
    lines += ["| key | takes | default | meaning |", "| --- | --- | --- | --- |"]
    for key, spec in table["properties"].items():
        default = "required" if key in table.get("required", ()) else _value(spec.get("default"))
        takes = "file" if (heading, key) == ("## fit", "data") else _NAMED.get(key) or _takes(spec)
        lines.append(f"| `{key}` | {takes} | {default} | {_line(spec['description'])} |")
    return "\n".join(lines) + "\n"


def _takes(spec: Spec) -> str:
    forms = list(_forms(spec))
    words = list(dict.fromkeys(map(_form, forms)))
    if "number" in words:
        arithmetic = "text" in words
        words = [w if arithmetic or w != "number" else "plain number" for w in words if w != "text"]
    return ", or ".join(words)


def _forms(spec: Spec) -> Iterator[Spec]:
    for each in spec.get("anyOf") or spec.get("oneOf") or ():
        yield from _forms(each)
    if not spec.keys() & {"anyOf", "oneOf"} and spec.get("type") != "null":
        yield spec


def _form(spec: Spec) -> str:
    if "$ref" in spec:
        title = _TITLES[spec["$ref"].rpartition("/")[2]]
        return f"[{title}](#{title.replace(' ', '-')})"
    if "enum" in spec or "const" in spec:
        return ", ".join(map(_value, spec.get("enum") or [spec["const"]]))
    if spec.get("type") in ("array", "object"):
        inner = _takes(spec.get("items") or spec["additionalProperties"])
        inner = f"({inner})" if "," in inner else inner
        return f"{'list' if spec['type'] == 'array' else 'table'} of {inner}"
    if spec.get("type") == "string":
        return _FORMATS.get(spec.get("format", ""), "text")
    return _WORDS.get(spec.get("type", ""), "Python object")


def _value(value: Any) -> str:
    if value is None or isinstance(value, dict | list):
        return ""
    value = int(value) if isinstance(value, float) and value.is_integer() else value
    return f"`{tomli_w.dumps({'v': value}).removeprefix('v = ').strip()}`"


def _line(text: str) -> str:
    return " ".join(text.split()).replace("|", "\\|")


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
