"""Masks on layers, on people and on activities."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tensorepi.errors import ScenarioError
from tensorepi.model.settings import is_by_layer
from tensorepi.policies.turn import Turn
from tensorepi.policies.verbs.selecting import chances_by_layer, followed
from tensorepi.state.confinements import Confinement
from tensorepi.state.masks import BY_CALENDAR_ONLY
from tensorepi.state.people import People, known_empty, members_of, where
from tensorepi_kernels.contract import GIVE, SOFT, TAKE
from tensorepi_kernels.sets import Search, Vector

_SIDES = {"both": [GIVE, TAKE], "gives": [GIVE], "takes": [TAKE]}


def scale_layers(turn: Turn, layers: Any, soft: bool) -> None:
    _refuse_if_collapsed(turn, turn.listed.needs.by_replica)
    factors = turn.resolved.by_layer(layers, turn.place(layers), 1, turn.each)
    factors, masks = np.where(turn.in_force[:, None], factors, 1), turn.batch.masks
    if turn.note(factors != 1):
        if soft:
            masks.soft = masks.soft * factors
        else:
            masks.time = masks.time * factors


def cut_off(turn: Turn, below: Any, above: Any, layers: Iterable[str] | None) -> None:
    _refuse_if_collapsed(turn)
    known, masks, place = turn.model.layers, turn.batch.masks, turn.place(layers)
    chosen = ~known.is_linear
    if layers is not None:
        chosen = np.isin(np.arange(len(chosen)), turn.resolved.layers(layers, place))
    if not chosen.any() or (chosen & known.is_linear).any():
        raise ScenarioError(f"{place}: only layers of pairs or groups have contacts to cut off.")
    there = turn.in_force[:, None] & chosen
    weakest = np.where(there, 0 if below is None else turn.by_replica(below)[:, None], 0)
    strongest = np.where(
        there, np.inf if above is None else turn.by_replica(above)[:, None], np.inf
    )
    for layer in () if turn.scheduled.acted else np.flatnonzero(chosen).tolist():
        turn.note(known.meetings[layer].share_between(weakest[:, layer], strongest[:, layer]) < 1)
    masks.weakest = np.maximum(masks.weakest, weakest)
    masks.strongest = np.minimum(masks.strongest, strongest)


def set_obedience(turn: Turn, obedience: Any, times: Any, defiant: Any) -> None:
    _refuse_if_collapsed(turn)
    places = turn.place(obedience), turn.place(defiant)
    found = turn.resolved.obedience(obedience, defiant, places, turn.day)
    table = np.where(turn.in_force[:, None], found.table * turn.by_replica(times, 0, 1)[:, None], 1)
    turn.note((table < 1).any(1) & (turn.batch.open_share(turn.day - 1) < 1).any(1))
    turn.batch.masks.obedience.append(found._replace(table=table))


def confinement(
    turn: Turn, keep: Iterable[str], layers: Any, direction: str, soft: bool, measure: str
) -> Confinement:
    """The policy's personal mask with these settings."""
    listed, kept = turn.listed, turn.resolved.layers(keep, turn.place(keep))
    scaled = turn.resolved.layers(layers, turn.place(layers)) if is_by_layer(layers) else []
    if both := set(kept) & set(scaled):
        name = turn.model.layers.names[min(both)]
        raise turn.error(f"keep: layer {name!r} also has a factor in `layers`. Remove one.")
    mask = _personal_mask(turn, 0.0 if layers is None else layers, kept, direction, soft)
    name = repr((kept, list(layers) if is_by_layer(layers) else [], direction, soft, measure))
    if not any(layers is each for each in vars(listed.policy).values()):
        name += repr(layers)
    return turn.batch.confinements.get(listed.name, name, turn.measure(measure), mask, listed.place)


def hold(turn: Turn, held: Confinement, people: People, days: Vector | int) -> None:
    """Those held for no days are released before the day's steps."""
    if known_empty(people):
        return
    held.add(turn.batch.replicas, people, turn.day + days)
    if not turn.scheduled.acted:
        turn.note(days and len(people) if isinstance(days, int) else len(where(people, days > 0)))


def close_activities(turn: Turn, people: People, days: Any, chance: Any) -> None:
    people, chances = turn.within(people), chances_by_layer(turn, chance)
    if not (activities := turn.model.layers.activities):
        raise turn.error("close: the scenario has no activities to close.")
    searches = [Search(links, chances[:, layer], None) for layer, links in activities.items()]
    closed, length = followed(turn, people, searches, "close"), turn.whole(days)
    each = turn.sets.upload(length)[turn.sets.replica(members_of(closed))]
    hold(turn, turn.batch.closures, closed, each)


def _refuse_if_collapsed(turn: Turn, by_replica: bool = True) -> None:
    if turn.model.collapse is not None:
        if by_replica:
            raise ScenarioError(f"{turn.listed.place}: {BY_CALENDAR_ONLY}")
        turn.model.values.require_shared(turn.listed.policy)


def _personal_mask(
    turn: Turn, layers: Any, kept: list[int], direction: str, soft: bool
) -> NDArray[np.float32]:
    known, place = turn.model.layers, turn.listed.place
    if direction not in _SIDES or (soft and direction != "both"):
        raise ScenarioError(
            f"{place}.direction: must be {'both' if soft else 'one of ' + ', '.join(_SIDES)}."
        )
    factors = np.array(turn.resolved.by_layer(layers, turn.place(layers), 1, turn.each))
    factors[:, kept] = 1
    softly = (soft and turn.model.collapse is None) & ~known.is_linear
    if (softly & ~known.is_pairs & (factors != 1)).any():
        raise ScenarioError(
            f"{place}.soft: a person's own probabilities cannot be scaled on a layer of "
            "groups. Remove `soft`, or `keep` those layers."
        )
    mask = np.ones((*factors.shape, 3), np.float32)
    mask[..., SOFT] = np.where(softly, factors, 1)
    mask[..., _SIDES[direction]] = np.where(softly, 1, factors)[..., None]
    return mask
