"""All that a run holds between two days, as plain data that can be saved."""

import copy
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tensorepi.engine.batch_run import BatchRun
from tensorepi.model.model import Model
from tensorepi.state.confinements import Confinement
from tensorepi.state.messages import Item
from tensorepi.state.people import People, members_of
from tensorepi.state.timers import Timers
from tensorepi_kernels.contract import FIELDS
from tensorepi_kernels.sets import PERSON, Members, Sets

_OF_POLICIES = ("memory", "read_to", "unheard", "was_in_force", "acted")
_OF_MESSAGES = ("items", "serial")
_OF_RECORDS = ("history", "cases", "splits")


def checkpoint(run: BatchRun) -> Any:
    batch, policies = run.batch, run.schedule.policies
    batch.collect()
    batch.records.collect()
    content = {
        "day": batch.day,
        "step": batch.replicas.step,
        "fields": {field: batch.replicas.read_all(field) for field in FIELDS},
        "counts": batch.counts.contents(),
        "records": _some(vars(batch.records), _OF_RECORDS),
        "messages": _some(vars(batch.messages), _OF_MESSAGES),
        "confinements": {name: vars(each) for name, each in batch.confinements.all.items()},
        "closures": batch.closures.timers,
        "measures": batch.measures.recorded,
        "open": batch.open_on,
        "vaccines": batch.vaccines.doses,
        "policies": {name: _some(vars(each), _OF_POLICIES) for name, each in policies.items()},
    }
    return _plain(content, batch.sets)


def restore(run: BatchRun, saved: Any) -> None:
    """Into a new run with the same policies."""
    batch, network = run.batch, run.model.layers.network
    closures = _rich(saved.pop("closures"), batch.sets, len(network.pools.layer))
    content = _rich(saved, batch.sets, network.people)
    content["fields"].setdefault("began", np.zeros((batch.size, 0), np.int32))
    for field in FIELDS:
        new, old = content["fields"][field], batch.replicas.read_all(field)
        if (new.shape, new.dtype) != (old.shape, old.dtype):
            raise ValueError(f"its {field} does not fit the scenario")
    if content["fields"]["state"].max() >= len(run.model.states):
        raise ValueError("it has a state that the scenario lacks")
    if not (
        (content["fields"]["began"] >= 0) & (content["fields"]["began"] <= content["step"] + 1)
    ).all():
        raise ValueError("it has a dose or an infection that lies in the future")
    if _range(content["fields"]["infector"])[1] > network.people:
        raise ValueError("it has an infector whom the scenario lacks")
    batch.collect()  # The initial cases of the new run must not be counted later.
    batch.records.collect()
    batch.day = content["day"]
    batch.replicas.restore(content["step"], content["fields"])
    batch.counts.restore(content["counts"])
    vars(batch.records).update(_some(content["records"], _OF_RECORDS))
    vars(batch.messages).update(_some(content["messages"], _OF_MESSAGES))
    batch.confinements.all = {k: Confinement(**each) for k, each in content["confinements"].items()}
    batch.closures.timers = closures
    batch.measures.recorded, batch.open_on = content["measures"], content["open"]
    for name, factors in content["vaccines"]:
        batch.vaccines.dose(name, factors)
    histories = batch.rules().immunity.shape[1]
    lowest, highest = _range(content["fields"]["history"])
    if lowest < 0 or highest >= histories:
        raise ValueError("it has a vaccine that the scenario lacks")
    for name, scheduled in run.schedule.policies.items():
        vars(scheduled).update(_some(content["policies"][name], _OF_POLICIES))


def for_arm(saved: Any, before: Model, after: Model) -> Any:
    """A checkpoint of one arm, for a run of another. Policies of the same place are kept."""
    fresh = {"memory": {}, "read_to": 0, "unheard": [], "was_in_force": False, "acted": False}
    kept = {(each.name, each.place) for each in before.checked.arms[before.arm].policies}
    policies = {
        each.name: saved["policies"][each.name]
        if (each.name, each.place) in kept
        else copy.deepcopy(fresh)
        for each in after.checked.arms[after.arm].policies
    }
    began, people = saved["fields"]["began"], before.population.count
    began = began.reshape(len(began), len(before.clocks.all), people)
    clocks = np.zeros((len(began), len(after.clocks.all), people), began.dtype)
    for (new, one), (old, other) in product(
        enumerate(after.clocks.all), enumerate(before.clocks.all)
    ):
        if (one.place, one.runs) == (other.place, other.runs):
            clocks[:, new] = began[:, old]
    fields = saved["fields"] | {"began": clocks.reshape(len(began), -1)}
    return copy.deepcopy(saved | {"policies": policies, "fields": None}) | {"fields": fields}


def _range(field: NDArray[Any]) -> tuple[int, int]:
    values = field if any(field.strides) else field[:1, :1]
    return int(values.min()), int(values.max())


def _some(table: dict[str, Any], keys: tuple[str, ...]) -> dict[str, Any]:
    return {key: table[key] for key in keys}


def _plain(value: Any, sets: Sets) -> Any:
    if isinstance(value, People):
        return {"<people>": sets.to_host([members_of(value)])["keys"]}
    if isinstance(value, Members):
        return {"<members>": sets.to_host([value])}
    if isinstance(value, Timers):
        return {"<timers>": sets.to_host([value.members]), "repeats": value.repeats}
    if isinstance(value, Item):
        return {"<item>": _plain(value._asdict(), sets)}
    if isinstance(value, dict):
        return {key: _plain(each, sets) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return (list if isinstance(value, list) else tuple)(_plain(each, sets) for each in value)
    return value


def _rich(value: Any, sets: Sets, people: int) -> Any:
    if isinstance(value, list | tuple):
        return type(value)(_rich(each, sets, people) for each in value)
    if not isinstance(value, dict):
        return value
    if "<people>" in value:
        return People(sets, _members({"keys": value["<people>"]}, sets, people))
    if "<members>" in value:
        return _members(value["<members>"], sets, people)
    if "<timers>" in value:
        members = _members(value["<timers>"], sets, people)
        return Timers(sets, repeats=value["repeats"], members=members)
    if "<item>" in value:
        return Item(**_rich(value["<item>"], sets, people))
    return {key: _rich(each, sets, people) for key, each in value.items()}


def _members(columns: dict[str, Any], sets: Sets, people: int) -> Members:
    """The kernels trust a key, so one from a file is checked."""
    keys = columns["keys"]
    if ((keys < 0) | (keys >> 32 >= sets.shape[0]) | (keys & PERSON >= people)).any():
        raise ValueError("it has a person whom the scenario lacks")
    order = np.argsort(keys, kind="stable")
    return sets.from_host(**{name: each[order] for name, each in columns.items()})
