"""Whom cases infect while everyone else is susceptible: the next-generation R0."""

import hashlib
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from tensorepi.disease.illness import chance_to_infect, exposure_by_class
from tensorepi.disease.states import Machine
from tensorepi.model.strengths import Strengths
from tensorepi.scenario.values import Floats
from tensorepi_kernels.contract import CERTAIN, CHANCE, FEEDS_EXITS, SCALE, SOFT, STRENGTH, Rules

Personal = tuple[NDArray[np.int32], NDArray[np.float32]]
"""Each person's class, and the classes' fixed masks."""

_PAIRS_AT_ONCE = 150_000
"""In a network with more, each generation of cases is a weighted sample."""
_FIGURES_KEPT, _KINDS_OF_CASE = 4096, 128
_LOG_HAZARDS = np.linspace(-12, 14, 131)


def pair_hazards(
    strengths: Strengths, personal: Personal, settings: NDArray[Any], cases: NDArray[Any]
) -> Any:
    """[case, person], sparse: the daily hazard from a fully infectious case, but for mixing."""
    layers = strengths.layers
    pairs = sp.csr_array((len(cases), layers.population.count))
    for layer in np.flatnonzero(~layers.is_mixing).tolist():
        met = layers.meetings[layer].met(cases)
        hazard = strengths.daily(layer, met.weight, settings[layer])
        if not layers.is_linear[layer]:
            factor = np.broadcast_to(personal[1][0, personal[0], layer, SOFT], pairs.shape[1])
            with np.errstate(divide="ignore"):
                hazard = -np.log1p(
                    -(hazard * factor[cases[met.who]] * factor[met.other]).clip(max=1)
                )
        hazard = hazard.clip(max=CERTAIN) * strengths.presence[layer]
        pairs += sp.csr_array((hazard, (met.who, met.other)), pairs.shape)
    return pairs


