"""The model's formulas for some cells, in single precision."""

import triton.language as tl

from tensorepi_kernels import contract, network, random_numbers
from tensorepi_kernels.cuda import arguments as a
from tensorepi_kernels.cuda.arguments import (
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

_GOLDEN, _MIX_1, _MIX_2 = map(
    tl.constexpr, (random_numbers.GOLDEN, random_numbers.MIX_1, random_numbers.MIX_2)
)
_SHEDDING, _CERTAIN = tl.constexpr(random_numbers.SHEDDING), tl.constexpr(contract.CERTAIN)
_PROBABILITY = tl.constexpr(network.PROBABILITY)
GIVE, TAKE, SOFT = map(tl.constexpr, (contract.GIVE, contract.TAKE, contract.SOFT))
STRENGTH, SCALE, WEAKEST, STRONGEST = map(
    tl.constexpr, (contract.STRENGTH, contract.SCALE, contract.WEAKEST, contract.STRONGEST)
)


@part
def cell_of(batch: Block, replica: Block, person: Block) -> Block:
    return person * size(batch, a.REPLICAS) + replica


@part
def of_disease(batch: Block, disease: Block) -> Block:
    """The offset of a disease's part of a field."""
    return plane(disease, size(batch, a.PEOPLE) * size(batch, a.REPLICAS))


@part
def state_of(batch: Block, disease: Block, cell: Block) -> Block:
    return tl.load(uint8s(batch, a.STATE) + of_disease(batch, disease) + cell).to(tl.int32)


@part
def history_of(batch: Block, cell: Block) -> Block:
    return tl.load(int16s(batch, a.HISTORY) + cell).to(tl.int32)


_PROTECTION = tl.constexpr(random_numbers.PROTECTION)


@part
def fold(key: Block, counter: Block) -> Block:
    z = key + (tl.cast(counter, tl.uint64) + 1) * _GOLDEN
    z = (z ^ (z >> 30)) * _MIX_1
    z = (z ^ (z >> 27)) * _MIX_2
    return z ^ (z >> 31)


@part
def stream(
    batch: Block, replica: Block, purpose: tl.constexpr, number: Block, time: Block
) -> Block:
    key = tl.load(int64s(batch, a.KEYS) + replica).to(tl.uint64, bitcast=True)
    return fold(fold(key, number + purpose * 256), time)


@part
def step_bits(batch: Block, disease: Block, replica: Block, person: Block) -> Block:
    """The hash that decides infection and exits in this step."""
    key = tl.load(int64s(batch, a.STREAMS) + disease * size(batch, a.REPLICAS) + replica)
    return fold(key.to(tl.uint64, bitcast=True), person)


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
def setting(batch: Block, replica: Block, layer: Block, which: tl.constexpr) -> Block:
    return look(batch + a.SETTINGS, replica, layer * 4 + which)


@part
def hazard(batch: Block, replica: Block, layer: Block, weight: Block, soft: Block) -> Block:
    """A pair's -log(1 - W)."""
    x = setting(batch, replica, layer, STRENGTH) * weight
    scale = setting(batch, replica, layer, SCALE) * soft
    is_rate = entry(batch, a.FORMS, layer) != _PROBABILITY
    each = to_hazard(tl.where(is_rate, to_chance(x), tl.minimum(x, 1.0)) * scale)
    each = tl.where(is_rate & (scale == 1), tl.minimum(x, _CERTAIN), each)
    each = tl.where(weight >= setting(batch, replica, layer, WEAKEST), each, 0.0)
    return tl.where(weight <= setting(batch, replica, layer, STRONGEST), each, 0.0)


@part
def mask(
    batch: Block, on: tl.constexpr, replica: Block, person: Block, layer: Block, side: tl.constexpr
) -> Block:
    value = look_by_class(batch + a.BY_CLASS, replica, person, layer * 3 + side)
    if a.FLAGGED & on:
        flags = tl.load(uint8s(batch, a.FLAGS) + cell_of(batch, replica, person)).to(tl.int32)
        index = (flags * size(batch, a.LAYERS) + layer) * 3 + side
        value *= look(batch + a.BY_FLAGS, replica, index)
    return value


@part
def row_of(
    batch: Block, on: tl.constexpr, disease: Block, cell: Block, state: Block, step: Block
) -> Block:
    row = state
    if a.TIMED & on:
        last = entry(batch, a.LAST_AGE, state)
        times = int32s(batch, a.SINCE) + of_disease(batch, disease)
        since = tl.load(times + cell, mask=last > 0, other=0)
        row = entry(batch, a.FIRST_ROW, state) + tl.minimum(step - since, last)
    return row


@part
def unprotected(batch: Block, cell: Block, target: Block, step: Block) -> Block:
    """What a person's clocks leave of a target."""
    person, replica = cell // size(batch, a.REPLICAS), cell % size(batch, a.REPLICAS)
    diseases, length = size(batch, a.DISEASES), size(batch, a.WANING_DAYS)
    left, targets = tl.full(cell.shape, 1, tl.float32), 2 * diseases + size(batch, a.STATES)
    for clock in range(size(batch, a.CLOCKS)):
        began = tl.load(int32s(batch, a.BEGAN) + of_disease(batch, clock) + cell)
        days = tl.maximum(step + 1 - began, 0) // size(batch, a.STEPS_PER_DAY)
        e = look_by_class(batch + a.PROTECTION, replica, person, clock * targets + target)
        e *= look(batch + a.WANING, replica, clock * length + tl.minimum(days, length - 1))
        e *= tl.exp2(-days.to(tl.float32) * look(batch + a.DECAY, replica, clock))
        drawn = high(fold(stream(batch, replica, _PROTECTION, clock, began), person))
        by_draw = (entry(batch, a.ALL_OR_NOTHING, clock) != 0) & (target < diseases)
        e = tl.where(by_draw, tl.where(drawn < e, 1.0, 0.0), e)
        left *= tl.where(began > 0, 1 - e, 1.0)
    return left


@part
def given(
    batch: Block,
    on: tl.constexpr,
    force: Block,
    replica: Block,
    source: Block,
    layer: Block,
    step: Block,
) -> Block:
    """What a source gives on a layer."""
    disease, cell = entry(batch, a.FORCE_DISEASE, force), cell_of(batch, replica, source)
    state = state_of(batch, disease, cell)
    index = force * size(batch, a.STATES) + state
    v = look_by_class(batch + a.INFECTIOUSNESS, replica, source, index)
    v *= look(batch + a.BY_AGE, replica, row_of(batch, on, disease, cell, state, step))
    if a.CLOCKED & on:
        v *= unprotected(batch, cell, size(batch, a.DISEASES) + disease, step)
    if a.BY_DRAW & on:
        key = stream(batch, replica, _SHEDDING, disease, step // size(batch, a.STEPS_PER_DAY))
        drawn = tl.where(high(fold(key, source)) < v, 1.0, 0.0)
        v = tl.where(entry(batch, a.BY_CHANCE, disease) != 0, drawn, v)
    reach = look(batch + a.REACH, replica, force * size(batch, a.LAYERS) + layer)
    return v * (reach * mask(batch, on, replica, source, layer, GIVE))


@part
def source_of(contact: Block, shift: Block) -> Block:
    return (contact.to(tl.uint32, bitcast=True) >> shift.to(tl.uint32)).to(tl.int32)


@part
def weight_of(pairs: Block, place: Block, layer: Block, there: Block) -> Block:
    index = tl.where(size(pairs, a.UNEVEN) != 0, place, layer.to(tl.int64))
    return tl.load(floats(pairs, a.WEIGHTS) + index, mask=there, other=0.0)


@part
def row_length(pairs: Block, person: Block) -> Block:
    """It is 0 for a long row, which is summed beforehand."""
    starts = int64s(pairs, a.STARTS) + person
    length = (tl.load(starts + 1) - tl.load(starts)).to(tl.int32)
    return tl.where(length > a.LONGEST_ROW, 0, length)


@kernel
def rehash(keys: Block, found: Block, count: Block, length: Block, tile: tl.constexpr) -> None:
    """found[k, key] becomes each key after k + 1 rounds of `fold(key, 0)`."""
    number = tl.program_id(0).to(tl.int64) * tile + tl.arange(0, tile)
    key = tl.load(keys + number, mask=number < count, other=0).to(tl.uint64, bitcast=True)
    for k in range(length):
        key = fold(key, 0)
        place = tl.cast(k, tl.int64) * count + number
        tl.store(found + place, key.to(tl.int64, bitcast=True), mask=number < count)
