"""The `[fit]` table of a scenario."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Discriminator, Field, StrictBool, Tag, model_validator

from tensorepi.scenario.disease import AnyStay
from tensorepi.scenario.distributions import Distribution
from tensorepi.scenario.section import Day, Name, Scalar, Section, refuse
from tensorepi.scenario.tables import Condition, DateKeys, TableOptions, Text

OF_REPORTS = ("delay", "weekday", "scale", "noise", "dispersion")
"""The keys that say how a series is reported, beyond the chance `reported`."""
_Delay = Annotated[
    Annotated[list[Scalar], Field(min_length=1), Tag("<list>")] | Annotated[AnyStay, Tag("<stay>")],
    Discriminator(lambda value: "<list>" if isinstance(value, list) else "<stay>"),
]


class Compared(Section):
    """What an observed series is compared with."""

    measure: Scalar
    """A column of the results, such as `I` or `infections`, or arithmetic on them."""
    total: StrictBool = False
    """If true, the data are a running total of this daily measure, from day 0."""
    period: Annotated[int, Field(strict=True, ge=1)] | None = None
    """A row counts the events of so many days, up to its own. Left out, 1; or 7 for weekly rows."""
    reported: Scalar | None = None
    """The chance that each is reported. It may be a fitted parameter."""
    delay: _Delay | None = None
    """The days until a report: a number, a distribution, or the chances of 0, 1, 2, ... days."""
    weekday: Annotated[list[Scalar], Field(min_length=7, max_length=7)] | None = None
    """A factor on the reports of each day of the week, from Monday."""
    scale: Scalar | None = None
    """How many real people each simulated one stands for."""
    noise: Literal["binomial", "poisson", "negative_binomial"] | None = None
    """How reports scatter. Left out, it follows from the other keys."""
    dispersion: Scalar | None = None
    """The k of negative binomial noise, whose variance is m + m ** 2 / k."""
    column: Text | None = None
    """The column with the values. Left out, the one that has the series' name."""
    where: Condition | None = None
    """A further condition, for this series' own rows of a long table or a line list."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.noise == "binomial":
            refuse(
                self, ("delay", "scale"), "to binomial noise, which counts each event on its day"
            )
        if self.noise == "negative_binomial" and self.dispersion is None:
            raise ValueError("negative binomial noise needs its `dispersion`, such as 10")
        if self.noise in ("binomial", "poisson"):
            refuse(self, ("dispersion",), f'to noise = "{self.noise}"')
        return self


class FitSettings(DateKeys, TableOptions):
    """Fitting parameters to an observed outbreak."""

    data: Any
    """A table with a `day` or `date` column, and the observed series; or a data frame."""
    day_first: StrictBool | None = None
    """Whether 03/04/2020 is in April."""
    start: Day | None = None
    """The first date or day to use. Left out, the run's first."""
    end: Day | None = None
    """The last date or day to use. Left out, the run's last."""
    line_list: StrictBool = False
    """If true, each row is one case, and a series counts the rows of each date."""
    add_up: StrictBool = False
    """If true, rows of the same date, as for each region, are added."""
    compare: Annotated[
        dict[
            Name,
            Annotated[
                Compared, BeforeValidator(lambda v: v if isinstance(v, dict) else {"measure": v})
            ],
        ],
        Field(min_length=1),
    ]
    """For each column of the data to use, its measure."""
    priors: dict[Name, Distribution] = Field(default_factory=dict)
    """For each parameter to fit, its prior."""
    drift: dict[Name, Scalar] = Field(default_factory=dict)
    """Parameters that follow a random walk, each with the sd of its logarithm over one day."""
    drift_every: Annotated[int, Field(strict=True, ge=1)] = 1
    """The days between the steps of that walk."""
    arm: Name | None = None
    """The arm that was observed. Left out, the first."""
    method: Literal["abc", "cmaes", "pmcmc"] = "abc"
    """A posterior by distance from the data, a quick best fit, or a posterior by likelihood."""
    particles: Annotated[int, Field(strict=True, ge=20, le=20_000)] = 500
    """The size of the posterior sample for `abc`, and that of a particle filter."""
    budget: Annotated[int, Field(strict=True, ge=1, lt=2**30)] = 100_000
    """The most simulations to run; with `pmcmc`, the most particle filters."""
