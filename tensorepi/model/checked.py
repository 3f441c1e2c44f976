"""A checked scenario, with the populations that have been built from it."""

import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from tensorepi.disease.states import States
from tensorepi.errors import ScenarioError, unknown, warn
from tensorepi.model.arms import CheckedArm
from tensorepi.model.layers import Layers
from tensorepi.population.build import build_population
from tensorepi.population.saving import load_population
from tensorepi.readers.inputs import Inputs
from tensorepi.scenario.arithmetic import Arithmetic
from tensorepi.scenario.outcomes import Outcome
from tensorepi.scenario.schema import ScenarioFile
from tensorepi.scenario.section import Number
from tensorepi.scenario.validation import plain, validate
from tensorepi.scenario.values import Floats, Values

_PEOPLE_KEPT = 10**6
"""Built populations are kept up to so many people in all, and the latest always is."""
_BUILDING = threading.RLock()


@dataclass(frozen=True, kw_only=True, eq=False)
class CheckedScenario:
    name: str
    origin: str
    """The file, for messages; empty if there is none."""
    folder: Path
    table: dict[str, Any]
    """What the file said, with any named model spelled out."""
    file: ScenarioFile
    states: States
    fallback: Number | None
    """The probability, or rate, of a layer that gives none."""
    arms: dict[str, CheckedArm]
    given: dict[str, Any]
    """What the user gave, with any Python objects."""
    inputs: Inputs
    """The tables that are not the population's."""
    measures: tuple[str, ...]
    """Every arm records those of all."""
    outcomes: dict[str, Outcome]
    points: dict[str, Floats]
    """Each swept parameter's value at each point."""
    built: dict[str, Layers] = field(default_factory=dict)
    plans: dict[str, Any] = field(default_factory=dict)
    """The engine's latest plan, which a run with another seed can use again."""

    def with_options(
        self, parameters: Mapping[str, Any] | None, **options: Any
    ) -> "CheckedScenario":
        """The same scenario with other values of its parameters, and of some top-level keys."""
        changed = {key: plain(value) for key, value in options.items() if value is not None}
        if parameters is not None:
            changed["parameters"] = plain(parameters)
        valid = validate(ScenarioFile, {"disease": {}, **changed})
        for name in valid.parameters:
            if name not in self.file.parameters:
                raise unknown("parameters", "parameter", name, self.file.parameters)
            if name in self.points or all(name in arm.parameters for arm in self.arms.values()):
                why = "it is swept" if name in self.points else "every arm has its own"
                self.warn({name: f"parameters.{name}: your value is unused, as {why}."})
        update = {key: getattr(valid, key) for key in changed}
        update["parameters"] = self.file.parameters | valid.parameters
        if parameters:
            changed["parameters"] = self.table.get("parameters", {}) | changed["parameters"]
        else:
            changed.pop("parameters", None)
        return replace(self, table=self.table | changed, file=self.file.model_copy(update=update))

    def population_key(self, values: Values, network: int = 0) -> str:
        """The values that shape the population."""
        file = self.file
        shaping: list[Any] = [
            file.network_seed,
            file.people,
            [(x.generate, x.open_chance, x.matrix, x.layer_table) for x in file.contacts],
        ]
        values.require_steady(shaping, "people, or a generator")
        conditions = [entry.where for entry in file.contacts]  # They may name a column `day`.
        values.require_steady(list(map(Arithmetic, values.names(conditions))), "contacts: `where`")
        shaping.append(conditions)
        values.require_shared(shaping)
        key = repr([(name, values.parameters[name]) for name in sorted(values.names(shaping))])
        return key + f" network {network}" * bool(network)

    def layers(self, values: Values, network: int = 0) -> Layers:
        """The population for these values. It is rebuilt only if one that shapes it differs."""
        file, key = self.file, self.population_key(values, network)
        with _BUILDING:
            layers = self.built.pop(key, None)
            while sum(kept.population.count for kept in self.built.values()) >= _PEOPLE_KEPT:
                del self.built[next(iter(self.built))]
            self.built[key] = layers or Layers(
                load_population(self.folder / file.population, file.population.as_posix())
                if file.population
                else build_population(
                    file.people,
                    file.contacts,
                    folder=self.folder,
                    network_seed=int(values.whole(file.network_seed, "network_seed")[0]) + network,
                    value=values.one,
                ),
                self.states,
            )
            return self.built[key]

    def warn_of_unchecked_code(self, out: object) -> None:
        """For when work that is already in a folder is taken up."""
        policies = (each for arm in self.arms.values() for each in arm.policies)
        if own := {each.name for each in policies if not each.built_in}:
            warn(
                f"{out}: what the folder holds is kept, but code is not compared. If "
                f"{', '.join(sorted(own))} has changed since, or anything that it reads, use a "
                "new folder."
            )

    def warn(self, warnings: Mapping[str, str]) -> None:
        for message in warnings.values():
            warn(f"{self.origin}: {message}" if self.origin else message)


@contextmanager
def naming(origin: str) -> Iterator[None]:
    """Put the scenario's file before the message of any error."""
    try:
        yield
    except ScenarioError as error:
        if origin and not str(error).startswith(f"{origin}:"):
            error.args = (f"{origin}: {error}",)
        raise
