"""Walking the rows of pairs, and the hazard along one pair. Every method uses these."""

from typing import Any

from tensorepi_kernels.contract import GIVE, SOFT, TAKE, Masks, Rules
from tensorepi_kernels.cpu.bitsets import holds
from tensorepi_kernels.cpu.compiling import brief, part
from tensorepi_kernels.cpu.formulas import (
    Array,
    Replica,
    f32,
    hazard,
    i64,
    mask,
    own,
    u64,
)
from tensorepi_kernels.cpu.instructions import prefetch
from tensorepi_kernels.cpu.layout import Graph, Scratch
from tensorepi_kernels.merged import Merged

_AHEAD = 8


@part
def fetch_ahead(pairs: Merged, people: Array, k: int, sources: int) -> tuple[int, int]:
    """Where the contacts of the k-th source start and end. Those of later ones are fetched."""
    prefetch(pairs.starts, i64(people[u64(min(k + 2 * _AHEAD, sources - 1))]))
    ahead = pairs.starts[people[u64(min(k + _AHEAD, sources - 1))]]
    prefetch(pairs.contacts, ahead)
    prefetch(pairs.contacts, ahead + 16)
    if len(pairs.weights):
        prefetch(pairs.weights, ahead)
        prefetch(pairs.weights, ahead + 16)
    source = u64(people[u64(k)])
    return pairs.starts[source], pairs.starts[source + u64(1)]


@part
def sift(contacts: Array, shift: Any, first: int, end: int, among: Array) -> Any:
    """A bit for each of up to 64 contacts who are in a set, without a branch or a store."""
    word, edge = u64(0), min(first + 64, end)
    while edge > first:
        edge -= 1
        word = word + word + u64(holds(among, u64(contacts[u64(edge)]) >> shift))
    return word


@part
def pair_hazard(
    weight: Any,
    forms: Array,
    reach: Array,
    masks: Masks,
    me: Replica,
    source: int,
    target: int,
    layer: int,
) -> Any:
    """The hazard along one pair, for a unit of infectiousness, under all its masks."""
    soft = mask(masks, me, source, layer, SOFT) * mask(masks, me, target, layer, SOFT)
    whole = mask(masks, me, source, layer, GIVE) * mask(masks, me, target, layer, TAKE)
    each = hazard(forms[u64(layer)], weight, own(masks.settings, me)[u64(layer)], soft)
    return each * (reach[u64(layer)] * whole)


@brief
def prepare_pairs(graph: Graph, rules: Rules, masks: Masks, me: Replica, work: Scratch) -> None:
    """Work out what is the same for all of a layer's pairs in one replica."""
    settings, by_class = own(masks.settings, me), own(masks.by_class, me)
    for layer in range(len(graph.forms)):
        weight = graph.steady.even[layer] if layer < len(graph.steady.even) else f32(0)
        weight += graph.today.even[layer] if layer < len(graph.today.even) else f32(0)
        work.unmasked[layer] = hazard(graph.forms[layer], weight, settings[layer], f32(1))
        for force, reach in enumerate(own(rules.reach, me)):
            through = reach[layer] * (by_class[0, layer, GIVE] * by_class[0, layer, TAKE])
            work.per_contact[force, layer] = work.unmasked[layer] * through


@part
def is_plain(pairs: Merged, masks: Masks, soft: bool) -> bool:
    """Whether `work.per_contact` holds for every pair."""
    alike = masks.by_class.shape[1] == 1 and masks.by_flags.shape[1] == 1
    return alike and not soft and not len(pairs.weights)


@part
def along(
    pairs: Merged,
    forms: Array,
    rules: Rules,
    masks: Masks,
    soft: bool,
    me: Replica,
    force: int,
    edge: Any,
    source: int,
    target: int,
    work: Scratch,
) -> Any:
    """`pair_hazard`, without working out what `prepare_pairs` has."""
    layer = i64(pairs.contacts[edge]) & ((1 << pairs.shift) - 1)
    if is_plain(pairs, masks, soft):
        return work.per_contact[u64(force), u64(layer)]
    each, softly = work.unmasked[u64(layer)], f32(1)
    if soft:
        softly = mask(masks, me, source, layer, SOFT) * mask(masks, me, target, layer, SOFT)
    if softly != 1 or len(pairs.weights):
        weight = pairs.weights[edge] if len(pairs.weights) else pairs.even[u64(layer)]
        each = hazard(forms[u64(layer)], weight, own(masks.settings, me)[u64(layer)], softly)
    whole = mask(masks, me, source, layer, GIVE) * mask(masks, me, target, layer, TAKE)
    return each * (own(rules.reach, me)[u64(force), u64(layer)] * whole)
