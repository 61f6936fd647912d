import nibabel as nib
import numpy as np
import pytest
from scipy import ndimage
from scipy.spatial import KDTree

from megconn_core.anatomy import extract_cortex, fit_head, label_atlas, subject_cortex, subject_head
from megconn_core.errors import InputError
from megconn_core.geometry import Volume, apply_affine, rigid
from megconn_core.readers.freesurfer import DESIKAN_KILLIANY, read_freesurfer
from support.anatomy import centers, dice, gaps, is_closed, read_image, surface_ras_to_ras
from support.children import measure_child
from support.data import shared

pytestmark = pytest.mark.slow

SUBJECT = "freesurfer-subject/mri/T1.mgz"
LONG_NECK = "heads/long_neck_T1.nii.gz"
CONTRAST = "glioma-dicom/3DAXT1postcontrast_MRI"
STRIPPED = "lesions/tcga_t1c.nii.gz"
EXPECTED_FINDINGS = {
    SUBJECT: set(),
    "sample/T1.mgz": set(),
    LONG_NECK: set(),
    CONTRAST: set(),
    "lesions/brain1_image.nrrd": {"thick-slices", "registration-doubtful"},
    STRIPPED: {"template-scalp"},
}
# FreeSurfer's left and right label, and AAL's left one.
DEEP = {
    "thalamus": (10, 49, 77),
    "caudate": (11, 50, 71),
    "putamen": (12, 51, 73),
    "pallidum": (13, 52, 75),
    "hippocampus": (17, 53, 37),
    "amygdala": (18, 54, 41),
}


@pytest.fixture(scope="module")
def aseg():
    return read_image("freesurfer-subject/mri/aseg.mgz")


@pytest.fixture(scope="module")
def labels(fitted):
    return label_atlas(fitted(SUBJECT), fitted(SUBJECT).warp)


def region(volume, label):
    return volume.with_data(volume.data == label)


def test_the_brain_mask_agrees_with_freesurfer(fitted, aseg):
    truth = ndimage.binary_fill_holes(ndimage.binary_closing(aseg.data > 0, iterations=3))
    assert dice(fitted(SUBJECT).brain.data, truth) >= 0.94


@pytest.mark.parametrize("name", DEEP)
def test_deep_regions_are_within_6_mm_of_freesurfers(labels, aseg, name):
    left, right, aal = DEEP[name]
    assert gaps(region(labels, aal).centroid(), region(aseg, left).centroid()) < 6
    assert gaps(region(labels, aal + 1).centroid(), region(aseg, right).centroid()) < 6


@pytest.mark.parametrize("name", DEEP)
def test_the_mirror_of_a_left_structure_is_the_right_one(fitted, aseg, name):
    left, right, _ = DEEP[name]
    mirrored = fitted(SUBJECT).warp.mirror(region(aseg, left).points())
    assert gaps(mirrored.mean(axis=0), region(aseg, right).centroid()) < 3


def test_the_left_cortex_is_left_in_mni(fitted, aseg):
    assert np.mean(fitted(SUBJECT).warp.to_mni(region(aseg, 3).points())[:, 0] < 0) > 0.99


def test_the_scalp_agrees_with_freesurfer(fitted):
    vertices, _ = nib.freesurfer.read_geometry(shared("sample/truth/outer_skin.surf"))
    skin, head = apply_affine(surface_ras_to_ras("sample/T1.mgz"), vertices), fitted("sample/T1.mgz")
    assert np.percentile(np.abs(head.scalp.signed_distance(skin[head.warp.to_mni(skin)[:, 2] > -20])), 95) < 2


def test_the_cortex_follows_the_patients_own_gyri(fitted):
    cortex = extract_cortex(read_image(SUBJECT), fitted(SUBJECT))
    for side, prefix in (("left", "lh"), ("right", "rh")):
        white, pial = (
            nib.freesurfer.read_geometry(shared(f"freesurfer-subject/surf/{prefix}.{name}"))[0]
            for name in ("white", "pial")
        )
        middle = apply_affine(surface_ras_to_ras(SUBJECT), (white + pial) / 2)
        assert np.median(KDTree(cortex[side].vertices).query(middle)[0]) < 1
        assert len(cortex[side].vertices) < 110_000


def test_a_real_freesurfer_subject_is_used_whole(fitted):
    folder, own = read_freesurfer(shared("freesurfer-subject")), fitted(SUBJECT)
    head = subject_head(folder.t1.volume, own, folder.subject)
    assert head.findings == ()
    assert 0.95 < dice(head.brain.data, own.brain.data) < 0.99
    assert np.median(np.abs(folder.subject.inner_skull.signed_distance(head.inner_skull.vertices))) < 0.5
    cortex = subject_cortex(head, folder.subject)
    for side, hemisphere in folder.subject.hemispheres.items():
        assert len(cortex[side].vertices) < 110_000
        assert np.median(KDTree(cortex[side].vertices).query(hemisphere.middle.vertices[::50])[0]) < 0.5
        assert own.warp.to_mni(cortex[side].vertices[::50])[:, 2].min() < -55  # the cerebellum is there
        # Heschl's gyrus lies near (±45, -21, 8) in MNI space.
        heschl = hemisphere.white.vertices[hemisphere.labels == DESIKAN_KILLIANY.index("transversetemporal")]
        assert gaps(own.warp.to_mni(heschl).mean(axis=0), (-45 if side == "left" else 45, -21, 8)) < 8


