import gzip
import io
import zipfile
from contextlib import suppress
from functools import cache

import networkx as nx
import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.io
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

from population.building import build, load, pairs
from tensorepi.errors import ScenarioError, ScenarioWarning
from tensorepi.readers.matrices import read_matrix
from tensorepi.readers.sources import open_table

ONE_WAY = np.array([[0, 2, 0, 0], [0, 0, 0.5, 0], [3, 0, 0, 0], [0, 0, 0, 0]])
EDGES = pd.DataFrame({"source": ["007", "7"], "target": ["7", "NA"], "weight": [0.5, 2]})
WRITERS = {"graphml": nx.write_graphml, "gexf": nx.write_gexf, "pajek": nx.write_pajek}


class StandIn:
    """What is used of `torch_sparse.SparseTensor`."""

    def __init__(self, dense, weighted=True):
        self.entries, self.weighted = torch.tensor(dense).to_sparse(), weighted

    def coo(self):
        return *self.entries.indices(), self.entries.values() if self.weighted else None

    def sparse_sizes(self):
        return tuple(self.entries.shape)


def graph(kind=nx.Graph):
    made = kind()
    made.add_weighted_edges_from([("ann lee", "bo", 0.5), ("bo", "Čeněk", 2.0)])
    made.add_node("di")
    return made


def saved(write):
    stream = io.BytesIO()
    write(stream)
    return stream.getvalue()


def zipped(data):
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as archive:
        archive.writestr("inside", data)
    return stream.getvalue()


def read(folder, data, people=None, **keys):
    (folder / "file.csv").write_bytes(data)
    return build(folder, people, {"file": "file.csv", **keys})


@pytest.mark.parametrize("pack", [bytes, gzip.compress, zipped])
@pytest.mark.parametrize("method", ["to_parquet", "to_excel"])
def test_tables_are_known_by_content(tmp_path, method, pack):
    data = pack(saved(lambda stream: getattr(EDGES, method)(stream, index=False)))
    assert pairs(read(tmp_path, data)) == {"007-7": 0.5, "7-NA": 2}


def test_sheets(tmp_path):
    book = openpyxl.Workbook()
    for row in [["Contacts, 2020"], [], [None, "From", "To", "w"], [None, 1, 2.0, 0.5]]:
        book.active.append(row)
    for row in [["id", "age"], [2, 30], [1, None], [3, 9]]:
        (book["People"] if "People" in book else book.create_sheet("People")).append(row)
    with pytest.warns(ScenarioWarning, match="read the first sheet"):
        population = read(tmp_path, saved(book.save), {"file": "file.csv", "sheet": "people"})
    assert (pairs(population), population.count) == ({"2-1": 0.5}, 3)
    book.active.append([None, 1, 3, "much"])
    with pytest.raises(ScenarioError, match="sheet 'Sheet', row 5: w is 'much'"):
        read(tmp_path, saved(book.save), sheet="Sheet")
    with pytest.raises(ScenarioError, match="Did you mean 'People'"):
        read(tmp_path, saved(book.save), sheet="peple")


@pytest.mark.parametrize("name", [*WRITERS, "python"])
def test_graphs_of_networkx(tmp_path, name):
    def through(made, **keys):
        if name == "python":
            return build(tmp_path, None, {"data": made, **keys})
        return read(tmp_path, gzip.compress(saved(lambda to: WRITERS[name](made, to))), **keys)

    expected = {"ann lee-bo": 0.5, "bo-Čeněk": 2}
    assert pairs(through(graph())) == expected
    assert "di" in through(graph()).ids
    assert len(pairs(through(graph(), directed=True))) == 4
    assert pairs(through(graph(nx.DiGraph), directed=True)) == expected
    assert "read as undirected" in " ".join(through(graph(nx.DiGraph), directed=False).notes)
    with pytest.raises(ScenarioError, match="directed = true"):
        through(graph(nx.DiGraph))
    assert through(nx.empty_graph(["a", "b"])).count == 2
    if name != "pajek":
        made = graph()
        made.add_node("bo", Age=7, job="vet")
        nx.set_edge_attributes(made, 9, "minutes")
        population = through(made, weight="minutes")
        assert set(pairs(population).values()) == {9}
        np.testing.assert_array_equal(population.traits["age"], [np.nan, 7, np.nan, np.nan])
        assert list(population.traits["job"]) == ["", "vet", "", ""]


def test_pajek_lists_and_matrices(tmp_path):
    for body in ("*Edgeslist\n1 2 3\n", "*Matrix\n0 1 1\n1 0 0\n1 0 0\n"):
        assert pairs(load(tmp_path, "*Vertices 3\n" + body)) == {"1-2": 1, "1-3": 1}


@pytest.mark.parametrize("form", [np.array, sparse.coo_array])
def test_matrix_market_of_scipy(tmp_path, form):
    expected = {"1-2": 2, "2-3": 0.5, "3-1": 3}
    data = saved(lambda stream: scipy.io.mmwrite(stream, form(ONE_WAY)))
    assert pairs(read(tmp_path, data, directed=True)) == expected
    data = saved(lambda to: scipy.io.mmwrite(to, form(ONE_WAY + ONE_WAY.T), symmetry="symmetric"))
    population = read(tmp_path, data)
    assert (population.count, pairs(population)) == (4, {"1-2": 2, "2-3": 0.5, "1-3": 3})


