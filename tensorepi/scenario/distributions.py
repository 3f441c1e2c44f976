"""The range of a parameter in a sampled sweep, or its prior in a fit."""

from math import exp
from typing import Annotated, Any, Self

from pydantic import Field, StrictFloat, model_validator

from tensorepi.scenario.section import Section, given, one_of

_Two = Annotated[list[StrictFloat], Field(min_length=2, max_length=2)]
KINDS = ("uniform", "log_uniform", "normal", "lognormal", "beta", "gamma")


class Distribution(Section):
    """One of these, with its two numbers."""

    uniform: _Two | None = None
    """From the first to the second."""
    log_uniform: _Two | None = None
    """From the first to the second, evenly in the logarithm."""
    normal: _Two | None = None
    """By mean and standard deviation."""
    lognormal: _Two | None = None
    """By the mean and standard deviation of the logarithm."""
    beta: _Two | None = None
    """By its two shapes."""
    gamma: _Two | None = None
    """By shape and scale."""
    within: _Two | None = None
    """Beside one of those: the lowest and the highest value to allow."""

    @model_validator(mode="after")
    def _possible(self) -> Self:
        one_of(self, *KINDS)
        a, b = getattr(self, self.kind)
        if self.kind.endswith("uniform") and a >= b:
            raise ValueError(f"`{self.kind}` goes from a lower number to a higher one")
        if self.kind != "uniform" and b <= 0:
            raise ValueError(f"the second number of `{self.kind}` must be above 0")
        if self.kind in ("log_uniform", "beta", "gamma") and a <= 0:
            raise ValueError(f"the first number of `{self.kind}` must be above 0")
        if self.kind == "lognormal" and abs(a) + 8 * b > 600:
            raise ValueError("the numbers of `lognormal` are those of the logarithm")
        if self.within and not self._law().cdf(self.within[1]) > self._law().cdf(self.within[0]):
            raise ValueError("`within` leaves nothing of the distribution")
        return self

    @property
    def kind(self) -> str:
        return given(self, *KINDS)[0]

    def quantiles(self, shares: Any) -> Any:
        law = self._law()
        low, high = law.cdf(self.within) if self.within else (0.0, 1.0)
        found = law.ppf(low + (high - low) * shares)
        return found.clip(*self.within) if self.within else found

    def _law(self) -> Any:
        from scipy import stats

        a, b = getattr(self, self.kind)
        return {
            "uniform": lambda: stats.uniform(a, b - a),
            "log_uniform": lambda: stats.loguniform(a, b),
            "normal": lambda: stats.norm(a, b),
            "lognormal": lambda: stats.lognorm(b, scale=exp(a)),
            "beta": lambda: stats.beta(a, b),
            "gamma": lambda: stats.gamma(a, scale=b),
        }[self.kind]()
