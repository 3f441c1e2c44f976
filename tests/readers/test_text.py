import gzip
import zipfile

import pytest

from tensorepi import unpacking
from tensorepi.errors import ScenarioError, ScenarioWarning
from tensorepi.readers.text import read_text

TEXT = 'name = "Zoë"\ndays = 3\n'


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(tmp_path, encoding, end):
    (tmp_path / "a").write_bytes(TEXT.replace("\n", end).encode(encoding))
    assert read_text(tmp_path / "a") == TEXT


@pytest.mark.parametrize(
    ("encoding", "words"), [("cp1252", TEXT), ("cp1251", "# Контакты в школе и на работе\n")]
)
def test_a_code_page_is_guessed_aloud(tmp_path, encoding, words):
    (tmp_path / "a").write_bytes(words.encode(encoding))
    with pytest.warns(ScenarioWarning, match=encoding):
        assert read_text(tmp_path / "a") == words


def test_accents_are_composed(tmp_path):
    (tmp_path / "a").write_bytes("Zoe\u0308".encode())
    assert read_text(tmp_path / "a") == "Zoë"


def test_packed_files_and_their_limit(tmp_path, monkeypatch):
    (tmp_path / "gz").write_bytes(gzip.compress(TEXT.encode()))
    with zipfile.ZipFile(tmp_path / "zip", "w") as archive:
        archive.writestr("a.txt", TEXT)
        archive.writestr("__MACOSX/._a.txt", "")
    assert read_text(tmp_path / "gz") == read_text(tmp_path / "zip") == TEXT
    monkeypatch.setattr(unpacking, "MAX_UNPACKED_BYTES", 10)
    for name in ("gz", "zip"):
        with pytest.raises(ScenarioError, match="holds more than"):
            read_text(tmp_path / name)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (gzip.compress(TEXT.encode(), mtime=0)[:-9], "cannot be unpacked"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\r", "not a text file"),
        ("é é é é\n".encode() + b"\xe9\n", "line 2: a character here is not UTF-8"),
    ],
)
def test_damaged_files(tmp_path, data, message):
    (tmp_path / "a").write_bytes(data)
    with pytest.raises(ScenarioError, match=message):
        read_text(tmp_path / "a")


def test_a_missing_file_suggests_its_neighbour(tmp_path):
    (tmp_path / "edges.csv").touch()
    with pytest.raises(ScenarioError, match=r"Did you mean 'edges\.csv'"):
        read_text(tmp_path / "edge.csv")


@pytest.mark.parametrize(
    ("encoding", "word"),
    [
        *(("gbk", word) for word in ("社区", "家庭", "工作单位", "北京市", "张伟")),
        *(("cp949", word) for word in ("학교", "가정", "서울특별시", "김민준")),
        ("cp932", "がっこう"),
    ],
)
def test_east_asian_code_pages(tmp_path, encoding, word):
    words = f"source,target,layer\n1,2,{word}\n2,3,{word}\n"
    (tmp_path / "a").write_bytes(words.encode(encoding))
    with pytest.warns(ScenarioWarning, match=f"{encoding}, giving '{word}'"):
        assert read_text(tmp_path / "a") == words
