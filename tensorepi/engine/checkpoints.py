"""All that a course holds between two days, as plain data that can be saved."""

from typing import Any

from tensorepi.engine.batch_run import Course
from tensorepi.state.confinements import Confinement
from tensorepi.state.messages import Item
from tensorepi.state.people import People, keys_of
from tensorepi_kernels.contract import FIELDS, Events
from tensorepi_kernels.cpu.infectors import Infectors

_TUPLES: dict[str, Any] = {"events": Events, "infectors": Infectors, "item": Item}
_OF_SEATS = ("memory", "read_to", "unheard", "was_in_force", "acted")
_OF_BULLETIN = ("items", "serial", "by_day")


def checkpoint(course: Course) -> Any:
    scene, seats = course.scene, course.turns.seats
    scene.collect()
    content = {
        "day": scene.day,
        "step": scene.replicas.step,
        "fields": {field: scene.replicas.read_all(field) for field in FIELDS},
        "ledger": scene.ledger.contents(),
        "records": scene.records.contents(),
        "bulletin": {key: getattr(scene.bulletin, key) for key in _OF_BULLETIN},
        "confinements": {name: vars(each) for name, each in scene.confinements.all.items()},
        "closures": vars(scene.closures),
        "open": scene.masking.open_share(),
        "vaccines": scene.vaccines,
        "seats": {name: {key: getattr(s, key) for key in _OF_SEATS} for name, s in seats.items()},
    }
    return _plain(content)


def restore(course: Course, saved: Any) -> None:
    """Into a new course with the same policies."""
    scene, content = course.scene, _rich(saved, course.scene.size)
    for field in FIELDS:
        new, old = content["fields"][field], scene.replicas.read_all(field)
        if (new.shape, new.dtype) != (old.shape, old.dtype):
            raise ValueError(f"its {field} does not fit the scenario")
    if content["fields"]["state"].max() >= len(course.model.states):
        raise ValueError("it has a state that the scenario lacks")
    scene.day = content["day"]
    scene.replicas.restore(content["step"], content["fields"])
    scene.ledger.restore(content["ledger"])
    scene.records.restore(content["records"])
    vars(scene.bulletin).update({key: content["bulletin"][key] for key in _OF_BULLETIN})
    scene.confinements.all = {k: Confinement(**each) for k, each in content["confinements"].items()}
    scene.closures = Confinement(**content["closures"])
    scene.masking.time, scene.vaccines = content["open"], content["vaccines"]
    for name, seat in course.turns.seats.items():
        vars(seat).update({key: content["seats"][name][key] for key in _OF_SEATS})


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
