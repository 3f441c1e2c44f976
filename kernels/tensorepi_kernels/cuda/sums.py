"""Sums over contacts, pools and bands. Long ones are summed in chunks, and the chunks in order.

The kernels here have a thread for each row and replica, and write arrays [force, row, replica].
"""

import triton.language as tl

from tensorepi_kernels import contract, network, random_numbers
from tensorepi_kernels.cuda import arguments as a
from tensorepi_kernels.cuda.arguments import Block, entry, floats, int32s, kernel, part, plane, size
from tensorepi_kernels.cuda.formulas import (
    SCALE,
    SOFT,
    STRENGTH,
    TAKE,
    cell_of,
    fold,
    given,
    hazard,
    high,
    low,
    mask,
    setting,
    source_of,
    state_of,
    stream,
    weight_of,
)
from tensorepi_kernels.cuda.screening import CONTACTS_AT_ONCE

_OPENING, _EPISODE_DRAWS = (
    tl.constexpr(random_numbers.OPENING),
    tl.constexpr(random_numbers.EPISODES),
)
_EPISODES, _MOST_EPISODES = tl.constexpr(network.EPISODES), tl.constexpr(contract.MOST_EPISODES)


@part
def _infectious(
    batch: Block, force: Block, replica: Block, contacts: Block, shift: Block, length: Block
) -> Block:
    """A bit for each of the first 32 contacts who is in a state that is a source of infection."""
    words, found = size(batch, a.WORDS), replica * 0
    sheds = int32s(batch, a.SHEDS) + (replica >> 5)
    sheds += plane(entry(batch, a.FORCE_DISEASE, force), size(batch, a.PEOPLE) * words)
    for first in range(0, tl.minimum(tl.max(length, 0), 32), CONTACTS_AT_ONCE):
        for k in tl.static_range(CONTACTS_AT_ONCE):
            there = first + k < length
            source = source_of(tl.load(contacts + first + k, mask=there, other=0), shift)
            word = tl.load(sheds + source * words, mask=there, other=0)
            found |= (word >> (replica & 31) & 1) << first + k
    return found


@part
def _lowest(bits: Block) -> Block:
    """The number of the lowest bit that is set, from the exponent of a float."""
    alone = (bits & -bits).to(tl.uint32, bitcast=True).to(tl.float32)
    return (alone.to(tl.int32, bitcast=True) >> 23) - 127


@part
def sum_contacts(
    batch: Block,
    on: tl.constexpr,
    pairs: Block,
    force: Block,
    replica: Block,
    person: Block,
    start: Block,
    length: Block,
    step: Block,
) -> Block:
    """The hazard from a run of each person's contacts, under all masks."""
    total = tl.full(person.shape, 0, tl.float32)
    contacts, shift = int32s(pairs, a.CONTACTS), size(pairs, a.SHIFT)
    for first in range(0, tl.max(length, 0), 32):
        left = _infectious(batch, force, replica, contacts + start + first, shift, length - first)
        while tl.max((left != 0).to(tl.int32), 0) > 0:
            place, there = start + first + _lowest(left), left != 0
            contact = tl.load(contacts + place, mask=there, other=0)
            source, layer = source_of(contact, shift), contact & ((1 << shift) - 1)
            soft = tl.full(person.shape, 1, tl.float32)
            if a.SOFTENED & on:
                soft = mask(batch, on, replica, source, layer, SOFT)
                soft *= mask(batch, on, replica, person, layer, SOFT)
            each = hazard(batch, replica, layer, weight_of(pairs, place, layer, there), soft)
            each *= mask(batch, on, replica, person, layer, TAKE)
            each *= given(batch, on, force, replica, source, layer, step)
            total += tl.where(there, each, 0.0)
            left &= left - 1
    return total


