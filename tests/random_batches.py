"""Random batches straight from the kernels' contract, with any mix of its features."""

from types import SimpleNamespace

import numpy as np
import scipy.sparse as sp

from tensorepi_kernels import random_numbers
from tensorepi_kernels.contract import (
    CHANCE,
    FEEDS_EXITS,
    HAZARD,
    NO_MOVE,
    SHARE,
    SOFT,
    Log,
    Masks,
    Rules,
)
from tensorepi_kernels.network import (
    EPISODES,
    PROBABILITY,
    RATE,
    Mixing,
    Network,
    PairBlock,
    Pairs,
    Pools,
    starts_of,
)

FEATURES = (
    "weights", "per_replica", "classes", "flags", "soft", "cutoffs", "timed", "by_chance", "steps",
    "today", "groups", "activities", "mixing", "share", "feeds", "diseases", "hub", "outside",
    "chance", "clocks", "hazard_from_outside",
)  # fmt: skip
S, E, I, R, D, GONE = range(6)  # noqa: E741
f32 = np.float32


def _pairs(rng, people, layer, uneven, directed, hub=False):
    present = rng.random((people, people)) < 4 / people
    present[0] |= hub
    weights = np.where(rng.random(present.shape) < 0.1, 1.0, rng.random(present.shape)) * present
    if not directed:
        weights = np.triu(weights, 1) + np.triu(weights, 1).T
    np.fill_diagonal(weights, 0)
    if people > 3:  # Somebody has no contacts.
        weights[2] = weights[:, 2] = 0
    matrix = sp.csr_array(weights.astype(f32))
    values = matrix.data if uneven else 0.5
    return Pairs(layer, matrix.indptr.astype(np.int64), matrix.indices, values, directed)


def _network(rng, people, on):
    forms = np.array([PROBABILITY, RATE, PROBABILITY, PROBABILITY, EPISODES, RATE, RATE], np.uint8)
    steady = [
        _pairs(rng, people, layer, "weights" in on, layer == 1, "hub" in on) for layer in (0, 1)
    ]
    today = [_pairs(rng, people, 2, False, False)] * ("today" in on)
    layer = np.repeat([3, 4], [7 * ("groups" in on), 9 * ("activities" in on)]).astype(np.int32)
    sizes = rng.integers(0, min(people, 12) + 1, len(layer))
    sizes[:1] = people if "hub" in on else sizes[:1]
    members = np.array([p for size in sizes for p in rng.permutation(people)[:size]], np.int32)
    pools = Pools(
        people,
        layer,
        rng.uniform(0.05, 0.3, len(layer)).astype(f32),
        rng.choice([0.5, 1], len(layer)).astype(f32),
        starts_of(sizes),
        members,
        *rng.random((2, len(members)), f32),
    )
    mixing = Mixing()
    if "mixing" in on:
        band = np.stack([np.zeros(people), rng.integers(1, 4, people)]).astype(np.int32)
        alike = float("hazard_from_outside" not in on)
        matrix = sp.block_diag([[[alike]], rng.random((3, 3)) / 4]).toarray().astype(f32)
        mixing = Mixing(np.array([5, 6], np.int32), band, matrix)
    shares = np.linspace(0.3, 1, people, dtype=f32) if "share" in on else None
    blocks = PairBlock(people, tuple(steady), shares), PairBlock(people, tuple(today))
    return Network(people, forms, *blocks, pools, mixing)


