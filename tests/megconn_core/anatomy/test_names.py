import pytest
from hypothesis import given
from hypothesis import strategies as st

from megconn_core.anatomy.atlas import N_REGIONS, aal_name, labels_named, region_name, words_for
from megconn_core.errors import InputError
from support.properties import seeded

LEFT_TEMPORAL = (37, 39, 41, 55, 79, 81, 83, 85, 87, 89)
RIGHT_TEMPORAL = tuple(label + 1 for label in LEFT_TEMPORAL)
ALL = range(1, N_REGIONS + 1)


@pytest.mark.parametrize(
    ("text", "labels"),
    [
        ("left temporal", LEFT_TEMPORAL),
        ("temporal lobe, left", LEFT_TEMPORAL),
        ("Rt. Temporal", RIGHT_TEMPORAL),
        ("TEMPORAL (R)", RIGHT_TEMPORAL),
        ("left and right temporal", LEFT_TEMPORAL + RIGHT_TEMPORAL),
        ("temporal_sup_l", (81,)),
        ("right mesial temporal", (38, 40, 42)),
        ("bilateral occipital", range(43, 55)),
        ("left hippocampus + R amygdala and L insula; Precuneus_R,", (29, 37, 42, 68)),
        ("hippocampus, left, insula, right", (30, 37)),
        ("Left superior frontal gyrus, orbital part, right superior frontal gyrus", (4, 5)),
        ("left Heschl's gyrus", (79,)),
    ],
)
def test_words_as_clinicians_type_them(text, labels):
    assert labels_named(text) == tuple(sorted(labels))


def test_every_name_of_the_atlas_means_its_own_region():
    for name in (aal_name, region_name):
        assert [labels_named(name(label).upper()) for label in ALL] == [(label,) for label in ALL]
        assert labels_named(", ".join(map(name, ALL))) == tuple(ALL)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("temporal", "does not say which side"),
        ("Temporal_Sup", "does not say which side"),
        ("left temporal and frontal", "“frontal” does not say which side"),
        ("temporal, left frontal", "“temporal” does not say which side"),
        ("left temporal, superior", "“superior” is no lobe"),
        ("left temporal, right", "“right” names no region"),
        ("L/R temporal", "names two sides"),
        ("left hipocampus", "nearest names are “left hippocampus”"),
        ("right temproal", "nearest names are “right temporal lobe”"),
        ("not left temporal", "is no lobe"),
        ("left temporal?", "is no lobe"),
        ("left vermis", "midline"),
        (" , ", "No region"),
    ],
)
def test_no_side_and_no_name_is_guessed(text, message):
    with pytest.raises(InputError, match=message):
        labels_named(text)


def test_whole_lobes_go_by_their_names():
    assert words_for((*LEFT_TEMPORAL, 38, 29, 30)) == "bilateral insula, left temporal lobe, right hippocampus"
    assert words_for(ALL).count(",") == 7
    assert words_for(()) == ""


@seeded(40)
@given(st.sets(st.sampled_from(ALL), min_size=1), st.booleans())
def test_any_labels_come_back_from_their_words(labels, is_inverted):
    labels = set(ALL) - labels or labels if is_inverted else labels
    assert labels_named(words_for(labels)) == tuple(sorted(labels))