@pytest.mark.filterwarnings("ignore:Sparse CSR")
@pytest.mark.parametrize(
    "form",
    [
        np.array,
        np.ndarray.tolist,
        pd.DataFrame,
        sparse.csr_array,
        sparse.lil_matrix,
        lambda dense: torch.tensor(dense, dtype=torch.bfloat16, requires_grad=True),
        lambda dense: torch.tensor(dense).to_sparse(),
        lambda dense: torch.tensor(dense).to_sparse_csr(),
        StandIn,
    ],
)
def test_the_row_infects_the_column(tmp_path, form):
    population = build(tmp_path, None, {"data": form(ONE_WAY), "directed": True})
    assert (population.count, pairs(population)) == (4, {"0-1": 2, "1-2": 0.5, "2-0": 3})
    both = build(tmp_path, None, {"data": form(ONE_WAY + ONE_WAY.T)})
    assert pairs(both) == {"0-1": 2, "1-2": 0.5, "0-2": 3}
    with pytest.raises(ScenarioError, match="not symmetric"):
        build(tmp_path, None, {"data": form(ONE_WAY)})


def test_matrices_without_weights(tmp_path):
    half = np.triu(ONE_WAY)
    for data in (StandIn(half, weighted=False), half > 0):
        population = build(tmp_path, None, {"data": data})
        assert pairs(population) == {"0-1": 1, "1-2": 1}
        assert population.layers[0].probability is None


@pytest.mark.parametrize("labels", [list("abcd"), ["1", "2", "5", "9"]])
@pytest.mark.parametrize(("header", "index"), [(True, True), (True, False), (False, True)])
def test_labelled_matrices(tmp_path, labels, header, index):
    frame = pd.DataFrame(ONE_WAY, labels, labels)
    a, b, c, _ = labels
    expected = {f"{a}-{b}": 2, f"{b}-{c}": 0.5, f"{c}-{a}": 3}
    text = frame.to_csv(header=header, index=index)
    assert pairs(load(tmp_path, text, directed=True)) == expected
    np.testing.assert_array_equal(
        read_matrix(open_table(tmp_path / "edges.csv", "matrix")).values, ONE_WAY
    )
    assert pairs(build(tmp_path, None, {"data": frame[labels[::-1]], "directed": True})) == expected


def test_a_bare_matrix_takes_the_people_in_order(tmp_path):
    assert pairs(load(tmp_path, "0,2,0\n2,0,0\n0,0,0\n", "id\n3\n1\n2\n")) == {"3-1": 2}
    assert pairs(load(tmp_path, "0,2\n2,0\n", "id\nb\na\n", format="matrix")) == {"b-a": 2}


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        ("1 2 3\n4 5 6\n7 8 9\n", {}, 'format = "matrix"'),
        ("1.5 2 3\n4 5 6\n", {"format": "matrix"}, "must be square"),
        ("0 1\n-1 0\n", {"format": "matrix"}, "line 2: column 1 is -1"),
        (",a,b\na,0,1\nc,1,0\n", {"format": "matrix"}, "'c' has a row but no column"),
        ('<!DOCTYPE g [<!ENTITY a "b">]><graphml/>', {}, "entities"),
        ("<graphml>" + "<a>" * 99, {}, "nested more than 64"),
        ("<graphml><graph>\n<edge source='a'/>", {}, "line 2: this edge has no target"),
        ("<gexf><graph>", {}, "not sound XML"),
        ("*Vertices 2\n*Edges\n1 3\n", {}, "line 3: '3' is no vertex"),
        ("*Vertices 99999999999\n", {}, "Give from 1 to"),
        ("*Vertices 2\n", {"source": "a"}, "not for a graph"),
        ("%%MatrixMarket matrix coordinate pattern general\n2 2 2\n1 2\n", {}, "promises 2"),
        ("%%MatrixMarket matrix coordinate pattern general\n2 2 1\n0 1\n", {}, "line 3: number"),
    ],
)
def test_bad_files(tmp_path, text, keys, message):
    with pytest.raises(ScenarioError, match=message):
        load(tmp_path, text, **keys)


@cache
def samples():
    made = graph()
    made.add_node("bo", age=7)
    return {
        "graphml": saved(lambda stream: nx.write_graphml(made, stream)),
        "gexf": saved(lambda stream: nx.write_gexf(made, stream)),
        "pajek": b'*Vertices 2\n1 "a"\n2 b\n*Arcs :1\n1 2 .5\n*Edgeslist\n1 2\n*Matrix\n0 1 1 0\n',
        "sparse": b"%%MatrixMarket matrix coordinate real general\n3 3 2\n1 2 0.5\n2 1 1e1\n",
        "array": b"%%MatrixMarket matrix array real symmetric\n2 2\n0\n1.5\n0\n",
        "dense": b",a,b,c\na,0,1,2\nb,1,0,0\nc,2,0,0\n",
        "parquet": saved(EDGES.to_parquet),
        "xlsx": saved(EDGES.to_excel),
    }


PIECES = st.binary(max_size=3) | st.sampled_from(
    [x.encode() for x in (*'\n ,"-019<>*%é', "nan", "inf", "1e999", "<node id='bo'/>", "<data/>")]
)


@pytest.mark.parametrize(
    "name", ["graphml", "gexf", "pajek", "sparse", "array", "dense", "parquet", "xlsx"]
)
@settings(max_examples=150, derandomize=True, deadline=None, database=None)
@given(
    edits=st.lists(st.tuples(st.integers(0, 9999), st.integers(0, 4), PIECES), max_size=3),
    directed=st.booleans(),
)
def test_any_bytes_give_a_population_or_an_error(tmp_path_factory, name, edits, directed):
    data = bytearray(samples()[name])
    for at, length, piece in edits:
        start = -1 - at % len(data)
        data[start : start + length] = piece
    with suppress(ScenarioError):
        read(tmp_path_factory.getbasetemp(), bytes(data), directed=directed)
