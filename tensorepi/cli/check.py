"""`tensorepi check`"""

import json
import sys
from collections.abc import Iterator
from typing import Annotated, Any

from typer import Option

from tensorepi.cli.options import ScenarioName, Settings, read
from tensorepi.cli.output import say


def check(
    scenario: ScenarioName,
    settings: Settings = None,
    as_json: Annotated[bool, Option("--json", help="Print JSON.")] = False,
) -> None:
    """Say what was understood of a scenario, and run nothing."""
    from tensorepi.engine.planning import make_plan
    from tensorepi.loading import Scenario
    from tensorepi.model.checked import naming

    checked = read(scenario, settings)
    tables = make_plan(checked).first.population.understood.tables | checked.inputs.tables
    found = Scenario(checked).describe()
    if checked.file.fit is not None:
        from tensorepi.fitting.problem import Problem

        with naming(checked.origin):
            observed = Problem(checked, checked.file.fit).observed
        tables |= observed.tables
        series = {
            x.name: {
                "days": x.days.tolist(),
                "values": x.values.tolist(),
                "period": x.period,
                "total": x.compared.total,
            }
            for x in observed.series
        }
        found["fit"] = {"series": series}
    text = json.dumps(found, indent=2, default=str) if as_json else "\n".join(_lines(found, tables))
    say(text, sys.stdout)


def _lines(found: dict[str, Any], tables: dict[str, Any]) -> Iterator[str]:
    from tensorepi.report.terminal import aligned

    traits = f", with {', '.join(found['traits'])}" * bool(found["traits"])
    yield f"{found['name']}: {found['people']:,} people{traits}\n"
    head = "layer", "kind", "people", "pairs", "mean degree", "most", "weights", "infections a day"
    yield from aligned([head, *(_row(*each) for each in found["layers"].items())])
    yield ""
    understood = [*_tables(tables), *_people(found), *_series(found)]
    yield from [*understood, ""] if understood else []
    yield from (f"note: {note}" for note in found["notes"])
    yield from [""] * bool(found["notes"])
    for name, disease in found.get("diseases", {"": found.get("disease")}).items():
        yield from (f"{name}: " * bool(name) + line for line in _disease(disease))
    if found["parameters"]:
        yield "parameters: " + ", ".join(f"{k} = {v}" for k, v in found["parameters"].items())
    if sweep := found["sweep"]:
        spans = ", ".join(f"{name} from {min(v):g} to {max(v):g}" for name, v in sweep.items())
        yield f"sweep: {len(next(iter(sweep.values()))):,} points (above, the first): {spans}"
    for arm, policies in found["arms"].items():
        yield f"arm {arm}: {', '.join(policies) or 'no policies'}"
    steps = f" of {found['steps_per_day']} steps" * (found["steps_per_day"] > 1)
    steps = " in continuous time" if found["time"] == "continuous" else steps
    yield f"{found['replicas']:,} replicas of {found['days']:,} days{steps}, seed {found['seed']}"


def _tables(tables: dict[str, Any]) -> Iterator[str]:
    for place, table in tables.items():
        sheet = f", sheet {table['sheet']!r}" * bool(table["sheet"])
        rows = f"{table['rows_kept']:,} of {table['rows']:,} rows"
        yield f"{place}: {table['file'] or 'a table from Python'}{sheet}, {rows}"
        left = f"; left: {_some(table['columns_left'])}" * bool(table["columns_left"])
        yield f"  columns used: {_some(table['columns_used'])}{left}"
        for name, span in table.get("factors", {}).items():
            factors = f"{span['min']:.3g} to {span['max']:.3g}"
            yield f"  {name}: factors {factors}, set from {span['first']} to {span['last']}"


def _people(found: dict[str, Any]) -> Iterator[str]:
    if ages := found["ages"]:
        yield f"ages: mean {ages['mean']:.1f}, in bands from {_some(ages['bands'])}"
    for name, layer in found["layers"].items():
        if "matrix_bands" in layer:
            bands = _some([f"{start:g}" for start in layer["matrix_bands"]])
            mean = f"{layer['mean_contacts']:.3g} contacts a day"
            yield f"matrix of {name}: {mean}, in bands from {bands}"


def _series(found: dict[str, Any]) -> Iterator[str]:
    for name, series in found.get("fit", {}).get("series", {}).items():
        days, values = series["days"], series["values"]
        total = values[-1] if series["total"] else sum(values)
        span = f"from day {days[0]} to day {days[-1]}"
        yield f"fitted series {name}: {len(days):,} values {span}, {total:,.10g} in all"


def _some(items: list[Any]) -> str:
    shown = items if len(items) <= 12 else [*items[:8], f"({len(items) - 10:,} more)", *items[-2:]]
    return ", ".join(map(str, shown))


def _row(name: str, layer: dict[str, Any]) -> tuple[str, ...]:
    low, high = layer["weights"]["min"], layer["weights"]["max"]
    return (
        name,
        layer["kind"],
        f"{layer['people']:,}",
        f"{layer['pairs']:,}",
        f"{layer['degree']['mean']:,.1f}",
        f"{layer['degree']['max']:,}",
        f"{low:.4g}" if low == high else f"{low:.4g} to {high:.4g}",
        f"{layer['infections_per_day']:.3g}",
    )


def _disease(disease: dict[str, Any]) -> Iterator[str]:
    yield f"states: {', '.join(disease['states'])}"
    roles = ("susceptible", "infected", "infectious", "recovered", "dead")
    yield "roles: " + "; ".join(
        f"{role} {', '.join(disease[role])}" for role in roles if disease[role]
    )
    if disease["infectious_days"] is None:
        yield "some cases stay infectious for ever, so there is no R0"
    elif disease["r0"] is not None:
        factor = disease["r0_factor"]
        scaled = "" if factor is None else f", after scaling the layers by {factor:.3g}"
        days = f"{disease['infectious_days']:.3g} fully infectious days"
        yield f"mean-field R0: {disease['r0']:.3g}, from {days}{scaled}"
        yield f"next-generation R0: {disease['r0_next_generation']:.3g}"
    yield f"expected secondary cases of a random first case: {disease['secondary_cases']:.3g}"
    yield from (f"note: {note}" for note in disease["notes"])
