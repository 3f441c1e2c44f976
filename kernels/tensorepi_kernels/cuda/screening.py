"""Narrowing a step down to its candidates: the cells in which something may happen.

A word holds a bit for each of 32 replicas of one person, and a group is one byte of a word. Words
are numbered person by person, and so are groups and cells.
"""

import triton.language as tl

from tensorepi_kernels import random_numbers
from tensorepi_kernels.cuda import arguments as a
from tensorepi_kernels.cuda.arguments import (
    Block,
    entry,
    floats,
    int32s,
    int64s,
    kernel,
    look,
    look_by_class,
    part,
    plane,
    size,
    uint8s,
)
from tensorepi_kernels.cuda.formulas import (
    cell_of,
    high,
    history_of,
    low,
    row_length,
    row_of,
    source_of,
    state_of,
    step_bits,
    stream,
    weight_of,
)

_STEP = tl.constexpr(random_numbers.STEP)
CONTACTS_AT_ONCE = tl.constexpr(4)
"""A loop reads so many contacts in each trip, so that their loads overlap."""


@kernel
def begin(batch: Block, on: tl.constexpr, step: Block, tile: tl.constexpr) -> None:
    """Empty the lists, and hash what all people of a replica share."""
    replicas, disease = size(batch, a.REPLICAS), tl.program_id(1)
    replica = tl.program_id(0) * tile + tl.arange(0, tile)
    key = stream(batch, tl.minimum(replica, replicas - 1), _STEP, disease, step)
    streams = int64s(batch, a.STREAMS) + disease * replicas
    tl.store(streams + replica, key.to(tl.int64, bitcast=True), mask=replica < replicas)
    tl.store(int32s(batch, a.GROUP_COUNT), 0)
    tl.store(int32s(batch, a.CANDIDATE_COUNT), 0)


@part
def _mark_group(batch: Block, person: Block, group: Block, real: Block) -> None:
    """Threads that share a group write the same bytes."""
    replicas, groups = size(batch, a.REPLICAS), 4 * size(batch, a.WORDS)
    for disease in range(size(batch, a.DISEASES)):
        marks = person * 0
        for lane in tl.static_range(8):
            replica = group * 8 + lane
            cell = cell_of(batch, tl.minimum(replica, replicas - 1), person)
            own = entry(batch, a.STATE_MARKS, state_of(batch, disease, cell))
            marks |= tl.where(replica < replicas, own << lane, 0)
        place = plane(disease, size(batch, a.PEOPLE) * groups) + (person * groups + group)
        tl.store(uint8s(batch, a.SHEDS) + place, marks.to(tl.uint8), mask=real)
        tl.store(uint8s(batch, a.LEAVES) + place, (marks >> 8).to(tl.uint8), mask=real)


@kernel
def mark_all(batch: Block, on: tl.constexpr, tile: tl.constexpr) -> None:
    groups, number = 4 * size(batch, a.WORDS), tl.program_id(0) * tile + tl.arange(0, tile)
    person, people = number // groups, size(batch, a.PEOPLE)
    _mark_group(batch, tl.minimum(person, people - 1), number % groups, person < people)


