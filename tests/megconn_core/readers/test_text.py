import itertools

import pytest

from megconn_core.errors import InputError
from megconn_core.readers.files import decoded
from megconn_core.readers.table import read_table

NAMES = "Hélène", "Søren", "Muñoz", "Núñez", "André", "Lê", "Jääskeläinen", "O’Brien", "Šimek", "Groß"


@pytest.mark.parametrize("encoding", ["cp1252", "utf-8", "utf-8-sig", "utf-16"])
def test_western_names_survive_in_the_shortest_texts(encoding):
    names = [*NAMES, *map("^".join, itertools.product(NAMES, NAMES))]
    texts = [form.format(name) for name in (*names, *map(str.upper, names)) for form in ("{}", "{}1\t1,5\t-2\r\n")]
    assert [decoded(text.encode(encoding)) for text in texts] == texts


@pytest.mark.parametrize("text", ["", "a", "# cue", "% 1", "Łódź", "Иван", "山田 太郎", "|--|--|\n$$;;##"])
def test_any_script_survives_in_unicode(text):
    assert decoded(text.encode()) == decoded(text.encode("utf-16")) == text


def test_one_accent_at_the_end_of_a_long_windows_file_survives():
    text = "1;2;3\n" * 5000 + "Søren"
    assert decoded(text.encode("cp1252")) == text


@pytest.mark.parametrize(("encoding", "expected"), [("cp1252", ["encoding"]), ("utf-8", []), ("utf-16", [])])
def test_a_table_says_when_its_encoding_was_assumed(tmp_path, encoding, expected):
    (tmp_path / "t.csv").write_bytes("id;name\r\n1;Hélène\r\n".encode(encoding))
    table = read_table(tmp_path / "t.csv")
    assert table.cells(table.require("name")) == ["Hélène"]
    assert [finding.code for finding in table.findings] == expected


def test_a_table_in_an_encoding_that_is_not_read_is_refused_by_name(tmp_path):
    (tmp_path / "t.csv").write_bytes("id,name\n1,山田　太郎\n".encode("shift_jis"))
    with pytest.raises(InputError, match=r"t\.csv holds text that is neither .* Save it as UTF-8"):
        read_table(tmp_path / "t.csv")