def _rules(rng, people, width, classes, on):
    diseases = 3 if "diseases" in on else 1
    offset = 6 * np.arange(diseases)

    def each(values, dtype=np.bool_):
        return np.tile(np.isin(np.arange(6), values), diseases).astype(dtype)

    def moves(table):
        table = np.array(table)
        return np.concatenate([np.where(table < 0, NO_MOVE, table + o) for o in offset]).astype(
            "u1"
        )

    last_age = each([I], np.int32) * (3 if "timed" in on else 0)
    first_row = starts_of(last_age + 1)[:-1].astype(np.int32)
    state_of_row = np.repeat(np.arange(6 * diseases), last_age + 1)
    exit_to = moves([[R, -1], [I, R], [R, D], [S, -1], [-1, -1], [-1, -1]])
    scale = np.tile([[0.02, 0], [0.6, 0.05], [0.3, 0.08], [0.3, 0], [0, 0], [0, 0]], (diseases, 1))
    exits = (rng.random((width, classes, len(state_of_row), 2)) * scale[state_of_row]).cumsum(-1)
    roles = [SHARE, SHARE] if "share" in on else [CHANCE if "chance" in on else HAZARD]
    roles += [FEEDS_EXITS] * ("feeds" in on)
    force_disease = np.repeat(np.arange(diseases), len(roles)).astype(np.int32)
    force_role = np.tile(roles, diseases).astype(np.int32)
    own = force_disease[:, None] == np.arange(6 * diseases) // 6
    feeds = force_role[:, None] == FEEDS_EXITS
    shape = width, classes, len(force_role), 6 * diseases
    immunity = np.ones((width, 1, diseases))
    if diseases > 1:
        immunity = rng.choice([0, 0.3, 1, 1.5], (width, 16, diseases))
        immunity[:, 0] = 1
    slopes = exits * (state_of_row % 6 == E)[:, None] * 4
    return Rules(
        steps_per_day=3 if "steps" in on else 1,
        first_state=offset.astype(np.uint8),
        removed_to=(offset + GONE).astype(np.uint8),
        by_chance=np.full(diseases, "by_chance" in on),
        infected_to=moves([E, -1, -1, -1, -1, -1]),
        exit_to=exit_to,
        sheds=each([I]),
        receives=each([S, E] if "feeds" in on else [S]),
        dead=each([D, GONE]),
        infected=each([E, I, R] if "outside" in on else [E, I]),
        timed=last_age > 0,
        first_row=first_row,
        last_age=last_age,
        exit_class=rng.integers(0, classes, people, np.int32),
        exits=exits,
        exit_slopes=slopes if "feeds" in on else np.zeros((1, 1, 0, 0)),
        force_disease=force_disease,
        force_role=force_role,
        person_class=rng.integers(0, classes, people, np.int32),
        infectiousness=(rng.uniform(0.5, 1, shape) * own * each([I])).astype(f32),
        susceptibility=(
            rng.uniform(0.5, 1, shape) * own * np.where(feeds, each([E]), each([S]))
        ).astype(f32),
        by_age=rng.uniform(0.5, 1, (width, len(state_of_row))).astype(f32),
        reach=rng.uniform(0.5, 1, (width, len(force_role), 7)).astype(f32),
        immunity=immunity.astype(f32),
    )


def _with_clocks(rng, rules, people, width, classes):
    diseases, states = len(rules.first_state), len(rules.dead)
    lowered = np.isin(np.arange(states) % 6, [I, D])
    protection = rng.choice([0, 0.3, 0.8], (width, classes, 2, 2 * diseases + states))
    protection[..., 2 * diseases :] *= lowered
    return rules._replace(
        clock_class=rng.integers(0, classes, people, np.int32),
        protection=protection.astype(f32),
        waning=rng.uniform(0.5, 1, (width, 2, 2)).astype(f32),
        decay=(rng.random((width, 2)) * [0, 1]).astype(f32),
        all_or_nothing=np.array([False, True]),
        lowered=lowered,
        relatives=np.array([2, 1, 0][:diseases], np.int32) * (diseases > 1),
        profile=np.full(diseases, -1, np.int32),
    )


