"""Activities on a square, and people who choose among them by distance (Shindler, 2021)."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator
from numpy.typing import NDArray

from tensorepi.errors import ScenarioError, unknown
from tensorepi.memory import require_memory
from tensorepi.population.activities import activity_layer
from tensorepi.population.ages import ages_of
from tensorepi.population.mixing import Common
from tensorepi.population.model import Layer
from tensorepi.population.numbers import Numbers
from tensorepi.scenario.contacts import Contacts
from tensorepi.scenario.generate import ActivityKind, Generate

Floats = NDArray[np.float64]
Indices = NDArray[np.int64]

_HOME, _SOCIAL, _ADULT = "household", "social_type", 18
_AGES = [0, 5, 18, 40, 65]
_KINDS: dict[str, dict[str, Any]] = {
    _HOME: {"share": 0.45, "capacity": 6, "weight": 1},
    "supermarket": {"share": 0.02, "capacity": 200, "weight": 0.1}
    | {"bands": _AGES, "wanted": [0.2, 0.5, 1.5, 1.5, 1.2]},
    "gym": {"share": 0.04, "capacity": 50, "weight": 0.3, "outgoing": 1.5, "social": True}
    | {"bands": _AGES, "wanted": [0, 0.2, 0.6, 0.4, 0.1]},
    "concert": {"share": 0.01, "capacity": 500, "weight": 1, "open_chance": 0.03, "social": True}
    | {"bands": _AGES, "wanted": [0, 0.3, 1, 0.5, 0.2]},
    "classroom": {"share": 0.01, "capacity": 30, "weight": 0.4}
    | {"bands": [0, 5, 18], "wanted": [0, 1, 0]},
    "restaurant": {"share": 0.47, "capacity": 30, "weight": 0.35, "social": True}
    | {"bands": _AGES, "wanted": [0.3, 1, 3, 2, 1]},
}
"""Our own values."""
_SOCIAL_TYPES = {"introvert": 0.5, "average": 1.0, "extrovert": 2.0}
_BYTES_PER_VISIT = 160
_NEAREST = 3
"""A visit goes to one of so many activities nearest its spot, which evens out their catchments."""
_TRIES = 40


def activity_kinds(generate: Generate) -> dict[str, ActivityKind]:
    """The default kinds with the scenario's changes, less those with a share of 0."""
    kinds = {name: ActivityKind(**keys) for name, keys in _KINDS.items()}
    for name, kind in (generate.kinds or {}).items():
        changes = {key: getattr(kind, key) for key in kind.model_fields_set}
        if "wanted" in changes:
            changes["bands"] = kind.bands
        kinds[name] = kinds.get(name, kind).model_copy(update=changes)
    return {name: kind for name, kind in kinds.items() if kind.share != 0 or name == _HOME}


def geography_layers(
    entry: Contacts,
    traits: pd.DataFrame,
    numbers: Numbers,
    rng: Generator,
    notes: list[str],
    common: Common,
) -> list[Layer]:
    generate, people = entry.generate, len(traits)
    assert generate is not None
    kinds, sociable = activity_kinds(generate), _sociability(generate, traits, numbers)
    side = numbers.within(generate.grid, "grid", 1, 1e6)
    power = numbers.within(generate.power, "power", 0, 20)
    counts = _counts(generate, kinds, people, numbers)
    layers: list[Layer] = []
    homes = np.empty((people, 2))
    for (name, kind), count, own_rng in zip(
        kinds.items(), counts, rng.spawn(len(kinds)), strict=True
    ):
        own = Numbers(numbers.value, f"{numbers.place}.kinds.{name}")
        places = own_rng.uniform(0, side, (count, 2))
        capacity = people if kind.capacity is None else own.whole(kind.capacity, "capacity")
        if name == _HOME:
            person, activity = _house(traits, count, min(capacity, people), own, own_rng)
            homes[person] = places[activity]
        else:
            wishes = _wishes(kind, traits, sociable, own, own_rng)
            person, activity = choose(wishes, homes, places, capacity, side, power, own_rng)
            if unmet := len(wishes) - len(person):
                notes.append(f"layer {name}: {unmet:,} of {len(wishes):,} visits found no room.")
        values = {
            key: own.within(getattr(kind, key), key, 0, 1 if key == "open_chance" else 1e12)
            for key in ("weight", "incoming", "outgoing", "open_chance")
        }
        fields = common(name)
        of_entry = Numbers(numbers.value, fields["place"])
        layers.append(activity_layer(person, activity, values, entry, of_entry, fields))
    return layers


def _counts(
    generate: Generate, kinds: dict[str, ActivityKind], people: int, numbers: Numbers
) -> Indices:
    """[kind]: the activities, which sum to the number asked for."""
    total = people
    if generate.activities is not None:
        total = numbers.whole(generate.activities, "activities", 1, 2**31 - 1)
    require_memory(_BYTES_PER_VISIT * total, f"{numbers.place}: {total:,} activities", "Use fewer.")
    shares = []
    for name, kind in kinds.items():
        if kind.share is None:
            raise ScenarioError(
                f"{numbers.place}.kinds.{name}: a new kind needs a `share` of the activities. "
                f"The default kinds are {', '.join(_KINDS)}."
            )
        shares.append(numbers.within(kind.share, f"kinds.{name}.share", 0))
    ends = np.round(np.cumsum(shares) / (sum(shares) or 1) * total)
    return np.asarray(np.diff(ends, prepend=0), np.int64)


