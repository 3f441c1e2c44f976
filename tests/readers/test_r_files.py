"""The files in r/ were written by R itself, with r/make.R."""

import bz2
import gzip
import lzma
import random
import zipfile
from contextlib import suppress
from pathlib import Path

import pytest

from tensorepi import memory, unpacking
from tensorepi.errors import ScenarioError
from tensorepi.readers.sources import open_table

FILES = Path(__file__).with_name("r")
LABELLED = (("", "0-19", "20+"), [["0-19", "20+"], ["1", "3"], ["2", "4.5"]])


def read(name, sheet=None):
    table = open_table(FILES / name, "key", sheet=sheet)
    return table.header, [table.text(at).to_pylist() for at in range(table.width)]


@pytest.mark.parametrize("name", ["frame.rds", "frame-version-2.rds"])
def test_a_tibble(name):
    assert dict(zip(*read(name), strict=True)) == {
        "id": ["3", "2", "1"],
        "place": ["work", "", "Plzeň"],
        "name": ["NA", "", "José"],
        "count": ["1", "", "3"],
        "share": ["0.5", "", "2"],
        "ill": ["true", "", "false"],
        "day": ["2020-03-01", "", "1969-12-31"],
        "tokyo": ["2020-03-01", "", "2020-07-01"],
        "local": ["2020-03-01", "", "2020-07-01"],
        "seen": ["2020-03-01 08:30:05", "", "2020-03-02 00:00:00"],
        "code": ["7", "", "12"],
    }
    zone, nested = open_table(FILES / name, "key").notes
    assert "local has no known time zone" in zone
    assert "left out 'nested'" in nested


@pytest.mark.parametrize("pack", [bytes, gzip.compress, bz2.compress, lzma.compress])
def test_a_matrix_in_any_packing(tmp_path, pack):
    data = pack((FILES / "matrix.rds").read_bytes())
    (tmp_path / "a.csv").write_bytes(data)
    with zipfile.ZipFile(tmp_path / "b.csv", "w") as archive:
        archive.writestr("inside", data)
    assert read(tmp_path / "a.csv") == read(tmp_path / "b.csv") == LABELLED


@pytest.mark.parametrize("sheet", ["ALB/work", "alb/Work", "contacts/ALB/work"])
def test_nested_lists(sheet):
    assert read("countries.rda", sheet) == (None, [["2", "6"], ["4", "9"]])
    assert open_table(FILES / "countries.rda", "key", sheet=sheet).origin.endswith("ALB/work'")


@pytest.mark.parametrize(
    ("sheet", "header", "columns"),
    [
        ("ages", ("name", "value"), [["0-19", "20+"], ["30", "70"]]),
        ("counted", ("name", "value"), [["a", "b"], ["2", "1"]]),
        ("named_rows", ("", "people"), [["0-19", "20+"], ["30", "70"]]),
        ("columns_only", ("0-19", "20+"), [["1", "3"], ["2", "4.5"]]),
    ],
)
def test_objects_beside_a_function(sheet, header, columns):
    assert read("several.RData", sheet) == (header, columns)


@pytest.mark.parametrize(
    ("name", "sheet", "message"),
    [
        ("countries.rda", None, "holds 'ALB/home', 'ALB/work', 'CZE/home'. Say .* sheet = "),
        ("countries.rda", "CZE/hom", "Did you mean 'CZE/home'"),
        ("several.RData", "cube", "array of 2 by 2 by 2"),
        ("several.RData", "empty", "is empty"),
        ("several.RData", "helper", "unknown sheet"),
        ("matrix.rds", "a", "Remove `sheet`"),
        ("ascii.rds", None, "ascii = FALSE"),
        ("long-sequence.rds", None, "GB of memory"),
    ],
)
def test_refusals(monkeypatch, name, sheet, message):
    monkeypatch.setattr(memory, "free_bytes", lambda: 2**30)
    with pytest.raises(ScenarioError, match=message):
        read(name, sheet)


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress])
def test_the_unpacked_size_is_bounded(tmp_path, monkeypatch, pack):
    monkeypatch.setattr(unpacking, "MAX_UNPACKED_BYTES", 2**17)
    (tmp_path / "a").write_bytes(pack((FILES / "matrix.rds").read_bytes() + bytes(2**18)))
    with pytest.raises(ScenarioError, match="holds more than"):
        read(tmp_path / "a")


def test_text_that_starts_as_r_or_bzip2_does_is_text(tmp_path):
    for name in ("X", "A", "BZh9"):
        (tmp_path / "a").write_text(f"{name}\n2\n3\n")
        assert read(tmp_path / "a") == ((name,), [["2", "3"]])


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(("name", "sheet"), [("frame.rds", None), ("several.RData", "ages")])
def test_damage_gives_a_table_or_an_error(tmp_path, monkeypatch, name, sheet):
    monkeypatch.setattr(memory, "free_bytes", lambda: 2**27)
    whole, draw = gzip.decompress((FILES / name).read_bytes()), random.Random(0)
    for _ in range(200):
        data = bytearray(whole)
        data[draw.randrange(len(data))] = draw.randrange(256)
        (tmp_path / "a").write_bytes(data)
        with suppress(ScenarioError):
            read(tmp_path / "a", sheet)
