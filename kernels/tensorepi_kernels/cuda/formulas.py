"""The model's formulas for a tile, in single precision."""

from typing import NamedTuple

import triton.language as tl

from tensorepi_kernels import contract, network, random_numbers
from tensorepi_kernels.cuda.arguments import Batch, Block, Table, kernel, part

_GOLDEN, _MIX_1, _MIX_2 = map(
    tl.constexpr, (random_numbers.GOLDEN, random_numbers.MIX_1, random_numbers.MIX_2)
)
_SHEDDING, _CERTAIN = tl.constexpr(random_numbers.SHEDDING), tl.constexpr(contract.CERTAIN)
_PROBABILITY = tl.constexpr(network.PROBABILITY)
GIVE, TAKE, SOFT = map(tl.constexpr, (contract.GIVE, contract.TAKE, contract.SOFT))
STRENGTH, SCALE, WEAKEST, STRONGEST = map(
    tl.constexpr, (contract.STRENGTH, contract.SCALE, contract.WEAKEST, contract.STRONGEST)
)


class Tile(NamedTuple):
    row: Block  # in 64 bits, and held within range, so that a load by row needs no mask
    replica: Block
    column: Block  # the replica, held within range
    real: Block


@part
def tile(b: Batch, rows: Block) -> Tile:
    """This program's tile. Programs that share rows are neighbours, and so share the cache."""
    across = (b.replicas + b.lanes - 1) // b.lanes
    row = (tl.program_id(0) // across).to(tl.int64) * b.rows + tl.arange(0, b.rows)[:, None]
    replica = tl.program_id(0) % across * b.lanes + tl.arange(0, b.lanes)[None, :]
    real = (row < rows) & (replica < b.replicas)
    return Tile(tl.minimum(row, rows - 1), replica, tl.minimum(replica, b.replicas - 1), real)


@part
def filled(b: Batch, value: tl.constexpr, dtype: tl.constexpr) -> Block:
    return tl.full((b.rows, b.lanes), value, dtype)


@part
def at(b: Batch, t: Tile, plane: Block, rows: Block, row: Block) -> Block:
    """The 64-bit offsets into an array [plane, row, replica]."""
    return (tl.cast(plane, tl.int64) * rows + row) * b.replicas + t.replica


@part
def look(b: Batch, t: Tile, table: Table, person: Block, index: Block) -> Block:
    place = index
    if table.classes is not None:
        place = place + tl.load(table.classes + person).to(tl.int64) * table.size
    if table.wide:
        place = tl.cast(place, tl.int64) * b.replicas + t.column
    return tl.load(table.data + place)


@part
def fold(key: Block, counter: Block) -> Block:
    z = key + (tl.cast(counter, tl.uint64) + 1) * _GOLDEN
    z = (z ^ (z >> 30)) * _MIX_1
    z = (z ^ (z >> 27)) * _MIX_2
    return z ^ (z >> 31)


@part
def stream(b: Batch, t: Tile, purpose: Block, number: Block, time: Block) -> Block:
    key = tl.load(b.keys + t.column).to(tl.uint64, bitcast=True)
    return fold(fold(key, number + purpose * 256), time)


@part
def low(bits: Block) -> Block:
    """Held below 1, to which single precision could round it."""
    return tl.minimum((bits.to(tl.uint32).to(tl.float32) + 0.5) * 2.0**-32, 1 - 2.0**-24)


@part
def high(bits: Block) -> Block:
    return low(bits >> 32)


@part
def to_chance(x: Block) -> Block:
    """1 - exp(-x), with its series where that would lose digits."""
    tail = 1 - x * (1 / 5) * (1 - x * (1 / 6) * (1 - x * (1 / 7)))
    series = x * (1 - x * (1 / 2) * (1 - x * (1 / 3) * (1 - x * (1 / 4) * tail)))
    return tl.where(x < 0.25, series, 1 - tl.exp(-x))


@part
def to_hazard(w: Block) -> Block:
    """-log(1 - w), likewise."""
    z = w / (2 - w)
    zz = z * z
    series = z * (2 + zz * (2 / 3 + zz * (2 / 5 + zz * (2 / 7 + zz * (2 / 9)))))
    return tl.where(w < 0.25, series, tl.where(w < 1, -tl.log(1 - w), _CERTAIN))


@part
def setting(b: Batch, t: Tile, layer: Block, which: Block) -> Block:
    return look(b, t, b.settings, 0, layer * 4 + which)


@part
def hazard(b: Batch, t: Tile, layer: Block, weight: Block, soft: Block) -> Block:
    """A pair's -log(1 - W)."""
    x, scale = setting(b, t, layer, STRENGTH) * weight, setting(b, t, layer, SCALE) * soft
    is_rate = tl.load(b.forms + layer) != _PROBABILITY
    each = to_hazard(tl.where(is_rate, to_chance(x), tl.minimum(x, 1.0)) * scale)
    each = tl.where(is_rate & (scale == 1), tl.minimum(x, _CERTAIN), each)
    kept = (weight >= setting(b, t, layer, WEAKEST)) & (weight <= setting(b, t, layer, STRONGEST))
    return tl.where(kept, each, 0.0)


@part
def flags_of(b: Batch, t: Tile, person: Block, wanted: Block) -> Block:
    flags = 0
    if b.flags is not None:
        flags = tl.load(b.flags + at(b, t, 0, 0, person), mask=wanted, other=0).to(tl.int32)
    return flags


@part
def mask(b: Batch, t: Tile, person: Block, flags: Block, layer: Block, side: Block) -> Block:
    value = look(b, t, b.by_class, person, layer * 3 + side)
    if b.flags is not None:
        value = value * look(b, t, b.by_flags, 0, (flags * b.layers + layer) * 3 + side)
    return value


@part
def row_of(b: Batch, state: Block, place: Block, wanted: Block, step: Block) -> Block:
    row = state
    if b.since is not None:
        last = tl.load(b.last_age + state)
        since = tl.load(b.since + place, mask=wanted & (last > 0), other=0)
        row = tl.load(b.first_row + state) + tl.minimum(step - since, last)
    return row


@part
def infectiousness(
    b: Batch, t: Tile, force: Block, person: Block, wanted: Block, step: Block
) -> Block:
    disease = tl.load(b.force_disease + force)
    place = at(b, t, disease, b.people, person)
    state = tl.load(b.state + place, mask=wanted, other=0).to(tl.int32)
    v = look(b, t, b.infectiousness, person, force * b.states + state)
    return v * look(b, t, b.by_age, 0, row_of(b, state, place, wanted, step))


@part
def words_of(b: Batch, force: Block, person: Block) -> Block:
    return b.shedding + (tl.cast(force, tl.int64) * b.people + person) * ((b.replicas + 31) // 32)


@part
def is_source(b: Batch, t: Tile, force: Block, person: Block) -> Block:
    word = tl.load(words_of(b, force, person) + t.column // 32)
    return (word >> t.column % 32) & 1 != 0


@part
def given(
    b: Batch,
    t: Tile,
    force: Block,
    source: Block,
    flags: Block,
    layer: Block,
    wanted: Block,
    step: Block,
) -> Block:
    """What a source gives on a layer."""
    if b.even_infectiousness is not None:
        v = look(b, t, b.even_infectiousness, 0, force)
    else:
        v = infectiousness(b, t, force, source, wanted, step)
        v = tl.where(tl.load(b.by_chance + tl.load(b.force_disease + force)) != 0, 1.0, v)
    reach = look(b, t, b.reach, 0, force * b.layers + layer)
    return v * (reach * mask(b, t, source, flags, layer, GIVE))


@kernel
def shed(b: Batch, step: Block) -> None:
    """Set a bit for everyone who is infectious in this step."""
    t, force = tile(b, b.people), tl.program_id(1)
    v, disease = infectiousness(b, t, force, t.row, t.real, step), tl.load(b.force_disease + force)
    sheds = t.real & (v > 0)
    if tl.load(b.by_chance + disease) != 0:
        key = stream(b, t, _SHEDDING, disease, step // b.steps_per_day)
        sheds = sheds & (high(fold(key, t.row)) < v)
    bits = sheds.to(tl.int32) << t.replica % 32
    words = tl.sum(tl.reshape(bits, (b.rows, b.lanes // 32, 32)), 2)
    word = tl.min(t.replica) // 32 + tl.arange(0, b.lanes // 32)[None, :]
    real = (tl.max(t.real.to(tl.int32), 1, keep_dims=True) > 0) & (word * 32 < b.replicas)
    tl.store(words_of(b, force, t.row) + word, words, mask=real)


@kernel
def rehash(keys: Block, found: Block, count: Block, length: Block, lanes: tl.constexpr) -> None:
    """found[k, key] becomes each key after k + 1 rounds of `fold(key, 0)`."""
    number = tl.program_id(0).to(tl.int64) * lanes + tl.arange(0, lanes)
    key = tl.load(keys + number, mask=number < count, other=0).to(tl.uint64, bitcast=True)
    for k in range(length):
        key = fold(key, 0)
        place = tl.cast(k, tl.int64) * count + number
        tl.store(found + place, key.to(tl.int64, bitcast=True), mask=number < count)