class _Force:
    """One of a disease's forces, in replica 0."""

    def __init__(self, rules: Rules, machine: Machine, force: int, people: int) -> None:
        first = machine.number[next(each for each in machine.number if each in machine.infection)]
        by_class = rules.susceptibility[0, :, force, first].astype(float)
        self.susceptibility = np.broadcast_to(by_class[rules.person_class % len(by_class)], people)
        self.reach, self._by_chance = rules.reach[0, force], rules.force_role[force] == CHANCE
        days, of_person = exposure_by_class(rules, machine, force, people)
        self.days = days[0, of_person]
        # Where cases are of very many kinds, those who shed about as much share a table.
        rank = np.argsort(np.argsort(days[0], kind="stable"))
        kind = (rank * min(_KINDS_OF_CASE, len(rank)) // len(rank))[of_person]
        _, examples, self._kind = np.unique(kind, return_index=True, return_inverse=True)
        self._own_days, hazards = self.days[examples].clip(min=1e-300), np.exp(_LOG_HAZARDS)
        chances = chance_to_infect(rules, machine, force, examples, hazards)
        self._ratio = chances / -np.expm1(-hazards[:, None] * self._own_days).clip(max=-1e-300)
        """[hazard, kind]: the chance of infecting, over that for an illness of fixed length."""

    def chances(self, case: NDArray[Any], other: NDArray[Any], hazard: Floats) -> Floats:
        """That a case's whole illness infects a contact."""
        s, kind = self.susceptibility[other], self._kind[case]
        with np.errstate(divide="ignore"):
            hazard = (
                -np.log1p((s * np.expm1(-hazard)).clip(min=-1)) if self._by_chance else s * hazard
            )
            dose = hazard.clip(max=CERTAIN) * self.days[case]
            at = (np.log(dose / self._own_days[kind]) - _LOG_HAZARDS[0]) / np.diff(_LOG_HAZARDS[:2])
        at = at.clip(0, len(_LOG_HAZARDS) - 1.000001)
        below, part = at.astype(int), at % 1
        ratio = self._ratio[below, kind] * (1 - part) + self._ratio[below + 1, kind] * part
        return np.asarray(-np.expm1(-dose) * ratio)


class Generations:
    """For one disease, in replica 0."""

    def __init__(
        self, strengths: Strengths, personal: Personal, rules: Rules, machine: Machine, disease: int
    ) -> None:
        self._strengths, self._personal, self._layers = strengths, personal, strengths.layers
        self._rules, self._machine, self._disease = rules, machine, disease

    def r0(self, settings: NDArray[Any], infectiousness: float = 1.0) -> float:
        """The leading eigenvalue of the next-generation matrix, for [layer, setting]."""
        known: dict[Any, float] = self._layers.prepared("R0", lambda _: {})
        key = self._identity, settings.tobytes(), infectiousness
        if (found := known.get(key)) is None:
            if len(known) > _FIGURES_KEPT:
                known.clear()
            found = known[key] = self._growth(settings, infectiousness)
        return found

    @cached_property
    def _identity(self) -> bytes:
        digest = hashlib.sha256(repr((self._disease, self._machine.infection)).encode())
        for each in (*self._rules, *self._personal):
            digest.update(np.ascontiguousarray(each).tobytes())
        return digest.digest()

    @cached_property
    def _forces(self) -> list[_Force]:
        rules, people = self._rules, self._layers.population.count
        own = (rules.force_disease == self._disease) & (rules.force_role != FEEDS_EXITS)
        return [_Force(rules, self._machine, each, people) for each in np.flatnonzero(own).tolist()]

    def _growth(self, settings: NDArray[Any], factor: float) -> float:
        """Follow the expected cases from generation to generation, until their growth is steady.

        Nobody infects their own infector through a pair, so who infected whom is kept too.
        """
        people, rng = self._layers.population.count, np.random.default_rng(0)
        most = max(int(_PAIRS_AT_ONCE / max(self._layers.degree.mean(), 1e-9)), 500)
        infected, cases = np.full(people, 1 / people), np.arange(people)
        sources, growth = sp.csr_array((people, people)), []
        chances = self._chances(settings, factor, cases) if people <= most else None
        for generation in range(1, 25 if people > most else 129):
            weight = infected
            if people > most:
                points = (rng.random() + np.arange(most)) / most
                cases, times = np.unique(
                    infected.cumsum().searchsorted(points).clip(max=people - 1), return_counts=True
                )
                weight, chances = times / most, self._chances(settings, factor, cases)
            assert chances is not None
            back = sp.diags_array(weight / infected[cases].clip(min=1e-300)) @ sources[cases]
            passed = (sp.diags_array(weight) @ chances - chances.multiply(back)).tocoo()
            infected = np.bincount(passed.col, passed.data, people).clip(min=0) + self._mixed(
                settings, factor, infected
            )
            if not (total := infected.sum()) > 1e-12:
                return 0.0
            infected /= total
            sources = sp.csr_array(
                (passed.data / total, (passed.col, cases[passed.row])), (people, people)
            )
            growth.append(np.log(total))
            if generation >= 6 and np.ptp(growth[-4:]) < 1e-5:
                return float(total)
        return float(np.exp(np.mean(growth[len(growth) // 2 :])))

    def _chances(self, settings: NDArray[Any], factor: float, cases: NDArray[Any]) -> Any:
        """[case, person], sparse. One pair transmits at most once."""
        pairs = pair_hazards(self._strengths, self._personal, settings, cases)
        case = cases.repeat(np.diff(pairs.indptr))
        each = (force.chances(case, pairs.indices, pairs.data * factor) for force in self._forces)
        pairs.data = np.minimum(sum(each), 1)
        return pairs

    def _mixed(self, settings: NDArray[Any], factor: float, infected: Floats) -> Floats:
        mixing, found = self._layers.network.mixing, np.zeros(len(infected))
        for layer, band in zip(mixing.layer, mixing.band, strict=True):
            rate = float(settings[layer, STRENGTH]) * settings[layer, SCALE] * factor
            sizes = np.bincount(band, minlength=len(mixing.matrix)).clip(min=1)
            for force in self._forces:
                shares = np.bincount(band, infected * force.days, len(sizes)) / sizes
                hazard = (mixing.matrix @ shares)[band] * rate * self._strengths.presence[layer]
                found += hazard * force.reach[layer] * force.susceptibility
        return found
