"""A scenario file as a whole."""

import unicodedata
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Discriminator, Field, StrictBool, StrictFloat, StrictStr, Tag, model_validator

from tensorepi.scenario.arithmetic import RESERVED
from tensorepi.scenario.contacts import Contacts, People
from tensorepi.scenario.disease import Disease
from tensorepi.scenario.fit import FitSettings
from tensorepi.scenario.section import Date, Name, Number, Scalar, Section

FIXED_COLUMNS = ("arm", "point", "replica", "day", "date", "infections", "quantile")
_Row = Annotated[
    Annotated[list[Scalar], Tag("<list>")] | Annotated[dict[str, Scalar], Tag("<table>")],
    Discriminator(lambda value: "<table>" if isinstance(value, dict) else "<list>"),
]


class Record(Section):
    """What to record beyond the counts. What is not asked for costs nothing."""

    layers: StrictBool = False
    """Infections by layer."""
    traits: list[Name] = Field(default_factory=list)
    """Infections by each value of these traits."""
    bands: dict[str, Annotated[list[StrictFloat], Field(min_length=1)]] = Field(
        default_factory=dict
    )
    """Infections by bands of a trait, given by where each starts: `{ age = [0, 18, 65] }`."""
    series: list[Name] = Field(default_factory=list)
    """States or entries to split by those traits and bands too, such as `["D", "new_H"]`."""
    households: StrictBool = False
    """The secondary attack rate in households."""
    history: StrictBool = False
    """Every change of state of every person."""
    risk: StrictBool = False
    """Each person's share of replicas in which they were infected."""
    infectors: StrictBool = False
    """Who infected whom."""
    diagnoses: StrictBool = False
    """The series `first_diagnoses`: the people who test positive for the first time."""


class Arm(Section):
    """An alternative to compare. All arms share their random numbers."""

    extends: Name | None = None
    """An earlier arm, whose parameters and policies this one starts from."""
    parameters: dict[str, Number] = Field(default_factory=dict)
    """Other values for some parameters."""
    policies: list[Any] = Field(default_factory=list)
    """They act after those that all arms have."""


class ScenarioFile(Section):
    """A scenario. The `model` of its `[disease]` may also stand here."""

    days: Annotated[int, Field(strict=True, ge=0, le=10**6)] = 100
    """How many days to run."""
    replicas: Annotated[int, Field(strict=True, ge=1, lt=2**31)] = 1000
    """How many epidemics to run, in each arm and at each point of a sweep."""
    seed: Annotated[int, Field(strict=True, ge=0, lt=2**63)] = 1
    """The seed of the epidemics' random numbers."""
    network_seed: Scalar = 1.0
    """The seed of the generated people and layers."""
    networks: Annotated[int, Field(strict=True, ge=1, lt=2**31)] = 1
    """How many times they are drawn. Replica k has the seed `network_seed` + (k mod `networks`)."""
    start_date: Date | None = None
    """The date of day 0. It adds dates to results, and lets a day be written as a date."""
    steps_per_day: Scalar = 1.0
    """More steps follow a fast disease more closely."""
    time: Literal["steps", "continuous"] = "steps"
    """With `continuous`, events happen at exact times between the policies' daily turns."""
    parameters: dict[str, Number] = Field(default_factory=dict)
    """Named numbers, which any other number may use."""
    people: People | None = None
    """Who is in the population."""
    contacts: list[Contacts] = Field(default_factory=list)
    """The layers through which they meet."""
    population: Path | None = None
    """In place of `people` and `contacts`: a population that was built and saved."""
    disease: Disease | None = None
    """The disease."""
    diseases: dict[Name, Disease] = Field(default_factory=dict)
    """In place of `disease`: several, by name."""
    susceptibility_after: dict[Name, _Row] = Field(default_factory=dict)
    """For each past disease or vaccine, the factor on susceptibility to each disease."""
    policies: list[Any] = Field(default_factory=list)
    """In force in every arm."""
    arms: dict[Name, Arm] = Field(default_factory=dict)
    """The alternatives to compare. The first is the baseline."""
    sweep: dict[str, Any] = Field(default_factory=dict)
    """Values of parameters: every arm is run at every point."""
    fit: FitSettings | None = None
    """For `tensorepi fit`."""
    record: Record = Record()
    """What to record beyond the counts."""
    outcomes: dict[Name, StrictStr] = Field(default_factory=dict)
    """Outcomes of your own, from the series: `peak_beds = "max(H)"`."""

    @model_validator(mode="after")
    def _named_well(self) -> Self:
        if self.population is not None and (self.people or self.contacts):
            raise ValueError("a saved `population` has its own people and contacts. Remove these")
        if self.disease and self.diseases:
            raise ValueError("give [disease] or [diseases.NAME], not both")
        if not self.all_diseases:
            raise ValueError('at the top: add the key `disease`, as in [disease] model = "seir"')
        if self.susceptibility_after and self.disease:
            raise ValueError("`susceptibility_after` goes by name. Write [diseases.NAME]")
        if self.time == "continuous" and self.steps_per_day != 1:
            raise ValueError('time = "continuous" has no `steps_per_day`. Remove one')
        for name in self.parameters:
            if name in FIXED_COLUMNS:
                raise ValueError(f"parameters.{name}: results have a column {name!r}. Rename it")
            if not name.isidentifier() or name in RESERVED:
                raise ValueError(
                    f"parameters.{name}: arithmetic cannot use this name. Use letters, digits "
                    "and _, and no word of its own, such as `and` or `if`"
                )
            if (plain := unicodedata.normalize("NFKC", name)) != name:
                raise ValueError(
                    f"parameters.{name}: arithmetic reads this as the look-alike {plain!a}. "
                    "Spell it out in plain letters"
                )
        return self

    @property
    def all_diseases(self) -> dict[str, Disease]:
        """Each disease by its name, which is empty under [disease]."""
        return {"": self.disease} if self.disease else self.diseases
