"""Planted places in a head that lies wholly to the right of the scanner's x = 0."""

import csv
from dataclasses import replace

import numpy as np
import pytest

from megconn_core import Case, InputError
from megconn_core.findings import warning
from megconn_core.report.referral.concordance import Concordance
from megconn_core.report.referral.order import in_order
from megconn_core.report.scene import Scene
from megconn_core.result import Contact, Dipole, MappedFinding, Outline
from megconn_core.result.acceptance import as_draft, only_accepted
from megconn_core.result.masks import MaskRole, MaskStyle
from megconn_core.result.report_context import Draft, ReportContext
from support.commands import status_of
from support.evidence import ACROSS, BEHIND, BESIDE, bare, case_with, clusters, hand, hubs, language
from support.review import (
    CENTER,
    LESION_RADIUS_MM,
    lesion_center,
    page_texts,
    simulated_review,
    store_as_case,
    write_report,
)


def concordance(review):
    return Concordance.of(Scene(review), in_order(review))


def by_source(table):
    return {row[0]: dict(zip((each.name for each in table.columns), row, strict=True)) for row in table.rows}


def test_evidence_in_one_lobe_agrees_and_function_is_not_counted():
    found = concordance(case_with(hand(ACROSS), hubs(BEHIND, np.add(BEHIND, 4)), clusters(BESIDE)))
    rows = by_source(found.stored())
    assert [(source, row["side"], row["lobe"], row["conflicts_with"]) for source, row in rows.items()] == [
        ("Spike cluster 1", "left", "frontal", ""),
        ("Hub 1", "left", "parietal", ""),
        ("Lesion", "left", "frontal", ""),
        ("Left hand: N20m", "right", "central (frontal)", ""),
    ]
    assert [rows["Lesion"][axis] for axis in "xyz"] == pytest.approx(lesion_center("left"), abs=2.5)
    assert (found.agreement, found.conflict) == ("2 of 3 pieces of evidence are left frontal (1, 3).", "")
    spikes, hub, _, function = found.printed().rows
    assert spikes[5:] == (
        pytest.approx(np.hypot(10, 84)),
        pytest.approx(24 - LESION_RADIUS_MM, abs=2),
        "same lobe as 3",
    )
    assert hub[-1] == "apart from the others"
    assert function[6] == pytest.approx(76 - LESION_RADIUS_MM, abs=2)


def test_a_response_that_may_lie_in_the_lesion_says_so():
    near = tuple(np.add(lesion_center("left"), (0, LESION_RADIUS_MM + 8, 0)))
    rows = concordance(case_with(language(tuple(lesion_center("left")), near, BEHIND))).printed().rows
    assert [row[-1] for row in rows[2:]] == [f"function, ± 15 mm{end}" for end in ("; inside 1", "; may lie in 1", "")]


def test_a_finding_that_was_sought_only_around_the_lesion_is_not_counted():
    review = case_with(clusters(BESIDE))
    around = MappedFinding("nai_delta", "More delta", outline="around", noun="Slowing")
    tumor = bare(
        "tumor", "Tumor", mapped_findings=(around,), outlines={"around": Outline("", review.masks["lesion"], True)}
    )
    found = concordance(replace(review, results=review.results | {"tumor": tumor}))
    assert [each.label for each in found.pieces] == ["Spike cluster 1", "Slowing", "Lesion"]
    assert found.agreement == "2 of 2 pieces of evidence are left frontal (1, 3)."


def test_each_piece_names_those_on_the_other_side():
    contacts = (
        Contact("L1", BESIDE, True),
        Contact("R1", ACROSS, True),
        Contact("R2", ACROSS, True),
        Contact("X", BEHIND),
    )
    review = case_with(clusters(ACROSS, tuple(CENTER)), contacts=contacts, dipoles=(Dipole(BEHIND),))
    found = concordance(replace(review, mask_styles={"lesion": MaskStyle("=Old\nscar", MaskRole.LESION, "#00ff00")}))
    left, right = "=Old scar; Onset contacts (1 of 3); Imported dipoles", "Spike cluster 1; Onset contacts (2 of 3)"
    assert {source: (row["side"], row["conflicts_with"]) for source, row in by_source(found.stored()).items()} == {
        **dict.fromkeys(right.split("; "), ("right", left)),
        **dict.fromkeys(left.split("; "), ("left", right)),
        "Spike cluster 2": ("both", ""),
    }
    assert found.conflict.startswith("The sides differ: on the left, =Old scar,")


