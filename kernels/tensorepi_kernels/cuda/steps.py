"""Drawing each person's move, and then carrying the moves out.

They are two kernels because the first reads other people's states, which the second changes.
"""

import triton.language as tl

from tensorepi_kernels import contract, random_numbers
from tensorepi_kernels.cuda.arguments import (
    FIRST_EXIT,
    INFECTION,
    LONGEST_ROW,
    STAY,
    Bands,
    Batch,
    Block,
    Contacts,
    Visits,
    kernel,
    part,
)
from tensorepi_kernels.cuda.formulas import (
    TAKE,
    Tile,
    at,
    filled,
    flags_of,
    fold,
    high,
    look,
    low,
    mask,
    row_of,
    stream,
    tile,
    to_chance,
    to_hazard,
)
from tensorepi_kernels.cuda.sums import sum_contacts

_STEP, _ORDER = tl.constexpr(random_numbers.STEP), tl.constexpr(random_numbers.ORDER)
_SHARE, _FEEDS_EXITS = tl.constexpr(contract.SHARE), tl.constexpr(contract.FEEDS_EXITS)
_CHANCE, _NO_MOVE = tl.constexpr(contract.CHANCE), tl.constexpr(contract.NO_MOVE)
_NO_TURN = tl.constexpr(1 << 40)


@part
def _from_pairs(
    b: Batch, t: Tile, pairs: Contacts, force: Block, flags: Block, wanted: Block, step: Block
) -> Block:
    start = tl.load(pairs.starts + t.row)
    length = tl.load(pairs.starts + t.row + 1) - start
    is_long = length > LONGEST_ROW
    length = tl.where(is_long, 0, length).to(tl.int32)
    total = sum_contacts(b, t, pairs, force, t.row, flags, start, length, wanted, step)
    if pairs.long_sums is not None:
        number = tl.load(pairs.long_row + t.row, mask=is_long, other=0)
        place = at(b, t, force, pairs.long_rows, number)
        total += tl.load(pairs.long_sums + place, mask=wanted & is_long, other=0.0)
    return total


@part
def _from_pools(
    b: Batch, t: Tile, visits: Visits, force: Block, flags: Block, wanted: Block
) -> Block:
    start = tl.load(visits.starts + t.row)
    length = (tl.load(visits.starts + t.row + 1) - start).to(tl.int32)
    total = filled(b, 0, tl.float32)
    for k in range(tl.max(tl.where(wanted, length, 0))):
        pool = tl.load(visits.pool + start + k, mask=k < length, other=0)
        takes = tl.load(visits.takes + start + k, mask=k < length, other=0.0)
        place = at(b, t, force, visits.pools, pool)
        amount = tl.load(visits.amounts + place, mask=wanted & (k < length), other=0.0)
        total += amount * (
            takes * mask(b, t, t.row, flags, tl.load(visits.pool_layer + pool), TAKE)
        )
    return total


@part
def _from_bands(
    b: Batch, t: Tile, bands: Bands, force: Block, flags: Block, wanted: Block
) -> Block:
    total = filled(b, 0, tl.float32)
    for number in range(bands.layers):
        band = tl.load(bands.band + tl.cast(number, tl.int64) * b.people + t.row)
        place = at(b, t, force, bands.size, band)
        taken = mask(b, t, t.row, flags, tl.load(bands.layer + number), TAKE)
        total += tl.load(bands.pressure + place, mask=wanted, other=0.0) * taken
    return total


@part
def _exit(b: Batch, t: Tile, row: Block, draw: Block, fed: Block) -> Block:
    """The move that a draw stands for among a row's exits."""
    first = row * b.ways
    if b.exit_slopes is not None:
        last = first + b.ways - 1
        whole = look(b, t, b.exits, t.row, last) + look(b, t, b.exit_slopes, t.row, last) * fed
        draw = draw * tl.maximum(whole, 1.0)
    taken = filled(b, 0, tl.int32)
    for way in range(b.ways):
        bar = look(b, t, b.exits, t.row, first + way)
        if b.exit_slopes is not None:
            bar += look(b, t, b.exit_slopes, t.row, first + way) * fed
        taken += (draw >= bar).to(tl.int32)
    return tl.where(taken < b.ways, taken + FIRST_EXIT, STAY)


@kernel
def draw(
    b: Batch,
    steady: "Contacts | None",
    today: "Contacts | None",
    visits: "Visits | None",
    bands: "Bands | None",
    chances: Block,
    step: Block,
) -> None:
    """Note each person's move. Or, given `chances`, only their probability of infection."""
    t, disease = tile(b, b.people), tl.program_id(1)
    place = at(b, t, disease, b.people, t.row)
    state = tl.load(b.state + place, mask=t.real, other=0).to(tl.int32)
    wanted = t.real & (tl.load(b.receives + state) != 0)
    flags = flags_of(b, t, t.row, wanted)
    total, fed = filled(b, 0, tl.float32), filled(b, 0, tl.float32)
    shares = tl.full((), 0, tl.int32)
    for force in range(b.forces):
        if tl.load(b.force_disease + force) == disease:
            pressure = filled(b, 0, tl.float32)
            if steady is not None:
                pressure += _from_pairs(b, t, steady, force, flags, wanted, step)
            if today is not None:
                pressure += _from_pairs(b, t, today, force, flags, wanted, step)
            role = tl.load(b.force_role + force)
            if steady is not None:  # noqa: SIM102
                if steady.shares is not None:
                    pressure *= tl.where(role == _SHARE, tl.load(steady.shares + t.row), 1.0)
            if visits is not None:
                pressure += _from_pools(b, t, visits, force, flags, wanted)
            if bands is not None:
                pressure += _from_bands(b, t, bands, force, flags, wanted)
            if role == _CHANCE:
                pressure = to_chance(pressure)
            pressure *= look(b, t, b.susceptibility, t.row, force * b.states + state)
            fed += tl.where(role == _FEEDS_EXITS, pressure, 0.0)
            total += tl.where(role == _FEEDS_EXITS, 0.0, pressure)
            shares += ((role == _SHARE) | (role == _CHANCE)).to(tl.int32)
    if b.history is not None:
        history = tl.load(b.history + at(b, t, 0, 0, t.row), mask=wanted, other=0).to(tl.int32)
        total *= look(b, t, b.immunity, 0, history * b.diseases + disease)
    if shares > 0:
        total = to_hazard(total)
    probability = to_chance(total / b.steps_per_day)
    if chances is not None:
        tl.store(chances + place, probability, mask=t.real)
    else:
        bits = fold(stream(b, t, _STEP, disease, step), t.row)
        move = _exit(b, t, row_of(b, state, place, t.real, step), low(bits), fed)
        move = tl.where(high(bits) < probability, INFECTION, move)
        tl.store(b.moves + place, move.to(tl.uint8), mask=t.real)


