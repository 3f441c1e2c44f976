"""Files beyond the limits are refused, and no bytes at all make a reader crash or hang."""

import gzip
import io
import zipfile
from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from tensorepi import unpacking
from tensorepi.errors import ScenarioError
from tensorepi.readers import text
from tensorepi.readers.calendars import read_calendar
from tensorepi.readers.dates import read_day_numbers
from tensorepi.readers.delimited import read_table
from tensorepi.readers.inputs import Inputs
from tensorepi.readers.layout import MAX_COLUMNS, MAX_LINE_BYTES
from tensorepi.readers.lines import is_ragged, read_groups, top
from tensorepi.scenario.tables import CalendarFile

ROWS = b"day,home\n1,2\n"


def zipped(data, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        archive.writestr(zipfile.ZipInfo("a"), data, method)
    return packed.getvalue()


def gzipped(data):
    return gzip.compress(data, mtime=0)


def write(folder, data):
    (folder / "any.csv").write_bytes(data)
    return folder / "any.csv"


def test_nesting(tmp_path):
    deepest = gzipped(zipped(gzipped(ROWS)))
    assert unpacking.read_bytes(write(tmp_path, deepest)) == ROWS
    with pytest.raises(ScenarioError, match="more than 3 deep"):
        unpacking.read_bytes(write(tmp_path, zipped(deepest)))


def test_unpacking_stops_at_the_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(unpacking, "MAX_UNPACKED_BYTES", 2**20)
    huge = gzipped(gzipped(bytes(2**24)) * 32)
    with pytest.raises(ScenarioError, match="holds more than"):
        unpacking.read_bytes(write(tmp_path, huge))


def test_compression_without_a_bound_is_refused(tmp_path):
    with pytest.raises(ScenarioError, match="unpack it yourself"):
        unpacking.read_bytes(write(tmp_path, zipped(ROWS, zipfile.ZIP_BZIP2)))


@pytest.mark.parametrize("read", [read_table, read_groups])
def test_a_long_line_far_down(tmp_path, read):
    path = write(tmp_path, b"1,2\n" * 5000 + b"1," + b"2" * MAX_LINE_BYTES + b"\n1,2\n")
    with pytest.raises(ScenarioError, match="line 5001: longer than 4 MiB"):
        read(path)


def test_too_many_columns(tmp_path):
    with pytest.raises(ScenarioError, match="more than 100,000 columns"):
        read_table(write(tmp_path, b"1," * MAX_COLUMNS + b"1\n"))


PIECES = [
    *'a10.,;|/- \t"#\n\n\n\r\xa0é',
    "2020-03-04",
    "3/4/20",
    "20200304",
    " 1:00",
    "NA",
    "1e999",
]
HEADERS = ["", "day,home\n", "date,layer,value\n", "layer,1,2\n", "sep=;\n"]
TEXTS = st.builds(
    lambda header, pieces, encoding: (header + "".join(pieces)).encode(encoding),
    st.sampled_from(HEADERS),
    st.lists(st.sampled_from(PIECES), max_size=25),
    st.sampled_from(["utf-8", "utf-16", "cp1252"]),
)
DAMAGED = st.builds(
    lambda data, at, patch: data[: at % len(data)] + patch + data[at % len(data) + len(patch) :],
    st.sampled_from([gzipped(ROWS), zipped(ROWS), zipped(gzipped(ROWS))]),
    st.integers(0, 200),
    st.binary(min_size=1, max_size=4),
)
PARSERS = {
    "text": text.read_text,
    "table": lambda path: read_table(path).ids(0),
    "dates": lambda path: read_day_numbers(read_table(path), 0),
    "calendar": lambda path: read_calendar(CalendarFile(file=path), "calendar", Inputs(Path())),
    "groups": lambda path: (read_groups(path).ids(0), top(path), is_ragged(path)),
}


@pytest.mark.filterwarnings("ignore::tensorepi.errors.ScenarioWarning")
@pytest.mark.parametrize("parser", PARSERS)
@settings(max_examples=200, derandomize=True, deadline=10_000, database=None)
@given(data=st.binary(max_size=60) | TEXTS | DAMAGED)
@example(data=b"1" * 100_000 + b"x,1\n1,2\n")
def test_any_bytes_give_a_result_or_an_error(tmp_path_factory, parser, data):
    with suppress(ScenarioError):
        PARSERS[parser](write(tmp_path_factory.getbasetemp(), data))
