"""The `[fit]` table of a scenario."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, StrictBool

from tensorepi.scenario.distributions import Distribution
from tensorepi.scenario.section import Day, Name, Scalar, Section
from tensorepi.scenario.tables import Condition, DateKeys, TableOptions, Text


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
    column: Text | None = None
    """The column with the values. Left out, the one that has the series' name."""
    where: Condition | None = None
    """A further condition, for this series' own rows of a long table or a line list."""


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
    priors: Annotated[dict[Name, Distribution], Field(min_length=1)]
    """For each parameter to fit, its prior."""
    arm: Name | None = None
    """The arm that was observed. Left out, the first."""
    method: Literal["abc", "cmaes"] = "abc"
    """A posterior sample by sequential Monte Carlo, or a quick best fit."""
    particles: Annotated[int, Field(strict=True, ge=20, le=20_000)] = 500
    """The size of the posterior sample."""
    budget: Annotated[int, Field(strict=True, ge=1, lt=2**30)] = 100_000
    """The most simulations to run."""
