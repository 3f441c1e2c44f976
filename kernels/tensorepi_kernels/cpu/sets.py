"""Sets of people on the CPU. Their keys are never padded."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tensorepi_kernels.cpu.compiling import kernel, part
from tensorepi_kernels.cpu.formulas import Array, fold, high, i64, u64
from tensorepi_kernels.cpu.instructions import prefetch
from tensorepi_kernels.random_numbers import Keys
from tensorepi_kernels.sets import PERSON, Members, Search, Sets

_NO_DAYS, _NO_STARTS = np.zeros(0, np.int32), np.zeros(0, np.int64)


class CpuSets(Sets):
    xp = np

    def upload(self, array: NDArray[Any]) -> Array:
        return array

    def download(self, vector: Array) -> NDArray[Any]:
        return vector

    def counts(self, members: Members) -> NDArray[np.int64]:
        if members.counts is None:
            bounds = members.keys.searchsorted(np.arange(self.shape[0] + 1) << 32)
            members.counts = bounds[1:] - bounds[:-1]
        return members.counts

    def select(self, members: Members, kept: Array) -> Members:
        places = kept.nonzero()[0]
        if len(places) == len(kept):
            return members
        columns = {name: each.take(places) for name, each in members.columns.items()}
        return Members(members.keys.take(places), **columns)

    def distinct(self, parts: Sequence[Members]) -> Members:
        keys = np.concatenate([self.nobody.keys, *(each.keys for each in parts)])
        if len(keys) > 1 and not _rises(keys):
            keys.sort()
        return Members(keys[: _drop_repeats(keys)] if len(keys) > 1 else keys)

    def merge(self, one: Members, other: Members, *, repeats: bool = False) -> Members:
        keys = np.empty(one.room + other.room, np.int64)
        days = np.empty(len(keys) * len(one.columns), np.int32)
        own = [each.columns.get("day", _NO_DAYS) for each in (one, other)]
        count = _merge(one.keys, own[0], other.keys, own[1], repeats, keys, days)
        return Members(keys[:count], **dict.fromkeys(one.columns, days[:count]))

    def contains(self, members: Members, among: Members) -> Array:
        found = np.empty(members.room, np.bool_)
        _contains(members.keys, among.keys, found)
        return found

    def uniform(self, members: Members, streams: Keys) -> Array:
        draws = np.empty(members.room)
        _uniform(members.keys, streams, draws)
        return draws

    def follow(self, members: Members, searches: Sequence[Search], streams: Keys) -> Members:
        found, person = [], self.person(members)
        for links, chance, purpose, of_person in searches:
            keys = np.empty(links.sizes.take(person).sum() + 1, np.int64)
            rows: Any = links.starts, links.targets, links.group_starts, links.group_members
            if links.group_starts is None:
                rows = *rows[:2], _NO_STARTS, _NO_DAYS
            purposes = np.array([] if purpose is None else [purpose], np.uint64)
            chances = np.array(chance, order="C").reshape(len(chance), -1)
            classes = _NO_DAYS if of_person is None else of_person
            count = _follow(members.keys, streams, purposes, chances, classes, keys, *rows)
            found.append(Members(keys[:count]))
        return self.distinct(found)

    def zeros(self, *shape: int) -> Array:
        return np.zeros(shape, np.int32)

    def tally(self, table: Array, members: Members, column: Array) -> None:
        _tally(table.reshape(len(table), -1), members.keys, column)


@kernel
def gather(field: Array, keys: Array, offset: int, values: Array) -> None:
    for k, key in enumerate(keys):
        values[k] = field[u64(key >> 32), u64(offset + (key & PERSON))]


@kernel
def scatter(field: Array, keys: Array, offset: int, values: Array) -> None:
    for k, key in enumerate(keys):
        field[u64(key >> 32), u64(offset + (key & PERSON))] = values[k]


@kernel
def _tally(table: Array, keys: Array, column: Array) -> None:
    for k, key in enumerate(keys):
        if column[k] >= 0:
            table[u64(key >> 32), u64(column[k])] += 1


@kernel
def _uniform(keys: Array, streams: Array, draws: Array) -> None:
    for k, key in enumerate(keys):
        draws[k] = high(fold(streams[u64(key >> 32)], key & PERSON))


@kernel
def _rises(keys: Array) -> bool:
    for k in range(1, len(keys)):  # noqa: SIM110
        if keys[k] < keys[k - 1]:
            return False
    return True


@kernel
def _drop_repeats(keys: Array) -> int:
    count, last = 0, -1
    for key in keys:
        keys[u64(count)] = key
        count += key != last
        last = key
    return count


@part
def _place_of(key: int, among: Array, low: int) -> int:
    """The first place from `low` on that is not below `key`. It looks nearby first."""
    high, stride = low, 1
    while high < len(among) and among[u64(high)] < key:
        low, high, stride = high + 1, high + stride, 2 * stride
    high = min(high, len(among))
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if among[u64(middle)] < key else (low, middle)
    return low


@kernel
def _contains(keys: Array, among: Array, found: Array) -> None:
    place = i64(0)
    for k, key in enumerate(keys):
        place = _place_of(key, among, place)
        found[k] = place < len(among) and among[u64(place)] == key


@kernel
def _merge(
    one: Array,
    one_day: Array,
    other: Array,
    other_day: Array,
    repeats: bool,
    keys: Array,
    day: Array,
) -> int:
    count, at, dated = 0, 0, len(day) > 0
    for k in range(len(other) + 1):
        key = other[k] if k < len(other) else np.iinfo(np.int64).max
        while at < len(one) and one[u64(at)] <= key:
            keys[u64(count)] = one[u64(at)]
            if dated:
                day[u64(count)] = one_day[u64(at)]
            count, at = count + 1, at + 1
        if k == len(other):
            break
        repeated = not repeats and count > 0 and keys[count - 1] == key
        count -= repeated
        keys[count] = key
        if dated:
            day[count] = max(day[count], other_day[k]) if repeated else other_day[k]
        count += 1
    return count


@kernel
def _follow(
    keys: Array,
    streams: Array,
    purposes: Array,
    chances: Array,
    classes: Array,
    found: Array,
    starts: Array,
    targets: Array,
    group_starts: Array,
    group_members: Array,
) -> int:
    count = 0
    for k, key in enumerate(keys):
        prefetch(starts, keys[min(k + 16, len(keys) - 1)] & PERSON)
        prefetch(targets, starts[keys[min(k + 8, len(keys) - 1)] & PERSON])
        replica, person = key >> 32, key & PERSON
        stream, chance = fold(streams[replica], person), chances[replica, 0]
        for purpose in purposes:
            stream = fold(stream, purpose)
        for target in targets[starts[person] : starts[person + 1]]:
            if not len(group_starts):
                if len(classes):
                    chance = chances[replica, classes[target]]
                found[count] = replica << 32 | target
                count += high(fold(stream, target)) < chance
                continue
            for other in group_members[group_starts[target] : group_starts[target + 1]]:
                if len(classes):
                    chance = chances[replica, classes[other]]
                found[count] = replica << 32 | other
                count += (high(fold(stream, other)) < chance) & (other != person)
    return count
