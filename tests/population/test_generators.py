from pathlib import Path

import numpy as np
import pytest
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from tensorepi.errors import ScenarioError
from tensorepi.population.build import build_population
from tensorepi.scenario.contacts import Contacts, People

AGES = {"bands": [0, 18, 65], "shares": [2, 6, 2]}
RANDOM = {"kind": "random", "degree": 6}


def generate(count=10_000, ages=AGES, seed=1, **layers):
    return build_population(
        People(count=count, ages=ages),
        [Contacts(name=name, generate=keys) for name, keys in layers.items()],
        folder=Path(),
        network_seed=seed,
        value=lambda number, place: float(number),
    )


def cliques(layer):
    """Each person's group, having checked that every two members of one are a pair."""
    count = len(layer.starts) - 1
    matrix = csr_array((np.ones(len(layer.sources)), layer.sources, layer.starts), (count, count))
    group = connected_components(matrix)[1]
    np.testing.assert_array_equal(np.diff(layer.starts), np.bincount(group)[group] - 1)
    return group


def test_ages_follow_the_pyramid():
    age = generate().traits["age"]
    assert np.histogram(age, [0, 18, 65, 90])[0].tolist() == [2000, 6000, 2000]
    assert (age.min(), age.max()) == (0, 89)


def test_households_have_their_sizes_and_an_adult_each():
    town = generate(home={"kind": "households", "sizes": [0.3, 0.5, 0, 0.2]})
    home = cliques(town.layers[0])
    shares = np.bincount(np.bincount(home))[1:] / (home.max() + 1)
    np.testing.assert_allclose(shares, [0.3, 0.5, 0, 0.2], atol=0.025)
    assert town.traits["age"].groupby(home).max().min() >= 18


def test_groups_take_their_share_of_their_ages():
    town = generate(work={"kind": "groups", "size": 7, "ages": [18, 65], "share": 0.5})
    group = cliques(town.layers[0])
    size = np.bincount(group)[group]
    assert set(size) == {1, 6, 7}
    assert (size > 1).sum() == 3000
    assert town.traits["age"][size > 1].between(18, 64).all()


@pytest.mark.parametrize(("count", "degree"), [(1000, 6), (6, 5), (7, 6), (1, 0)])
def test_random_pairs_are_distinct_and_as_many_as_asked(count, degree):
    town = generate(count, street={"kind": "random", "degree": degree})
    assert len(town.layers[0].sources) == count * degree
    assert town.layers[0].weights == 1


def test_luck_depends_on_the_seed_and_the_name_alone():
    alone = generate(100, a=RANDOM).layers[0].sources
    other, same = (layer.sources for layer in generate(100, b=RANDOM, a=RANDOM).layers)
    assert np.array_equal(alone, same)
    assert not np.array_equal(alone, other)
    assert not np.array_equal(alone, generate(100, seed=2, a=RANDOM).layers[0].sources)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"kind": "random", "degree": 1e7}, "degree: is 1e"),
        ({"kind": "groups", "size": 0}, "size: is 0"),
        ({"kind": "groups", "size": 1e6}, "GB of memory"),
        ({"kind": "groups", "size": 5, "ages": [0, 9]}, "have no ages"),
        ({"kind": "households", "sizes": [1, -1]}, r"sizes\[2\]"),
    ],
)
def test_what_cannot_be_generated(keys, message):
    with pytest.raises(ScenarioError, match=message):
        generate(1_000_000, ages=None, layer=keys)
