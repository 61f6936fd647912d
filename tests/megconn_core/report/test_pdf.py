import base64
import datetime
import io
import os
import subprocess
import sys
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import typst
from PIL import Image
from pypdf import PdfReader

from megconn_core.errors import InputError
from megconn_core.findings import warning
from megconn_core.notice import NOTICE
from megconn_core.phrases import own_words
from megconn_core.report.figures import Figures
from megconn_core.report.scene import Scene
from megconn_core.result import Graph
from megconn_core.result.report_context import Draft, ReportContext, Section
from megconn_core.store import save
from support.review import CENTER, LOSS, blue, green, page_texts, simulated_review, where, write_report


def written(review, folder, paperwork=None):
    write_report(review, folder / "report.pdf", paperwork)
    return folder / "report.pdf"


def with_result(review, **changes):
    return replace(review, results={"tumor": replace(review.results["tumor"], **changes)})


def brief(review):
    """One map only, which is quicker to draw."""
    result = review.results["tumor"]
    return with_result(review, maps={result.key_maps[0]: result.maps[result.key_maps[0]]}, charts={}, spectra={})


def rendered(path, index):
    """A page of the finished file as pixels, two to a point."""
    source = f'#set page(width: auto, height: auto, margin: 0pt)\n#image("{path.name}", page: {index + 1})'
    png = typst.compile(source.encode(), root=path.parent, format="png", ppi=144)
    return np.asarray(Image.open(io.BytesIO(png)).convert("RGB"))


def marked_rows(page):
    """For each picture with an L and an R: the pixel columns of the two letters, and their row."""
    letters = []

    def visit(text, to_page, in_text, *_):
        if text.strip() in ("L", "R"):
            x, y = np.array([*in_text[4:], 1]) @ np.reshape(to_page, (3, 2))
            letters.append((text.strip(), round(2 * x), round(2 * (float(page.mediabox.height) - y))))

    page.extract_text(visitor_text=visit)
    pairs = zip(letters[::2], letters[1::2], strict=True)
    return [({first[0]: first[1], second[0]: second[1]}, first[2]) for first, second in pairs]


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    return written(simulated_review(), tmp_path_factory.mktemp("report"))


@pytest.fixture(scope="module")
def pages(report):
    return page_texts(report)


def test_every_page_is_identified(pages, report):
    day = datetime.date.fromtimestamp(report.stat().st_mtime)
    for number, text in enumerate(pages, 1):
        for words in ("Simulated left tumor", "ID SIM-LEFT", "SIMULATED", f"Page {number} of {len(pages)}"):
            assert words in text
        assert any(str(day - datetime.timedelta(days)) in text for days in (0, 1))


def test_page_one_holds_statements_warnings_and_the_notice(pages):
    for words in (*simulated_review().results["tumor"].statements, "too short to interpret", NOTICE):
        assert words in pages[0]
    assert "Activity against mirror · Upper alpha 10–12 Hz" in pages[0]
    assert "relative difference" in pages[0]


@pytest.mark.parametrize(
    "words",
    [
        "Delta +0.187 412",
        "Theta n/a 412",
        "Upper alpha −0.331 412",
        "Clean data 284 s of 300 s",
        "The line frequency is 60 Hz. It was filtered out.",
        "Tumor against mirror",
        "Frequency (Hz)",
        "Theta 4–8 Hz",
        "Blue is less than at the same place",
        "A vector beamformer on a regular grid.",
        "Two orientations instead of three.",
        "Grid spacing 6 mm",
        "No paper: these values are simulated.",
        "ab12" * 16,
        f"numpy {np.__version__}",
    ],
)
def test_the_result_is_there_as_text(pages, words):
    assert words in " ".join(pages)


def test_later_pages_point_to_the_warnings_of_their_own_result(tmp_path):
    review = brief(simulated_review())
    warned = review.results["tumor"]
    compared = replace(warned, title="Second result", protocol="change_tumor", summary={"compared": "tumor"})
    results = {"tumor": replace(warned, findings=()), "change_tumor": compared}
    pages = page_texts(written(replace(review, results=results), tmp_path))
    assert "Also in this report: Second result (page 2, with 1 warning)" in pages[0]
    again = next(index for index, text in enumerate(pages) if index > 1 and "Second result Read this first" in text)
    assert "Read the warning" not in " ".join(pages[: again + 1])
    assert f"Read the warning on page {again + 1}" in pages[again + 1]


def test_a_table_kept_out_of_the_report_is_not_in_it(pages):
    assert "Every region" not in " ".join(pages)


def test_every_picture_of_simulated_data_says_so(report):
    for page in PdfReader(report).pages:
        assert page.extract_text().count("SIMULATED") > len(page.images)


def test_it_is_pdf_a(report):
    assert b"pdfaid:part" in PdfReader(report).xmp_metadata.stream.get_data()


