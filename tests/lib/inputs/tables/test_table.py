import csv
import gzip
import io
from unittest.mock import patch

import pytest
from hypothesis import given, strategies as st

from syndroscan.lib.core.errors import InputError
from syndroscan.lib.inputs.formats import delimited
from syndroscan.lib.inputs.formats.file import File
from syndroscan.lib.inputs.tables.table import read_table
from syndroscan.lib.inputs.tables.tidy import COUNTS

CLEAN = "date,area,count\n2024-01-01,Peñasco,3\n2024-01-02,NA,4\n"


def read(content):
    return read_table(File("in.csv", content if isinstance(content, bytes) else content.encode()), COUNTS)


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")),
        *(CLEAN.replace(",", delimiter) for delimiter in (";", "\t", "|", " , ")),
        *(CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\n\n", ",,\n", "\n,,\n")),
        CLEAN.replace("date,area,count", "Visit Date,ZIP_Code,CASES"),
        "Counts by date\nexported today\n\n" + CLEAN,
        '"","date","area","count"\n"1",2024-01-01,"Peñasco",3\n"2",2024-01-02,"NA",4',
        '"date","area","count"\n"1",2024-01-01,"Peñasco",3\n"2",2024-01-02,"NA",4\n',
        gzip.compress(CLEAN.encode("utf-16"), mtime=0),
    ],
)
def test_files_as_people_save_them_give_the_same_cells(content):
    assert read(content).cells.to_numpy().tolist() == [["2024-01-01", "Peñasco", "3"], ["2024-01-02", "NA", "4"]]


def test_an_assumed_code_page_is_reported():
    assert "read as Windows-1252. If 'Peñasco'" in read(CLEAN.encode("cp1252")).warnings[0]
    assert read(CLEAN).warnings == ()


def test_text_that_looks_the_same_is_the_same():
    table = read("area\nSão Paulo\nSa\u0303o\xa0Paulo\n\u200bSão  Paulo")
    assert table.cells["area"].tolist() == ["São Paulo"] * 3


def test_line_numbers_are_the_files_own():
    table = read('title\ndate,area,count,note\n\n2024-01-01,a,1,"two\nlines"\n2024-01-02,a,1,x,extra\n')
    assert table.cells.index.tolist() == [4, 6]
    assert table.overlong.tolist() == [6]
    assert "note" not in table.cells


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        (gzip.compress(b"date", mtime=0)[:-4], "gzip file that cannot be unpacked.*still being written"),
        (b"PAR1abcdefghijklmnop", "Parquet file without its end"),
        (b"SQLite format 3\0", "is a database"),
        (b"PK\x03\x04", "Excel or zip file without its end"),
        (b"date\x81\x00\x00", "not readable text"),
        (CLEAN.encode() + b"2024-01-03,\xe9,1", "line 4: this is not readable text"),
        ("date,zip,county,count\n", "'zip' and 'county' could each be 'area'"),
        ("date,area,count,Count\n", "could each be 'count'"),
        ('date,area,count\n2024-01-01,a,1\n2024-01-02,"a,1\n2024-01-03,a,1\n', "line 3: a quotation mark"),
        ('date,area,count\n2024-01-01,"a,1\n2024-01-02,a",1\n', "line 2: a quotation mark"),
    ],
)
def test_unreadable_files_are_named(content, message):
    with pytest.raises(InputError, match=rf"in\.csv.*{message}"):
        read(content)


@given(
    st.lists(st.lists(st.sampled_from(["a", " 2", "", "date", '"b,"', '"c\nd"']), min_size=2, max_size=4), max_size=6),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from([1, 12, 2**20]),
)
def test_blocks_of_any_size_read_what_one_plain_pass_does(rows, end, block):
    text = "date,area,count" + "".join(end + ",".join(row) for row in rows)
    reader, cells, overlong = csv.reader(io.StringIO(text, newline="")), {}, []
    next(reader)
    while (line := reader.line_num + 1) and (row := next(reader, None)) is not None:
        if any(row := [" ".join(cell.split()) for cell in row]):
            cells[line] = [*row, "", ""][:3]
            overlong += [line] * any(row[3:])
    with patch.object(delimited, "BLOCK", block):
        table = read(text)
    assert dict(zip(table.cells.index, table.cells.to_numpy().tolist(), strict=True)) == cells
    assert table.overlong.tolist() == overlong


@given(st.binary(max_size=60) | st.text('date,;"\n\r 1', max_size=60).map(lambda text: CLEAN + text))
def test_any_bytes_give_a_table_or_a_message(content):
    try:
        said = read(content).name
    except InputError as error:
        said = str(error)
    assert said.startswith("in.csv")
