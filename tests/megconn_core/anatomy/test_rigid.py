import numpy as np
import pytest

from megconn_core.anatomy import template
from megconn_core.anatomy.rigid import _agreement, _tensors, register_rigid
from megconn_core.findings import Severity
from megconn_core.geometry import rigid
from support.anatomy import read_image
from support.contrasts import colin_tissues, displaced, errors_mm, scan

pytestmark = pytest.mark.slow

MOTION = rigid((23, -14, 19), (900, -350, 400))
CENTER = (0, -18, 12)


@pytest.fixture(scope="module")
def brain():
    return template().brain.points()[::500]


def test_a_ct_with_a_head_rest_is_found_a_meter_away(brain):
    ct = scan(colin_tissues(), "CT", CENTER, (1.5, 1.5, 3), (-9, 3, 0), (250, 250, 150))
    fractions = []
    fit = register_rigid(displaced(ct, MOTION), "ct", template().head, lambda _, done: fractions.append(done))
    assert errors_mm(fit.to_t1, MOTION, brain).max() < 1
    assert not fit.findings
    turn = fit.to_t1[:3, :3]
    assert np.allclose(turn @ turn.T, np.eye(3))
    assert np.linalg.det(turn) == pytest.approx(1)
    assert fractions == sorted(fractions)
    assert fractions[-1] == 1


def test_an_aligned_slab_of_the_brain_alone_stays_where_it_is(brain):
    slab = scan(colin_tissues(), "FLAIR", CENTER, (1.5, 1.5, 5), (12, 0, 5), (160, 200, 50), stripped=True)
    slab.data[slab.data == 0] = np.nan
    fit = register_rigid(slab, "flair", template().head)
    assert errors_mm(fit.to_t1, np.eye(4), brain).max() < 0.75
    assert not fit.findings


def test_a_mirrored_image_is_refused_as_such():
    pet = scan(colin_tissues(), "PET", CENTER, (3, 3, 3), view_mm=(170, 200, 150))
    (finding,) = register_rigid(displaced(pet, np.diag([-1, 1, 1, 1])), "pet.nii", template().head).findings
    assert (finding.severity, finding.code) == (Severity.REFUSAL, "alignment-mirrored")
    assert not finding.option


def test_another_persons_head_is_refused_with_the_remedy():
    fit = register_rigid(read_image("sample/T1.mgz"), "other.mgz", template().head)
    (finding,) = fit.findings
    assert (finding.severity, finding.code) == (Severity.REFUSAL, "alignment-failed")
    assert all(words in finding.text for words in ("other.mgz", "this patient's head"))
    assert finding.option == "--space t1"


def test_a_real_t2_returns_to_its_t1():
    t1, t2 = (read_image(f"glioma-dicom/3DAX{name}_MRI") for name in ("T1postcontrast", "T2SPACE"))
    fit = register_rigid(displaced(t2, MOTION), "T2", t1)
    # The two series name different frames of reference, but are aligned as they were published.
    assert errors_mm(fit.to_t1, MOTION, t1.with_data(t1.data > 100).points()[::500]).mean() < 1
    assert not fit.findings


def test_the_search_sums_the_agreement_that_is_refined():
    a, b = np.random.default_rng(0).normal(size=(2, 50, 3))
    assert np.allclose((_tensors(a) * _tensors(b)).sum(axis=0), _agreement(a, b))
