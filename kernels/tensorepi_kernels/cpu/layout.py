"""The arrays that the kernels work on, beyond those of the contract."""

from typing import NamedTuple

import numpy as np

from tensorepi_kernels.contract import CHANCE, HAZARD, NO_MOVE, SOFT, Rules
from tensorepi_kernels.cpu.bitsets import empty_set
from tensorepi_kernels.cpu.formulas import Array
from tensorepi_kernels.cpu.references import by_reference
from tensorepi_kernels.merged import Merged, by_source, by_target
from tensorepi_kernels.network import Network, PairBlock, Pools


class Graph(NamedTuple):
    """A network as numba takes it."""

    forms: Array
    steady: Merged
    today: Merged
    shares: Array  # empty if there are none
    heaviest: Array  # [layer]: among the steady pairs
    longest: int  # the most steady pairs through which one person can be infected
    pool_layer: Array
    pool_weight: Array
    open_chance: Array
    pool_starts: Array
    members: Array
    gives: Array
    takes: Array
    visit_starts: Array  # memberships by person: CSR rows of their pools, and of their places
    visit_pools: Array
    visit_places: Array
    mixing_layer: Array
    band: Array
    band_matrix: Array
    band_size: Array


def graph_of(network: Network, *, outward: bool = True) -> Graph:
    """With `outward`, a row of pairs lists whom a person can infect; else who can infect them."""
    merge = by_source if outward else by_target
    pools, mixing = network.pools, network.mixing
    graph = Graph(
        network.forms,
        merge(network.steady),
        merge(network.today),
        np.zeros(0, np.float32) if network.steady.shares is None else network.steady.shares,
        *network.steady.prepared("sizes", _sizes),
        pools.layer,
        pools.weight,
        pools.open_chance,
        pools.starts,
        pools.members,
        pools.gives,
        pools.takes,
        *pools.prepared("by person", Pools.by_person),
        mixing.layer,
        mixing.band,
        mixing.matrix,
        mixing.prepared("sizes", lambda _: np.bincount(_.band.ravel(), minlength=len(_.matrix))),
    )
    return by_reference(graph)


def _sizes(block: PairBlock) -> tuple[Array, int]:
    heaviest = np.zeros(len(by_source(block).even))
    for pairs in block.layers:
        heaviest[pairs.layer] = np.max(np.float32(pairs.weights), initial=0) * (
            len(pairs.sources) > 0
        )
    return heaviest, int(np.max(sum(np.diff(pairs.starts) for pairs in block.layers)))


class Batch(NamedTuple):
    """The contract's fields, and sets of people that follow from the states."""

    keys: Array
    state: Array
    since: Array
    flags: Array
    history: Array
    closed: Array
    began: Array
    sets: Array  # [replica, disease, set, word]: a bit for each person


HAS_EXIT, SHEDDING, RECEIVING, DEAD = range(4)


class Bounds(NamedTuple):
    """Upper bounds over all people. Most draws are rejected on these alone."""

    sets: Array  # [state]: a bit for each set that its people are in
    leaving: Array  # [replica, row]: on the low half of the hash
    timed: bool  # whether some state has several rows
    susceptibility: Array  # [replica, force], with immunity
    infectiousness: Array  # [replica, force]
    varies: bool  # whether infectiousness depends on the time in a state, or on a clock
    even: Array  # [force]: whether all its sources are equally infectious
    keeps: Array  # [disease]: its one force, if the product over pairs can be kept; else -1


def bounds_of(rules: Rules) -> Bounds:
    with_exit = rules.exit_to[:, 0] != NO_MOVE
    members = np.stack([with_exit, rules.sheds, rules.receives, rules.dead])
    leaving = rules.exits[..., -1].max(axis=1)
    if rules.exit_slopes.size:
        leaving = np.where(rules.exit_slopes[..., -1].max(axis=1) > 0, 1.0, leaving)
    immunity = rules.immunity.max(axis=1)[:, rules.force_disease]
    v, diseases = rules.infectiousness, len(rules.first_state)
    varies = bool((rules.by_age != 1).any() or rules.protection[..., diseases : 2 * diseases].any())
    most = v.max(axis=(1, 3))
    disease = rules.first_state.searchsorted(np.arange(len(rules.dead)), "right") - 1
    sources = rules.sheds & (disease == rules.force_disease[:, None])
    keeps = np.full(len(rules.first_state), -1)
    for force, (number, role) in enumerate(zip(rules.force_disease, rules.force_role, strict=True)):
        alone = (rules.force_disease == number).sum() == 1
        if alone and role in (HAZARD, CHANCE) and not rules.by_chance[number]:
            keeps[number] = force
    bounds = Bounds(
        np.packbits(members, axis=0, bitorder="little")[0],
        np.ascontiguousarray(np.ceil(leaving * 2.0**32), np.int64),
        leaving.shape[1] > len(rules.dead),
        np.ascontiguousarray(rules.susceptibility.max(axis=(1, 3)) * immunity * 1.0001, np.float64),
        np.ascontiguousarray(most * rules.by_age.max(axis=1, keepdims=True), np.float64),
        varies,
        ((v == most[:, None, :, None]) | ~sources).all(axis=(0, 1, 3)) & (not varies),
        keeps,
    )
    return by_reference(bounds)


