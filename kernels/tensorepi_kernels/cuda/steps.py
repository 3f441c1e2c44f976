"""Drawing each candidate's move, and then carrying the moves out.

They are two kernels because the first reads other people's states, which the second changes.
"""

import triton.language as tl

from tensorepi_kernels import contract, random_numbers
from tensorepi_kernels.cuda import arguments as a
from tensorepi_kernels.cuda.arguments import (
    FIRST_EXIT,
    INFECTION,
    STAY,
    Block,
    entry,
    floats,
    int16s,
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
    TAKE,
    fold,
    high,
    history_of,
    low,
    mask,
    of_disease,
    row_length,
    row_of,
    state_of,
    step_bits,
    stream,
    to_chance,
    to_hazard,
    unprotected,
)
from tensorepi_kernels.cuda.sums import sum_contacts

_ORDER = tl.constexpr(random_numbers.ORDER)
_SHARE, _FEEDS_EXITS = tl.constexpr(contract.SHARE), tl.constexpr(contract.FEEDS_EXITS)
_CHANCE, _NO_MOVE = tl.constexpr(contract.CHANCE), tl.constexpr(contract.NO_MOVE)
_TINY = tl.constexpr(contract.TINY)
_NO_TURN = tl.constexpr(1 << 40)


@part
def _from_visits(
    batch: Block,
    on: tl.constexpr,
    force: Block,
    replica: Block,
    person: Block,
    share: Block,
    wanted: Block,
) -> Block:
    """A long row's sum has its masks in it already, and lacks only the person's `share`."""
    total, replicas = tl.full(person.shape, 0, tl.float32), size(batch, a.REPLICAS)
    for kind in range(size(batch, a.VISIT_KINDS)):
        visits = batch + a.VISITS + kind * a.VISITS_WIDTH
        start = tl.load(int64s(visits, a.VISIT_STARTS) + person)
        length = (tl.load(int64s(visits, a.VISIT_STARTS) + person + 1) - start).to(tl.int32)
        length = tl.where(wanted, length, 0)
        amounts = (
            floats(visits, a.AMOUNTS) + plane(force, size(visits, a.ROWS)) * replicas + replica
        )
        for k in range(tl.max(length, 0)):
            row = tl.load(int32s(visits, a.VISIT_ROW) + start + k, mask=k < length, other=0)
            takes = tl.load(floats(visits, a.TAKES) + start + k, mask=k < length, other=0.0)
            layer = entry(visits, a.ROW_LAYER, row)
            taken = mask(batch, on, replica, person, tl.maximum(layer, 0), TAKE)
            amount = tl.load(amounts + plane(row, replicas), mask=k < length, other=0.0)
            total += amount * (takes * tl.where(layer < 0, share, taken))
    return total


@part
def _pressure(
    batch: Block,
    on: tl.constexpr,
    force: Block,
    replica: Block,
    person: Block,
    wanted: Block,
    step: Block,
) -> Block:
    pressure, share = tl.full(person.shape, 0, tl.float32), tl.full(person.shape, 1, tl.float32)
    for block in range(size(batch, a.PAIR_BLOCKS)):
        pairs = batch + a.PAIRS + block * a.PAIRS_WIDTH
        start = tl.load(int64s(pairs, a.STARTS) + person)
        length = tl.where(wanted, row_length(pairs, person), 0)
        pressure += sum_contacts(batch, on, pairs, force, replica, person, start, length, step)
    if a.SHARED & on:
        is_share = entry(batch, a.FORCE_ROLE, force) == _SHARE
        share = tl.where(is_share, tl.load(floats(batch, a.SHARES) + person), 1.0)
        pressure *= share
    if a.VISITED & on:
        pressure += _from_visits(batch, on, force, replica, person, share, wanted)
    return pressure


@part
def _chances(
    batch: Block, on: tl.constexpr, disease: Block, cell: Block, state: Block, step: Block
) -> tuple[Block, Block]:
    """The probability of infection in this step, and the product that feeds exits."""
    person, replica = cell // size(batch, a.REPLICAS), cell % size(batch, a.REPLICAS)
    wanted = entry(batch, a.RECEIVES, state) != 0
    total, fed = tl.full(cell.shape, 0, tl.float32), tl.full(cell.shape, 0, tl.float32)
    linear = tl.full((), 0, tl.int32)
    for force in range(size(batch, a.FORCES)):
        if entry(batch, a.FORCE_DISEASE, force) == disease:
            role = entry(batch, a.FORCE_ROLE, force)
            pressure = _pressure(batch, on, force, replica, person, wanted, step)
            pressure = tl.where(role == _CHANCE, to_chance(pressure), pressure)
            index = force * size(batch, a.STATES) + state
            pressure *= look_by_class(batch + a.SUSCEPTIBILITY, replica, person, index)
            fed += tl.where(role == _FEEDS_EXITS, pressure, 0.0)
            total += tl.where(role == _FEEDS_EXITS, 0.0, pressure)
            linear += ((role == _SHARE) | (role == _CHANCE)).to(tl.int32)
    if a.REMEMBERED & on:
        past = history_of(batch, cell) * size(batch, a.DISEASES) + disease
        total *= look(batch + a.IMMUNITY, replica, past)
    if a.CLOCKED & on:
        total *= unprotected(batch, cell, disease, step)
    total = tl.where(linear > 0, to_hazard(total), total)
    return to_chance(total / size(batch, a.STEPS_PER_DAY)), fed


