import pytest

from scenarios import DATA, needs_data
from tensorepi.errors import ScenarioError
from tensorepi.readers.lines import is_ragged, read_groups, top


def write(folder, text, encoding="utf-8"):
    (folder / "groups.txt").write_bytes(text.encode(encoding))
    return folder / "groups.txt"


def groups(path):
    table, found = read_groups(path), {}
    for person, group in zip(table.text(0).to_pylist(), table.ids(1), strict=True):
        found.setdefault(group, []).append(person)
    return list(found.values())


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "text",
    [
        "007 7 NA \nb \nc d \n",
        "# homes\n\n  007   7\tNA\r\n% one\nb\r\nc d",
        "007,7,NA\nb\nc,d\n",
        "007, 7, NA\nb\nc, d\n",
        "007;7;NA\nb;;\n;;\nc;d;\n",
        "sep=;\n007;7;NA\nb\nc;d\n",
        "007\t7\tNA\nb\t\t\nc\td\t\n",
        '"007"|"7"|"NA"\n"b"\n"c"|"d"\n',
    ],
)
def test_groups_however_they_were_saved(tmp_path, text, encoding):
    path = write(tmp_path, text, encoding)
    assert groups(path) == [["007", "7", "NA"], ["b"], ["c", "d"]]
    assert top(path)[0] == ["007", "7", "NA"]
    assert is_ragged(path)


def test_names_may_hold_spaces(tmp_path):
    path = write(tmp_path, "Ann Lee,Bo Li\nCy Ng\nDi Ox,Ed Po\n")
    assert groups(path) == [["Ann Lee", "Bo Li"], ["Cy Ng"], ["Di Ox", "Ed Po"]]


def test_a_group_is_its_line(tmp_path):
    table = read_groups(write(tmp_path, "# homes\na b\n\nc\n"))
    assert table.header == ("person", "group")
    assert table.ids(1).tolist() == [2, 2, 4]
    assert "groups.txt, line 4: wrong" in str(table.error(2, "wrong"))


def test_a_title_is_skipped_aloud(tmp_path):
    path = write(tmp_path, "Our homes, May 2020\n1 2\n3 4\n")
    assert groups(path) == [["1", "2"], ["3", "4"]]
    assert "title" in read_groups(path).notes[0]
    assert not is_ragged(path)


@pytest.mark.parametrize("read", [read_groups, top, is_ragged])
@pytest.mark.parametrize("text", ["", "# nothing\n", ",,\n,\n"])
def test_an_empty_file(tmp_path, read, text):
    with pytest.raises(ScenarioError, match="empty"):
        read(write(tmp_path, text))


@needs_data
@pytest.mark.parametrize(
    ("name", "count", "members"),
    [("households", 8172, 20000), ("schools", 3, 4851), ("workplaces", 597, 10195)],
)
def test_seattle(name, count, members):
    path = DATA / "seattle" / f"{name}.dat.gz"
    found = groups(path)
    assert (len(found), sum(map(len, found))) == (count, members)
    assert is_ragged(path)
