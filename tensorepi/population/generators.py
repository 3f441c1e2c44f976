"""Made-up people and contacts, for where there are no records."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.sparse import coo_array

from tensorepi.errors import ScenarioError
from tensorepi.memory import require_memory
from tensorepi.population import graphs
from tensorepi.population.ages import ages_of, generate_ages
from tensorepi.population.geography import activity_kinds, geography_layers
from tensorepi.population.groups import group_layer
from tensorepi.population.mixing import Common, bands_of
from tensorepi.population.model import ContactMatrix, Layer, PairLayer, Redraws
from tensorepi.population.numbers import Numbers, random_stream
from tensorepi.population.pairs import BYTES_PER_PAIR, Rows, pair_layer
from tensorepi.population.traits import drawn_trait
from tensorepi.readers.pyramids import Pyramid
from tensorepi.scenario.contacts import Contacts, People
from tensorepi.scenario.generate import Generate

_ADULT = 18
Members = NDArray[np.int32]


def generate_people(
    people: People | None, pyramid: Pyramid | None, count: int, numbers: Numbers, network_seed: int
) -> pd.DataFrame:
    """Their traits."""
    traits = pd.DataFrame(index=pd.RangeIndex(count))
    if pyramid is not None:
        traits["age"] = generate_ages(pyramid, count, random_stream(network_seed, "ages"))
    for name, trait in ((people and people.traits) or {}).items():
        own = Numbers(numbers.value, f"{numbers.place}.traits.{name}")
        traits[name] = drawn_trait(trait, count, own, random_stream(network_seed, f"trait {name}"))
    return traits


def generated_names(entry: Contacts) -> tuple[str, ...]:
    assert entry.generate is not None
    if entry.kind == "activities":
        return tuple(activity_kinds(entry.generate))
    return (entry.name or entry.generate.kind,)


def generate_layers(
    entry: Contacts,
    traits: pd.DataFrame,
    numbers: Numbers,
    rng: Generator,
    notes: list[str],
    common: Common,
    matrix_for: Callable[[NDArray[np.float64]], ContactMatrix],
) -> list[Layer]:
    """`matrix_for` gives the layer's contact matrix, for people of the given ages."""
    if entry.kind == "activities":
        return geography_layers(entry, traits, numbers, rng, notes, common)
    generate, fields = entry.generate, common(generated_names(entry)[0])
    assert generate is not None
    members = _members(generate, traits, numbers, rng)
    if entry.kind == "groups":
        if generate.redraw is not None:
            raise ScenarioError(f'{numbers.place}.redraw: it needs a layer of kind = "pairs".')
        members, sizes = _groups(generate, members, traits, numbers, rng)
        group = np.arange(len(sizes)).repeat(sizes)
        return [group_layer(members, group, None, entry.divide, notes, fields)]
    matrix = None
    if generate.matrix is not None:
        matrix = matrix_for(ages_of(traits, f"{numbers.place}.matrix")[members])
    draw = partial(_draw_pairs, generate, traits, numbers, matrix, fields)
    layer = draw(members, rng, notes)
    if generate.redraw is not None:
        again = partial(_draw_again, draw, members, int(rng.integers(2**63)))
        layer = replace(layer, redraws=Redraws(numbers.whole(generate.redraw, "redraw"), again))
    return [layer]


def _draw_pairs(
    generate: Generate,
    traits: pd.DataFrame,
    numbers: Numbers,
    matrix: ContactMatrix | None,
    fields: dict[str, Any],
    members: Members,
    rng: Generator,
    notes: list[str],
) -> PairLayer:
    if generate.kind in ("households", "groups"):
        rows = _pairs_within(*_groups(generate, members, traits, numbers, rng), numbers.place)
    elif generate.kind == "cliques":
        rows = _cliques(generate, members, len(traits), numbers, rng)
    elif matrix is not None:
        ages = ages_of(traits, f"{numbers.place}.matrix")[members]
        source, target = _by_matrix(matrix, ages, numbers.place, rng)
        rows = Rows(members[source], members[target])
    else:
        source, target = _graph(generate, members, numbers, rng)
        rows = Rows(members[source], members[target])
    return pair_layer(rows, len(traits), directed=generate.directed, notes=notes, **fields)


def _draw_again(
    draw: Callable[..., PairLayer], members: Members, seed: int, number: int
) -> PairLayer:
    rng = random_stream(seed, f"draw {number}")
    return draw(rng.permutation(members), rng, [])


def _members(generate: Generate, traits: pd.DataFrame, numbers: Numbers, rng: Generator) -> Members:
    """Those who take part, in random order."""
    members = rng.permutation(len(traits)).astype(np.int32)
    if generate.ages is not None:
        age = ages_of(traits, f"{numbers.place}.ages")
        first = numbers.within(generate.ages[0], "ages[1]", 0)
        end = numbers.within(generate.ages[1], "ages[2]", first)
        members = members[((first <= age) & (age < end))[members]]
    if generate.share is not None:
        members = members[: round(len(members) * numbers.within(generate.share, "share", 0, 1))]
    return members


