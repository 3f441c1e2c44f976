"""What one illness amounts to, worked out from the tables: the ground of R0."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tensorepi.disease.states import Machine
from tensorepi.scenario.values import Floats
from tensorepi_kernels.contract import FEEDS_EXITS, NO_MOVE, Rules


def exposure(rules: Rules, machine: Machine, force: int, people: int) -> Floats:
    """[replica]: D, the expected sum of infectiousness over a random person's illness, in days."""
    days, of_person = exposure_by_class(rules, machine, force, people)
    return np.asarray((days * np.bincount(of_person)).sum(-1) / people)


def infectious_days(rules: Rules, machine: Machine, disease: int, people: int) -> float:
    """The expected days in a disease's infectious states, however infectious; replica 0."""
    own = (rules.force_disease == disease) & (rules.force_role != FEEDS_EXITS)
    counted = np.broadcast_to(
        rules.infectiousness.any(1, keepdims=True), rules.infectiousness.shape
    )
    plain = rules._replace(
        infectiousness=counted.astype(np.float32),
        by_age=np.ones_like(rules.by_age),
        profile=rules.profile[:0],
    )
    return float(sum(exposure(plain, machine, f, people)[0] for f in np.flatnonzero(own).tolist()))


def generation_interval(rules: Rules, machine: Machine, force: int, people: int) -> float:
    """The mean days from an infection to those that it causes, while all are susceptible."""
    of_exits, of_people, of_person = _joint_classes(rules, people)
    sizes = np.bincount(of_person)

    def discounted(by: float) -> float:
        sums = _expected(rules, machine, force, of_exits, of_people, lambda v: (1 - by, v))
        return float(sums[0] @ sizes)

    small = 1e-5 / rules.steps_per_day  # The slope of the discounted sum is the mean delay.
    whole = discounted(0)
    return (1 + (1 - discounted(small) / whole) / small) / rules.steps_per_day if whole else np.nan


def exposure_by_class(
    rules: Rules, machine: Machine, force: int, people: int
) -> tuple[Floats, NDArray[np.intp]]:
    """D as [replica, class], and each person's class."""
    of_exits, of_people, of_person = _joint_classes(rules, people)
    dt = 1 / rules.steps_per_day
    most = 1.0 if rules.by_chance[rules.force_disease[force]] else np.inf
    days = _expected(
        rules, machine, force, of_exits, of_people, lambda v: (1.0, v.clip(max=most) * dt)
    )
    return days, of_person


def chance_to_infect(
    rules: Rules, machine: Machine, force: int, people: NDArray[np.intp], hazards: Floats
) -> Floats:
    """[hazard, one of `people`]: the chance that their illness infects a contact, in replica 0."""
    count = int(people.max()) + 1
    exit_class = _classes(rules.exits, rules.exit_class, count)[people]
    person_class = _classes(rules.infectiousness, rules.person_class, count)[people]
    both, inverse = np.unique(np.stack([exit_class, person_class]), axis=1, return_inverse=True)
    step = hazards[:, None, None] / rules.steps_per_day

    def in_a_step(v: Floats) -> tuple[Any, Any]:
        by_chance = rules.by_chance[rules.force_disease[force]]
        infects = -np.expm1(-step) * v[:1].clip(max=1) if by_chance else -np.expm1(-step * v[:1])
        return 1 - infects, infects

    rules = rules._replace(exits=rules.exits[:1])
    return _expected(rules, machine, force, both[0], both[1], in_a_step)[:, inverse]


def _joint_classes(rules: Rules, people: int) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any]]:
    """Each pair that occurs of a class of exits and a class of people; and each person's pair."""
    exit_class = _classes(rules.exits, rules.exit_class, people)
    person_class = _classes(rules.infectiousness, rules.person_class, people)
    width = rules.infectiousness.shape[1]
    both, of_person = np.unique(exit_class * width + person_class, return_inverse=True)
    return both // width, both % width, of_person


