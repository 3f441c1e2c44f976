"""All that a run holds between two days, as plain data that can be saved."""

from typing import Any

from tensorepi.engine.batch_run import BatchRun
from tensorepi.state.confinements import Confinement
from tensorepi.state.messages import Item
from tensorepi.state.people import People, keys_of
from tensorepi_kernels.contract import FIELDS, Events
from tensorepi_kernels.cpu.infectors import Infectors

_TUPLES: dict[str, Any] = {"events": Events, "infectors": Infectors, "item": Item}
_OF_POLICIES = ("memory", "read_to", "unheard", "was_in_force", "acted")
_OF_MESSAGES = ("items", "serial", "by_day")


def checkpoint(run: BatchRun) -> Any:
    batch, scheduled = run.batch, run.schedule.policies
    batch.collect()
    content = {
        "day": batch.day,
        "step": batch.replicas.step,
        "fields": {field: batch.replicas.read_all(field) for field in FIELDS},
        "ledger": batch.counts.contents(),
        "records": batch.records.contents(),
        "bulletin": {key: getattr(batch.messages, key) for key in _OF_MESSAGES},
        "confinements": {name: vars(each) for name, each in batch.confinements.all.items()},
        "closures": vars(batch.closures),
        "open": batch.masks.open_share(),
        "vaccines": batch.vaccines,
        "seats": {
            name: {key: getattr(s, key) for key in _OF_POLICIES} for name, s in scheduled.items()
        },
    }
    return _plain(content)


def restore(run: BatchRun, saved: Any) -> None:
    """Into a new run with the same policies."""
    batch, content = run.batch, _rich(saved, run.batch.size)
    for field in FIELDS:
        new, old = content["fields"][field], batch.replicas.read_all(field)
        if (new.shape, new.dtype) != (old.shape, old.dtype):
            raise ValueError(f"its {field} does not fit the scenario")
    if content["fields"]["state"].max() >= len(run.model.states):
        raise ValueError("it has a state that the scenario lacks")
    batch.day = content["day"]
    batch.replicas.restore(content["step"], content["fields"])
    batch.counts.restore(content["ledger"])
    batch.records.restore(content["records"])
    vars(batch.messages).update({key: content["bulletin"][key] for key in _OF_MESSAGES})
    batch.confinements.all = {k: Confinement(**each) for k, each in content["confinements"].items()}
    batch.closures = Confinement(**content["closures"])
    batch.masks.time, batch.vaccines = content["open"], content["vaccines"]
    for name, scheduled in run.schedule.policies.items():
        vars(scheduled).update({key: content["seats"][name][key] for key in _OF_POLICIES})


def _plain(value: Any) -> Any:
    if isinstance(value, People):
        return {"<people>": keys_of(value)}
    for name, kind in _TUPLES.items():
        if isinstance(value, kind):
            return {f"<{name}>": _plain(value._asdict())}
    if isinstance(value, dict):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return (list if isinstance(value, list) else tuple)(map(_plain, value))
    return value


def _rich(value: Any, replicas: int) -> Any:
    if isinstance(value, list | tuple):
        return type(value)(_rich(each, replicas) for each in value)
    if not isinstance(value, dict):
        return value
    if "<people>" in value:
        return People(value["<people>"], replicas)
    for name, kind in _TUPLES.items():
        if f"<{name}>" in value:
            return kind(**_rich(value[f"<{name}>"], replicas))
    return {key: _rich(each, replicas) for key, each in value.items()}
