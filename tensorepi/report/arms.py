"""Each arm in plain words, from the scenario that the results hold."""

from collections.abc import Mapping
from datetime import date
from typing import Any, NamedTuple

from tensorepi.results.batch import RunInfo

Keys = Mapping[str, Any]


class Arm(NamedTuple):
    name: str
    extends: str | None
    own: list[str]
    """What it has beyond the arm that it extends, and beyond what all arms have."""
    inherited: list[str]
    """The kinds of policy that it has from that arm."""

    @property
    def sentence(self) -> str:
        own = listed(self.own, "; ") or ("nothing more" if self.extends else "no policy of its own")
        if self.extends is None:
            return f"{own[0].upper()}{own[1:]}."
        inherited = f" ({listed(self.inherited)})" * bool(self.inherited)
        return f"All of {self.extends}{inherited}, and {own}."


def arms_of(info: RunInfo) -> dict[str, Arm]:
    found: dict[str, Arm] = {}
    kinds: dict[str, list[str]] = {}
    set_by: dict[str, dict[str, Any]] = {}
    for name, arm in (info.scenario.get("arms") or {info.arms[0]: {}}).items():
        policies, extends = arm.get("policies", []), arm.get("extends")
        values = set_by[name] = set_by.get(extends, _fixed(info)) | arm.get("parameters", {})
        own = [policy_in_words(info, each, values) for each in policies]
        own += [f"{key} = {_plain(value, {})}" for key, value in arm.get("parameters", {}).items()]
        inherited = kinds.get(extends, [])
        kinds[name] = list(dict.fromkeys([*inherited, *(_kind(each) for each in policies)]))
        found[name] = Arm(name, extends, own, inherited)
    return {name: found.get(name, Arm(name, None, [], [])) for name in info.arms}


def in_every_arm(info: RunInfo) -> str:
    arms = (info.scenario.get("arms") or {}).values()
    own = {key for each in arms for key in each.get("parameters", {})}
    values = {key: each for key, each in _fixed(info).items() if key not in own}
    return listed(
        [policy_in_words(info, e, values) for e in info.scenario.get("policies", [])], "; "
    )


def _fixed(info: RunInfo) -> dict[str, Any]:
    """The parameters whose values can stand for their names."""
    given = {} if "fit" in info.inputs else info.scenario.get("parameters", {})
    return {key: each for key, each in given.items() if key not in info.points}


def listed(parts: list[str], between: str = ", ") -> str:
    if len(parts) < 2 or between != ", ":
        return between.join(parts)
    return f"{', '.join(parts[:-1])} and {parts[-1]}"


def policy_in_words(info: RunInfo, keys: Keys, values: Keys) -> str:
    """Its main settings. The scenario itself has the rest."""

    def of(key: str, form: str = "{}") -> str:
        return form.format(_plain(keys[key], values)) if key in keys else ""

    def event(name: str) -> str:
        label = info.label(name)
        usual = f"become {label.lower()}" if name != label and " " not in label else f"enter {name}"
        return {"positive": "test positive", "traced": "are traced"}.get(name, usual)

    on = [keys["on"]] if isinstance(keys.get("on"), str) else keys.get("on", [])
    who = of("where", " those with {}")
    if on:
        who = f" those who {' or '.join(map(event, on))}"
    how_often = of("every", " every {} days") or " a day"
    details = {
        "scale_layers": _scaling(keys, values),
        "lockdown": of("measure", "a lockdown whose level follows {}")
        or of("level", "a lockdown at level {}"),
        "cut_off": "no contacts with a weight"
        + of("below", " below {}")
        + of("above", " above {}"),
        "testing": "testing of"
        + listed(
            [
                each
                for each in (who * ("on" in keys), of("count", " {} people" + how_often))
                if each
            ],
            " and",
        ),
        "isolation": f"isolation{of('days', ' for {} days')} of{who or ' some people'}",
        "tracing": "contact tracing"
        + of("depth", " to a depth of {}")
        + ", with quarantine"
        + of("days", " for {} days"),
        "close_groups": f"{of('cases') or 1} case(s) in one {of('by') or of('layer')} close "
        + ("all" if keys.get("unit") == "everyone" else of("unit", "their {}") or "it")
        + of("days", " for {} days"),
        "vaccination": "vaccination"
        + of("doses", " with {} doses" + how_often)
        + of("by", ", in order of {}"),
        "imports": f"{of('count')} imported case(s){of('on_days', ' on days {}') or how_often}",
        "beds": f"{of('count')} hospital beds",
        "obedience": "partial obedience",
    }
    found = details.get(keys.get("kind", "")) or _kind(keys)
    found += of("willing", ", with a chance of {} that they comply")
    for key, word in (("start", "from"), ("end", "until")):
        found += of(key, f", {word} {'day ' * (not isinstance(keys.get(key), date))}{{}}")
    if isinstance(when := keys.get("when"), Mapping):
        measure = info.label(str(when.get("measure")))
        found += f", once {measure} reaches {_plain(when.get('enter'), values)}"
        found += f", until it is below {_plain(when['leave'], values)}" if "leave" in when else ""
    return found


def _scaling(keys: Keys, values: Keys) -> str:
    layers = keys.get("layers")
    if layers is None:
        return "contacts follow a calendar"
    if not isinstance(layers, Mapping) or "by" in layers:
        return f"all contacts times {_plain(layers, values)}"
    return (
        "contacts scaled ("
        + ", ".join(f"{k} \u00d7 {_plain(v, values)}" for k, v in layers.items())
        + ")"
    )


def _kind(keys: Keys) -> str:
    kind = str(keys.get("name") or keys.get("kind", "a policy"))
    return {"scale_layers": "fewer contacts", "close_groups": "closures"}.get(kind, kind)


def _plain(value: Any, values: Keys) -> str:
    if isinstance(value, str) and isinstance(values.get(value), int | float):
        value = values[value]
    if isinstance(value, Mapping):
        return f"a value by {value['by']}" if "by" in value else "a varying number of"
    if isinstance(value, list):
        return ", ".join(_plain(each, values) for each in value)
    return f"{value:,g}" if isinstance(value, int | float) else str(value)