@kernel
def mark(batch: Block, on: tl.constexpr, cells: Block, count: Block, tile: tl.constexpr) -> None:
    """Set the bits of some cells from their states."""
    length, replicas = tl.load(count), size(batch, a.REPLICAS)
    for first in range(tl.program_id(0) * tile, length, tl.num_programs(0) * tile):
        slot = first + tl.arange(0, tile)
        cell = tl.load(cells + slot, mask=slot < length, other=0)
        _mark_group(batch, cell // replicas, cell % replicas // 8, slot < length)


@part
def _append(items: Block, count: Block, first: Block, chosen: Block, width: tl.constexpr) -> None:
    """Add `first + k` to a list for each bit k that is set in `chosen`."""
    own = chosen & 1
    for k in tl.static_range(1, width):
        own += chosen >> k & 1
    slot = tl.atomic_add(count, tl.sum(own, 0), sem="relaxed") + tl.cumsum(own, 0) - own
    for k in tl.static_range(width):
        tl.store(items + slot, first + k, mask=chosen >> k & 1 != 0)
        slot += chosen >> k & 1


@part
def _most_from_visits(batch: Block, disease: Block, person: Block, word: Block) -> Block:
    total, words = tl.full(person.shape, 0, tl.float32), size(batch, a.WORDS)
    for kind in range(size(batch, a.VISIT_KINDS)):
        visits = batch + a.VISITS + kind * a.VISITS_WIDTH
        start = tl.load(int64s(visits, a.VISIT_STARTS) + person)
        length = (tl.load(int64s(visits, a.VISIT_STARTS) + person + 1) - start).to(tl.int32)
        largest = floats(visits, a.LARGEST) + plane(disease, size(visits, a.ROWS)) * words + word
        rows, takes = int32s(visits, a.VISIT_ROW) + start, floats(visits, a.TAKES) + start
        for k in range(tl.max(length, 0)):
            row = tl.load(rows + k, mask=k < length, other=0)
            most = tl.load(largest + plane(row, words), mask=k < length, other=0.0)
            total += most * tl.load(takes + k, mask=k < length, other=0.0)
    return total * tl.load(floats(batch, a.BOUND_BY_VISIT) + disease)


@kernel
def expose(batch: Block, on: tl.constexpr, tile: tl.constexpr) -> None:
    """Count infectious contacts, up to 15, in four words that each hold one binary digit."""
    words = size(batch, a.WORDS)
    all_words, number = size(batch, a.PEOPLE) * words, tl.program_id(0) * tile + tl.arange(0, tile)
    real, number = number < all_words, tl.minimum(number, all_words - 1)
    person, word, live = number // words, number % words, number * 0
    for disease in range(size(batch, a.DISEASES)):
        ones, twos, fours, eights = number * 0, number * 0, number * 0, number * 0
        heaviest, visited = tl.full((tile,), 0, tl.float32), tl.full((tile,), 0, tl.float32)
        sheds = int32s(batch, a.SHEDS) + plane(disease, all_words) + word
        by_layer = floats(batch, a.BOUND_BY_LAYER) + disease * size(batch, a.LAYERS)
        for block in range(size(batch, a.PAIR_BLOCKS)):
            pairs = batch + a.PAIRS + block * a.PAIRS_WIDTH
            start, length = tl.load(int64s(pairs, a.STARTS) + person), row_length(pairs, person)
            contacts, shift = int32s(pairs, a.CONTACTS) + start, size(pairs, a.SHIFT)
            for first in range(0, tl.max(length, 0), CONTACTS_AT_ONCE):
                for k in tl.static_range(CONTACTS_AT_ONCE):
                    there = first + k < length
                    contact = tl.load(contacts + first + k, mask=there, other=0)
                    bits = tl.load(sheds + source_of(contact, shift) * words, mask=there, other=0)
                    layer = contact & ((1 << shift) - 1)
                    weight = weight_of(pairs, start + first + k, layer, bits != 0)
                    heaviest = tl.maximum(heaviest, weight * tl.load(by_layer + layer))
                    ones, bits = ones ^ bits, ones & bits
                    twos, bits = twos ^ bits, twos & bits
                    fours, bits = fours ^ bits, fours & bits
                    eights, bits = eights ^ bits, eights & bits
                    ones, twos, fours, eights = (
                        ones | bits,
                        twos | bits,
                        fours | bits,
                        eights | bits,
                    )
        live |= ones | twos | fours | eights
        live |= tl.load(int32s(batch, a.LEAVES) + plane(disease, all_words) + number)
        if a.VISITED & on:
            visited = _most_from_visits(batch, disease, person, word)
            live = tl.where(visited > 0, -1, live)
        wanted = real
        if not a.SEVERAL & on:
            wanted &= live != 0
        counts = int32s(batch, a.COUNTS) + plane(4 * disease, all_words) + number
        tl.store(counts, ones, mask=wanted)
        tl.store(counts + all_words, twos, mask=wanted)
        tl.store(counts + 2 * all_words, fours, mask=wanted)
        tl.store(counts + 3 * all_words, eights, mask=wanted)
        bounds = floats(batch, a.BOUNDS) + plane(2 * disease, all_words) + number
        tl.store(bounds, heaviest, mask=wanted)
        tl.store(bounds + all_words, visited, mask=wanted)
    chosen = number * 0
    for k in tl.static_range(4):
        chosen |= (real & (live >> 8 * k & 255 != 0)).to(tl.int32) << k
    if tl.max(chosen, 0) > 0:
        _append(int32s(batch, a.GROUPS), int32s(batch, a.GROUP_COUNT), 4 * number, chosen, 4)


@part
def _may_move(
    batch: Block,
    on: tl.constexpr,
    disease: Block,
    replica: Block,
    person: Block,
    pressure: Block,
    step: Block,
) -> Block:
    """Whether a draw is below the bound that follows from this bound of the pressure."""
    cell, ways = cell_of(batch, replica, person), size(batch, a.WAYS)
    state = state_of(batch, disease, cell)
    infection = pressure * look_by_class(batch + a.ANY_SUSCEPTIBILITY, replica, person, state)
    last = row_of(batch, on, disease, cell, state, step) * ways + ways - 1
    leaving = look_by_class(batch + a.EXITS, replica, person, last)
    if a.FED & on:
        slope = look_by_class(batch + a.EXIT_SLOPES, replica, person, last)
        leaving += tl.maximum(slope, 0.0) * infection
    if a.REMEMBERED & on:
        index = history_of(batch, cell) * size(batch, a.DISEASES) + disease
        infection *= look(batch + a.IMMUNITY, replica, index)
    bits = step_bits(batch, disease, replica, person)
    return (high(bits) < infection) | (low(bits) < leaving)


@kernel
def screen(batch: Block, on: tl.constexpr, step: Block, tile: tl.constexpr) -> None:
    length, replicas = tl.load(int32s(batch, a.GROUP_COUNT)), size(batch, a.REPLICAS)
    words = size(batch, a.WORDS)
    all_words = size(batch, a.PEOPLE) * words
    for first in range(tl.program_id(0) * tile, length, tl.num_programs(0) * tile):
        slot = first + tl.arange(0, tile)
        group = entry(batch, a.GROUPS, tl.minimum(slot, length - 1))
        number, byte = group >> 2, (group & 3) * 8
        person, first_replica, chosen = number // words, number % words * 32 + byte, slot * 0
        for disease in range(size(batch, a.DISEASES)):
            counts, digits = (
                int32s(batch, a.COUNTS) + plane(4 * disease, all_words) + number,
                slot * 0,
            )
            for k in tl.static_range(4):
                digits |= (tl.load(counts + k * all_words) >> byte & 255) << 8 * k
            bounds = floats(batch, a.BOUNDS) + plane(2 * disease, all_words) + number
            heaviest, visited = tl.load(bounds), tl.load(bounds + all_words)
            for lane in tl.static_range(8):
                replica = tl.minimum(first_replica + lane, replicas - 1)
                # The product gathers one bit from each byte of `digits` into its highest byte.
                count = (digits >> lane & 0x01010101) * 0x01020408 >> 24
                count = tl.where(count < 15, count, 2 * a.LONGEST_ROW).to(tl.float32)
                each = heaviest * look(batch + a.BOUND_BY_REPLICA, replica, disease)
                may = _may_move(batch, on, disease, replica, person, count * each + visited, step)
                chosen |= may.to(tl.int32) << lane
        real = tl.where(slot < length, tl.minimum(tl.maximum(replicas - first_replica, 0), 8), 0)
        _append(
            int32s(batch, a.CANDIDATES),
            int32s(batch, a.CANDIDATE_COUNT),
            cell_of(batch, first_replica, person),
            chosen & ((1 << real) - 1),
            8,
        )


@kernel
def find_largest(batch: Block, on: tl.constexpr, visits: Block, tile: tl.constexpr) -> None:
    """The largest amount of each row of some visits, over a word's replicas and all forces."""
    record, disease = batch + visits, tl.program_id(1)
    rows, words, replicas = size(record, a.ROWS), size(batch, a.WORDS), size(batch, a.REPLICAS)
    number = plane(tl.program_id(0), tile) + tl.arange(0, tile)
    row, word = number // words, (number % words).to(tl.int32)
    most = tl.full((tile,), 0, tl.float32)
    for force in range(size(batch, a.FORCES)):
        if entry(batch, a.FORCE_DISEASE, force) == disease:
            amounts = floats(record, a.AMOUNTS) + (plane(force, rows) + row) * replicas + word * 32
            for lane in range(tl.minimum(replicas, 32)):
                there = (row < rows) & (word * 32 + lane < replicas)
                most = tl.maximum(most, tl.load(amounts + lane, mask=there, other=0.0))
    largest = floats(record, a.LARGEST) + plane(disease, rows) * words
    tl.store(largest + number, most, mask=row < rows)
