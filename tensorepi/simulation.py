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
from tensorepi.checking import check_scenario
from tensorepi.engine.batch_run import BatchRun
from tensorepi.engine.batch_sizes import cpu_seconds, require_room
from tensorepi.engine.checkpoints import checkpoint, restore
from tensorepi.engine.choosing import choose
from tensorepi.engine.dry_run import dry_run
from tensorepi.engine.migrations import from_format_1
from tensorepi.engine.planning import make_plan
from tensorepi.errors import ScenarioError, positive, unknown
from tensorepi.interrupts import deferring_interrupt
from tensorepi.loading import Scenario, checked_of
from tensorepi.model.arms import ListedPolicy
from tensorepi.model.breakdowns import disease_columns
from tensorepi.model.checked import naming
from tensorepi.policies.kinds import as_listed, changed_policy, checked_policy, listed, written
from tensorepi.readers.inputs import Inputs
from tensorepi.report.results import Results
from tensorepi.results.manifest import difference
from tensorepi.scenario.validation import has_stand_in

_ARCHIVE = Archive("simulation", version=2)


class Simulation:
    """A batch of replicas of one arm, which you advance yourself, day by day.

    Between steps you can look at people's states and change the policies. You can also go on past
    the scenario's `days`. Replica k is the same epidemic as replica k of `run`. A simulation does
    not run a sweep, so give the values of one point as `parameters`.

    Args:
        scenario: The scenario, from `load`.
        replicas: The number of replicas. The default is the scenario's.
        seed: The seed of the random numbers. The default is the scenario's.
        parameters: Values that replace those of the scenario's parameters, by name.
        policies: A list of policies to add to the arm's own, as in `run`.
        arm: The name of the arm to simulate. The default is the first.
        backend: The backend that computes: "auto", "cpu", "cuda" or "torch". See `run`.
        device: The one GPU to use, such as "cuda:1".

    Examples:
        >>> import tensorepi as te
        >>> sim = te.Simulation(te.load("town"), replicas=4, seed=1)
        >>> sim.step(20)
        >>> closed = sim.fork()
        >>> closed.add_policy({"kind": "scale_layers", "layers": {"school": 0}})
        'scale_layers'
        >>> closed.step(10)
        >>> sim.day, closed.day
        (20, 30)
        >>> list(closed.counts().columns)
        ['S', 'E', 'I', 'R']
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
        checked = checked_of(scenario, policies)
        if left := ", ".join(sorted(checked.points.keys() - set(parameters or ()))):
            checked.warn({left: f"sweep: a Simulation runs none. Give {left} in `parameters`."})
        table = {key: value for key, value in checked.table.items() if key != "sweep"}
        checked = replace(checked, table=table, points={})
        checked = checked.with_options(parameters, replicas=replicas, seed=seed)
        arm = next(iter(checked.arms)) if arm is None else arm
        if arm not in checked.arms:
            raise unknown("arm", "arm", arm, checked.arms)
        if device == "all":
            raise ScenarioError("device: a Simulation is one batch, on one GPU. Name it: cuda:0.")
        if checked.file.networks > 1:
            raise ScenarioError("networks: a Simulation runs on one network. Set networks = 1.")
        plan = make_plan(checked)
        numbers = np.arange(checked.file.replicas, dtype=np.int32)
        self._model = plan.model(arm, np.zeros_like(numbers))
        choice = choose(backend, device, checked.file.time, len(numbers) * cpu_seconds(self._model))
        choice.announce()
        (chosen,) = choice.backends
        require_room(chosen, self._model, len(numbers), "replicas")
        info = plan.info(chosen.name)
        self._info = replace(
            info,
            arms=(arm,),
            people=self._model.population.count,
            outcome_parameters={
                name: [each[info.arms.index(arm)]] for name, each in info.outcome_parameters.items()
            },
        )
        self._given = {each.name: each.given for each in checked.arms[arm].policies}
        self._changes: list[dict[str, Any]] = []
        self._stopped_in_a_day = False
        with naming(checked.origin):
            self._run = BatchRun(self._model, chosen, np.zeros_like(numbers), numbers, None)

    @property
    def day(self) -> int:
        """The number of days simulated so far."""
        return self._run.batch.day

    @property
    def policies(self) -> dict[str, Any]:
        """A dict of the current policies by name, each in the form in which it was given."""
        return copy.copy(self._given)

    def step(self, days: int = 1) -> None:
        """Advance every replica by whole days.

        Ctrl-C stops it at the end of the current day, and you can then go on from there.

        Args:
            days: The number of days, 1 or more.
        """
        self._require_whole_days()
        with naming(self._model.checked.origin):
            for _ in range(positive(days, "days")):
                with deferring_interrupt():
                    try:
                        self._run.advance(1)
                    except KeyboardInterrupt:
                        self._stopped_in_a_day = True
                        raise

    def add_policy(self, policy: Any) -> str:
        """Add a policy, which acts after the existing ones on each day.

        Args:
            policy: A dict with a `kind`, a `Policy`, or a function that takes a `Today`.

        Returns:
            The policy's name, for `change_policy` and `remove_policy`.
        """
        present = [scheduled.listed for scheduled in self._run.schedule.policies.values()]
        place = f"policies[{len(present) + 1}]"
        new = listed(policy, place, Inputs(self._model.checked.folder), present)
        self._install(new)
        return new.name

    def change_policy(self, name: str, /, **keys: Any) -> None:
        """Change some of a policy's settings. The policy keeps its name and its memory.

        Args:
            name: The policy's name, as in `policies`.
            **keys: The new value of each key to change, which cannot be `kind` or `name`. None
                removes a key, so that its default applies. An attribute that your own `Policy`
                class defines is set to None.
        """
        old = self._listed(name)
        if keys.keys() & {"kind", "name"}:
            raise ScenarioError(f"{name}: `kind` and `name` cannot change. Add another policy.")
        given = changed_policy(self._given[name], keys, old.place)
        policy = checked_policy(given, old.place, Inputs(self._model.checked.folder))
        self._install(as_listed(policy, given, old.place, name))

    def remove_policy(self, name: str) -> None:
        """End a policy today.

        Tests that are under way still give their results, and people who are in isolation or
        quarantine complete it.

        Args:
            name: The policy's name, as in `policies`.
        """
        self._run.schedule.end(self._listed(name).name)
        del self._given[name]
        self._changes.append({"day": self.day, "name": name, "removed": True})

    def fork(self) -> Self:
        """Copy the simulation, in order to try another future.

        Returns:
            A separate simulation with the same past and the same random numbers.
        """
        other = copy.copy(self)
        other._run, other._given = self._run.fork(), dict(self._given)
        other._changes = list(self._changes)
        return other

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the whole simulation to one file, from which `resume` reaches the same outcome.

        Args:
            path: The file to write.
        """
        self._require_whole_days()
        checked, info = self._model.checked, self._info
        content = {
            "name": info.name,
            "folder": checked.folder,
            "scenario": info.scenario,
            "inputs": info.inputs,
            "arm": self._model.arm,
            "changes": self._changes,
            "course": checkpoint(self._run),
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
        """Continue a saved simulation, on any backend.

        The saved file holds no code and none of the scenario's input files.

        Args:
            path: The file that `save` wrote.
            scenario: The original scenario. It is needed only if its input files have moved, or if
                it holds Python objects.
            policies: Any policies written in Python that were added along the way, by name.
            backend: The backend that computes: "auto", "cpu", "cuda" or "torch". See `run`.
            device: The one GPU to use, such as "cuda:1".

        Returns:
            The simulation, at the day on which it was saved.

        Raises:
            ScenarioError: If the file is damaged, or the scenario or a policy is missing or differs
                from the saved one.
        """
        file = Path(path).expanduser()
        saved = _ARCHIVE.read(file)
        with damaged(file):
            table = saved["scenario"]
            if scenario is None:
                if has_stand_in(table):
                    raise ScenarioError(f"{path}: its scenario has Python objects. Give it again.")
                scenario = Scenario(
                    check_scenario(
                        table, saved["name"], str(path), Path(saved["folder"]), may_idle=True
                    )
                )
            own = scenario.parameters | dict.fromkeys(checked_of(scenario).points)
            changed = {k: v for k, v in table.get("parameters", {}).items() if own.get(k, v) != v}
            options = {key: table[key] for key in ("replicas", "seed")} | {"arm": saved["arm"]}
            self = cls(scenario, parameters=changed, backend=backend, device=device, **options)
            before = replace(self._info, scenario=table, inputs=saved["inputs"])
            if key := difference(before, self._info):
                raise ScenarioError(f"{path}: it was saved from a scenario with another `{key}`.")
            self._replay(saved["changes"], policies or {}, path)
            if _ARCHIVE.format_of(file) == 1:
                from_format_1(saved["course"], self._run)
            restore(self._run, saved["course"])
        return self

    def _replay(self, changes: list[Any], policies: Mapping[str, Any], path: object) -> None:
        last = {change["name"]: change for change in changes}
        for change in changes:
            name, self._run.batch.day = change["name"], change["day"]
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
            present = self._run.schedule.policies
            place = (
                present[name].listed.place if name in present else f"policies[{len(present) + 1}]"
            )
            policy = checked_policy(given, place, Inputs(self._model.checked.folder))
            self._install(as_listed(policy, given, place, name))

    def infection_probability(self, disease: str | None = None) -> NDArray[np.float64]:
        """Compute each person's probability of infection in the next time step.

        The probability allows for the policies. It is not available in continuous time.

        Args:
            disease: The name of the disease. It is needed only if there are several.

        Returns:
            An array with a row for each replica and a column for each person, in the order of
                `Scenario.people`.
        """
        if self._model.continuous:
            raise ScenarioError('infection_probability: time = "continuous" has no next step.')
        number = self._number(disease)
        run = self._run.fork() if self._run.schedule.policies else self._run
        with naming(self._model.checked.origin):
            run.begin_day()
        return run.batch.replicas.infection_probability()[:, number]

    def states(self, disease: str | None = None) -> NDArray[np.str_]:
        """Give the name of each person's current state.

        Args:
            disease: The name of the disease. It is needed only if there are several.

        Returns:
            An array of strings with a row for each replica and a column for each person, in the
                order of `Scenario.people`.
        """
        names = [state for each in self._model.states.machines for state in each.number]
        batch = self._run.batch
        state = batch.replicas.read_all("state").reshape(
            batch.size, -1, self._model.population.count
        )
        return np.take(names, state[:, self._number(disease)])

    def counts(self) -> pd.DataFrame:
        """Count the people who are now in each state.

        Returns:
            A table with a row for each replica and a column for each state.
        """
        frame = pd.DataFrame(self._run.batch.state_counts(), columns=self._model.states.columns)
        return frame.rename_axis("replica")

    def results(self) -> Results:
        """Collect the results so far.

        Returns:
            The results from day 0 up to today, in the same form as those of `run`.
        """
        population, scenario = self._model.population, self._info.scenario | {"days": self.day}
        if self._changes:
            scenario["changes"] = list(self._changes)
        info = replace(self._info, days=self.day, scenario=scenario, measures=self._run.measures())
        self._model.checked.warn({each: each for each in self._run.schedule.doubts()})
        return Results(info, [self._run.results()], lambda: population.ids)

    def _require_whole_days(self) -> None:
        if self._stopped_in_a_day:
            raise ScenarioError(
                f"Simulation: it was interrupted in the middle of day {self.day}, so it cannot go "
                "on. Start it again, or resume a saved copy."
            )

    def _number(self, disease: str | None) -> int:
        states = self._model.states
        return states.names.index(states.one(disease, "disease").name)

    def _listed(self, name: str) -> ListedPolicy:
        if name not in self._given:
            raise unknown("Simulation", "policy", name, self._given)
        return self._run.schedule.policies[name].listed

    def _install(self, new: ListedPolicy) -> None:
        """A bad policy is refused before anything changes."""
        present = {
            name: scheduled.listed for name, scheduled in self._run.schedule.policies.items()
        }
        policies = list((present | {new.name: new}).values())
        dry_run(self._model, policies, infectors=self._run.batch.records.latest_infector)
        model = self._model
        disease_columns(
            model.states, model.checked.file.record, model.breakdowns, list(set(new.needs.measures))
        )
        self._run.schedule.add(new)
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