@pytest.mark.parametrize("name", EXPECTED_FINDINGS)
def test_findings(fitted, name):
    assert {finding.code for finding in fitted(name).findings} == EXPECTED_FINDINGS[name]


@pytest.mark.parametrize("name", EXPECTED_FINDINGS)
def test_only_the_glioma_that_is_as_dark_as_fluid_is_proposed_as_a_cavity(fitted, name):
    assert [each.place for each in fitted(name).cavities.found] == (["right frontal lobe"] if name == CONTRAST else [])


def test_a_real_flair_is_named_as_one():
    with pytest.raises(InputError, match=r"not T1-weighted.*FLAIR"):
        fit_head(read_image("lesions/tcga_flair.nii.gz"))


def test_a_childs_head_agrees_with_freesurfer():
    head, errors = measure_child(shared("heads/child"), scale=0.83, voxel_mm=2)
    assert (head.findings, head.cavities.found) == ((), ())
    assert errors["dice"] > 0.94
    assert errors["skull_mm"] < 3
    assert errors["deep_mm"] < 6
    assert errors["same_lobe"] > 0.8


@pytest.mark.parametrize("name", EXPECTED_FINDINGS)
def test_brain_and_shells_are_nested(fitted, name):
    head = fitted(name)
    assert 950 < head.brain.volume_ml < 1700
    assert head.inner_skull.signed_distance(head.brain.points()[::7]).max() < 0
    assert head.inner_skull.signed_distance(head.outer_skull.vertices).min() > 1.5
    assert head.outer_skull.signed_distance(head.outer_skin.vertices).min() > 1.5
    assert all(map(is_closed, (head.inner_skull, head.outer_skull, head.outer_skin, head.scalp)))


@pytest.mark.parametrize("name", EXPECTED_FINDINGS)
def test_the_warp_does_not_fold(fitted, name):
    head = fitted(name)
    points = np.vstack([head.brain.points()[::7], head.scalp.vertices])
    assert gaps(head.warp.to_ras(head.warp.to_mni(points)), points).max() < 0.5
    slopes = np.stack(np.gradient(head.warp.forward, 4, axis=(0, 1, 2)), axis=-1)
    assert np.linalg.det(np.eye(3) + slopes).min() > 0.2


def test_bright_dura_and_marrow_stay_out_of_the_brain_at_the_vertex(fitted):
    t1, head = read_image(CONTRAST), fitted(CONTRAST)
    values = t1.data[head.brain.data]
    vertex = head.warp.to_mni(head.brain.points())[:, 2] > 60
    assert np.mean(values[vertex] > 1.5 * np.median(values)) < 0.02


@pytest.mark.parametrize(
    ("name", "mask"),
    [(STRIPPED, "lesions/tcga_labels.nii.gz"), ("lesions/brain1_image.nrrd", "lesions/brain1_label.nrrd")],
)
def test_a_real_tumor_is_inside_the_brain(fitted, name, mask):
    assert fitted(name).brain.sample(read_image(mask).points(), order=0).mean() > 0.95


def test_another_axis_order_and_an_oblique_affine_give_the_same_anatomy(fitted):
    t1, head = read_image(LONG_NECK), fitted(LONG_NECK)
    move = rigid((-25, 15, 20), (120, -300, 75))
    reorder = np.array([[0, 1, 0, 0], [0, 0, 1, 0], [-1, 0, 0, t1.data.shape[2] - 1], [0, 0, 0, 1]])
    other = fit_head(Volume(t1.data.transpose(2, 0, 1)[::-1] * 37 + 100, move @ t1.affine @ reorder))
    points = head.brain.points()[::5]
    assert dice(other.brain.sample(apply_affine(move, centers(t1)), order=0), head.brain.data) > 0.99
    assert gaps(other.warp.to_mni(apply_affine(move, points)), head.warp.to_mni(points)).max() < 1
    assert gaps(other.landmarks, apply_affine(move, head.landmarks)).max() < 2


@pytest.mark.parametrize("name", ["mask-formats/CTChest4.nrrd", "lesions/T2.nii", "lesions/tcga_labels.nii.gz"])
def test_what_is_no_t1_of_a_head_is_refused(name):
    with pytest.raises(InputError, match="Choose the T1-weighted"):
        fit_head(read_image(name))