@kernel
def find_chances(
    batch: Block, on: tl.constexpr, chances: Block, step: Block, tile: tl.constexpr
) -> None:
    """Everyone's probability of infection."""
    cells, disease = size(batch, a.PEOPLE) * size(batch, a.REPLICAS), tl.program_id(1)
    cell = tl.minimum(tl.program_id(0) * tile + tl.arange(0, tile), cells - 1)
    probability, _ = _chances(batch, on, disease, cell, state_of(batch, disease, cell), step)
    tl.store(chances + of_disease(batch, disease) + cell, probability)


@part
def _bar(batch: Block, on: tl.constexpr, cell: Block, index: Block, fed: Block) -> Block:
    """The running sum of a row's chances, up to one of its exits."""
    person, replica = cell // size(batch, a.REPLICAS), cell % size(batch, a.REPLICAS)
    bar = look_by_class(batch + a.EXITS, replica, person, index)
    if a.FED & on:
        bar += look_by_class(batch + a.EXIT_SLOPES, replica, person, index) * fed
    return bar


@part
def _lowered(
    batch: Block, cell: Block, to: Block, chance: Block, step: Block
) -> tuple[Block, Block]:
    """An exit's chance under protection if it is lowered, and its chance if it is not."""
    real = to != _NO_MOVE
    to = tl.where(real, to, 0)
    left = unprotected(batch, cell, 2 * size(batch, a.DISEASES) + to, step)
    lowered = entry(batch, a.LOWERED, to)
    return tl.where(lowered != 0, chance * left, 0.0), tl.where(
        real & (lowered == 0), chance + _TINY, 0.0
    )


@part
def _exit(
    batch: Block,
    on: tl.constexpr,
    cell: Block,
    state: Block,
    row: Block,
    draw: Block,
    fed: Block,
    step: Block,
) -> Block:
    """The move that a draw stands for among a row's exits."""
    ways, taken = size(batch, a.WAYS), row * 0
    if a.FED & on:
        draw *= tl.maximum(_bar(batch, on, cell, row * ways + ways - 1, fed), 1.0)
    if a.CLOCKED & on:  # Some exits are lowered, and the others take up the rest.
        before, all_kept, all_free = draw * 0, draw * 0, draw * 0
        for way in range(ways):
            bar, to = (
                _bar(batch, on, cell, row * ways + way, fed),
                entry(batch, a.EXIT_TO, state * ways + way),
            )
            kept, free = _lowered(batch, cell, to, bar - before, step)
            before, all_kept, all_free = bar, all_kept + kept, all_free + free
        rest, total, before = (before - all_kept) / tl.maximum(all_free, _TINY), draw * 0, draw * 0
        for way in range(ways):
            bar, to = (
                _bar(batch, on, cell, row * ways + way, fed),
                entry(batch, a.EXIT_TO, state * ways + way),
            )
            kept, free = _lowered(batch, cell, to, bar - before, step)
            before, total = bar, total + kept + free * rest
            taken += (draw >= total).to(tl.int32)
    else:
        for way in range(ways):
            taken += (draw >= _bar(batch, on, cell, row * ways + way, fed)).to(tl.int32)
    return tl.where(taken < ways, taken + FIRST_EXIT, STAY)


@kernel
def draw(batch: Block, on: tl.constexpr, step: Block, tile: tl.constexpr) -> None:
    """Note each candidate's move. Threads past the end of the list repeat its last entry."""
    length, disease = tl.load(int32s(batch, a.CANDIDATE_COUNT)), tl.program_id(1)
    for first in range(tl.program_id(0) * tile, length, tl.num_programs(0) * tile):
        cell = entry(batch, a.CANDIDATES, tl.minimum(first + tl.arange(0, tile), length - 1))
        person, replica = cell // size(batch, a.REPLICAS), cell % size(batch, a.REPLICAS)
        state = state_of(batch, disease, cell)
        probability, fed = _chances(batch, on, disease, cell, state, step)
        bits = step_bits(batch, disease, replica, person)
        row = row_of(batch, on, disease, cell, state, step)
        move = _exit(batch, on, cell, state, row, low(bits), fed, step)
        move = tl.where(high(bits) < probability, INFECTION, move)
        tl.store(uint8s(batch, a.MOVES) + of_disease(batch, disease) + cell, move.to(tl.uint8))


@part
def _after(batch: Block, state: Block, move: Block) -> Block:
    way = state * size(batch, a.WAYS) + tl.maximum(move - FIRST_EXIT, 0)
    onward = tl.where(move == STAY, state, entry(batch, a.EXIT_TO, way))
    return tl.where(move == INFECTION, entry(batch, a.INFECTED_TO, state), onward)


