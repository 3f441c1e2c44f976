"""GML, adjacency lists, npy and npz."""

import gzip

import networkx as nx
import numpy as np
import pytest
from scipy import sparse

from tensorepi.errors import ScenarioError
from tensorepi.readers.sources import open_graph, open_table

ONE_WAY = np.array([[0, 2, 0, 0], [0, 0, 0.5, 0], [3, 0, 0, 0], [0, 0, 0, 0]])


def rows(table):
    return list(zip(*(table.text(at).to_pylist() for at in range(table.width)), strict=True))


def from_text(folder, text, name="a.csv", encoding="utf-8", **keys):
    (folder / name).write_bytes(text.encode(encoding))
    return open_graph(folder / name, "key", **keys)


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph, nx.MultiGraph])
def test_gml_of_networkx(tmp_path, kind):
    made = kind()
    made.add_weighted_edges_from([("ann lee", "bo", 0.5), ("bo", "Čeněk", 2)])
    made.add_node("di", age=7)
    nx.write_gml(made, tmp_path / "a.gz")
    graph = open_graph(tmp_path / "a.gz", "key")
    assert graph.nodes.header == ("id", "age")
    assert rows(graph.nodes) == [("ann lee", ""), ("bo", ""), ("Čeněk", ""), ("di", "7")]
    assert rows(graph.edges) == [("ann lee", "bo", "0.5"), ("bo", "Čeněk", "2")]
    assert graph.one_way.tolist() == [kind is nx.DiGraph] * 2


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_gml_of_other_programs(tmp_path, encoding):
    text = """# a 5" comment\r
    Creator "a graph [ program"
    Version 1
    graph
    [
      node [ id 5 job "café\nowner" graphics [ x 1.5 ] ]
      node [ id 2 job "__import__('os')" age NaN ]
      node [ id 9 label "alone" ]
      edge [ source 5 target 2 weight 1e-05 ]
      edge [ source 2 target 5 weight 2.5E3 ]
    ]"""
    graph = from_text(tmp_path, text, encoding=encoding)
    assert graph.nodes.header == ("id", "job", "label")
    assert rows(graph.nodes) == [
        ("5", "café owner", ""),
        ("2", "__import__('os')", ""),
        ("9", "", "alone"),
    ]
    assert graph.edges.numbers(2).tolist() == [1e-5, 2500]
    assert "go by their `id`" in " ".join(graph.edges.notes)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("graph [ ]", "is empty"),
        ("graph [ node [ id 1 ]", "not sound GML"),
        ("graph [ node 1 ]", "not sound GML"),
        ("graph [ node [ id 1 ] edge [ source 1 target 2 ] ]", "undefined target 2"),
        ('graph [ node [ id 1 label "&#55296;" ] ]', "not sound GML"),
        pytest.param("graph [" + " a [" * 5000, "not sound GML", id="deep"),
    ],
)
def test_bad_gml(tmp_path, text, message):
    with pytest.raises(ScenarioError, match=message):
        from_text(tmp_path, text)


@pytest.mark.parametrize(
    "text",
    [
        "# made up\n1 2 3 # two\n \n2 1\n3\t1\n4\n",
        "1,2,3\r\n2,1,\r\n3,1,\r\n4,,\r\n",
        "1: 2 3\n2: 1\n3 : 1\n4:\n",
    ],
)
def test_adjacency_lists(tmp_path, text):
    graph = from_text(tmp_path, text, adjacency=True)
    assert rows(graph.nodes) == [("1",), ("2",), ("3",), ("4",)]
    assert (rows(graph.edges), graph.one_way.any()) == ([("1", "2"), ("1", "3")], False)
    graph = from_text(tmp_path, text, adjacency=True, directed=True)
    assert rows(graph.edges) == [("1", "2"), ("1", "3"), ("2", "1"), ("3", "1")]
    assert graph.one_way.all()
    assert from_text(tmp_path, text) is None
    assert from_text(tmp_path, text, "a.adjlist", adjacency=False) is None


