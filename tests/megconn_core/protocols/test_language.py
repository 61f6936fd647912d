"""One simulated patient from the command to the signed report. `benchmarks/language.py` measures many."""

import json
import re
import shutil

import nibabel as nib
import numpy as np
import pytest

from megconn_core import Case, InputError
from megconn_core.case.folder import CONCORDANCE
from megconn_core.simulate import simulate_head
from megconn_core.simulate.language import FRONTAL, TEMPORAL, word_onsets_s
from support.commands import contents, status_of
from support.mapping import WORDS
from support.patients import with_anatomy_of
from support.review import page_texts

pytestmark = pytest.mark.slow


def text_of(case):
    return " ".join(" ".join(page_texts(case.folder / "report.pdf")).split())


@pytest.fixture(scope="module")
def words_case(unread_case, spike_files, words_file, tmp_path_factory):
    folder = with_anatomy_of(unread_case, tmp_path_factory.mktemp("words") / "case")
    images = "--mri", spike_files / "T1.nii.gz", "--lesion", spike_files / "lesion.nii.gz"
    given = "--name", "verbs", "--task", words_file, "--set", "event=1", "--set", "grid_mm=8"
    assert status_of("run", "language", "--out", folder, *images, *given, "--patient-name", "Zoë Quartz") == 0
    return Case.open(folder)


@pytest.fixture
def case(words_case, tmp_path):
    return Case.open(shutil.copytree(words_case.folder, tmp_path / "case"))


def test_the_side_is_found_against_the_heads_position_an_evoked_field_and_blinks(words_case):
    summary = json.loads((words_case.folder / "results/verbs/summary.json").read_text("utf-8"))
    low, high = summary["laterality_interval"]
    assert (summary["dominant"], summary["key_map"]) == ("right", "decrease_beta")
    assert -1 <= low <= summary["laterality_index"] <= high < -0.1
    assert 0.9 * len(word_onsets_s(WORDS)) <= summary["n_trials"] <= len(word_onsets_s(WORDS))
    assert {each["hemisphere"] for each in summary["responses"]} == {"right"}
    image = nib.load(words_case.folder / "results/verbs/decrease_beta.nii.gz")
    peak = nib.affines.apply_affine(image.affine, np.unravel_index(image.get_fdata().argmax(), image.shape))
    assert np.linalg.norm(simulate_head(0).to_ras(np.array([FRONTAL, TEMPORAL])) - peak, axis=1).min() < 15


def test_the_side_is_a_draft_until_a_person_accepts_it(case):
    assert "Not reviewed: Language lateralizes to the right hemisphere" in text_of(case)
    assert re.search(r"peak, right temporal, lies \d+ ± 15 mm from the (tumor|lesion)", text_of(case))
    assert "Language: right temporal peak (not reviewed)\tright" in (case.folder / CONCORDANCE).read_text("utf-8")
    assert "Where nothing is colored, language may still be" in text_of(case)
    case.set_report(interpretation="As measured.")
    case.finalize("Test Reader")
    assert not re.search(
        "lateralizes|laterality index is|right hemisphere|Decrease of power|Beyond chance", text_of(case)
    )
    assert case.accept_responses("Test Reader") == ["verbs:side"]
    case.finalize("Test Reader")
    assert re.search("lateralizes to the right hemisphere.{,120}Accepted by Test Reader", text_of(case))


def test_events_that_mark_nothing_give_no_side_no_colors_and_nothing_to_accept(case, words_file, tmp_path):
    onsets_s = np.cumsum(np.random.default_rng(0).uniform(1.5, 2.9, 48))
    (tmp_path / "events.tsv").write_text("onset\ttrial_type\n" + "".join(f"{each:.3f}\tnone\n" for each in onsets_s))
    result = case.run("language", name="verbs", task=words_file, events=tmp_path / "events.tsv", event="none")
    assert (result.summary["dominant"], result.key_map, result.conclusions) == ("undetermined", None, ())
    assert result.summary["laterality_interval"] == [-1, 1]
    assert [each.at_chance for each in result.maps.values()] == [True]
    assert not (result.charts or result.time_courses)


def test_wrong_events_are_refused_with_what_the_file_has(case):
    before = contents(case.folder)
    with pytest.raises(InputError, match=r"no event “7”.*words_raw.fif has the events 1 \(\d+×\)"):
        case.run("language", name="verbs", event=7)
    assert contents(case.folder) == before
    with pytest.raises(InputError, match=r"Only \d+ of the \d+ trials .* at least 20 .* has the events 1"):
        case.run("language", name="verbs", stop_s=30, cleaning="off")
