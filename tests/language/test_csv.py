"""A CSV file is read as people save it, and what cannot be read for certain is refused at its place."""

import csv
import io
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

import cpi


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    folder = tmp_path_factory.mktemp("csv")

    def columns(content, *headings):
        (folder / "log.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
        lines = [f'data d{at} = column("log.csv", "{heading}")' for at, heading in enumerate(headings or ["ms"])]
        model = cpi.loads("\n".join([*lines, "run 0"]), str(folder / "m.cpi"))
        return [number for at in range(len(lines)) for number in model.columns[f"d{at}"]]

    return columns


@given(
    st.lists(st.tuples(st.text(' ,;\t"\né', max_size=5), st.integers(-(10**9), 10**9)), min_size=1, max_size=6),
    st.sampled_from(",;\t"),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]),
    st.sampled_from([".,", ",.", ", ", ".'"]),
    st.sampled_from([[], [["Durée"]], [["Requests, March; all", ""], ["", ""]]]),
)
def test_what_a_spreadsheet_writes_is_read_back(read, rows, delimiter, quoting, encoding, marks, title):
    text, local = io.StringIO(), str.maketrans(".,", marks)
    cells = [[path, f"{cents / 100:,.2f}".translate(local)] for path, cents in rows]
    csv.writer(text, delimiter=delimiter, quoting=quoting).writerows(
        [*title, ["Path", " DURÉE "], [], *cells, ["", ""]]
    )
    assert read(text.getvalue().encode(encoding), "Durée") == [cents / 100 for _, cents in rows]


@pytest.mark.parametrize(
    ("content", "numbers"),
    [
        ("ms\n1,5\n \n2\n", [1.5, 2]),
        ("ms\n1,234\n0,5\n", [1.234, 0.5]),
        ("ms\n1,234\n0.5\n", [1234, 0.5]),
        ("ms\n1,234\n1,234,567\n", [1234, 1234567]),
        ("ms\n0,234\n", [0.234]),
        ("a,ms\nx,1.234\n", [1.234]),
        ("a;ms\nx;1.234\nx;2,5\n", [1234, 2.5]),
        ('sep=,\ra, "ms" \r"x,y" , 1e3\r\x1a', [1000]),
        ("MS,ms\n1,2\n", [2]),
        ("ms\nms\n7\n", [7]),
        ("Latency, ms\nms,unit\n7,ms\n", [7]),
        ("ms\n20260301\n", [20260301]),
        ("ms\n2026-03-02\n2026-03-01 23:59:58.5\n20260302T000001\n", [1.5, 0, 2.5]),
        ("ms\n2026-03-01t12:00z\n2026-03-01 13:00:01 +0100\n2026-03-01 12:00:02 UTC\n", [0, 1, 2]),
    ],
)
def test_a_column_is_read(read, content, numbers):
    assert read(content) == numbers


def test_times_count_from_the_earliest_in_any_column_that_is_read(read):
    content = "made,start,end\n2020-01-01,2026-03-01T00:00:05,2026-03-01T00:00:09\n"
    assert (read(content, "end", "start"), read(content, "end")) == ([4, 0], [0])
    with pytest.raises(cpi.CpiError, match=r"line 2, column `end`.* has a time zone.*column `start` has none"):
        read(content.replace(":09", ":09Z"), "start", "end")


@pytest.mark.parametrize(
    ("content", "said"),
    [
        ('Title\n\na,ms\n"x\ny",1\nz,n/a\n', "line 6, column `ms`: `n/a` is not a number"),
        ("a,ms\nx,1\ny,\n", "line 3, column `ms`: the cell is empty"),
        ("a,ms\nx,1\ny\n", "line 3, column `ms`: the cell is empty"),
        ('ms\n1\n""\n', "line 3, column `ms`: the cell is empty"),
        ("ms\n12\n1,234\n", "line 3, column `ms`: `1,234` is ambiguous"),
        ("a;ms\nx;1.234\n", "`1.234` is ambiguous"),
        ("ms\n1.5\n2,5\n", "line 3, column `ms`: `2,5` has another decimal mark than `1.5`"),
        ("ms\nnan\n", "is not a number"),
        ("ms\n1e999\n", "too large"),
        ("ms\n01/03/2026\n", "ISO 8601"),
        ("ms\n1 March 2026\n", "ISO 8601"),
        ("ms\n01.03.2026\n", "ISO 8601"),
        ("ms\n12:30:05\n", "ISO 8601"),
        ("ms\n2026-02-30\n", "not a valid date"),
        ("ms\n2026-03-01\n5\n", "line 3"),
        ("ms\n2026-03-01T10:00Z\n2026-03-01T11:00\n", "line 3, column `ms`: `2026-03-01T11:00` has no time zone"),
        ("a,ms\nx,1,5\n", "line 2: this row has 3 cells, but the header has 2"),
        ('ms,a\n1,"x\n2,y\n', "line 2: cannot read this row"),
        ("ms,ms\n1,2\n", "2 columns called `ms`"),
        ("Title\npath;msec\nx;1,5\n", "no column `ms`.*did you mean `msec`"),
        ("ms\n", "no rows"),
        ("", "no header"),
        (b"PK\x03\x04\xff", "workbook"),
    ],
)
def test_what_is_not_certain_is_refused(read, content, said):
    with pytest.raises(cpi.CpiError, match=re.compile(said, re.DOTALL)) as caught:
        read(content)
    assert "log.csv" in caught.value.message
    assert caught.value.pos.line == 1


def test_a_file_may_have_only_so_many_rows(read, monkeypatch):
    monkeypatch.setattr("cpi.language.table.MAX_ROWS", 3)
    assert read("ms\n1\n2\n\n3\n") == [1, 2, 3]
    with pytest.raises(cpi.CpiError, match="more than 3 rows"):
        read("ms\n1\n2\n3\n4\n")
