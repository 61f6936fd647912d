import pytest

from megconn_core.words import listed, shown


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


@pytest.mark.parametrize(
    ("value", "form", "expected"),
    [(-0.001, "+.2f", "+0.00"), (-0.001, "+z.2f", "+0.00"), (-1234.5, ".1f", "−1234.5"), (-3, "d", "−3")],
)
def test_a_number_has_a_true_minus_sign_unless_it_rounds_to_zero(value, form, expected):
    assert shown(value, form) == expected
