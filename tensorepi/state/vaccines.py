"""The vaccines that people have had, each with its efficacy on the day of their dose.

Each combination of doses has a number, which stands in a person's history above the diseases' bits.
"""

import numpy as np
from numpy.typing import NDArray

from tensorepi.disease.immunity import MOST_EVENTS
from tensorepi.errors import ScenarioError
from tensorepi.scenario.values import Floats
from tensorepi_kernels.contract import Rules

_MOST_HISTORIES = 2**15


class Vaccines:
    def __init__(self, diseases: int) -> None:
        self._diseases = diseases
        self.doses: list[tuple[str, Floats]] = []
        """Each kind of dose: its vaccine, and its factors as [replica, disease]."""
        self._numbers: dict[frozenset[int], int] = {frozenset(): 0}
        self._added_to: list[list[int]] = []
        """[dose]: the earlier combinations that it makes new ones of."""
        self._maps: dict[int, NDArray[np.int16]] = {}
        self._rules: tuple[Rules, int, Rules] | None = None

    def knows(self, name: str) -> bool:
        return any(name == each for each, _ in self.doses)

    def dose(self, name: str, factors: Floats, place: str = "") -> int:
        """The number of this kind of dose."""
        for number, (each, own) in reversed(list(enumerate(self.doses))):
            if each == name and np.array_equal(own, factors):
                return number
        if self._diseases + len({name, *(each for each, _ in self.doses)}) > MOST_EVENTS:
            raise ScenarioError(
                f"{place}: an arm can have {MOST_EVENTS} diseases and vaccines in all."
            )
        lacking = [each for each in self._numbers if not self._has(each, name)]
        if len(self._numbers) + len(lacking) << self._diseases > _MOST_HISTORIES:
            raise ScenarioError(
                f"{place}: the vaccines' efficacies take too many values over the days. "
                'Give them in fewer steps, as in: { by = "day", bands = [0, 100], values = [...] }'
            )
        self._added_to.append([self._numbers[each] for each in lacking])
        for earlier in lacking:
            self._numbers[earlier | {len(self.doses)}] = len(self._numbers)
        self.doses.append((name, factors))
        self._maps.clear()
        return len(self.doses) - 1

    def after(self, dose: int) -> NDArray[np.int16]:
        """[history]: what it becomes with this dose. A vaccine counts once."""
        if dose not in self._maps:
            name = self.doses[dose][0]
            numbers = [
                self._numbers[e if self._has(e, name) else e | {dose}] for e in self._numbers
            ]
            histories = np.array(numbers)[:, None] << self._diseases | np.arange(2**self._diseases)
            self._maps[dose] = histories.ravel().astype(np.int16)
        return self._maps[dose]

    def in_rules(self, base: Rules) -> Rules:
        """The rules, with a row of `immunity` for each history."""
        if not self.doses:
            return base
        shape = len(base.immunity), 2**self._diseases, self._diseases
        if self._rules is None or self._rules[0] is not base:
            self._rules = base, 0, base._replace(immunity=np.broadcast_to(base.immunity, shape))
        _, done, rules = self._rules
        for (_, factors), earlier in zip(self.doses[done:], self._added_to[done:], strict=True):
            old = rules.immunity.reshape(len(rules.immunity), -1, *shape[1:])
            new = old[:, earlier] * factors[:, None, None]
            table = np.concatenate([np.broadcast_to(old, (len(new), *old.shape[1:])), new], 1)
            table = np.ascontiguousarray(table.reshape(len(new), -1, self._diseases), np.float32)
            rules = rules._replace(immunity=table)
        self._rules = base, len(self.doses), rules
        return rules

    def _has(self, combination: frozenset[int], name: str) -> bool:
        return any(self.doses[each][0] == name for each in combination)
