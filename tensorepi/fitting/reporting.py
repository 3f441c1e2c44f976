"""The observation model: from a simulation's daily counts to the reports of them."""

import numpy as np
from scipy.special import betaln, gammaln, xlog1py, xlogy

from tensorepi.disease.stays import leaving
from tensorepi.errors import ScenarioError
from tensorepi.scenario.disease import Stay
from tensorepi.scenario.fit import Compared
from tensorepi.scenario.values import Floats, Values

_LONGEST_DELAY, _TAIL = 365, 1e-6


class Reporting:
    """Arrays have the replica as their first axis, which may have length 1."""

    def __init__(self, compared: Compared, place: str, values: Values) -> None:
        self._compared, self._place = compared, place
        thinned = compared.reported is not None and (compared.delay, compared.scale) == (None, None)
        usual = "binomial" if thinned else "poisson"
        self.noise = compared.noise or (
            usual if compared.dispersion is None else "negative_binomial"
        )
        self._delay = self._chances_of_delay(values)

    def expected(self, counts: Floats, values: Values, day: int) -> Floats:
        """The mean report of one day, from `counts[replica, day]`."""
        recent = counts[:, max(day + 1 - self._delay.shape[1], 0) : day + 1][:, ::-1]
        due = (recent * self._delay[:, : recent.shape[1]]).sum(1)
        return np.asarray(due * self.factor(values, day))

    def factor(self, values: Values, day: int) -> Floats:
        compared, today, found = self._compared, values.on(day), np.ones(1)
        if compared.reported is not None:
            found = today.each(compared.reported, f"{self._place}.reported", 0, 1)
        if compared.scale is not None:
            found = found * today.each(compared.scale, f"{self._place}.scale")
        if compared.weekday is not None:
            at = (day + (values.start_date.weekday() if values.start_date else 0)) % 7
            found = found * today.each(compared.weekday[at], f"{self._place}.weekday[{at + 1}]")
        if self.noise == "binomial" and found.max() > 1:
            raise ScenarioError(
                f"{self._place}.weekday: on day {day} it makes the chance of a report "
                f'{found.max():.3g}. Lower it, or use noise = "poisson".'
            )
        return found

    def dispersion(self, values: Values, day: int) -> Floats:
        given = self._compared.dispersion
        return values.on(day).each(
            1.0 if given is None else given, f"{self._place}.dispersion", 1e-9
        )

    def log_probability(self, report: float, count: Floats, mean: Floats, k: Floats) -> Floats:
        """`count` is what truly happened on the report's days, and `mean` what is expected."""
        if self.noise == "poisson":
            return np.asarray(xlogy(report, mean) - mean - gammaln(report + 1))
        if self.noise == "negative_binomial":
            ways = -np.log(report + k) - betaln(k, report + 1)
            return np.asarray(ways - k * np.log1p(mean / k) + xlogy(report, mean / (mean + k)))
        trials, chance = _trials(count, mean)
        missed = (trials - report).clip(min=0)
        ways = gammaln(trials + 1) - gammaln(report + 1) - gammaln(missed + 1)
        found = ways + xlogy(report, chance) + xlog1py(missed, -chance)
        return np.where(trials >= report, found, -np.inf)

    def draw(self, count: Floats, mean: Floats, k: Floats, rng: np.random.Generator) -> Floats:
        if self.noise == "binomial":
            trials, chance = _trials(count, mean)
            return np.asarray(rng.binomial(trials.astype(np.int64), chance), float)
        if self.noise == "negative_binomial":
            mean = rng.gamma(k, mean / k)
        return np.asarray(rng.poisson(mean), float)

    def _chances_of_delay(self, values: Values) -> Floats:
        """[replica, days]"""
        delay, place = self._compared.delay, f"{self._place}.delay"
        values.require_steady(delay, place)
        if isinstance(delay, list):
            parts = [values.each(each, f"{place}[{n}]", 0, 1) for n, each in enumerate(delay, 1)]
            found = np.stack(np.broadcast_arrays(*parts), 1)
            if (total := found.sum(1).max()) > 1.001:
                raise ScenarioError(f"{place}: the chances sum to {total:g}, and the most is 1.")
            return found
        if not isinstance(delay, Stay):
            days = values.each(delay or 0.0, place, 0, _LONGEST_DELAY)[:, None]
            return np.asarray((1 - abs(np.arange(np.ceil(days.max()) + 1) - days)).clip(min=0))
        mend = "Give the chances of 0, 1, 2, ... days as a list."
        ending = leaving(delay, values, None, 1, place, mend)[:, 0]
        ending = ending[:, np.arange(_LONGEST_DELAY).clip(max=ending.shape[1] - 1)]
        waiting = np.cumprod(1 - ending, 1)
        waiting = waiting[:, : (waiting > _TAIL).any(0).sum() + 1]
        return np.pad(-np.diff(waiting, prepend=1), ((0, 0), (1, 0)))


def _trials(count: Floats, mean: Floats) -> tuple[Floats, Floats]:
    """Where the chance differs between a report's days, it is their mean, weighted by events."""
    return np.rint(count), (mean / np.where(count > 0, count, np.inf)).clip(max=1)
