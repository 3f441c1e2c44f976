"""The model's formulas for one person or one pair."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tensorepi_kernels import random_numbers
from tensorepi_kernels.contract import (
    CERTAIN,
    MOST_EPISODES,
    SCALE,
    STRENGTH,
    STRONGEST,
    WEAKEST,
    Masks,
    Rules,
)
from tensorepi_kernels.cpu.compiling import part, view
from tensorepi_kernels.cpu.instructions import prefetch
from tensorepi_kernels.network import EPISODES, PROBABILITY

Array = NDArray[Any]
i64: Any = np.int64
u64: Any = np.uint64
f32: Any = np.float32


class Replica(NamedTuple):
    """One replica's part of the batch."""

    number: int
    key: int
    state: Array  # [disease, person]
    since: Array  # [disease, person]
    flags: Array
    history: Array
    closed: Array
    began: Array  # [clock, person]
    step: int


@part
def nearly_fold(key: Any, counter: Any) -> Any:
    """Its highest 31 bits are those of `fold`."""
    z = u64(key) + (u64(counter) + u64(1)) * u64(random_numbers.GOLDEN)
    z = (z ^ (z >> u64(30))) * u64(random_numbers.MIX_1)
    return (z ^ (z >> u64(27))) * u64(random_numbers.MIX_2)


@part
def fold(key: Any, counter: Any) -> Any:
    z = nearly_fold(key, counter)
    return z ^ (z >> u64(31))


@part
def high(bits: Any) -> Any:
    return (i64(bits >> u64(32)) + 0.5) * 2.0**-32


@part
def low(bits: Any) -> Any:
    return (i64(bits & u64(0xFFFFFFFF)) + 0.5) * 2.0**-32


@part
def stream(me: Replica, purpose: int, number: int, time: int) -> Any:
    return fold(fold(me.key, purpose * 256 + number), time)


@view
def own(table: Array, me: Replica) -> Any:
    """This replica's part of a table."""
    return table[u64(me.number * (len(table) > 1))]


@part
def _class(table: Array, classes: Array, person: int) -> Any:
    return u64(classes[u64(person)] if table.shape[1] > 1 else 0)


@view
def of_class(table: Array, classes: Array, me: Replica, person: int) -> Any:
    """This person's part of a table."""
    return table[u64(me.number * (len(table) > 1)), _class(table, classes, person)]


@part
def fetch_class(
    table: Array, classes: Array, me: Replica, people: Array, k: int, count: int
) -> None:
    """Start to fetch the part of a large table for someone a little after the k-th of `people`."""
    if table.shape[1] > 1024:
        prefetch(classes, i64(people[u64(min(k + 16, count - 1))]))
        prefetch(of_class(table, classes, me, i64(people[u64(min(k + 8, count - 1))])), 0)


@part
def row_of(rules: Rules, me: Replica, disease: int, person: int, step: int) -> Any:
    state = me.state[u64(disease), u64(person)]
    age = i64(rules.last_age[state])
    if age:
        age = min(age, step - me.since[u64(disease), u64(person)])
    return u64(rules.first_row[state] + age)


@part
def unprotected(rules: Rules, me: Replica, person: int, target: int, of_infection: bool) -> float:
    """What a person's clocks leave of a target."""
    left = 1.0
    for clock in range(len(rules.all_or_nothing)):
        began = i64(me.began[clock, u64(person)])
        if began:
            e = np.float64(of_class(rules.protection, rules.clock_class, me, person)[clock, target])
            days, decay = (me.step + 1 - began) // rules.steps_per_day, own(rules.decay, me)[clock]
            e *= own(rules.waning, me)[clock, min(days, rules.waning.shape[2] - 1)]
            if e and decay:
                e *= np.exp2(-days * np.float64(decay))
            if of_infection and rules.all_or_nothing[clock]:
                key = stream(me, random_numbers.PROTECTION, clock, began)
                e = np.float64(high(fold(key, person)) < e)
            left *= 1 - e
    return left


@part
def infectiousness(rules: Rules, me: Replica, force: int, person: int, step: int) -> Any:
    disease = i64(rules.force_disease[force])
    state = me.state[u64(disease), u64(person)]
    v = of_class(rules.infectiousness, rules.person_class, me, person)[u64(force), state]
    v *= own(rules.by_age, me)[row_of(rules, me, disease, person, step)]
    if len(rules.all_or_nothing):
        v *= f32(unprotected(rules, me, person, len(rules.first_state) + disease, False))
    if rules.by_chance[disease]:
        key = stream(me, random_numbers.SHEDDING, disease, step // rules.steps_per_day)
        return f32(high(fold(key, person)) < v)
    return v


@part
def mask(masks: Masks, me: Replica, person: int, layer: int, side: int) -> Any:
    value = of_class(masks.by_class, masks.mask_class, me, person)[u64(layer), u64(side)]
    if masks.by_flags.shape[1] > 1:
        value *= own(masks.by_flags, me)[me.flags[u64(person)], u64(layer), u64(side)]
    return value


@part
def to_chance(x: Any) -> Any:
    """1 - exp(-x). Where it is used, the Pade form is exact to 1e-10, and much faster."""
    if x < 0.125:
        odd = x * (1 / 2 + x * x * (1 / 120))
        return 2 * odd / (1 + x * x * (1 / 10) + odd)
    return -np.expm1(-x)


@part
def hazard(form: int, weight: Any, settings: Array, soft: Any) -> Any:
    """A pair's -log(1 - W)."""
    if weight < settings[WEAKEST] or weight > settings[STRONGEST]:
        return f32(0)
    x = np.float64(settings[STRENGTH]) * weight
    scale = np.float64(settings[SCALE]) * soft
    if form != PROBABILITY and scale == 1:
        return f32(min(x, CERTAIN))
    w = (min(x, 1.0) if form == PROBABILITY else to_chance(x)) * scale
    if w < 0.25:  # The series of 2 atanh(z) is exact in single precision here, and much faster.
        z = w / (2 - w)
        zz = z * z
        return f32(z * (2 + zz * (2 / 3 + zz * (2 / 5 + zz * (2 / 7 + zz * (2 / 9))))))
    return f32(-np.log1p(-w) if w < 1 else CERTAIN)


@part
def episodes(expected: float, key: Any, stop_at: float) -> tuple[float, int]:
    """The total length of Poisson(`expected`) episodes of mean 1, and the number of the last.

    It ends early with the episode that takes the total past `stop_at`.
    """
    drawn, stretch = min(expected, MOST_EPISODES), max(expected / MOST_EPISODES, 1.0)
    clock, total, episode = 0.0, 0.0, 0
    while total <= stop_at:
        bits = fold(key, episode)
        if high(bits) < 1 - (drawn - clock):  # Mostly there is none, and no need of a logarithm.
            break
        clock -= np.log(high(bits))
        if clock >= drawn:
            break
        total -= np.log(low(bits)) * stretch
        episode += 1
    return total, episode - 1


@part
def is_open(open_chance: Array, me: Replica, pool: int, day: int) -> bool:
    if me.closed[pool]:
        return False
    chance = open_chance[pool]
    return bool(
        chance >= 1 or high(fold(stream(me, random_numbers.OPENING, 0, day), pool)) < chance
    )


@part
def pool_amount(
    form: int, weight: Any, settings: Array, load: float, steps_per_day: int, key: Any
) -> Any:
    """What a pool passes on to a member, from what its members brought."""
    if form != EPISODES:
        return f32(load * hazard(form, weight, settings, f32(1)))
    return f32(
        episodes(load * settings[STRENGTH] * settings[SCALE] / steps_per_day, key, np.inf)[0]
    )
