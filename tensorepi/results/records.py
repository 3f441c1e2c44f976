"""Records kept on request: each person's history and risk, and who infected whom."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from tensorepi.errors import ScenarioError
from tensorepi.memory import require_memory
from tensorepi.results.ensemble import Ensemble
from tensorepi.results.frames import day_columns, disease_column, labelled

_GROUP = ["arm", "point", "disease"]
_TIME_DIGITS = 6
"""Times are sums of steps such as 1/24, so they are rounded before they are compared."""


def history(ensemble: Ensemble) -> pd.DataFrame:
    events = _events(ensemble, "history")
    states = {"from": _names(events["from"]), "to": _names(events["to"])}
    return _event_frame(ensemble, events, states)


def infectors(ensemble: Ensemble) -> pd.DataFrame:
    events = _events(ensemble, "infectors")
    source = {"infector": _people(ensemble, events["infector"]), "layer": _names(events["layer"])}
    return _event_frame(ensemble, events, source)


def risk(ensemble: Ensemble) -> pd.DataFrame:
    info, tables = ensemble.info, _tables(ensemble, "risk")
    shape = (len(ensemble.groups), info.people, len(info.diseases))
    require_memory(
        64 * np.prod(shape, dtype=float),
        "Each person's risk in every arm and point",
        "Save the results, and read the files under risk/ one at a time.",
    )
    group_of = np.cumsum(ensemble.counts > 0).reshape(ensemble.counts.shape) - 1
    infected = np.zeros(shape, np.int64)
    for table in tables:
        arm, point, disease, person = table[[*_GROUP, "person"]].to_numpy(np.intp).T
        np.add.at(
            infected, (group_of[arm, point], person, disease), table["infected"].to_numpy(np.int64)
        )
    group, person, disease = np.indices(shape).reshape(3, -1)
    arm, point = ensemble.groups[group].T
    columns = {
        "person": _people(ensemble, person),
        **disease_column(info, disease),
        "risk": infected.reshape(-1) / ensemble.counts[arm, point],
    }
    return labelled(info, arm, point, columns)


def reproduction_number(ensemble: Ensemble) -> pd.DataFrame:
    sums = []
    for table in _tables(ensemble, "infectors"):
        cases, pairs = _transmissions(table)
        cases["day"] = np.ceil(cases["time"].round(_TIME_DIGITS)).astype(np.int32)
        cases["cases"] = 1
        cases["secondary_cases"] = np.bincount(pairs["source"], minlength=len(cases))
        sums.append(cases.groupby([*_GROUP, "day"])[["cases", "secondary_cases"]].sum())
    total = pd.concat(sums).groupby([*_GROUP, "day"]).sum().reset_index()
    columns = {
        **disease_column(ensemble.info, total["disease"]),
        **day_columns(ensemble.info, total["day"]),
        "cases": total["cases"],
        "secondary_cases": total["secondary_cases"],
        "reproduction_number": total["secondary_cases"] / total["cases"],
    }
    return labelled(ensemble.info, total["arm"], total["point"], columns)


def generation_intervals(ensemble: Ensemble) -> pd.DataFrame:
    counts = []
    digits = 1 if ensemble.info.scenario.get("time") == "continuous" else _TIME_DIGITS
    for table in _tables(ensemble, "infectors"):
        _, pairs = _transmissions(table)
        pairs["interval"] = (pairs["time"] - pairs["source_time"]).round(digits)
        counts.append(pairs.groupby([*_GROUP, "interval"]).size())
    total = pd.concat(counts).groupby([*_GROUP, "interval"]).sum().reset_index(name="infections")
    columns = {
        **disease_column(ensemble.info, total["disease"]),
        "interval": total["interval"],
        "infections": total["infections"],
        "share": total["infections"] / total.groupby(_GROUP)["infections"].transform("sum"),
    }
    return labelled(ensemble.info, total["arm"], total["point"], columns)


def _transmissions(table: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Every infection, and those that came from another, whose row is then their `source`.

    An infector who was infected more than once passed on the latest infection before that time.
    """
    keys = [*_GROUP, "replica", "person"]
    cases = table[[*keys, "infector"]].astype(np.int64).assign(time=table["time"].astype(float))
    cases = cases.sort_values("time", kind="stable", ignore_index=True)
    sources = cases[[*keys, "time"]].assign(source=cases.index, source_time=cases["time"])
    passed_on = cases[cases["infector"] >= 0].drop(columns="person")
    pairs = pd.merge_asof(
        passed_on.rename(columns={"infector": "person"}),
        sources,
        on="time",
        by=keys,
        allow_exact_matches=False,
    )
    return cases, pairs.dropna(subset="source").astype({"source": np.int64})


def _tables(ensemble: Ensemble, name: str) -> Iterator[pd.DataFrame]:
    """Each batch's table, with its arm and disease as positions."""
    parts = [part for part in ensemble.parts if name in part.tables]
    if not parts:
        raise ScenarioError(
            f"This run did not record {name}. Add to the scenario, and run it again:\n\n"
            f"    [record]\n    {name} = true"
        )
    diseases = pd.Index([each.name for each in ensemble.info.diseases])

    def numbered(table: pd.DataFrame, arm: str) -> pd.DataFrame:
        disease = table["disease"].astype("category").cat
        positions = diseases.get_indexer(disease.categories)[disease.codes.to_numpy()]
        return table.assign(arm=ensemble.info.arms.index(arm), disease=positions)

    return (numbered(part.tables[name], part.arm) for part in parts)


def _events(ensemble: Ensemble, name: str) -> pd.DataFrame:
    events = pd.concat(_tables(ensemble, name), ignore_index=True)
    keys = ["arm", "point", "replica", "time", "person", "disease"]
    order = np.lexsort([events[key].to_numpy() for key in reversed(keys)])
    return events.take(order).reset_index(drop=True)


def _event_frame(ensemble: Ensemble, events: pd.DataFrame, rest: dict[str, Any]) -> pd.DataFrame:
    columns = {
        "replica": events["replica"],
        "time": events["time"],
        "person": _people(ensemble, events["person"]),
        **disease_column(ensemble.info, events["disease"]),
        **rest,
    }
    return labelled(ensemble.info, events["arm"], events["point"], columns)


def _people(ensemble: Ensemble, positions: Any) -> Any:
    """People's own ids; missing at position -1."""
    return ensemble.ids().array.take(np.asarray(positions, np.intp), allow_fill=True)


def _names(column: pd.Series) -> pd.Categorical:
    """Categories in one order, whichever of them each batch happened to hold."""
    codes, names = pd.factorize(column)
    names = [str(name) for name in names]
    return pd.Categorical.from_codes(codes, categories=names).reorder_categories(sorted(names))
