import csv

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from megconn_core.readers.table import read_table
from megconn_core.result import Column, Table
from megconn_core.result.tsv import INVISIBLE, write_table
from support.properties import seeded

FORMULAS = ("=1+1", "+A1", "-A1+2", "@SUM(A1)", "\t=1", " \r\n=1", "\uff1d1+1", '=HYPERLINK("x")')


def written(path, *cells, **options):
    columns = Column("=name", ""), Column("x", "")
    write_table(path, Table("", "", columns, tuple((cell, -1.5) for cell in cells)), **options)
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.reader(file, delimiter="\t"))


@pytest.mark.parametrize("text", FORMULAS)
def test_text_never_begins_as_a_formula(tmp_path, text):
    header, row = written(tmp_path / "t.tsv", text)
    assert header == ["'=name", "x"]
    assert row[0].startswith("'") and row[0].endswith(text.strip()) and row[1] == "-1.5"


def test_numbers_and_plain_text_are_unchanged(tmp_path):
    rows = written(tmp_path / "t.tsv", -3, "-2.5e-3", None, "A'1, left", 'a "b"', "a\tb\nc")
    assert [row[0] for row in rows[1:]] == ["-3", "-2.5e-3", "n/a", "A'1, left", 'a "b"', "a b c"]


def test_a_split_at_commas_finds_no_formula(tmp_path):
    written(tmp_path / "t.tsv", "a,=1+1")
    assert (tmp_path / "t.tsv").read_text().splitlines()[1] == '"a,=1+1"\t-1.5'


def test_megconn_reads_its_own_names_back(tmp_path):
    names = ["=A1", "-B2", "C'3"]
    assert not any(row[0][0] in "=-" for row in written(tmp_path / "t.tsv", *names, mark=INVISIBLE))
    assert read_table(tmp_path / "t.tsv").cells(0) == names


# Each has a letter that no number, unit, total or word for a missing value has.
texts = st.builds("{}q{}".format, *[st.text("ab é=+-@#%\"',;|.1", max_size=5)] * 2).map(str.strip)
numbers = st.none() | st.integers(-(10**12), 10**12) | st.floats(-1e99, 1e99)


@seeded(100)
@example([("q", 1e-120, None)])
@given(st.lists(st.tuples(texts, numbers, texts | st.none()), min_size=1, max_size=5))
def test_a_written_table_is_read_back_the_same(tmp_path, rows):
    names = "name", "value", "remark"
    write_table(tmp_path / "t.tsv", Table("", "", tuple(Column(name, "") for name in names), tuple(rows)), INVISIBLE)
    table = read_table(tmp_path / "t.tsv")
    assert (table.columns, table.findings) == (names, ())
    assert list(zip(table.cells(0), table.numbers(1), table.cells(2), strict=True)) == rows
