"""The product over pairs, pushed outward from all the infectious people in each step.

It adds to a force's pressure, and puts the people whom it touches in `work.reached`. It serves
where the product cannot be kept: for pairs that change daily, and infectiousness by chance.

In its walk of the rows, no store's address hangs on a slow load, as it does when a list is filtered
without a branch: on some processors that stalls later loads, and doubles the time of a step.
"""

from typing import Any

from tensorepi_kernels.contract import Masks, Rules
from tensorepi_kernels.cpu.bitsets import include, list_members
from tensorepi_kernels.cpu.compiling import on_demand, part
from tensorepi_kernels.cpu.formulas import (
    Array,
    Replica,
    i64,
    infectiousness,
    own,
    u64,
)
from tensorepi_kernels.cpu.instructions import lowest_bit
from tensorepi_kernels.cpu.layout import Scratch
from tensorepi_kernels.cpu.pairs import along, fetch_ahead, is_plain, sift
from tensorepi_kernels.merged import Merged


@part
def list_sources(
    rules: Rules, varies: bool, me: Replica, force: int, shedding: Array, step: int, work: Scratch
) -> int:
    """Put this force's sources in `work.people` and their infectiousness in `work.v`.

    `varies` is whether that may depend on the time in a state.
    """
    count, disease = 0, i64(rules.force_disease[force])
    state, by_state = me.state[disease], own(rules.infectiousness, me)[0, force]
    alike = rules.infectiousness.shape[1] == 1 and not (varies or rules.by_chance[disease])
    for k in range(list_members(shedding, work.people)):
        person = i64(work.people[u64(k)])
        v = (
            by_state[state[u64(person)]]
            if alike
            else infectiousness(rules, me, force, person, step)
        )
        if v > 0:
            work.people[u64(count)], work.v[u64(count)] = person, v
            count += 1
    return count


@part
def add(pressure: Array, reached: Array, person: Any, amount: Any) -> None:
    pressure[u64(person)] += amount
    include(reached, person)


@on_demand
def push_pairs(
    pairs: Merged,
    forms: Array,
    rules: Rules,
    masks: Masks,
    soft: bool,
    me: Replica,
    force: int,
    receiving: Array,
    sources: int,
    work: Scratch,
) -> None:
    shift, layer_bits = u64(pairs.shift & 31), u64((1 << pairs.shift) - 1)
    pressure, per_contact = work.pressure[force], work.per_contact[force]
    plain = is_plain(pairs, masks, soft)
    for k in range(sources):
        (first, end), v = fetch_ahead(pairs, work.people, k, sources), work.v[u64(k)]
        while first < end:
            word = sift(pairs.contacts, shift, first, end, receiving)
            while word:
                edge = u64(first + lowest_bit(word))
                word &= word - u64(1)
                contact = u64(pairs.contacts[edge])
                if plain:
                    each = per_contact[contact & layer_bits]
                else:
                    source, target = i64(work.people[u64(k)]), i64(contact >> shift)
                    each = along(
                        pairs, forms, rules, masks, soft, me, force, edge, source, target, work
                    )
                add(pressure, work.reached, contact >> shift, each * v)
            first += 64
