"""The arrays that the kernels work on, beyond those of the contract."""

from typing import NamedTuple

import numpy as np

from tensorepi_kernels.contract import NO_MOVE, TAKE, Masks, Rules
from tensorepi_kernels.cpu.bitsets import empty_set
from tensorepi_kernels.cpu.formulas import Array
from tensorepi_kernels.merged import Merged, by_source, by_target
from tensorepi_kernels.network import Network, Pools


class Graph(NamedTuple):
    """A network as numba takes it."""

    forms: Array
    steady: Merged
    today: Merged
    shares: Array  # empty if there are none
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
    return Graph(
        network.forms,
        merge(network.steady),
        merge(network.today),
        np.zeros(0, np.float32) if network.steady.shares is None else network.steady.shares,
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


class Batch(NamedTuple):
    """The contract's fields, and sets of people that follow from the states."""

    keys: Array
    state: Array
    since: Array
    flags: Array
    history: Array
    closed: Array
    sets: Array  # [replica, disease, set, word]: a bit for each person


HAS_EXIT, SHEDDING, RECEIVING, DEAD = range(4)


class Bounds(NamedTuple):
    """Upper bounds over all people. Most draws are rejected on these alone."""

    sets: Array  # [state]: a bit for each set that its people are in
    leaving: Array  # [replica, state]: on the low half of the hash
    susceptibility: Array  # [replica, force], with immunity
    varies: bool  # whether infectiousness depends on the time in a state


def bounds_of(rules: Rules) -> Bounds:
    with_exit = rules.exit_to[:, 0] != NO_MOVE
    members = np.stack([with_exit, rules.sheds, rules.receives, rules.dead])
    leaving = rules.exits[..., -1].max(axis=1)
    if rules.exit_slopes.size:
        leaving = np.where(rules.exit_slopes[..., -1].max(axis=1) > 0, 1.0, leaving)
    leaving = np.maximum.reduceat(leaving, rules.first_row, axis=1)
    immunity = rules.immunity.max(axis=1)[:, rules.force_disease]
    return Bounds(
        np.packbits(members, axis=0, bitorder="little")[0],
        np.ascontiguousarray(np.ceil(leaving * 2.0**32), np.int64),
        np.ascontiguousarray(rules.susceptibility.max(axis=(1, 3)) * immunity * 1.0001, np.float64),
        bool((rules.by_age != 1).any()),
    )


def most_taken(masks: Masks, network: Network) -> Array:
    """[replica, mixing layer]: the largest mask on what anybody takes."""
    by_class, by_flags = (each[:, :, network.mixing.layer, TAKE].max(axis=1) for each in masks[2:])
    return np.ascontiguousarray(by_class * by_flags)


class Scratch(NamedTuple):
    """One thread's working space. It serves every replica in turn, and so stays in cache."""

    pressure: Array  # [force, person]; 0 between uses
    proposed: Array  # [disease, person]; NO_MOVE between uses
    people: Array  # the sources, and later those who have an exit
    v: Array
    reached: Array  # a set of people; empty between uses
    touched: Array  # the same, listed
    likely: Array
    movers: Array
    unmasked: Array  # [layer]: the hazard along a pair, where weights are even
    through: Array  # [layer]: the share of it that passes the masks which all people have
    per_contact: Array  # [layer]: the product of those two
    load: Array  # [pool]; 0 between uses
    loaded: Array  # a set of pools; empty between uses
    pools: Array
    band_load: Array
    band_living: Array
    band_pressure: Array  # [force, band]
    turns: Array  # [disease]
    sources: Array  # [mover, disease, infector or layer]
    band_given: Array  # [the sum or the most, force, band]


INFECTION = 1 << 8
"""Added to a proposed state if it is reached by infection."""


def scratch_for(network: Network, rules: Rules) -> Scratch:
    people, pools, bands = network.people, len(network.pools.layer), len(network.mixing.matrix)
    diseases, forces = len(rules.first_state), len(rules.force_disease)
    spare = 64  # Lists are written a little past their end, which saves a branch.
    return Scratch(
        pressure=np.zeros((forces, people), np.float32),
        proposed=np.full((diseases, people), NO_MOVE, np.uint16),
        people=np.empty(people + spare, np.uint32),
        v=np.empty(people + spare, np.float32),
        reached=empty_set(people),
        touched=np.empty(people + spare, np.uint32),
        likely=np.empty(2 * people + spare, np.uint32),
        movers=np.empty(diseases * people, np.uint32),
        unmasked=np.empty(len(network.forms), np.float32),
        through=np.empty(len(network.forms), np.float32),
        per_contact=np.empty(len(network.forms), np.float32),
        load=np.zeros(pools, np.float64),
        loaded=empty_set(pools),
        pools=np.empty(pools + spare, np.uint32),
        band_load=np.empty(bands, np.float64),
        band_living=np.empty(bands, np.float64),
        band_pressure=np.empty((forces, bands), np.float64),
        turns=np.empty(diseases, np.int64),
        sources=np.empty((diseases * people, diseases, 2), np.int32),
        band_given=np.empty((2, forces, bands)),
    )
