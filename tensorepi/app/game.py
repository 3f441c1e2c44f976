"""One epidemic that is steered by hand, among an ensemble that gets the same orders."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import pandas as pd

import tensorepi as te

ENSEMBLE, PREVIEW_DAYS = 24, 28
_OPEN_AT_LEVEL = [1, 0.75, 0.5, 0.25, 0]


class Lever(NamedTuple):
    label: str
    key: str
    """Of its policy."""
    rest: float
    most: float
    step: float


def _levers(people: int) -> dict[str, Lever]:
    unit = max(1, 10 ** (len(str(people)) - 4))
    return {
        "lockdown": Lever("Lockdown level", "level", 0, len(_OPEN_AT_LEVEL) - 1, 1),
        "testing": Lever("Random tests a day", "count", 0, max(people // 10, 1), unit),
        "tracing": Lever("Share of contacts traced", "chance", 0, 1, 0.05),
        "vaccination": Lever("Doses a day", "doses", 0, max(people // 50, 1), unit),
        "obedience": Lever("Obedience", "baseline", 1, 1, 0.05),
        "beds": Lever("Extra beds", "count", 0, max(people // 100, 10), 1),
    }


def _policies(facts: dict[str, Any], present: list[Any]) -> dict[str, dict[str, Any]]:
    """What stands behind the levers. The prices are made up."""
    homes = [name for name, layer in facts["layers"].items() if layer["household"]]
    others = {name: _OPEN_AT_LEVEL for name in facts["layers"] if name not in homes}
    found: dict[str, dict[str, Any]] = {
        "lockdown": {"layers": others},
        "testing": {"on": ["traced"], "delay": 1, "cost": 30},
        "isolation": {"on": ["positive"], "keep": homes},
        "tracing": {"look_back": 7, "delay": 1, "days": 10, "keep": homes, "cost": 15},
        "vaccination": {"efficacy": 0.9, "delay": 7, "cost": 20},
        "obedience": {},
    }
    for beds in [each for each in present if each["kind"] == "beds"][:1]:
        found["beds"] = {
            key: beds[key] for key in ("critical", "bed", "waiting", "cost") if key in beds
        }
    return {kind: {"kind": kind, "name": f"live {kind}", **keys} for kind, keys in found.items()}


class Game:
    """Replica 0 is the one that is played."""

    def __init__(self, table: dict[str, Any], arm: str | None) -> None:
        self._table = {key: each for key, each in table.items() if key not in ("sweep", "fit")}
        scenario = te.load(self._table)
        self.facts = scenario.describe()
        self.arm = arm if arm in self.facts["arms"] else next(iter(self.facts["arms"]))
        self._simulation = te.Simulation(scenario, replicas=ENSEMBLE, arm=self.arm)
        levers, self._policies = _levers(self.facts["people"]), {}
        for kind, policy in _policies(self.facts, list(self._simulation.policies.values())).items():
            policy |= {levers[kind].key: levers[kind].rest} if kind in levers else {}
            with suppress(te.ScenarioError):  # Not every scenario can take every lever.
                self._simulation.add_policy(policy)
                self._policies[kind] = policy
        self.levers = {kind: lever for kind, lever in levers.items() if kind in self._policies}
        self.changes: dict[str, dict[int, float]] = {
            kind: {0: v.rest} for kind, v in self.levers.items()
        }
        """For each lever, its setting from each day on."""

    @property
    def day(self) -> int:
        return self._simulation.day

    def advance(self, days: int, settings: Mapping[str, float]) -> pd.DataFrame:
        """Make the changes, and go on."""
        for kind, value in self._differing(settings).items():
            self._set(self._simulation, kind, value)
            self.changes[kind][self.day] = value
        if days:
            self._simulation.step(days)
        return self._simulation.results().to_frame()

    def preview(self, settings: Mapping[str, float]) -> dict[str, pd.DataFrame]:
        """The next weeks of the played epidemic, as things are and under the changes."""
        futures = {"unchanged": self._simulation.fork(), "changed": self._simulation.fork()}
        for kind, value in self._differing(settings).items():
            self._set(futures["changed"], kind, value)
        frames = {}
        for name, future in futures.items():
            future.step(PREVIEW_DAYS)
            frame = future.results().to_frame()
            frames[name] = frame[(frame.replica == 0) & (frame.day >= self.day)]
        return frames

    def marks(self) -> dict[int, str]:
        """What was changed on each day."""
        found: dict[int, list[str]] = {}
        for kind, by_day in self.changes.items():
            for day, value in by_day.items():
                if day or value != self.levers[kind].rest:
                    found.setdefault(day, []).append(f"{kind} {value:g}")
        return {day: ", ".join(each) for day, each in sorted(found.items())}

    def scenario(self) -> dict[str, Any]:
        """Its arm `played` repeats the game in replica 0, beside the arm that it began from."""
        policies = []
        for kind, policy in self._policies.items():
            if kind in self.levers:
                by_day = self.changes[kind]
                lookup = {"by": "day", "bands": list(by_day), "values": list(by_day.values())}
                policy = policy | {self.levers[kind].key: lookup}
            policies.append(policy)
        arms = dict(self._table.get("arms") or {self.arm: {}})
        name = "played"
        while name in arms:
            name += " again"
        arms[name] = {"extends": self.arm, "policies": policies}
        return self._table | {"days": self.day, "replicas": ENSEMBLE, "arms": arms}

    def _differing(self, settings: Mapping[str, float]) -> dict[str, float]:
        return {k: v for k, v in settings.items() if v != list(self.changes[k].values())[-1]}

    def _set(self, simulation: te.Simulation, kind: str, value: float) -> None:
        simulation.change_policy(self._policies[kind]["name"], **{self.levers[kind].key: value})
