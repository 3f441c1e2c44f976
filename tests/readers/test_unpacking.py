"""Small files that unpack to gigabytes of nothing, under every key that reads a file."""

import gzip
import io
import tracemalloc
import zipfile
from functools import cache

import pytest

import tensorepi as te
from scenarios import pairs, sir
from tensorepi import unpacking
from tensorepi.readers.formats import file_format
from tensorepi.readers.matrices import read_matrix
from tensorepi.readers.sources import open_graph, open_table


@pytest.fixture(autouse=True)
def small_limits(monkeypatch):
    monkeypatch.setattr(unpacking, "_BLOCK", 2**14)
    monkeypatch.setattr(unpacking, "MAX_FILLER_BYTES", 2**16)


@cache
def gigabytes(unit, start=b""):
    return gzip.compress(start) + gzip.compress(unit * (2**20 // len(unit))) * 2048


def zipped(members, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(packed := io.BytesIO(), "w", method) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return packed.getvalue()


def write(folder, data):
    (folder / "any").write_bytes(data)
    return folder / "any"


@pytest.mark.parametrize("pack", [bytes, gzip.compress, lambda data: zipped({"a": data})])
@pytest.mark.parametrize(
    ("unit", "cause"),
    [(b"\0", "zero"), (b" \r\n", "blank"), (b",,\n", "blank"), (b"1,", "endless")],
)
@pytest.mark.parametrize("start", [b"", b"i,j\n1,2\n", b"*Vertices 2\n", b"<graphml>"])
def test_unpacking_stops_early(tmp_path, pack, unit, cause, start):
    path = write(tmp_path, pack(gigabytes(unit, start)))
    with pytest.raises(te.ScenarioError, match=f"unpacks to more than .*{cause}"):
        open_graph(path, "here") or open_table(path, "here")


@pytest.mark.parametrize(
    "keys",
    [
        {"contacts": [{"file": "any"}]},
        {"contacts": [{"file": "any", "kind": "groups"}]},
        {"people": {"file": "any"}},
    ],
)
def test_the_keys_of_a_scenario(tmp_path, monkeypatch, keys):
    monkeypatch.chdir(write(tmp_path, gigabytes(b"\n")).parent)
    scenario = {"contacts": [pairs([(0, 1)], probability=1)], "disease": sir([0], 0.1)}
    for source in (scenario | keys, "any"):
        with pytest.raises(te.ScenarioError, match="unpacks to more than"):
            te.load(source)


def test_padding_within_another_packing(tmp_path):
    with pytest.raises(te.ScenarioError, match="unpacks to more than"):
        open_table(write(tmp_path, gigabytes(b"\0", gzip.compress(b"1,2\n"))), "here")


def test_a_workbook(tmp_path):
    book = zipped({"xl/workbook.xml": b"<workbook>" + b" " * 2**20})
    with pytest.raises(te.ScenarioError, match="unpacks to more than"):
        open_table(write(tmp_path, book), "here")


def test_compression_without_a_bound_is_never_unpacked(tmp_path):
    path = write(tmp_path, zipped({"a": bytes(2**24)}, zipfile.ZIP_BZIP2))
    tracemalloc.start()
    try:
        file_format(path)
        assert tracemalloc.get_traced_memory()[1] < 2**23
    finally:
        tracemalloc.stop()
    with pytest.raises(te.ScenarioError, match="not the usual one"):
        open_table(path, "here")


def test_a_saved_population(tmp_path):
    path = write(tmp_path, zipped({"contents.json": b" " * 2**20}))
    with pytest.raises(te.ScenarioError, match="no population that tensorepi saved"):
        te.load({"population": path, "disease": sir([0], 0.1)})


def test_real_files_that_pack_well_or_have_no_lines_are_read(tmp_path):
    matrix = (b"0," * 299 + b"1\n") * 300
    assert (
        read_matrix(open_table(write(tmp_path, gzip.compress(matrix)), "here")).values.sum() == 300
    )
    graph = b"<graphml><graph>" + b'<edge source="a" target="b"/>' * 9000 + b"</graph></graphml>"
    assert len(open_graph(write(tmp_path, gzip.compress(graph)), "here").edges) == 9000
