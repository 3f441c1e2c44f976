from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tensorepi.errors import ScenarioError
from tensorepi.readers.delimited import has_names, read_table
from tensorepi.readers.layout import MAX_LINE_BYTES


def read(folder, text):
    (folder / "a.csv").write_bytes(text if isinstance(text, bytes) else text.encode())
    return read_table(folder / "a.csv", is_header=lambda row: has_names(row, ["id", "size"]))


@pytest.mark.parametrize(
    "text",
    [
        "id,size\n007,0.5\nNA,2\n",
        "ID;Size\r\n007;0,5\r\nNA;2",
        "sep=;\nid;size\n007;0,5\nNA;2\n",
        "id\tsize\n007\t0,5\nNA\t2\n",
        "id|size\n007|0.5\nNA|2\n",
        "  id    size\n 007 \t 0.5 \n\n  NA      2\n",
        "id size\n007 0,5\nNA 2\n",
        " id , size \n007 ,\t0.5\nNA\xa0,\t2\n",
        '"id", "size"\n"007" , "0,5"\n"NA", 2\n',
        "# made today\n% by me\nid,size\n007,0.5\n# a remark, with, commas\nNA,2\n",
        "Our survey\n\nid,size\n007,0.5\nNA,2\n",
        "Our survey,\n,\nid,size\n007,0.5\n,\n   \nNA,2\n,\n",
        "Our survey, May 2020\nid,size\n007,0.5\nNA,2\n",
        ",id,size,\n,007,0.5,\n,NA,2,\n",
        "id,size\n007,0.5,,\nNA,2\n",
    ],
)
def test_a_table_however_it_was_saved(tmp_path, text):
    table = read(tmp_path, text)
    assert table.width == 2
    assert table.ids(table.find("id")).to_pylist() == ["007", "NA"]
    assert table.numbers(table.find("size")).tolist() == [0.5, 2]


def test_only_plain_integers_become_numbers(tmp_path):
    table = read(tmp_path, "0,07,+7,0x7,12345678901234567890\n70,7,7,7,7\n")
    assert table.header is None
    assert table.ids(0).tolist() == [0, 70]
    assert [table.ids(at)[1].as_py() for at in range(1, 5)] == ["7"] * 4


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("id,size\na,1\nb,x\n", "line 3: size is 'x'"),
        ("# c\nTitle\nid,size\n\na,1\n# c\n,\nb,nan\n", "line 8: size is 'nan'"),
        ('id,size\n"a\nb",1\nc,\n', "line 4: size is missing"),
        ("id,size\na,1\nb,2,3\nc,4\n", "line 3: 3 value"),
        ("id,size\na,1\nb\nc,4\n", "line 3: 1 value"),
        ('id,size\na,1\n"b,2\nc,4\n', "line 3: .* closing"),
        ("id\tsize\na\t1,250\n", "line 2: .* thousands or decimals"),
        ("id;size\na;1.250\nb;0,5\n", "line 2: .* thousands or decimals"),
        ("id,size\n#N/A,#N/A\n", "line 2: size is '#N/A'"),
        ("\n# nothing\n", "empty"),
        ("id,size\n", "empty"),
        ("%%MatrixMarket matrix\n2 2 1\n1 2\n", "Matrix Market"),
    ],
)
def test_errors_give_the_true_line(tmp_path, text, message):
    with pytest.raises(ScenarioError, match=rf"a\.csv.*{message}"):
        read(tmp_path, text).numbers(1)


def test_the_limit_on_a_line(tmp_path):
    with pytest.raises(ScenarioError, match="line 2: longer than"):
        read(tmp_path, "id,size\n" + "a" * (MAX_LINE_BYTES + 1))


@settings(max_examples=400, derandomize=True, deadline=None, database=None)
@given(st.binary(max_size=40) | st.text('a10.,; \t"#\n\n\r\xa0', max_size=40))
def test_any_bytes_give_a_table_or_an_error(tmp_path_factory, data):
    with suppress(ScenarioError):
        table = read(tmp_path_factory.getbasetemp(), data)
        table.ids(0)
        table.numbers(table.width - 1)


@pytest.mark.parametrize("last", ["7", "07"])
def test_every_block_of_a_large_file_is_converted(tmp_path, last):
    count = 3 * MAX_LINE_BYTES // 20
    table = read(tmp_path, "id,size\n" + "123456789012345,0.5\n" * count + f"{last},2\n")
    assert str(table.ids(0)[count]) == last
    assert table.numbers(1).sum() == count / 2 + 2