@pytest.mark.parametrize("side", ["left", "right"])
def test_lesion_and_map_are_printed_on_the_side_with_their_letter(side, tmp_path):
    path = written(brief(simulated_review(side)), tmp_path)
    checked = 0
    for index, page in enumerate(PdfReader(path).pages):
        for columns, row in marked_rows(page):
            start, stop = sorted(columns.values())
            half = (stop - start) // 2
            picture = rendered(path, index)[row - half : row + half, start:stop]
            for pixels in (green(picture), blue(picture)):
                x = start + where(pixels)[0] * (stop - start)
                assert min(columns, key=lambda letter: abs(columns[letter] - x)) == side[0].upper()
            checked += 1
    assert checked == 5  # axial and coronal twice, and the brain from above
    assert f"From the {side}" in page_texts(path)[0]
    assert f"Sagittal, {side}" in page_texts(path)[0]


@pytest.mark.parametrize("name", ['=1+1 #page[] $x$ *a* <b> @c // \\ "d"', "Ζωή Иванова-Nguyễn"])
def test_users_text_stays_text(name, tmp_path):
    review = brief(simulated_review())
    chart = replace(simulated_review().results["tumor"].charts["nai"], label="Chart", unit=name)
    review = with_result(replace(review, patient_name=name, simulated=False), statements=(name,), charts={"c": chart})
    pages = page_texts(written(review, tmp_path))
    assert all(name in text for text in pages)
    assert pages[0].count(name) == 3
    assert "SIMULATED" not in " ".join(pages)


@pytest.mark.parametrize("name", ["山田太郎 김민준 สมชาย ሰላም", "ნინო Արամ"])
def test_a_name_in_any_script_is_text_in_a_pdf_a_without_the_computers_fonts(name, tmp_path, monkeypatch):
    monkeypatch.setattr(typst, "Compiler", partial(typst.Compiler, ignore_system_fonts=True))
    path = written(replace(simulated_review(), patient_name=name, results={}), tmp_path)
    assert all(name in text for text in page_texts(path))
    assert b"pdfaid:part" in PdfReader(path).xmp_metadata.stream.get_data()


def test_letters_that_no_font_has_do_not_cost_the_report(tmp_path):
    review = replace(simulated_review(), patient_name="Simulated\x00\n \U00030000 \ud800", results={})
    assert "Simulated" in page_texts(written(review, tmp_path))[0]


def test_a_long_interpretation_runs_on_and_is_signed_at_its_end(tmp_path):
    lines = [f"Line {number} of the interpretation." for number in range(60)]
    draft = Draft(interpretation="\n".join(lines), without=tuple(Section))
    text = " ".join(page_texts(written(brief(simulated_review()), tmp_path, ReportContext(draft=draft))))
    places = [text.index(words) for words in (*lines, "Signature")]
    assert places == sorted(places)


def test_slices_also_pass_through_a_mask_on_the_other_side(tmp_path):
    review, other = brief(simulated_review("left")), simulated_review("right").masks["lesion"]
    text = " ".join(page_texts(written(replace(review, masks=review.masks | {"Second": other}), tmp_path)))
    further = text.partition("Other masks and peaks")[2]
    assert "Sagittal, right" in further
    assert "the center of the mask “Second”" in further


@pytest.mark.parametrize("paper", ["a4", "letter"])
def test_a_crowded_page_one_keeps_findings_and_signature_and_says_where_the_warnings_go_on(paper, tmp_path):
    filler = "This sentence is as long as one that gives a measure, its interval, and what may have biased it."
    findings = tuple(warning("long", own_words(f"Warning {index}. {filler}"), own_words(filler)) for index in range(14))
    statements = tuple(f"Statement {index}. {filler} {filler}" for index in range(5))
    review = replace(brief(simulated_review()), patient_name="Simulated " * 9)
    review = with_result(review, findings=findings, statements=statements)
    path = written(review, tmp_path, ReportContext(draft=Draft(paper=paper)))
    first, second, *_ = page_texts(path)
    for words in (*statements, findings[0].text, NOTICE, "Signature"):
        assert words in first
    later = [each.text for each in findings if each.text not in first]
    assert f"{len(later)} more warnings follow on the next page" in first
    assert all(text in second for text in later)
    size = {(round(page.mediabox.width), round(page.mediabox.height)) for page in PdfReader(path).pages}
    assert size == {{"a4": (595, 842), "letter": (612, 792)}[paper]}


def test_a_graph_without_a_hub_adds_nothing_to_the_report():
    review = brief(simulated_review())
    [(name, shown)] = review.results["tumor"].maps.items()
    pairs = np.transpose(np.triu_indices(100, 1))
    graph = Graph(shown.band, shown.grid.points()[:100], pairs, np.ones(len(pairs)))

    def figure(**graphs):
        return Figures(Scene(review), replace(review.results["tumor"], graphs=graphs)).key()

    assert figure(**{name: graph}) == figure() != figure(**{name: replace(graph, hub=0)})


