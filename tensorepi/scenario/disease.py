"""The `[disease]` table of a scenario."""

from collections.abc import Callable
from typing import Annotated, Any, Literal, Self

from pydantic import Discriminator, Field, StrictBool, StrictInt, Tag, model_validator

from tensorepi.scenario.protection import Protection
from tensorepi.scenario.section import Lookup, Name, Number, Scalar, Section, given, one_of, refuse


def _looks_up(table: dict[str, Any]) -> bool:
    return "values" in table or isinstance(table.get("by"), str)


def _shape(value: Any) -> str:
    """Tells a number, which may be a lookup, from a list and from any other table."""
    if isinstance(value, list | tuple):
        return "<list>"
    is_lookup = isinstance(value, Lookup) or (isinstance(value, dict) and _looks_up(value))
    return "<table>" if isinstance(value, dict | Section) and not is_lookup else "<number>"


def _seeding(value: Any) -> str:
    return "<table>" if isinstance(value, dict) else _shape(value)


def _either(forms: str, shape: Callable[[Any], str] = _shape) -> Discriminator:
    message = f"must be {forms}"
    return Discriminator(shape, custom_error_type="form", custom_error_message=message)


_Number = Annotated[Number, Tag("<number>")]
_Id = Annotated[
    Annotated[StrictInt, Tag("<number>")] | Annotated[Name, Tag("<text>")],
    Discriminator(lambda value: "<number>" if type(value) is int else "<text>"),
]


class Choice(Section):
    """Whom to choose. Without these keys, anyone, at random."""

    where: Scalar | None = None
    """A condition on traits that they must meet, such as "age >= 65"."""
    by: Name | None = None
    """A trait, `degree` or `weighted_degree`, by which they are ranked. Ties fall at random."""
    first: Literal["highest", "lowest"] = "highest"
    """Which end of that ranking comes first."""

    @model_validator(mode="after")
    def _ranked(self) -> Self:
        if self.by is None and self.first != "highest":
            raise ValueError("`first` needs `by`, the trait to rank people by")
        return self


class Seeds(Choice):
    """Initial cases that are chosen by their traits."""

    count: Scalar
    """How many."""


class Spread(Section):
    """A distribution of stays, in days."""

    mean: Number | None = None
    """Its mean."""
    sd: Number | None = None
    """Its standard deviation."""
    shape: Number | None = None
    """For gamma and Weibull, with `scale`, in place of `mean` and `sd`."""
    scale: Number | None = None
    """The scale that goes with `shape`."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if given(self, "mean", "sd", "shape", "scale") not in (["mean", "sd"], ["shape", "scale"]):
            raise ValueError("give `mean` and `sd`, or else `shape` and `scale`")
        return self


class Stay(Section):
    """How long a state lasts, where that is not a fixed number of days."""

    exponential: Number | None = None
    """An exponential distribution with this mean."""
    gamma: Spread | None = None
    """A gamma distribution."""
    lognormal: Spread | None = None
    """A lognormal distribution, by the mean and sd of the stay itself."""
    weibull: Spread | None = None
    """A Weibull distribution."""
    table: Annotated[list[Number], Field(min_length=1)] | None = None
    """The chance of a stay of 1, 2, 3, ... days. They sum to 1."""

    @model_validator(mode="after")
    def _one(self) -> Self:
        one_of(self, "exponential", "gamma", "lognormal", "weibull", "table")
        if self.lognormal is not None:
            refuse(self.lognormal, ("shape",), "to a lognormal stay, which takes `mean` and `sd`")
        return self


AnyStay = Annotated[
    _Number | Annotated[Stay, Tag("<table>")], _either("a number of days, or a distribution")
]


class Transition(Section):
    """A way out of a state."""

    source: Name = Field(alias="from")
    """The state that is left."""
    to: Annotated[
        Annotated[Name, Tag("<number>")] | Annotated[dict[str, Number], Tag("<table>")],
        _either("a state, or a table of states and their shares"),
    ]
    """The next state, or a table of next states with shares that sum to 1."""
    probability: Number | None = None
    """The chance of leaving this way on each day."""
    rate: Number | None = None
    """The rate a day. A state's rates compete."""
    after: AnyStay | None = None
    """The length of the stay: a number of days, or a distribution."""
    per_contact: Number | None = None
    """What the `probability` gains for each weighted contact in the states `contacts_in`."""

    @model_validator(mode="after")
    def _one(self) -> Self:
        one_of(self, "probability", "rate", "after")
        if self.probability is None:
            refuse(self, ("per_contact",), "without a `probability`")
        return self

    @property
    def kind(self) -> str:
        return given(self, "probability", "rate", "after")[0]

    @property
    def shares(self) -> dict[str, Number]:
        return {self.to: 1.0} if isinstance(self.to, str) else self.to