@part
def _in_random_order(
    batch: Block, on: tl.constexpr, cell: Block, real: Block, step: Block
) -> tuple[Block, Block]:
    """A bit for each disease whose infection an earlier one thinned; and which kills, or -1."""
    person, replica = cell // size(batch, a.REPLICAS), cell % size(batch, a.REPLICAS)
    moves, diseases = uint8s(batch, a.MOVES) + cell, size(batch, a.DISEASES)
    caught, thinned, killer = cell * 0, cell * 0, cell * 0 - 1
    latest = tl.full(cell.shape, -1, tl.int64)
    while tl.min(latest, 0) < _NO_TURN:
        turn = tl.full(cell.shape, _NO_TURN, tl.int64)
        for each in range(diseases):
            moving = tl.load(moves + of_disease(batch, each), mask=real, other=0) != STAY
            order = fold(stream(batch, replica, _ORDER, each, step), person)
            own = (order >> 32 << 8).to(tl.int64) | each
            turn = tl.where(moving & (own > latest), tl.minimum(turn, own), turn)
        latest, disease = turn, (turn & 255).to(tl.int32)
        here = (turn < _NO_TURN) & (killer < 0)
        move = tl.load(moves + of_disease(batch, disease), mask=here, other=0).to(tl.int32)
        if a.REMEMBERED & on:
            factor = look(batch + a.IMMUNITY, replica, caught * diseases + disease)
            if a.CLOCKED & on:
                factor = tl.where(
                    caught & tl.load(int32s(batch, a.RELATIVES) + disease, mask=here, other=0) != 0,
                    0.0,
                    factor,
                )
            drawn = low(fold(stream(batch, replica, _ORDER, disease, step), person))
            caught |= ((move == INFECTION) & (drawn < factor)).to(tl.int32) << disease
            thinned |= ((move == INFECTION) & (drawn >= factor)).to(tl.int32) << disease
            move = tl.where((move == INFECTION) & (drawn >= factor), STAY, move)
        after = _after(batch, state_of(batch, disease, cell), move)
        killer = tl.where((move != STAY) & (entry(batch, a.DEAD, after) != 0), disease, killer)
    return thinned, killer


@kernel
def settle(batch: Block, on: tl.constexpr, tally: Block, step: Block, tile: tl.constexpr) -> None:
    """The tally is [column, replica]. Its sums are of integers, so their order does not matter."""
    length, replicas = tl.load(int32s(batch, a.CANDIDATE_COUNT)), size(batch, a.REPLICAS)
    states, diseases = size(batch, a.STATES), size(batch, a.DISEASES)
    for first in range(tl.program_id(0) * tile, length, tl.num_programs(0) * tile):
        slot = first + tl.arange(0, tile)
        cell, real = entry(batch, a.CANDIDATES, tl.minimum(slot, length - 1)), slot < length
        counts, caught = tally + cell % replicas, cell * 0
        if a.SEVERAL & on:
            thinned, killer = _in_random_order(batch, on, cell, real, step)
        for disease in range(diseases):
            place = of_disease(batch, disease) + cell
            move = tl.load(uint8s(batch, a.MOVES) + place, mask=real, other=0).to(tl.int32)
            moved = move != STAY
            if a.SEVERAL & on:
                removed = (killer >= 0) & (killer != disease)
                dropped = removed | (thinned >> disease & 1 != 0)
                move = tl.where(dropped, STAY, move)
                tl.store(uint8s(batch, a.MOVES) + place, move.to(tl.uint8), mask=dropped)
                moved = removed | (move != STAY)
            old = state_of(batch, disease, cell)
            new = _after(batch, old, move)
            if a.SEVERAL & on:
                new = tl.where(removed, entry(batch, a.REMOVED_TO, disease), new)
            tl.store(uint8s(batch, a.STATE) + place, new.to(tl.uint8), mask=moved)
            if a.TIMED & on:
                timed = moved & (entry(batch, a.IS_TIMED, new) != 0)
                tl.store(int32s(batch, a.SINCE) + place, step + 1, mask=timed)
            by_exit = moved & (entry(batch, a.INFECTED_TO, old) != _NO_MOVE)
            infection = (move == INFECTION) | (by_exit & (entry(batch, a.INFECTED, new) != 0))
            caught |= infection.to(tl.int32) << disease
            infections = counts + (2 * states + disease) * replicas
            tl.atomic_add(counts + new * replicas, 1, mask=moved, sem="relaxed")
            tl.atomic_add(counts + (states + old) * replicas, 1, mask=moved, sem="relaxed")
            tl.atomic_add(infections, 1, mask=infection, sem="relaxed")
            if a.REMEMBERED & on:
                is_first = infection & (history_of(batch, cell) >> disease & 1 == 0)
                tl.atomic_add(infections + diseases * replicas, 1, mask=is_first, sem="relaxed")
        if a.REMEMBERED & on:
            history = (history_of(batch, cell) | caught).to(tl.int16)
            tl.store(int16s(batch, a.HISTORY) + cell, history, mask=caught != 0)