@part
def _after(b: Batch, state: Block, move: Block) -> Block:
    way = tl.maximum(move - FIRST_EXIT, 0)
    onward = tl.where(move == STAY, state, tl.load(b.exit_to + state * b.ways + way))
    return tl.where(move == INFECTION, tl.load(b.infected_to + state), onward)


@part
def _in_random_order(b: Batch, t: Tile, step: Block) -> tuple[Block, Block]:
    """A bit for each disease whose infection an earlier one thinned; and which kills, or -1."""
    caught, thinned = filled(b, 0, tl.int32), filled(b, 0, tl.int32)
    killer, latest = (
        filled(b, -1, tl.int32),
        filled(b, -1, tl.int64),
    )
    while tl.min(latest) < _NO_TURN:
        turn = filled(b, _NO_TURN, tl.int64)
        for each in range(b.diseases):
            moves = tl.load(b.moves + at(b, t, each, b.people, t.row), mask=t.real, other=0) != STAY
            own = (fold(stream(b, t, _ORDER, each, step), t.row) >> 32 << 8).to(tl.int64) | each
            turn = tl.where(moves & (own > latest), tl.minimum(turn, own), turn)
        latest, disease = turn, (turn & 255).to(tl.int32)
        here, place = (turn < _NO_TURN) & (killer < 0), at(b, t, disease, b.people, t.row)
        move = tl.load(b.moves + place, mask=here, other=0).to(tl.int32)
        if b.history is not None:
            factor = look(b, t, b.immunity, 0, caught * b.diseases + disease)
            passes = low(fold(stream(b, t, _ORDER, disease, step), t.row)) < factor
            caught |= ((move == INFECTION) & passes).to(tl.int32) << disease
            thinned |= ((move == INFECTION) & ~passes).to(tl.int32) << disease
            move = tl.where((move == INFECTION) & ~passes, STAY, move)
        state = tl.load(b.state + place, mask=here, other=0).to(tl.int32)
        dies = (move != STAY) & (tl.load(b.dead + _after(b, state, move)) != 0)
        killer = tl.where(dies, disease, killer)
    return thinned, killer


@kernel
def settle(b: Batch, several: tl.constexpr, tally: Block, step: Block) -> None:
    """The tally is [column, replica]. Its sums are of integers, so their order does not matter."""
    t = tile(b, b.people)
    caught = filled(b, 0, tl.int32)
    counts = tally + t.replica + caught
    if several:
        thinned, killer = _in_random_order(b, t, step)
    for disease in range(b.diseases):
        place = at(b, t, disease, b.people, t.row)
        move = tl.load(b.moves + place, mask=t.real, other=0).to(tl.int32)
        moved = move != STAY
        if several:
            removed = (killer >= 0) & (killer != disease)
            dropped = removed | ((thinned >> disease) & 1 != 0)
            tl.store(b.moves + place, filled(b, STAY, tl.uint8), mask=dropped)
            move = tl.where(dropped, STAY, move)
            moved = removed | (move != STAY)
        old = tl.load(b.state + place, mask=moved, other=0).to(tl.int32)
        new = _after(b, old, move)
        if several:
            new = tl.where(removed, tl.load(b.removed_to + disease), new)
        tl.store(b.state + place, new.to(tl.uint8), mask=moved)
        if b.since is not None:
            tl.store(b.since + place, step + 1, mask=moved & (tl.load(b.timed + new) != 0))
        by_exit = (tl.load(b.infected_to + old) != _NO_MOVE) & (tl.load(b.infected + new) != 0)
        infection = (move == INFECTION) | (moved & by_exit)
        caught |= infection.to(tl.int32) << disease
        infections = counts + (2 * b.states + disease) * b.replicas
        tl.atomic_add(counts + new * b.replicas, 1, mask=moved, sem="relaxed")
        tl.atomic_add(counts + (b.states + old) * b.replicas, 1, mask=moved, sem="relaxed")
        tl.atomic_add(infections, 1, mask=infection, sem="relaxed")
        if b.history is not None:
            had = tl.load(b.history + at(b, t, 0, 0, t.row), mask=infection, other=0).to(tl.int32)
            first = infection & ((had >> disease) & 1 == 0)
            tl.atomic_add(infections + b.diseases * b.replicas, 1, mask=first, sem="relaxed")
    if b.history is not None:
        history = b.history + at(b, t, 0, 0, t.row)
        before = tl.load(history, mask=caught != 0, other=0)
        tl.store(history, before | caught.to(tl.int16), mask=caught != 0)