class OwnForce(Section):
    """Infectious states to which people have another susceptibility than to the rest."""

    source: Annotated[list[Name], Field(min_length=1)] = Field(alias="from")
    """Those states."""
    susceptibility: Number
    """It takes the place of the disease's own."""
    mixing: Scalar = 1.0
    """A factor on what they give through mixing."""


class Disease(Section):
    """A disease, as a state machine."""

    model: Name | None = None
    """A named model, which takes its values from [parameters]. Other keys here replace its own."""
    variant_of: Name | None = None
    """An earlier disease, whose keys it takes unless it has its own. Nobody has both at once."""
    states: list[Name] = Field(default_factory=list)
    """Everyone starts in the first."""
    labels: dict[Name, Name] | None = None
    """What plots and reports call some states: `{ H = "In hospital" }`."""
    dead: list[Name] = Field(default_factory=list)
    """The states of the dead."""
    infected: list[Name] | None = None
    """The states of people who have the disease. Left out, they follow from the transitions."""
    recovered: list[Name] | None = None
    """The states of people who are over it. Left out, they follow from the transitions."""
    infection: dict[str, Name] = Field(default_factory=dict)
    """For each susceptible state, the state that infection leads to."""
    infectious: dict[
        str,
        Annotated[
            _Number | Annotated[list[Scalar], Field(min_length=1), Tag("<list>")],
            _either("a number, or a list by day"),
        ],
    ] = Field(default_factory=dict)
    """For each infectious state, how infectious: a number, or a list by day in the state."""
    infectiousness_profile: Annotated[list[Scalar], Field(min_length=1)] | None = None
    """A factor on infectiousness 1, 2, 3, ... days after infection, in any state. Then it is 0."""
    infectious_by_chance: StrictBool = False
    """If true, infectiousness is instead the chance of being fully infectious on a day."""
    transmissibility: Number = 1.0
    """A factor on all infectiousness. It may differ by person."""
    dispersion: Scalar | None = None
    """Superspreading: people's infectiousness is gamma-distributed, with this shape and mean 1."""
    susceptibility: Annotated[
        _Number | Annotated[dict[str, Number], Tag("<table>")],
        _either("a number, or a table by state"),
    ] = 1.0
    """A factor on the hazard of infection, or a table of them by state. It may differ by person."""
    susceptibility_scales: Literal["hazard", "probability"] | None = None
    """What susceptibility and vaccines multiply: the hazard if left out, or a day's probability."""
    immunity: Protection | None = None
    """The protection that begins when an infection ends. The recovered can then be reinfected."""
    outside: Number | None = None
    """A daily hazard of infection from outside. It may differ by person and by day."""
    rule: Literal["hazard", "share"] = "hazard"
    """With `share`, the chance of infection follows the share of one's contacts that is ill."""
    mixing: Number | None = None
    """With `share`: the part of that chance which follows the whole population instead."""
    forces: list[OwnForce] = Field(default_factory=list)
    """Infectious states to which people have another susceptibility than to the rest."""
    contacts_in: list[Name] = Field(default_factory=list)
    """With `share`: the states whose contacts count for an exit's `per_contact`."""
    r0: Number | None = None
    """Scales every layer so that this is the reproduction number. It may change by day."""
    r0_method: Literal["mean_field", "next_generation"] | None = None
    """Which reproduction number `r0` is. Left out, the mean-field one."""
    initial: dict[
        str,
        Annotated[
            Annotated[Scalar, Tag("<number>")]
            | Annotated[list[_Id], Tag("<list>")]
            | Annotated[Seeds, Tag("<table>")],
            _either("a count, a list of ids, or a table with a `count`", _seeding),
        ],
    ] = Field(default_factory=dict)
    """Who starts in each state: a count drawn afresh in each replica, a list of ids, or a table."""
    transitions: list[Transition] = Field(default_factory=list)
    """The ways out of the states."""
