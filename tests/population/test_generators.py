from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

import tensorepi as te
from tensorepi.errors import ScenarioError, ScenarioWarning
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


def graph(layer):
    count = len(layer.starts) - 1
    weights = np.broadcast_to(layer.weights, layer.sources.shape)
    return csr_array((weights, layer.sources, layer.starts), (count, count))


def made(count, **keys):
    town = generate(count, layer=keys)
    assert not town.notes
    return graph(town.layers[0])


def test_classes_of_one_age_and_groups_of_drawn_sizes():
    town = generate(
        school={"kind": "groups", "size": 20, "ages": [5, 18], "same_age": True},
        work={"kind": "groups", "sizes": [0, 1, 0, 3]},
    )
    assert town.traits["age"].groupby(cliques(town.layers[0])).agg(np.ptp).max() == 1
    sizes = np.bincount(cliques(town.layers[1]))
    assert (sizes == 4).mean() == pytest.approx(0.75, abs=0.03)


def test_cliques_add_and_are_capped():
    kinds = [{"size": 3, "weight": 0.6}, {"size": 10, "weight": 0.25, "count": 40}]
    added = made(60, kind="cliques", cliques=kinds)
    assert added.sum() == pytest.approx(60 * 2 * 0.6 + 40 * 90 * 0.25)
    assert added.max() > 1
    capped = made(60, kind="cliques", cliques=kinds, cap=1)
    np.testing.assert_array_equal(capped.toarray(), added.toarray().clip(max=1))


@pytest.mark.parametrize("count", [9, 3000])
def test_directed_contacts_give_each_person_their_sources(count):
    matrix = made(count, kind="random", degree=8, directed=True)
    assert set(np.diff(matrix.indptr)) == {8}
    assert matrix.sum(0).var() == pytest.approx(8 * (1 - 8 / (count - 1)), rel=0.1)


def test_contacts_follow_an_age_matrix():
    wanted = [[4, 3, 0], [1, 5, 1], [0, 1, 2]]
    town = generate(layer={"kind": "age_matrix", "matrix": wanted, "bands": [0, 18, 65]})
    band = np.eye(3)[np.digitize(town.traits["age"], [18, 65])]
    found = band.T @ (graph(town.layers[0]) @ band) / band.sum(0)[:, None]
    np.testing.assert_allclose(found, [[4, 3, 0], [1, 5, 2 / 3], [0, 2, 2]], atol=1e-3)


def test_the_standard_graphs_have_their_known_properties():
    ring = nx.from_scipy_sparse_array(made(3000, kind="watts_strogatz", degree=10, rewire=0.2))
    assert ring.number_of_edges() == 15_000
    assert nx.transitivity(ring) == pytest.approx(2 / 3 * 0.8**3, abs=0.015)

    degree = made(50_000, kind="barabasi_albert", degree=6).sum(0)
    assert degree.sum() == 6 * (50_000 - 3)
    k = np.array([4, 10, 30])
    np.testing.assert_allclose((degree[:, None] >= k).mean(0), 12 / (k * (k + 1)), rtol=0.08)

    assert set(made(500, kind="configuration", degree=7).sum(0)) == {7}
    degree = made(10_000, kind="configuration", degrees=[1, 0, 2, 1]).sum(0).astype(int)
    np.testing.assert_allclose(np.bincount(degree) / 1e4, [0.25, 0, 0.5, 0.25], atol=0.02)
    grid = nx.from_scipy_sparse_array(made(25, kind="lattice"))
    assert nx.is_isomorphic(grid, nx.grid_2d_graph(5, 5))


def test_a_pyramid_from_a_file(tmp_path):
    (tmp_path / "ages.csv").write_text("Age;M;F\n0-9;10;20\n10-64;30;20\n65+;5;15\n")
    age = generate(ages={"file": tmp_path / "ages.csv"}).traits["age"]
    assert np.histogram(age, [0, 10, 65, 90])[0].tolist() == [3000, 5000, 2000]


def test_a_pyramid_with_other_columns_first(tmp_path):
    rows = "".join(f"UK,2020,{m},{age},{f}\n" for age, m, f in [("0-9", 1, 2), ("10+", 3, 4)])
    (tmp_path / "ages.csv").write_text("Country,Year,Male,Age group,Female\n" + rows)
    with pytest.warns(ScenarioWarning, match="skipped the column '(Country|Year)'"):
        age = generate(ages={"file": tmp_path / "ages.csv"}).traits["age"]
    assert np.histogram(age, [0, 10, 90])[0].tolist() == [3000, 7000]


def test_a_generator_says_why_it_cannot_follow_a_trait():
    scenario = {
        "parameters": {"gamma": 0.2, "d": {"by": "age", "bands": [0, 50], "values": [3, 6]}},
        "people": {"count": 50, "traits": {"age": {"uniform": [0, 90]}}},
        "contacts": [{"generate": {"kind": "random", "degree": "d"}, "probability": 0.1}],
        "disease": {"model": "sir", "initial": {"I": 1}},
        "days": 5,
    }
    with pytest.raises(te.ScenarioError, match=r"degree.*needed to build the population.*'age'"):
        te.load(scenario)