def test_adjacency_lists_of_networkx(tmp_path):
    made, path = nx.gnm_random_graph(30, 40, seed=1), tmp_path / "a.adjlist.gz"
    nx.write_adjlist(made, path)
    graph = open_graph(path, "key")
    assert (len(graph.nodes), len(graph.edges)) == (30, 40)
    assert all(made.has_edge(int(a), int(b)) for a, b in rows(graph.edges))
    nx.write_multiline_adjlist(made, path)
    with pytest.raises(ScenarioError, match="attributes in braces"):
        open_graph(path, "key")
    with pytest.raises(ScenarioError, match="must be a text file"):
        open_graph(made, "key", adjacency=True)


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize("form", ["csr", "csc", "coo", "bsr", "dia"])
def test_sparse_npz(tmp_path, form, pack):
    sparse.save_npz(path := tmp_path / "a.npz", sparse.coo_array(ONE_WAY).asformat(form))
    path.write_bytes(pack(path.read_bytes()))
    graph, table = open_graph(path, "key"), open_table(path, "key")
    assert (len(graph.nodes), graph.is_matrix, graph.numbered) == (4, True, True)
    assert sorted(rows(graph.edges)) == [("0", "1", "2"), ("1", "2", "0.5"), ("2", "0", "3")]
    assert table.header is None
    np.testing.assert_array_equal([table.numbers(at) for at in range(4)], ONE_WAY.T)


@pytest.mark.parametrize(
    "change",
    [
        {"indices": [0, 10**6]},
        {"indices": [0, -1]},
        {"indices": [0.5, 1]},
        {"indptr": [0, 10**6, 0]},
        {"indptr": [0, 10**6, 2]},
        {"shape": [10**12, 10**12]},
        {"format": "coo", "row": [0, 9], "col": [0, 1]},
        {"format": "dia", "data": [[1, 1]], "offsets": [2**31 - 1]},
        {"data": np.array([1, None])},
    ],
)
@pytest.mark.parametrize("read", [open_graph, open_table])
def test_unsound_npz(tmp_path, read, change):
    sound = {"format": "csr", "shape": [2, 2], "data": [1, 1], "indices": [1, 0]}
    np.savez(tmp_path / "a.npz", **sound | {"indptr": [0, 1, 2]} | change)
    with pytest.raises(ScenarioError, match=r"a\.npz"):
        read(tmp_path / "a.npz", "key")


def test_a_large_sparse_matrix_is_no_table(tmp_path):
    sparse.save_npz(tmp_path / "a.npz", sparse.coo_array((10**5, 10**5)))
    with pytest.raises(ScenarioError, match="too large for a table"):
        open_table(tmp_path / "a.npz", "key")


def test_dense_arrays(tmp_path):
    np.save(one := tmp_path / "a.npy", np.array([[1, 2], [3, 4]], ">f8"))
    assert rows(open_table(one, "key")) == [("1", "2"), ("3", "4")]
    people = np.array([("ann", 30)], [("id", "U3"), ("age", int)])
    np.savez(many := tmp_path / "a.npz", people=people, cube=np.ones((2, 2, 2)), ids=[5, 6])
    assert open_graph(one, "key") is open_graph(many, "key") is None
    table = open_table(many, "key", sheet="people")
    assert (table.header, rows(table)) == (("id", "age"), [("ann", "30")])
    assert rows(open_table(many, "key", sheet="ids")) == [("5",), ("6",)]
    with pytest.raises(ScenarioError, match="holds 'people', 'cube', 'ids'"):
        open_table(many, "key")
    with pytest.raises(ScenarioError, match=r"shape \(2, 2, 2\)"):
        open_table(many, "key", sheet="cube")
    np.save(one, np.array([[{}]]))
    with pytest.raises(ScenarioError, match="Object arrays cannot be loaded"):
        open_table(one, "key")