def test_a_mask_of_both_sides_has_no_side_and_two_masks_have_their_gap():
    review, other = case_with(), simulated_review("right").masks["lesion"]
    assert concordance(replace(review, masks=review.masks | {"soz": other})).printed().rows[0][5] == pytest.approx(
        76 - 2 * LESION_RADIUS_MM, abs=4
    )
    both = other.with_data(other.data | review.masks["lesion"].data)
    found = concordance(replace(review, masks={"lesion": both, "soz": other}))
    assert [(each.side, found.opposite(each)) for each in found.pieces] == [("both", []), ("right", [])]


def test_only_what_is_current_and_accepted_is_evidence():
    review = case_with(hand(ACROSS), clusters(BESIDE), stale={"spikes": "The marks changed."})
    assert [each.label for each in concordance(as_draft(review)).pieces] == ["Lesion", "Left hand: N20m (not reviewed)"]
    alone = concordance(only_accepted(review))
    assert ([each.label for each in alone.pieces], alone.agreement) == (["Lesion"], "")


def test_the_order_is_not_that_of_running():
    results = bare("dementia", "Dementia"), hand(ACROSS), hubs(BEHIND), clusters(BESIDE)
    for review in (case_with(*results), case_with(*results[::-1])):
        assert [each.name for each in in_order(review)] == ["spikes", "epilepsy", "dementia", "left_hand"]
    assert [each.name for each in in_order(review, ["left_hand", "gone"])][:2] == ["left_hand", "spikes"]


@pytest.mark.slow
def test_page_one_has_every_analysis_and_the_conflict_and_the_appendix_begins_by_page_five(tmp_path):
    wordy = tuple(f"Statement {number}: " + "many words " * 25 for number in range(7))
    doubt = warning("doubt", "The head moved.", "Look at it.")
    hands = (replace(hand(ACROSS, f"task_{n}"), statements=wordy, findings=(doubt,) * (n == 2)) for n in range(7))
    review = case_with(bare("tumor", "Tumor"), *hands, hubs(ACROSS), clusters(BESIDE))
    write_report(review, tmp_path / "report.pdf", ReportContext(draft=Draft(without=("maps", "bands"))))
    pages = page_texts(tmp_path / "report.pdf")
    for words in (
        *("Spikes Spike cluster 1, somewhere.", "Epilepsy A hub in", "Tumor Tumor found nothing.", "Task 6 Left hand"),
        *("Task 2: The head moved.", "on the left, Spike cluster 1 and Lesion; on the right, Hub 1", "Signature"),
    ):
        assert words in pages[0]
    appendix = next(at for at, text in enumerate(pages) if "Appendix" in text)
    assert appendix <= 4
    assert "Acquisition and methods" in pages[1]
    assert " ".join(pages[appendix:]).count("Statement 6") == 7


@pytest.mark.slow
def test_a_case_keeps_the_users_order_and_writes_the_table_with_its_report(tmp_path):
    store_as_case(tmp_path, case_with(hubs(ACROSS), bare("tumor", "Tumor")))
    options = "--order", "tumor", "--picture", "epilepsy", "--without", "maps", "--without", "bands"
    assert status_of("report", tmp_path, *options) == 0
    first = page_texts(tmp_path / "report.pdf")[0]
    assert first.index("Tumor found nothing") < first.index("Epilepsy A hub")
    assert "Numbers are those of the concordance" not in first
    with (tmp_path / "results/concordance.tsv").open(encoding="utf-8") as file:
        rows = [(row["source"], row["side"], row["conflicts_with"]) for row in csv.DictReader(file, delimiter="\t")]
    assert rows == [("Hub 1", "right", "Lesion"), ("Lesion", "left", "Hub 1")]
    with pytest.raises(InputError, match="no analysis “spikes”"):
        Case.open(tmp_path).set_report(order=["spikes"])