def test_a_stale_result_is_named_and_left_out(tmp_path):
    review = replace(simulated_review(), stale={"tumor": "The mask has changed."})
    path = written(review, tmp_path)
    text = " ".join(page_texts(path))
    assert "“Activity and connectivity around a tumor” is out of date and was left out" in text
    assert "The mask has changed." in text
    assert "33%" not in text
    assert "relative difference" not in text
    assert green(rendered(path, 0)).any()


def test_page_one_colors_the_findings_region_alone_under_the_findings_label(pages):
    result = simulated_review().results["tumor"]
    shown = result.maps[result.key_map]
    twice = replace(shown, values=shown.values - shown.grid.interpolate(shown.values, mirrored(shown.grid.points())))
    review = with_result(simulated_review(), maps={twice.name: twice})
    figures = Figures(Scene(review), review.results["tumor"])
    assert figures.key()["title"] == LOSS
    assert not any(map(has_red, figures.key()["panels"]))
    assert has_red(figures.whole(twice)["panels"][0])
    assert LOSS in pages[0]
    assert "NAI is the neural activity index" in pages[0]
    assert f"Upper alpha 10–12 Hz: {LOSS}" in pages[1]
    assert "Activity · Delta 1–4 Hz: no finding" in " ".join(pages[1:3])


def mirrored(points):
    return points * (-1, 1, 1) + (2 * CENTER[0], 0, 0)


def colors_of(panel):
    jpeg = base64.b64decode(panel["svg"].split("base64,")[1].split('"')[0])
    return np.asarray(Image.open(io.BytesIO(jpeg)), int)


def has_red(panel):
    return (np.diff(colors_of(panel)[..., 1::-1]) > 50).sum() > 20


def test_without_a_finding_the_anatomy_leads_and_a_map_at_chance_is_gray(tmp_path):
    shown = replace(simulated_review().results["tumor"].maps["nai_delta"], at_chance=True)
    review = with_result(brief(simulated_review()), maps={shown.name: shown}, mapped_findings=())
    path = written(review, tmp_path)
    first, second, *_ = page_texts(path)
    assert all(words in first for words in ("Anatomy and masks", "No map shows a stated finding"))
    assert "Delta" not in first
    assert green(rendered(path, 0)).any()
    assert "Activity · Delta 1–4 Hz: no finding, not above chance" in second
    assert "Other masks and peaks" not in second
    figures = Figures(Scene(replace(review, masks={})), replace(review.results["tumor"], outlines={}))
    assert max(np.ptp(colors_of(each), axis=2).max() for each in figures.whole(shown)["panels"]) < 45
    assert np.ptp(colors_of(figures.whole(replace(shown, at_chance=False))["panels"][0]), axis=2).max() > 100


def test_without_a_mask_or_an_outline_it_shows_the_findings_own_extreme(tmp_path):
    review = with_result(replace(brief(simulated_review("right")), masks={}), outlines={})
    first = page_texts(written(review, tmp_path))[0]
    assert "the map’s low point" in first
    assert "Sagittal, right" in first
    assert "Lesion" not in first


def test_a_failed_write_says_why_and_keeps_the_previous_report(tmp_path, monkeypatch):
    def held_open(*_):
        raise PermissionError(13, "Permission denied")

    (tmp_path / "report.pdf").write_bytes(b"previous")
    monkeypatch.setattr(Path, "replace", held_open)
    with pytest.raises(InputError, match=r"report\.pdf could not be written: Permission denied\..*holds it open"):
        written(replace(simulated_review(), results={}), tmp_path)
    assert [(path.name, path.read_bytes()) for path in tmp_path.iterdir()] == [("report.pdf", b"previous")]


def test_it_needs_no_display_qt_or_vtk(tmp_path):
    save(tmp_path / "review.npz", replace(simulated_review(), results={}))
    script = """
import sys
from pathlib import Path
import megconn_core.report.figures
from megconn_core.result import Review
from megconn_core.result.report_context import ReportContext
from megconn_core.store import load
assert "typst" not in sys.modules  # the window uses the pictures, and should not wait for the typesetter
from megconn_core.report.referral.overview import ReportedCase
from megconn_core.report.pdf import typeset_report
Path("report.pdf").write_bytes(typeset_report(ReportedCase(load(Path("review.npz"), Review)), ReportContext()))
assert not {"PyQt6", "vtkmodules"} & set(sys.modules)
"""
    environment = {name: value for name, value in os.environ.items() if "DISPLAY" not in name}
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, env=environment, check=True)
    assert "Anatomy only" in page_texts(tmp_path / "report.pdf")[0]