def _classes(table: NDArray[Any], of_person: NDArray[np.int32], people: int) -> NDArray[np.int64]:
    return (of_person if table.shape[1] > 1 else np.zeros(people)).astype(np.int64)


def _expected(
    rules: Rules,
    machine: Machine,
    force: int,
    exit_class: NDArray[np.int64],
    person_class: NDArray[np.int64],
    in_a_step: Callable[[Floats], tuple[Any, Any]],
) -> Floats:
    """[replica, class]: the expected sum of a gain, from infection on.

    From the infectiousness in a step, `in_a_step` gives the chance of going on, and the gain.
    """
    states = [machine.number[state] for state in machine.infectious_now_or_later]
    infection = machine.disease.infection
    first = next(state for state in machine.number if state in infection)
    start = machine.number[infection[first]]
    if start in states and len(rules.profile) and rules.profile[rules.force_disease[force]] >= 0:
        return _with_profile(rules, states, force, exit_class, person_class, in_a_step)[start]
    gains, onward = [], []
    for state in states:
        rows = slice(rules.first_row[state], rules.first_row[state] + rules.last_age[state] + 1)
        running = rules.exits[:, exit_class, rows]
        v = rules.infectiousness[:, person_class, force, state, None].astype(np.float64)
        goes_on, gain = in_a_step(v * rules.by_age[:, None, rows])
        stays = goes_on * (1 - running[..., -1])
        present = np.cumprod(np.insert(stays[..., :-1], 0, 1, -1), -1)
        present[..., -1] /= np.maximum(1 - stays[..., -1], 1e-30)  # The last age has no end.
        gains.append((present * gain).sum(-1))
        ends = ((present * goes_on)[..., None] * np.diff(running, prepend=0)).sum(-2)
        leads_to = (rules.exit_to[state, :, None] == states) & (
            rules.exit_to[state, :, None] != NO_MOVE
        )
        onward.append(ends @ leads_to)
    if start not in states:
        return np.zeros(gains[0].shape)
    matrix = (1 + 1e-15) * np.eye(len(states)) - np.stack(np.broadcast_arrays(*onward), -2)
    right = np.stack(np.broadcast_arrays(*gains), -1)[..., None]
    return np.asarray(np.linalg.solve(matrix, right)[..., states.index(start), 0])


def _with_profile(
    rules: Rules,
    states: list[int],
    force: int,
    exit_class: NDArray[np.int64],
    person_class: NDArray[np.int64],
    in_a_step: Callable[[Floats], tuple[Any, Any]],
) -> dict[int, Floats]:
    """The same for each first state, step by step back from the end of the profile."""
    profile = 1 - rules.waning[:, rules.profile[rules.force_disease[force]]].astype(np.float64)
    running, v = {}, {}
    for state in states:
        rows = slice(rules.first_row[state], rules.first_row[state] + rules.last_age[state] + 1)
        running[state] = rules.exits[:, exit_class, rows]
        own = rules.infectiousness[:, person_class, force, state, None].astype(np.float64)
        v[state] = own * rules.by_age[:, None, rows]
    ahead = {state: np.zeros(v[state].shape) for state in states}
    days = int(np.flatnonzero(profile.any(0)).max(initial=0)) + 1
    for factor in profile[:, :days].repeat(rules.steps_per_day, 1).T[::-1]:
        now = {}
        for state in states:
            older = np.minimum(np.arange(1, v[state].shape[-1] + 1), rules.last_age[state])
            later = (1 - running[state][..., -1]) * ahead[state][..., older]
            chances = np.diff(running[state], prepend=0)
            for way, to in enumerate(rules.exit_to[state].tolist()):
                later = later + chances[..., way] * ahead[to][..., :1] if to in ahead else later
            goes_on, gain = in_a_step(v[state] * factor[:, None, None])
            now[state] = gain + goes_on * later
        ahead = now
    return {state: each[..., 0] for state, each in ahead.items()}