@part
def _own(batch: Block, rows: Block, tile: tl.constexpr) -> tuple[Block, Block, Block, Block]:
    """Each thread's row, held within range; its replica; its place; and whether it is real."""
    replicas = size(batch, a.REPLICAS)
    first = plane(tl.program_id(0), tile)
    past = (first % replicas).to(tl.int32) + tl.arange(0, tile)
    row = (first // replicas).to(tl.int32) + past // replicas
    place = plane(tl.program_id(1), rows) * replicas + first + tl.arange(0, tile)
    return tl.minimum(row, rows - 1), past % replicas, place, row < rows


@kernel
def sum_long_rows(
    batch: Block,
    on: tl.constexpr,
    pairs: Block,
    chunks: Block,
    starts: Block,
    lengths: Block,
    people: Block,
    sums: Block,
    step: Block,
    tile: tl.constexpr,
) -> None:
    chunk, replica, place, real = _own(batch, chunks, tile)
    person, start, length = (
        tl.load(people + chunk),
        tl.load(starts + chunk),
        tl.load(lengths + chunk),
    )
    force = tl.program_id(1)
    total = sum_contacts(batch, on, batch + pairs, force, replica, person, start, length, step)
    tl.store(sums + place, total, mask=real)


@kernel
def sum_members(
    batch: Block,
    on: tl.constexpr,
    members: Block,
    gives: Block,
    chunks: Block,
    starts: Block,
    lengths: Block,
    layers: Block,
    sums: Block,
    step: Block,
    tile: tl.constexpr,
) -> None:
    """What members bring, by force. A plane past the last force counts the living."""
    chunk, replica, place, real = _own(batch, chunks, tile)
    layer, start, length = (
        tl.load(layers + chunk),
        tl.load(starts + chunk),
        tl.load(lengths + chunk),
    )
    force, total = tl.program_id(1), tl.full((tile,), 0, tl.float32)
    # One of the two loops makes no trips. Triton 3.2 cannot compile them as the sides of an `if`.
    of_living, longest = force == size(batch, a.FORCES), tl.max(length, 0)
    for k in range(tl.where(of_living, longest, 0)):
        member = tl.load(members + start + k, mask=k < length, other=0)
        dead = entry(batch, a.DEAD, state_of(batch, force * 0, cell_of(batch, replica, member)))
        total += tl.where((k < length) & (dead == 0), 1.0, 0.0)
    for first in range(0, tl.where(of_living, 0, longest), 32):
        some = members + start + first
        left = _infectious(batch, force, replica, some, force * 0, length - first)
        while tl.max((left != 0).to(tl.int32), 0) > 0:
            which, there = start + first + _lowest(left), left != 0
            source = tl.load(members + which, mask=there, other=0)
            each = given(batch, on, force, replica, source, layer, step)
            total += each * tl.load(gives + which, mask=there, other=0.0)
            left &= left - 1
    tl.store(sums + place, total, mask=real)


@kernel
def add_chunks(
    batch: Block,
    on: tl.constexpr,
    rows: Block,
    first_chunk: Block,
    parts: Block,
    sums: Block,
    tile: tl.constexpr,
) -> None:
    row, replica, place, real = _own(batch, rows, tile)
    first, replicas = tl.load(first_chunk + row), size(batch, a.REPLICAS)
    count = (tl.load(first_chunk + row + 1) - first).to(tl.int32)
    first += plane(tl.program_id(1), tl.load(first_chunk + rows))
    total = tl.full((tile,), 0, tl.float32)
    for k in range(tl.max(count, 0)):
        total += tl.load(parts + (first + k) * replicas + replica, mask=k < count, other=0.0)
    tl.store(sums + place, total, mask=real)


@part
def _episodes(expected: Block, key: Block) -> Block:
    """The total length of Poisson(`expected`) episodes, each exponential with mean 1."""
    drawn, total, episode = (
        tl.minimum(expected, _MOST_EPISODES),
        tl.full(expected.shape, 0, tl.float32),
        0,
    )
    bits = fold(key, 0)
    clock = -tl.log(high(bits))
    while tl.max((clock < drawn).to(tl.int32), 0) > 0:
        total -= tl.where(clock < drawn, tl.log(low(bits)), 0.0)
        episode += 1
        bits = fold(key, episode)
        clock -= tl.log(high(bits))
    return total * tl.maximum(expected / _MOST_EPISODES, 1.0)


@kernel
def pass_on(
    batch: Block,
    on: tl.constexpr,
    visits: Block,
    weight: Block,
    open_chance: Block,
    closed: Block,
    step: Block,
    tile: tl.constexpr,
) -> None:
    """Replace each pool's load by what it passes on to a member."""
    pool, replica, place, real = _own(batch, size(batch + visits, a.ROWS), tile)
    loads, per_day = floats(batch + visits, a.AMOUNTS), size(batch, a.STEPS_PER_DAY)
    load = tl.load(loads + place, mask=real, other=0.0)
    if tl.max(load, 0) > 0:
        layer = entry(batch + visits, a.ROW_LAYER, pool)
        draw = high(fold(stream(batch, replica, _OPENING, 0, step // per_day), pool))
        is_open = draw < tl.load(open_chance + pool)
        if closed is not None:
            is_open &= tl.load(closed + plane(pool, size(batch, a.REPLICAS)) + replica) == 0
        load = tl.where(is_open, load, 0.0)
        by_episodes = entry(batch, a.FORMS, layer) == _EPISODES
        rate = _rate(batch, replica, layer) / per_day
        key = fold(stream(batch, replica, _EPISODE_DRAWS, tl.program_id(1), step), pool)
        episodes = _episodes(tl.where(by_episodes, load * rate, 0.0), key)
        whole = tl.full((tile,), 1, tl.float32)
        steady = load * hazard(batch, replica, layer, tl.load(weight + pool), whole)
        tl.store(loads + place, tl.where(by_episodes, episodes, steady), mask=real)


@part
def _rate(batch: Block, replica: Block, layer: Block) -> Block:
    return setting(batch, replica, layer, STRENGTH) * setting(batch, replica, layer, SCALE)


@kernel
def mix(
    batch: Block, on: tl.constexpr, visits: Block, matrix: Block, sums: Block, tile: tl.constexpr
) -> None:
    """The pressure on each band, from the share of each that is infectious."""
    bands, replicas = size(batch + visits, a.ROWS), size(batch, a.REPLICAS)
    band, replica, place, real = _own(batch, bands, tile)
    loads = sums + plane(tl.program_id(1), bands) * replicas + replica
    living = sums + plane(size(batch, a.FORCES), bands) * replicas + replica
    total = tl.full((tile,), 0, tl.float32)
    for other in range(bands):
        offset = plane(other, replicas)
        share = tl.load(loads + offset) / tl.maximum(tl.load(living + offset), 1.0)
        total += tl.load(matrix + plane(band, bands) + other) * share
    layer = entry(batch + visits, a.ROW_LAYER, band)
    if a.FROM_OUTSIDE & on:
        total = tl.where(layer == entry(batch, a.OUTSIDE, tl.program_id(1)), 1.0, total)
    rate = _rate(batch, replica, layer)
    tl.store(floats(batch + visits, a.AMOUNTS) + place, total * rate, mask=real)
