"""A case without an MRI, and one from a FreeSurfer subject."""

import shutil

import numpy as np
import pytest
from pypdf import PdfReader

from megconn_core import Case, InputError
from megconn_core.case import load_review
from megconn_core.case.inputs.images import take_images
from megconn_core.case.inputs.intake import take_in
from megconn_core.case.inputs.new_inputs import NewInputs
from megconn_core.case.record import read_record
from megconn_core.geometry import Volume
from megconn_core.geometry.volume import part_of
from megconn_core.geometry.warp import MNI_AFFINE, MNI_SHAPE
from megconn_core.readers import read_mri, read_trans
from megconn_core.readers.freesurfer import read_freesurfer
from megconn_core.result.nifti import to_nifti
from megconn_core.study import Workspace
from support.commands import contents
from support.data import shared
from support.review import contact_table, voxel_centers

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def template_case(sample_case, tmp_path_factory):
    case = Case.create(tmp_path_factory.mktemp("template") / "case", meg=shared("sample/sample_raw.fif"))
    shutil.copytree(sample_case / "cleaning", case.folder / "cleaning")  # the same recording: it spares the ICA
    return case, case.run("tumor", grid_mm=15)


def test_without_an_mri_every_page_says_that_the_brain_is_a_template(template_case):
    case, result = template_case
    quality = result.summary["quality"]
    assert (quality["anatomy"], quality["grades"]["registration"]) == ("template", "unknown")
    assert [each["severity"] for each in quality["findings"] if each["code"] == "template-mri"] == ["warning"]
    pages = [page.extract_text() for page in PdfReader(case.report()).pages]
    assert all("TEMPLATE: not this patient" in text for text in pages)
    assert pages[0].count("TEMPLATE BRAIN") == 4


def test_what_lies_in_the_patients_coordinates_has_no_place_on_a_template(template_case, sample_mask, tmp_path):
    case = Case.open(shutil.copytree(template_case[0].folder, tmp_path / "case"))
    before = contents(case.folder)
    for given in ({"lesion": sample_mask}, {"soz": contact_table(tmp_path)}, {"flair": shared("sample/T1.mgz")}):
        with pytest.raises(InputError, match=r"(?s)no place on a template.*--mri"):
            case.update(**given)
    with pytest.raises(InputError, match="not on a template"):
        case.update(trans=shared("sample/truth/sample-trans.fif"))
    assert contents(case.folder) == before

    left_hand = np.linalg.norm(voxel_centers(MNI_SHAPE, MNI_AFFINE) - (-38, -22, 55), axis=-1) < 6
    case.update(lesion=to_nifti(Volume(left_hand, MNI_AFFINE), space="mni"))
    review = load_review(case.folder)
    assert np.bincount(review.atlas.data[review.masks["lesion"].data]).argmax() in (1, 57)  # left pre- or postcentral


def test_an_mri_takes_the_templates_place(template_case, tmp_path):
    case = Case.open(shutil.copytree(template_case[0].folder, tmp_path / "case"))
    case.update(mri=shared("sample/T1.mgz"))
    assert not read_record(case.folder).inputs.is_template
    assert not (case.folder / "results").exists()


def test_a_freesurfer_subject_gives_t1_and_surfaces_and_is_not_needed_again(tmp_path):
    folder, case = shutil.copytree(shared("freesurfer-subject"), tmp_path / "subject"), tmp_path / "case"
    theirs = read_freesurfer(folder)
    with pytest.raises(InputError, match="FreeSurfer"):
        Case.create(case, freesurfer=folder, mri=shared("sample/T1.mgz"))
    Case.create(case, freesurfer=folder)
    shutil.rmtree(folder)
    anatomy = take_images(case, read_record(case).inputs, NewInputs(), Workspace(case)).anatomy(Workspace(case))
    assert np.array_equal(anatomy.t1.volume.data, theirs.t1.volume.data)
    assert np.array_equal(*(each.hemispheres["left"].pial.vertices for each in (anatomy.subject, theirs.subject)))


def test_a_subjects_coregistration_is_read_in_its_own_surface_frame(tmp_path):
    folder = shutil.copytree(shared("sample/truth"), tmp_path / "subject")
    shutil.copy(shared("sample/T1.mgz"), folder)
    t1 = read_mri(folder / "T1.mgz").volume
    cropped = to_nifti(part_of(t1, (slice(6, None),) * 3))  # the same scan, whose middle lies 9 mm off along each axis
    given = NewInputs(mri=cropped, freesurfer=folder)
    trans = take_in(tmp_path / "case", None, given, tmp_path, Workspace(tmp_path)).trans
    np.testing.assert_allclose(trans.matrix, read_trans(folder / "sample-trans.fif", t1).matrix, atol=1e-3)
