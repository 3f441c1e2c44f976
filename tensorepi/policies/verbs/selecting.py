"""Picking people: by their states and traits, at random, by rank, and through their contacts."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tensorepi.errors import ScenarioError
from tensorepi.model.candidates import Candidates
from tensorepi.model.seeding import positions
from tensorepi.model.settings import ByClass, is_by_layer
from tensorepi.policies.turn import Turn
from tensorepi.scenario.disease import Choice
from tensorepi.scenario.validation import validate
from tensorepi.scenario.values import Floats
from tensorepi.state.people import Integers, People, known_empty, members_of, where
from tensorepi_kernels import random_numbers
from tensorepi_kernels.contract import Eligible
from tensorepi_kernels.sets import Links, Members, Search


def everyone(
    turn: Turn, states: tuple[str, ...], condition: Any, ids: Iterable[Any] | None
) -> People:
    batch, sets = turn.batch, turn.sets
    wanted, replicas = turn.states(states), np.flatnonzero(turn.in_force)
    if states and condition is None and ids is None and len(replicas):
        return turn.within(People(sets, batch.replicas.everyone_in(wanted)))
    person = candidates(turn, condition).members
    if ids is not None:
        named = np.unique(positions(turn.model.population, list(ids), turn.place(ids)))
        person = named[person.searchsorted(named, "right") > person.searchsorted(named)]
    keys = sets.upload(replicas)[:, None] << 32 | sets.shared(person)
    found = People(sets, Members(keys.reshape(-1)))
    return batch.in_states(found, wanted) if states else found


def candidates(
    turn: Turn, condition: Any, by: str | None = None, first: str = "highest"
) -> Candidates:
    place = turn.listed.place
    choice = validate(Choice, {"where": condition, "by": by, "first": first}, place)
    return turn.resolved.candidates(choice, place, turn.settings_day)


def sample(turn: Turn, people: People, chance: Any, purpose: str | None) -> People:
    chances = turn.by_person(chance, people, high=1)
    if known_empty(people) or (isinstance(chances, float) and chances in (0, 1)):
        return people if known_empty(people) or chances else People(turn.sets)
    return where(people, turn.uniform(people, purpose) < chances)


def limit(turn: Turn, people: People, count: Any, purpose: str) -> People:
    most = turn.rounded(count, purpose)
    turn.require(people)
    if known_empty(people):
        return people
    return People(turn.sets, turn.sets.limit(members_of(people), turn.streams(purpose), most))


def choose(
    turn: Turn,
    count: Any,
    states: tuple[str, ...],
    ranked: Candidates,
    excluding: People | NDArray[np.bool_] | None,
    histories: NDArray[np.bool_] | None,
    purpose: str,
) -> People:
    wanted, counts = turn.states(states), turn.rounded(count, purpose) * turn.in_force
    if not counts.any() or not len(ranked):
        return People(turn.sets)
    excluded = None
    if isinstance(excluding, People):
        turn.require(excluding)
        excluded = members_of(excluding)
    elif excluding is not None:
        if np.shape(excluding) != turn.sets.shape:
            raise ScenarioError(f"{turn.listed.place}: `excluding` must be {turn.sets.shape}.")
        replica, person = np.nonzero(excluding)
        excluded = turn.sets.from_host(replica << 32 | person)
    disease_of = turn.model.states.disease_of
    anyone = not states or any(wanted[disease_of == each].all() for each in set(disease_of[wanted]))
    eligible = Eligible(None if anyone else wanted, histories, excluded)
    chosen = turn.batch.replicas.choose(ranked.ranking, turn.streams(purpose), counts, eligible)
    return People(turn.sets, chosen)


def can_catch(turn: Turn, disease: str | None) -> NDArray[np.bool_] | None:
    """[replica, history]; None if every history can."""
    states = turn.model.states
    number = states.names.index(states.one(disease, turn.place(disease)).name)
    table = turn.batch.rules().immunity[..., number] != 0
    return None if table.all() else table


def contacts(turn: Turn, people: People, chance: Any, look_back: Any, purpose: str) -> People:
    turn.require(people)
    layers, place = turn.model.layers, turn.place(chance)
    chances = chances_by_contact(turn, chance)
    for layer in turn.resolved.layers(chance, place) if is_by_layer(chance) else ():
        if layers.is_mixing[layer]:
            raise ScenarioError(
                f"{place}: on the mixing layer {layers.names[layer]!r} all meet all, "
                "so nobody can be traced. Remove it here."
            )
    days = turn.whole(look_back)
    if known_empty(people):
        return people
    searches = []
    share = np.broadcast_to(open_share(turn, days), (turn.batch.size, len(layers.names)))
    for layer, (of_person, table) in chances.items():
        if not layers.is_mixing[layer] and (table := table * share[:, layer, None]).any():
            name = random_numbers.purpose(layers.names[layer])
            searches += [
                Search(links, table * reach, name, of_person if table.shape[1] > 1 else None)
                for links, reach in _recent_links(turn, layer, days)
            ]
    return followed(turn, people, searches, purpose)


def _recent_links(turn: Turn, layer: int, look_back: Integers) -> Iterator[tuple[Links, Any]]:
    """A layer's draws on these past days, or else on the last, and the replicas that reach each."""
    layers = turn.model.layers
    if (every := layers.redrawn.get(layer)) is None:
        yield layers.meetings[layer].links, 1.0
        return
    first = (turn.day - look_back.clip(min=1)).clip(min=0) // every
    for draw in range(first.min(), max(turn.day - 1, 0) // every + 1):
        yield layers.links_of_draw(layer, draw), (first <= draw)[:, None]


def open_share(turn: Turn, look_back: Integers) -> Floats:
    """[replica, layer]: the most that it was open on so many past days, or else as it is now."""
    batch = turn.batch
    found = np.minimum(batch.open_share(turn.day - 1), batch.masks.open_share())
    for days in range(1, min(look_back.max(), turn.day) + 1):
        found = np.maximum(found, batch.open_share(turn.day - days) * (days <= look_back)[:, None])
    return np.asarray(found)


def chances_by_contact(turn: Turn, chance: Any) -> dict[int, ByClass]:
    """For each layer that has one: the chance, which may depend on the traits of the contact."""
    names, place = turn.model.layers.names, turn.place(chance)

    def of(number: Any, place: str) -> ByClass:
        if isinstance(number, np.ndarray):
            return ByClass(np.zeros(1, np.int32), turn.each(number, place, 0, 1)[:, None])
        return turn.resolved.by_class(number, place, turn.settings_day, 0, 1)

    if not is_by_layer(chance):
        return dict.fromkeys(range(len(names)), of(chance, place))
    named = sorted(turn.resolved.layers(chance, place))
    return {layer: of(chance[names[layer]], f"{place}.{names[layer]}") for layer in named}


def chances_by_layer(turn: Turn, chance: Any) -> Floats:
    """[replica, layer]"""
    found = turn.resolved.by_layer(
        chance, turn.place(chance), 0, lambda n, p: turn.each(n, p, 0, 1)
    )
    return np.broadcast_to(found, (turn.batch.size, found.shape[1]))


def followed(turn: Turn, people: People, searches: list[Search], purpose: str) -> People:
    if known_empty(people) or not searches:
        return People(turn.sets)
    return People(turn.sets, turn.sets.follow(members_of(people), searches, turn.streams(purpose)))
