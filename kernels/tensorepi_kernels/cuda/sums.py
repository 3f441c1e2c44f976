"""Sums over contacts, pools and bands. Long ones are summed in chunks, and the chunks in order."""

import triton.language as tl

from tensorepi_kernels import contract, network, random_numbers
from tensorepi_kernels.cuda.arguments import Batch, Block, Chunks, Contacts, kernel, part
from tensorepi_kernels.cuda.formulas import (
    SCALE,
    SOFT,
    STRENGTH,
    TAKE,
    Tile,
    at,
    filled,
    flags_of,
    fold,
    given,
    hazard,
    high,
    is_source,
    low,
    mask,
    setting,
    stream,
    tile,
)

_OPENING, _EPISODE_DRAWS = (
    tl.constexpr(random_numbers.OPENING),
    tl.constexpr(random_numbers.EPISODES),
)
_EPISODES, _MOST_EPISODES = tl.constexpr(network.EPISODES), tl.constexpr(contract.MOST_EPISODES)


@part
def sum_contacts(
    b: Batch,
    t: Tile,
    pairs: Contacts,
    force: Block,
    person: Block,
    flags: Block,
    start: Block,
    length: Block,
    wanted: Block,
    step: Block,
) -> Block:
    """The hazard from a run of each person's contacts, under all masks."""
    total = filled(b, 0, tl.float32)
    for k in range(tl.max(tl.where(wanted, length, 0))):
        there = k < length
        contact = tl.load(pairs.contacts + start + k, mask=there, other=0).to(tl.int64)
        source = (contact & 0xFFFFFFFF) >> pairs.shift
        layer = contact.to(tl.int32) & ((1 << pairs.shift) - 1)
        hit = is_source(b, t, force, source) & there & wanted
        if pairs.weights is not None:
            weight = tl.load(pairs.weights + start + k, mask=there, other=0.0)
        else:
            weight = tl.load(pairs.even + layer)
        theirs, soft = flags_of(b, t, source, hit), 1.0
        if b.soft:
            soft = mask(b, t, source, theirs, layer, SOFT) * mask(b, t, person, flags, layer, SOFT)
        each = hazard(b, t, layer, weight, soft) * mask(b, t, person, flags, layer, TAKE)
        total += tl.where(hit, each * given(b, t, force, source, theirs, layer, hit, step), 0.0)
    return total


@kernel
def sum_long_rows(b: Batch, pairs: Contacts, chunks: Chunks, sums: Block, step: Block) -> None:
    t, force = tile(b, chunks.size), tl.program_id(1)
    person = tl.load(chunks.tag + t.row).to(tl.int64)
    start, length = tl.load(chunks.start + t.row), tl.load(chunks.length + t.row)
    flags = flags_of(b, t, person, t.real)
    total = sum_contacts(b, t, pairs, force, person, flags, start, length, t.real, step)
    tl.store(sums + at(b, t, force, chunks.size, t.row), total, mask=t.real)


@kernel
def sum_members(
    b: Batch, members: Block, gives: Block, chunks: Chunks, sums: Block, step: Block
) -> None:
    """What members bring, by force. A plane past the last force counts the living."""
    t, force = tile(b, chunks.size), tl.program_id(1)
    layer = tl.load(chunks.tag + t.row)
    start, length = tl.load(chunks.start + t.row), tl.load(chunks.length + t.row)
    total = filled(b, 0, tl.float32)
    for k in range(tl.max(length)):
        member = tl.load(members + start + k, mask=k < length, other=0).to(tl.int64)
        there = t.real & (k < length)
        if force == b.forces:
            state = tl.load(b.state + at(b, t, 0, 0, member), mask=there, other=0).to(tl.int32)
            total += tl.where(there & (tl.load(b.dead + state) == 0), 1.0, 0.0)
        else:
            hit = is_source(b, t, force, member) & there
            each = given(b, t, force, member, flags_of(b, t, member, hit), layer, hit, step)
            if gives is not None:
                each = each * tl.load(gives + start + k, mask=k < length, other=0.0)
            total += tl.where(hit, each, 0.0)
    tl.store(sums + at(b, t, force, chunks.size, t.row), total, mask=t.real)


@kernel
def add_chunks(b: Batch, chunks: Chunks, parts: Block, sums: Block) -> None:
    t, plane = tile(b, chunks.rows), tl.program_id(1)
    first = tl.load(chunks.first_chunk + t.row)
    count = (tl.load(chunks.first_chunk + t.row + 1) - first).to(tl.int32)
    total = filled(b, 0, tl.float32)
    for k in range(tl.max(count)):
        place = at(b, t, plane, chunks.size, first + k)
        total += tl.load(parts + place, mask=t.real & (k < count), other=0.0)
    tl.store(sums + at(b, t, plane, chunks.rows, t.row), total, mask=t.real)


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
    while tl.max((clock < drawn).to(tl.int32)) > 0:
        total -= tl.where(clock < drawn, tl.log(low(bits)), 0.0)
        episode += 1
        bits = fold(key, episode)
        clock -= tl.log(high(bits))
    return total * tl.maximum(expected / _MOST_EPISODES, 1.0)


@kernel
def pass_on(
    b: Batch,
    pools: Block,
    pool_layer: Block,
    weight: Block,
    open_chance: Block,
    closed: Block,
    loads: Block,
    step: Block,
) -> None:
    """Replace each pool's load by what it passes on to a member."""
    t, force = tile(b, pools), tl.program_id(1)
    place, layer = at(b, t, force, pools, t.row), tl.load(pool_layer + t.row)
    draw = high(fold(stream(b, t, _OPENING, 0, step // b.steps_per_day), t.row))
    is_open = t.real & (draw < tl.load(open_chance + t.row))
    if closed is not None:
        is_open = is_open & (tl.load(closed + at(b, t, 0, 0, t.row), mask=t.real, other=0) == 0)
    load = tl.load(loads + place, mask=is_open, other=0.0)
    by_episodes = tl.load(b.forms + layer) == _EPISODES
    rate = setting(b, t, layer, STRENGTH) * setting(b, t, layer, SCALE) / b.steps_per_day
    key = fold(stream(b, t, _EPISODE_DRAWS, force, step), t.row)
    episodes = _episodes(tl.where(by_episodes, load * rate, 0.0), key)
    steady = load * hazard(b, t, layer, tl.load(weight + t.row), 1.0)
    tl.store(loads + place, tl.where(by_episodes, episodes, steady), mask=t.real)


@kernel
def mix(
    b: Batch, bands: Block, band_layer: Block, matrix: Block, sums: Block, pressure: Block
) -> None:
    """The pressure on each band, from the share of each that is infectious."""
    t, force = tile(b, bands), tl.program_id(1)
    total = filled(b, 0, tl.float32)
    for other in range(bands):
        some = t.replica < b.replicas
        load = tl.load(sums + at(b, t, force, bands, other), mask=some, other=0.0)
        living = tl.load(sums + at(b, t, b.forces, bands, other), mask=some, other=0.0)
        total += tl.load(matrix + t.row * bands + other) * (load / tl.maximum(living, 1.0))
    layer = tl.load(band_layer + t.row)
    rate = setting(b, t, layer, STRENGTH) * setting(b, t, layer, SCALE)
    tl.store(pressure + at(b, t, force, bands, t.row), total * rate, mask=t.real)
