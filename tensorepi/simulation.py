"""The engine, a day at a time."""

import copy
import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tensorepi.archives import Archive, damaged
from tensorepi.checking import draft
from tensorepi.engine.backends import choose_backend
from tensorepi.engine.batch_run import Course
from tensorepi.engine.checkpoints import checkpoint, restore
from tensorepi.engine.dry_run import rehearse
from tensorepi.engine.planning import make_plan
from tensorepi.errors import ScenarioError, positive, unknown
from tensorepi.loading import Scenario, blueprint_of
from tensorepi.model.arms import Listed
from tensorepi.model.breakdowns import disease_columns
from tensorepi.model.checked import naming
from tensorepi.policies.kinds import changed_policy, checked_policy, listed, written
from tensorepi.policies.policy import BuiltIn
from tensorepi.report.results import Results
from tensorepi.results.manifest import difference
from tensorepi.scenario.validation import has_stand_in

_ARCHIVE = Archive("simulation", version=1)


class Simulation:
    """A batch of replicas of one arm, which you advance yourself, also past the scenario's `days`.

    Replica k is the same epidemic as replica k of `run`. Arrays by person are in the order of
    `Scenario.people`. It runs no sweep: give the point as `parameters`.
    """

    def __init__(
        self,
        scenario: Scenario,
        *,
        replicas: int | None = None,
        seed: int | None = None,
        parameters: Mapping[str, Any] | None = None,
        policies: Iterable[Any] = (),
        arm: str | None = None,
        backend: str = "auto",
        device: str | None = None,
    ) -> None:
        blueprint = blueprint_of(scenario, policies)
        if left := ", ".join(sorted(blueprint.points.keys() - set(parameters or ()))):
            blueprint.warn({left: f"sweep: a Simulation runs none. Give {left} in `parameters`."})
        table = {key: value for key, value in blueprint.table.items() if key != "sweep"}
        blueprint = replace(blueprint, table=table, points={})
        blueprint = blueprint.with_options(parameters, replicas=replicas, seed=seed)
        arm = next(iter(blueprint.arms)) if arm is None else arm
        if arm not in blueprint.arms:
            raise unknown("arm", "arm", arm, blueprint.arms)
        chosen, plan = choose_backend(backend, device, blueprint.file.time), make_plan(blueprint)
        numbers = np.arange(blueprint.file.replicas, dtype=np.int32)
        self._model = plan.model(arm, np.zeros_like(numbers))
        chosen.require_room(self._model, len(numbers), "replicas")
        self._info = replace(
            plan.info(chosen.name), arms=(arm,), people=self._model.population.count
        )
        self._given = {each.name: each.given for each in blueprint.arms[arm].policies}
        self._changes: list[dict[str, Any]] = []
        with naming(blueprint.origin):
            self._course = Course(self._model, chosen, np.zeros_like(numbers), numbers, None)

    @property
    def day(self) -> int:
        """The number of days taken."""
        return self._course.scene.day

    @property
    def policies(self) -> dict[str, Any]:
        """The policies by name, each as it was given."""
        return copy.copy(self._given)

    def step(self, days: int = 1) -> None:
        """Advance by whole days."""
        with naming(self._model.blueprint.origin):
            self._course.advance(positive(days, "days"))

    def add_policy(self, policy: Any) -> str:
        """Add a table with a `kind`, a `Policy` or a function, after the others. Gives its name."""
        seated = [seat.listed for seat in self._course.turns.seats.values()]
        place = f"policies[{len(seated) + 1}]"
        new = listed(policy, place, self._model.blueprint.folder, {}, seated)
        self._seat(new)
        return new.name

    def change_policy(self, name: str, /, **keys: Any) -> None:
        """Change some of a policy's keys; None removes one. It keeps its memory and its luck."""
        old = self._listed(name)
        if keys.keys() & {"kind", "name"}:
            raise ScenarioError(f"{name}: `kind` and `name` cannot change. Add another policy.")
        given = changed_policy(self._given[name], keys, old.place)
        policy = checked_policy(given, old.place, self._model.blueprint.folder, {})
        self._seat(replace(old, policy=policy, given=given))

    def remove_policy(self, name: str) -> None:
        """End a policy today. Tests under way give their results, and people serve their time."""
        self._course.turns.end(self._listed(name).name)
        del self._given[name]
        self._changes.append({"day": self.day, "name": name, "removed": True})

    def fork(self) -> Self:
        """A copy with the same past and the same luck, in which to try another future."""
        other = copy.copy(self)
        other._course, other._given = self._course.fork(), dict(self._given)
        other._changes = list(self._changes)
        return other

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write all of it to one file, from which `resume` goes on to the same outcome."""
        blueprint, info = self._model.blueprint, self._info
        content = {
            "name": info.name,
            "folder": blueprint.folder,
            "scenario": info.scenario,
            "inputs": info.inputs,
            "arm": self._model.arm,
            "changes": self._changes,
            "course": checkpoint(self._course),
        }
        _ARCHIVE.write(Path(path).expanduser(), content)

    @classmethod
    def resume(
        cls,
        path: str | os.PathLike[str],
        scenario: Scenario | None = None,
        *,
        policies: Mapping[str, Any] | None = None,
        backend: str = "auto",
        device: str | None = None,
    ) -> Self:
        """Go on from a saved simulation, on any backend.

        The file holds no code and no input files. Give the `scenario` if its files have moved, or
        if it holds Python objects; and by name, any `policies` in Python added on the way.
        """
        file = Path(path).expanduser()
        saved = _ARCHIVE.read(file)
        with damaged(file):
            table = saved["scenario"]
            if scenario is None:
                if has_stand_in(table):
                    raise ScenarioError(f"{path}: its scenario has Python objects. Give it again.")
                scenario = Scenario(
                    draft(table, saved["name"], str(path), Path(saved["folder"]), may_idle=True)
                )
            own = scenario.parameters | dict.fromkeys(blueprint_of(scenario).points)
            changed = {k: v for k, v in table.get("parameters", {}).items() if own.get(k, v) != v}
            options = {key: table[key] for key in ("replicas", "seed")} | {"arm": saved["arm"]}
            self = cls(scenario, parameters=changed, backend=backend, device=device, **options)
            before = replace(self._info, scenario=table, inputs=saved["inputs"])
            if key := difference(before, self._info):
                raise ScenarioError(f"{path}: it was saved from a scenario with another `{key}`.")
            self._replay(saved["changes"], policies or {}, path)
            restore(self._course, saved["course"])
        return self

    def _replay(self, changes: list[Any], policies: Mapping[str, Any], path: object) -> None:
        last = {change["name"]: change for change in changes}
        for change in changes:
            name, self._course.scene.day = change["name"], change["day"]
            if "removed" in change:
                self.remove_policy(name)
                continue
            given = change["policy"]
            if has_stand_in(given):
                if (given := policies.get(name, self._given.get(name))) is None:
                    raise ScenarioError(
                        f"{path}: give its policy in Python: policies={{{name!r}: ...}}"
                    )
                given = _as_saved(given, change["policy"], name, path, is_last=last[name] is change)
            seats = self._course.turns.seats
            place = seats[name].listed.place if name in seats else f"policies[{len(seats) + 1}]"
            policy = checked_policy(given, place, self._model.blueprint.folder, {})
            self._seat(Listed(policy, given, place, name, isinstance(policy, BuiltIn)))

    def infection_probability(self, disease: str | None = None) -> NDArray[np.float64]:
        """[replica, person]: the chance of infection in the next step, under the policies."""
        if self._model.continuous:
            raise ScenarioError('infection_probability: time = "continuous" has no next step.')
        number = self._number(disease)
        course = self._course.fork() if self._course.turns.seats else self._course
        with naming(self._model.blueprint.origin):
            course.begin_day()
        return course.scene.replicas.infection_probability()[:, number]

    def states(self, disease: str | None = None) -> NDArray[np.str_]:
        """[replica, person]: the name of each person's state."""
        names = [state for each in self._model.states.machines for state in each.number]
        scene = self._course.scene
        state = scene.replicas.read_all("state").reshape(
            scene.size, -1, self._model.population.count
        )
        return np.take(names, state[:, self._number(disease)])

    def counts(self) -> pd.DataFrame:
        """A row for each replica, with the people in each state."""
        frame = pd.DataFrame(self._course.scene.counts(), columns=self._model.states.columns)
        return frame.rename_axis("replica")

    def results(self) -> Results:
        """The results up to today."""
        population, scenario = self._model.population, self._info.scenario | {"days": self.day}
        if self._changes:
            scenario["changes"] = list(self._changes)
        info = replace(
            self._info, days=self.day, scenario=scenario, measures=self._course.measures()
        )
        return Results(info, [self._course.batch()], lambda: population.ids)

    def _number(self, disease: str | None) -> int:
        states = self._model.states
        return states.names.index(states.one(disease, "disease").name)

    def _listed(self, name: str) -> Listed:
        if name not in self._given:
            raise unknown("Simulation", "policy", name, self._given)
        return self._course.turns.seats[name].listed

    def _seat(self, new: Listed) -> None:
        """A bad policy is refused before anything changes."""
        seated = {name: seat.listed for name, seat in self._course.turns.seats.items()}
        rehearse(self._model, list((seated | {new.name: new}).values()))
        disease_columns(self._model.states, self._model.breakdowns, list(set(new.measures)))
        self._course.turns.seat(new)
        self._given[new.name] = new.given
        self._changes.append({"day": self.day, "name": new.name, "policy": written(new.given)})


def _as_saved(given: Any, saved: dict[str, Any], name: str, path: object, *, is_last: bool) -> Any:
    """A policy in Python, with the settings that it had. Those that no file holds must match."""
    own = written(given)
    keys = {key: saved.get(key) for key in own | saved if own.get(key) != saved.get(key)}
    for key in sorted(keys.keys() - {"kind"}) if is_last else ():
        if has_stand_in(keys[key]):
            raise ScenarioError(
                f"{path}: {name} was saved with another `{key}`. Give the policy as it then was: "
                f"policies={{{name!r}: ...}}"
            )
    return changed_policy(given, {k: v for k, v in keys.items() if not has_stand_in(v)}, name)