def _masks(rng, people, width, classes, on):
    settings = np.tile(f32([1, 1, 0, np.inf]), (width, 7, 1))
    settings[:, 1:, 0] = rng.uniform(0.2, 0.8, (width, 6))  # Layer 0 keeps its weights of 1.
    if "cutoffs" in on:
        settings[:, :4, 1:] = rng.uniform([0.5, 0, 0.6], [1, 0.2, 1.2], (width, 4, 3))
    by_class = rng.choice(f32([0, 0.5, 1, 1, 1.5]), (width, classes, 7, 3))
    by_class[:, 0, 0] = 1
    by_flags = rng.choice(f32([0, 0.5, 1]), (width, 4 if "flags" in on else 1, 7, 3))
    by_flags[:, 0] = 1
    for table in (by_class, by_flags):
        table[:, :, 3 * ("soft" in on) :, SOFT] = 1
    return Masks(settings, rng.integers(0, classes, people, np.int32), by_class, by_flags)


def random_batch(backend, seed, people, replicas, on, **options):
    """The same batch for the same seed, on any backend."""
    rng = np.random.default_rng(seed)
    width, classes = replicas if "per_replica" in on else 1, 3 if "classes" in on else 1
    network = _network(rng, people, on)
    rules = _rules(rng, people, width, classes, on)
    masks = _masks(rng, people, width, classes, on)
    if "clocks" in on:
        rules = _with_clocks(rng, rules, people, width, classes)
    if {"mixing", "hazard_from_outside"} <= set(on):
        rules = rules._replace(
            outside=np.where(np.arange(len(rules.force_role)), -1, 5).astype("i4")
        )
    batch = backend(
        random_numbers.replica_keys(seed, np.arange(replicas)), network, rules, masks, **options
    )

    def fill(field, values):
        replica, index = np.indices(values.shape).reshape(2, -1)
        places = batch.sets.from_host(replica << 32 | index, value=values.ravel())
        batch.write(field, places, places["value"])

    states = rng.choice([S, S, S, I], (replicas, len(rules.first_state), people))
    fill("state", (states + rules.first_state[:, None]).reshape(replicas, -1))
    if "flags" in on:
        fill("flags", rng.choice([0, 0, 0, 1, 2, 3], (replicas, people)))
    if "diseases" in on:
        fill("history", rng.choice([0, 0, 8], (replicas, people)))
    if "clocks" in on:
        fill("began", rng.integers(0, 2, (replicas, 2 * people)))
    if len(network.pools.layer):
        fill("closed", rng.random((replicas, len(network.pools.layer))) < 0.2)
    return batch


def logged(batch, steps, sources=False):
    """The changes of state of the next steps, in one order."""
    parts = []
    batch.advance(steps, Log(parts.append, np.ones_like(batch.rules.dead), sources, sources))
    events = batch.sets.to_host(parts)
    order = np.lexsort((events["new"], events["keys"], events["time"]))
    return SimpleNamespace(**{name: each[order] for name, each in events.items()})


def tallied(batch):
    """[replica, day, column]"""
    parts = batch.collect()
    total = np.zeros((len(batch.keys), batch.step + 1, parts[0][1].shape[2]), int)
    for day, tally in parts:
        total[:, day : day + tally.shape[1]] += tally
    return total


def assert_same_epidemics(batch, reference, steps, then=2):
    """Both give the same probabilities, events, infectors, tallies and fields."""
    expected = reference.infection_probability()
    np.testing.assert_allclose(batch.infection_probability(), expected, rtol=2e-5, atol=1e-12)
    events, wanted = (logged(each, steps, sources=True) for each in (batch, reference))
    for column, expected in vars(wanted).items():
        np.testing.assert_array_equal(getattr(events, column), expected, column)
    from_outside = np.isin(wanted.layer, batch.rules.outside[batch.rules.outside >= 0])
    assert ((wanted.infector >= 0) == (wanted.new % 6 == E) & ~from_outside).all()
    for each in (batch, reference):
        each.advance(then)
    np.testing.assert_array_equal(tallied(batch), tallied(reference))
    for field in ("state", "since", "history"):
        np.testing.assert_array_equal(batch.read_all(field), reference.read_all(field))
    return wanted