def _sociability(generate: Generate, traits: pd.DataFrame, numbers: Numbers) -> Floats:
    if _SOCIAL not in traits:
        if generate.social_types is not None:
            raise ScenarioError(f"{numbers.place}.social_types: give people a trait `{_SOCIAL}`.")
        return np.ones(len(traits))
    factors = _SOCIAL_TYPES | {
        name: numbers.within(factor, f"social_types.{name}", 0)
        for name, factor in (generate.social_types or {}).items()
    }
    codes, names = pd.factorize(traits[_SOCIAL].map(str))
    if strange := [name for name in names if name not in factors]:
        raise unknown(f"{numbers.place}.social_types", "social type", strange[0], list(factors))
    return np.asarray(np.array([factors[name] for name in names])[codes])


def _house(
    traits: pd.DataFrame, count: int, capacity: int, numbers: Numbers, rng: Generator
) -> tuple[Indices, Indices]:
    """Everyone, and their household. Each household gets an adult first, while adults last."""
    people = len(traits)
    if count * capacity < people:
        raise ScenarioError(
            f"{numbers.place}: {count:,} households with a capacity of {capacity:,} house "
            f"{count * capacity:,} people, but there are {people:,}. Raise its `capacity` or "
            "`share`, or the number of `activities`."
        )
    person, heads = rng.permutation(people), min(count, people)
    if "age" in traits:
        young = ages_of(traits, numbers.place)[person] < _ADULT
        person = person[np.argsort(young, kind="stable")]
    rooms = rng.choice(count * (capacity - 1), people - heads, replace=False)
    return person, np.append(np.arange(heads), rooms % count)


def _wishes(
    kind: ActivityKind, traits: pd.DataFrame, sociable: Floats, numbers: Numbers, rng: Generator
) -> Indices:
    """Each person, once for each activity that they want."""
    wanted = kind.wanted if isinstance(kind.wanted, list) else [kind.wanted]
    means = np.array([0, *(numbers.within(each, "wanted", 0) for each in wanted)])
    band = np.ones(len(traits), np.intp)
    if kind.bands is not None:
        band = np.searchsorted(kind.bands, ages_of(traits, numbers.place), side="right")
    mean = means[band] * (sociable if kind.social else 1)
    what = f"{numbers.place}: {mean.sum():,.0f} visits"
    require_memory(_BYTES_PER_VISIT * mean.sum(), what, "Lower `wanted`.")
    return np.arange(len(traits)).repeat((mean + rng.random(len(traits))).astype(np.int64))


def choose(
    wishes: Indices,
    homes: Floats,
    places: Floats,
    capacity: int,
    side: float,
    power: float,
    rng: Generator,
) -> tuple[Indices, Indices]:
    """The person and activity of each visit. Who is refused tries again, among those with room."""
    from scipy.spatial import KDTree  # slow to import

    count, wishes = len(places), rng.permutation(wishes)
    room, visits = np.full(count, min(capacity, len(homes))), np.empty(0, np.int64)
    for attempt in range(_TRIES):
        if not len(wishes) or not len(free := np.flatnonzero(room)):
            break
        nearest = min(_NEAREST + attempt, len(free))
        spots = _spots(homes[wishes], side, power, rng)
        found = KDTree(places[free]).query(spots, range(1, nearest + 1), p=1)[1]
        chosen = free[found[np.arange(len(wishes)), rng.integers(nearest, size=len(wishes))]]
        keys = wishes * count + chosen
        known = np.append(visits, -1)[np.searchsorted(visits, keys)] == keys
        new = np.flatnonzero(~known & ~pd.Index(keys).duplicated())
        new = new[np.argsort(chosen[new], kind="stable")]
        queue = chosen[new]
        new = new[np.arange(len(new)) - np.searchsorted(queue, queue) < room[queue]]
        room -= np.bincount(chosen[new], minlength=count)
        visits = np.sort(np.append(visits, keys[new]), kind="stable")
        wishes = np.delete(wishes, new)
    return np.divmod(visits, max(count, 1))


def _spots(homes: Floats, side: float, power: float, rng: Generator) -> Floats:
    """A spot on the square for each home, with density (1 + Manhattan distance) ** -power."""
    distances = np.expm1(np.linspace(0, np.log1p(2 * side), 1024))
    below = np.cumsum(distances * (1 + distances) ** (1 - power))
    spots, left = homes.copy(), np.arange(len(homes))
    while len(left):
        distance = np.interp(rng.uniform(0, below[-1], len(left)), below, distances)
        across = rng.uniform(-1, 1, len(left))
        up = (1 - abs(across)) * rng.choice([-1, 1], len(left))
        spots[left] = drawn = homes[left] + distance[:, None] * np.column_stack([across, up])
        left = left[((drawn < 0) | (drawn > side)).any(axis=1)]
    return spots