HIGHEST, LOWEST = range(2)


class Extremes(NamedTuple):
    """The personal masks' values, over all people, as [replica, HIGHEST or LOWEST, layer, side]."""

    by_class: Array
    by_flags: Array
    soft: bool  # whether any acts on probabilities


def extremes_of(table: Array) -> tuple[Array, bool]:
    found = np.stack([table.max(axis=1), table.min(axis=1)], 1)
    return found, bool((found[..., SOFT] != 1).any())


class Scratch(NamedTuple):
    """One thread's working space. It serves every replica in turn, and so stays in cache."""

    pressure: Array  # [force, person]; 0 between uses
    proposed: Array  # [disease, person]; NO_MOVE between uses
    people: Array  # the sources, and later those who have an exit
    v: Array
    given: Array  # [person]: each source's infectiousness, where that of a kept product differs
    drawing: Array  # a set of people
    reached: Array  # a set of people; empty between uses
    touched: Array  # the same, listed
    likely: Array  # someone may be listed for a push, for mixing and for the kept product
    movers: Array
    unmasked: Array  # [layer]: the hazard along a pair, where weights are even
    per_contact: Array  # [force, layer]: the same, under the masks that all people have
    per_weight: Array  # [HIGHEST or LOWEST, layer]: bounds on a pair's hazard for a unit of weight
    by_flags: Array  # [flags, bound]: bounds over the layers on those masks
    change: Array  # beside `people`: what is to be added to each one's part of the kept product
    hits: Array  # the infectious contacts in one row
    load: Array  # [pool]; 0 unless it is in the next
    loaded: Array  # a set of pools
    pools: Array
    band_load: Array
    band_living: Array
    band_pressure: Array  # [force, band]
    turns: Array  # [disease]
    bars: Array  # [exit]: one person's running sum of chances
    sources: Array  # [mover, disease, infector or layer]
    band_given: Array  # [the sum or the most, force, band]


INFECTION = 1 << 8
"""Added to a proposed state if it is reached by infection."""


def scratch_for(network: Network, rules: Rules) -> Scratch:
    people, pools, bands = network.people, len(network.pools.layer), len(network.mixing.matrix)
    diseases, forces = len(rules.first_state), len(rules.force_disease)
    spare = 64  # Lists are written a little past their end, which saves a branch.
    work = Scratch(
        pressure=np.zeros((forces, people), np.float32),
        proposed=np.full((diseases, people), NO_MOVE, np.uint16),
        people=np.empty(people + spare, np.uint32),
        v=np.empty(people + spare, np.float32),
        given=np.empty(people, np.float32),
        drawing=empty_set(people),
        reached=empty_set(people),
        touched=np.empty(people + spare, np.uint32),
        likely=np.empty(3 * people + spare, np.uint32),
        movers=np.empty(diseases * people, np.uint32),
        unmasked=np.empty(len(network.forms), np.float32),
        per_contact=np.empty((forces, len(network.forms)), np.float32),
        per_weight=np.empty((2, len(network.forms))),
        by_flags=np.empty((256, 3)),
        change=np.empty(people + spare, np.int32),
        hits=np.empty(people * len(network.forms) + spare, np.int64),
        load=np.zeros(pools, np.float64),
        loaded=empty_set(pools),
        pools=np.empty(pools + spare, np.uint32),
        band_load=np.empty(bands, np.float64),
        band_living=np.empty(bands, np.float64),
        band_pressure=np.empty((forces, bands), np.float64),
        turns=np.empty(diseases, np.int64),
        bars=np.empty(256),
        sources=np.empty((diseases * people, diseases, 2), np.int32),
        band_given=np.empty((2, forces, bands)),
    )
    return by_reference(work)