def _groups(
    generate: Generate, members: Members, traits: pd.DataFrame, numbers: Numbers, rng: Generator
) -> tuple[Members, NDArray[np.int64]]:
    """The members, group after group, and each group's size."""
    if generate.sizes is not None:
        sizes = drawn_sizes(len(members), numbers.shares(generate.sizes, "sizes"), rng)
    else:
        groups = math.ceil(len(members) / numbers.whole(generate.size or 0.0, "size"))
        sizes = np.diff(np.arange(groups + 1) * len(members) // max(groups, 1))
    if generate.same_age:
        age = ages_of(traits, f"{numbers.place}.same_age")
        members = members[np.argsort(age[members], kind="stable")]
    if generate.kind == "households":
        members = adults_first(members, sizes, traits, rng)
    return members, sizes


def drawn_sizes(count: int, shares: NDArray[np.float64], rng: Generator) -> NDArray[np.int64]:
    """Sizes that sum to `count`: the last group takes whoever is left."""
    ends = np.cumsum(rng.choice(len(shares), size=count, p=shares) + 1)
    return np.diff(ends[ends < count], prepend=0, append=count)[:count]


def adults_first(
    members: Members, sizes: NDArray[np.int64], traits: pd.DataFrame, rng: Generator
) -> Members:
    """The members in household order, with an adult in each household while adults last."""
    if "age" not in traits or traits["age"].dtype != np.float64:
        return members
    members = members[np.argsort(traits["age"].to_numpy()[members] < _ADULT, kind="stable")]
    heads, others = members[: len(sizes)], rng.permutation(members[len(sizes) :])
    return np.insert(others, np.cumsum(sizes - 1) - (sizes - 1), heads)


def _require_pairs(pairs: float, place: str, mend: str) -> None:
    require_memory(BYTES_PER_PAIR * pairs, f"{place}: {pairs:,.0f} pairs", mend)


def _pairs_within(members: Members, sizes: NDArray[np.int64], place: str) -> Rows:
    """Every pair within each group, where the groups are runs of `members`."""
    mend = 'Use smaller groups, or give the layer kind = "groups", which holds no pairs.'
    _require_pairs(float(np.sum(sizes * (sizes - 1.0) / 2)), place, mend)
    starts = np.cumsum(sizes) - sizes
    source, target = [members[:0]], [members[:0]]
    for size in np.unique(sizes):
        groups = members[starts[sizes == size, None] + np.arange(size)]
        left, right = np.triu_indices(size, 1)
        source.append(groups[:, left].ravel())
        target.append(groups[:, right].ravel())
    return Rows(np.concatenate(source), np.concatenate(target))


def _cliques(
    generate: Generate, members: Members, people: int, numbers: Numbers, rng: Generator
) -> Rows:
    total: Any = coo_array((people, people)).tocsr()
    for number, kind in enumerate(generate.cliques or (), 1):
        key = f"cliques[{number}]"
        size = numbers.whole(kind.size, f"{key}.size", 1, len(members))
        if kind.count is None:
            chosen = rng.permutation(members)
            sizes = np.diff(np.append(np.arange(0, len(members), size), len(members)))
        else:
            count = numbers.whole(kind.count, f"{key}.count", 0)
            _require_pairs(count * size**2 / 2, f"{numbers.place}.{key}", "Use fewer cliques.")
            chosen = members[graphs.without_repeats(count, size, len(members), rng).ravel()]
            sizes = np.full(count, size)
        rows = _pairs_within(chosen, sizes, numbers.place)
        ends = np.minimum(rows.source, rows.target), np.maximum(rows.source, rows.target)
        weights = np.full(len(rows.source), numbers.within(kind.weight, f"{key}.weight", 0))
        total = total + coo_array((weights, ends), (people, people)).tocsr()
    cap = np.inf if generate.cap is None else numbers.within(generate.cap, "cap", 0)
    total = total.tocoo()
    return Rows(total.row, total.col, total.data.clip(max=cap))


def _by_matrix(
    matrix: ContactMatrix, ages: NDArray[np.float64], place: str, rng: Generator
) -> graphs.Ends:
    band = bands_of(ages, matrix.bands, place)
    _require_pairs(matrix.values.sum(1)[band].sum() / 2, place, "Lower the matrix.")
    return graphs.by_matrix(band, matrix.values, rng)


def _graph(generate: Generate, members: Members, numbers: Numbers, rng: Generator) -> graphs.Ends:
    count, place, most = len(members), numbers.place, max(len(members) - 1, 0)
    if generate.degrees is not None:
        shares = numbers.shares(generate.degrees, "degrees")
        _require_pairs(
            count * float(shares @ np.arange(len(shares))) / 2, place, "Lower the degrees."
        )
        return graphs.configuration(rng.choice(len(shares), count, p=shares), rng)
    if generate.degree is None:
        return graphs.lattice(count)
    degree = numbers.within(generate.degree, "degree", 0, most)
    _require_pairs(count * degree / (1 if generate.directed else 2), place, "Lower the degree.")
    if generate.kind == "random" and not generate.directed:
        return graphs.random_pairs(count, round(count * degree / 2), rng)
    whole = numbers.whole(generate.degree, "degree", 1, most)
    if generate.kind == "random":
        return graphs.random_sources(count, whole, rng)
    if generate.kind == "configuration":
        return graphs.configuration(np.full(count, whole), rng)
    if whole % 2:
        raise ScenarioError(f"{place}.degree: is {whole}, but must be even for {generate.kind}.")
    if generate.kind == "barabasi_albert":
        return graphs.barabasi_albert(count, whole // 2, rng)
    return graphs.watts_strogatz(count, whole, numbers.within(generate.rewire, "rewire", 0, 1), rng)
