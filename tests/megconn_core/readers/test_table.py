import csv
import gzip
import io

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from megconn_core.errors import InputError
from megconn_core.readers import inspect_file, read_table
from megconn_core.readers.cells import number_readings
from support.data import shared
from support.properties import seeded

PLAIN = "id,name,score\n007,Zoë,1.5\n012,=1+1,-2.25\n103,n/a,\n"
GERMAN = PLAIN.replace(",", ";").replace(".", ",")
FORMS = {
    "plain": PLAIN.encode(),
    "decimal commas": GERMAN.encode(),
    "decimal commas and tabs": GERMAN.replace(";", "\t").encode(),
    "stated separator": f"sep=;\n{GERMAN}".encode(),
    "spaces": b"id   name  score\n007  Zo\xc3\xab   1,5\n012  =1+1  -2,25\n103  n/a   n/a\n",
    "byte-order mark": PLAIN.encode("utf-8-sig"),
    "utf-16": PLAIN.replace(",", "\t").encode("utf-16"),
    "utf-16 big-endian": f"\ufeff{PLAIN}".encode("utf-16-be"),
    "windows": PLAIN.replace("\n", "\r\n").encode("cp1252"),
    "old mac": PLAIN.replace("\n", "\r").encode(),
    "gzip": gzip.compress(PLAIN.encode()),
    "titles": f"Scores, 2024\nSite: A, B;;\n;;\n{GERMAN};;\n".encode(),
    "comment": f"# made by a script, today\n{PLAIN}".encode(),
    "commented header": f"# {PLAIN}".encode(),
    "loose header": PLAIN.replace("id,name,score", " ID , Name,SCORE (points) ,").encode(),
    "units row": PLAIN.replace("score\n", "score\n,-,(points)\n").encode(),
    "total row": f"{PLAIN}Total,,-0.75\n".encode(),
    "protected zeros": PLAIN.replace("007", '="007"').replace("-", "−").encode(),
}


@pytest.fixture
def table(tmp_path):
    def read(content, **options):
        (tmp_path / "t.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(tmp_path / "t.csv", **options)

    return read


def check(read):
    assert read.cells(read.require("id")) == ["007", "012", "103"]
    assert read.cells(read.require("patient", "name")) == ["Zoë", "=1+1", None]
    assert read.numbers(read.require("score")) == [1.5, -2.25, None]


@pytest.mark.parametrize("form", FORMS)
def test_every_way_to_save_a_table_gives_the_same_cells(table, form):
    check(table(FORMS[form]))


def test_a_workbook_is_read_as_it_is_shown(table, codes):
    book = openpyxl.Workbook()
    book.active.append(["Cover"])
    sheet = book.create_sheet("Data")
    for row in (["Scores"], [], ["id", "name", "score"], [7, "Zoë", 1.5], ["012", "=1+1", -2.25], [103.0, "n/a"]):
        sheet.append([None, *row])
    sheet["B4"].number_format = "000"
    book.save(file := io.BytesIO())
    read = table(file.getvalue())
    check(read)
    assert (read.columns, read.lines, codes(read)) == (("id", "name", "score"), (4, 5, 6), ["sheets", "title-rows"])
    later = book.create_sheet("More")
    for row in (["ID", "Name", "Score"], [9, "Ann", 2]):
        later.append(row)
    book.save(file := io.BytesIO())
    with pytest.raises(InputError, match=r"same columns on more than one sheet \(also “More”\)"):
        table(file.getvalue())
    later.sheet_state = "hidden"
    book.save(file := io.BytesIO())
    check(table(file.getvalue()))


@pytest.mark.parametrize("text", ["LA1,1.5,2,3\nLA2,4,5,6", "LA1;1,5;2;3\nLA2;4;5;6", " LA1\t1,5  2 3\nLA2 4 5 6"])
def test_a_table_without_a_header_keeps_its_first_row(table, text):
    read = table(text)
    assert (read.has_header, read.cells(0), read.numbers(1)) == (False, ["LA1", "LA2"], [1.5, 4])


def test_columns_may_be_named_by_numbers(table):
    assert table("id,1,2\na,3,4", header=True).columns == ("id", "1", "2")


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("a;b\nx;1,234\ny;0,5", 1.234),
        ("a;b\nx;1.234\ny;0,5", 1234),
        ('a,b\nx,"1,234"\ny,"2,345.5"', 1234),
        ("a,b\nx,1.234", 1.234),
        ("a;b\nx;1 234,5", 1234.5),
        ("a;b;c\nx;1,234;0,5", 1.234),
    ],
)
def test_other_cells_tell_the_decimal_mark(table, text, value):
    assert table(text).number(0, 1) == value


@pytest.mark.parametrize("text", ["a;b\nx;1,234", "a;b\nx;1.234", 'a,b\nx,"1,234"', "a\tb\nx\t1,234\ny\t0,5\nz\t0.5"])
def test_an_ambiguous_number_is_refused_unless_its_size_tells(table, text):
    with pytest.raises(InputError, match=r"line 2: “1.234” under “b” may mean 1\.234 or 1234"):
        table(text).number(0, 1)
    assert table(text).number(0, 1, largest=999) == 1.234


@seeded(100)
@given(st.floats(-1e9, 1e9))
def test_numbers_equal_pythons_own(value):
    for text in (f"{value:.2f}", f"{value:,.4f}"):
        expected = float(text.replace(",", ""))
        assert number_readings(text) == {".": expected}
        assert number_readings(text.translate(str.maketrans(".,", ",."))) == {",": expected}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("x,y,z\n1,5,2,5,3,5\n4,5,5,5,6,5", "line 2 has 6 cells, but the header has 3"),
        ("a b c\n1 2 3\n4 5\n6 7 8", "line 3 has 2 cells"),
        ('a,b\n1,"open\n2,c\n3,d', "line 2: a quotation mark is not closed"),
        ("a,b\n1,2\n\n3,about 4", "line 4: “about 4” under “b” is not a number"),
        ("a,b\n1,inf", "is not a number"),
        ("a,c\n1,2", "no column “b”. Its columns are a and c"),
        ("b,B\n1,2", "2 columns called “b”"),
        ("\n\n", "no rows"),
        ('{"b": 1}', "JSON"),
        (b"\xd0\xcf\x11\xe0" + bytes(600), r"\.xls"),
    ],
)
def test_a_fault_is_named_with_its_line_and_value(table, content, message):
    with pytest.raises(InputError, match=rf"t\.csv.*{message}"):
        read = table(content)
        read.numbers(read.require("b"))


@pytest.mark.parametrize("name", ["epilepsy_participants.tsv", "tumour_participants.tsv"])
def test_real_tables_equal_a_plain_reading(name):
    path = shared("tables") / name
    header, *rows = csv.reader(path.read_text(encoding="utf-8-sig").splitlines(), delimiter="\t")
    expected = [tuple(None if cell.strip() in ("n/a", "") else cell.strip() for cell in row) for row in rows]
    assert list(read_table(path).rows) == expected
    facts = inspect_file(path)
    assert (facts["kind"], facts["columns"], facts["rows"]) == ("table", [each.strip() for each in header], len(rows))


def test_wide_digits_and_a_unit_that_is_stated_twice(tmp_path):
    (tmp_path / "a.csv").write_text("name,x (mm),y\n,mm,mm\nA1,\uff0d\uff11\uff17\uff0e\uff15,2\n", encoding="utf-8")
    table = read_table(tmp_path / "a.csv")
    assert (table.columns, table.numbers(1)) == (("name", "x (mm)", "y (mm)"), [-17.5])
