import pytest

from megconn_core.words import listed


@pytest.mark.parametrize(
    ("items", "options", "text"),
    [
        ("", {}, ""),
        ("a", {}, "a"),
        ("ab", {}, "a and b"),
        ("abc", {"conjunction": "or"}, "a, b or c"),
        ("abc", {"most": 3}, "a, b and c"),
        ("abcde", {"most": 2}, "a, b and 3 more"),
    ],
)
def test_a_list_reads_as_in_a_sentence(items, options, text):
    assert listed(iter(items), **options) == text
