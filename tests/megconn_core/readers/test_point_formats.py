"""Files of points as other programs write them: Xfit, 3D Slicer, and BIDS with each of its spaces."""

import json

import mne
import numpy as np
import pytest

from megconn_core.errors import InputError
from megconn_core.geometry import Volume, rigid
from megconn_core.readers import inspect_file, read_contacts, read_dipoles
from megconn_core.readers.masks.mask import MaskOptions, read_mask
from megconn_core.readers.masks.space import Surroundings
from megconn_core.readers.networks import read_seeds
from megconn_core.readers.recognition import Role, recognize
from support import warps
from support.data import shared

POINTS = np.array([[-30.5, 6.25, 8.5], [-35.5, 6.5, 9], [-40.5, 7, 9.5], [-45.5, 7.25, 10]])
AROUND = Surroundings(warp=warps.warp)


def assert_as_mne_reads(found, *paths):
    fits = [mne.read_dipole(path, verbose="error") for path in paths]
    assert (found.in_head_frame, found.findings) == (True, ())
    for ours, theirs, scale in (("position", "pos", 1000), ("direction", "ori", 1), ("goodness", "gof", 0.01)):
        expected = scale * np.concatenate([getattr(each, theirs) for each in fits])
        np.testing.assert_allclose([getattr(each, ours) for each in found.dipoles], expected, atol=0.01)


@pytest.mark.parametrize("name", ["fit.dip", "spikes_T1.dip", "mni.txt"])
def test_xfits_text_is_in_the_head_frame_whatever_its_name(tmp_path, t1, name):
    """The two have different columns, and Xfit appends one to the other."""
    paths = [shared(f"xfit/sample_audvis{each}_xfit.dip") for each in ("_trunc", "-ave")]
    for chosen in (paths[:1], paths[1:], paths):
        (path := tmp_path / name).write_bytes(b"".join(each.read_bytes() for each in chosen))
        assert_as_mne_reads(read_dipoles(path, t1, "T1"), *chosen)
    assert [inspect_file(path)[key] for key in ("kind", "n_dipoles", "space")] == ["dipoles", 18, "head"]
    assert [each.role for each in recognize([path])] == [Role.DIPOLES]


@pytest.mark.parametrize("order", [1, -1])
def test_fits_with_and_without_confidence_limits_may_share_a_file(tmp_path, t1, order):
    paths = [shared(f"xfit/sample_audvis_trunc_{each}.bdip") for each in ("xfit", "set1")][::order]
    (path := tmp_path / "mixed.bdip").write_bytes(b"".join(each.read_bytes() for each in paths))
    assert inspect_file(path)["n_dipoles"] == 34
    assert_as_mne_reads(read_dipoles(path, t1, "T1"), *paths)


def test_other_bytes_of_the_right_length_are_no_dipoles(tmp_path):
    (path := tmp_path / "a.bdip").write_bytes(np.random.default_rng(0).bytes(196 * 3))
    with pytest.raises(InputError, match="no binary file of dipoles"):
        inspect_file(path)


def test_xfits_columns_and_frame_are_those_of_its_header(tmp_path, t1, codes):
    def read(text):
        (tmp_path / "a.dip").write_text(f"# Bad: {'2443 ' * 300}\n{text}")
        return read_dipoles(tmp_path / "a.dip", t1, "T1")

    [bare] = read("# x/mm y/mm z/mm\n-51.6 15.7 70.3\n").dipoles
    assert (bare.position, bare.direction, bare.goodness) == ((-51.6, 15.7, 70.3), None, None)
    device = "# Sphere model, device origin : (0.0,0.0,0.0) mm\n# x/mm y/mm z/mm\n-51.6 15.7 30.3\n"
    assert codes(read(device), "refusal") == ["points-space"]
    with pytest.raises(InputError, match=r"line 3 has no columns x/mm"):
        read("# begin/ms end/ms r/mm th/deg phi/deg\n40.0 40.0 96.3 31.6 18.8\n")


def fcsv(path, system, points, more=""):
    lines = ["# Markups fiducial file version = 5.6", f"# CoordinateSystem = {system}"]
    lines += ["# columns = id,x,y,z,ow,ox,oy,oz,vis,sel,lock,label,desc,associatedNodeID"]
    lines += [f'{n},{x},{y},{z},0,0,0,1,1,1,0,"G,{n}",,Volume1{more}' for n, (x, y, z) in enumerate(points, start=1)]
    path.write_text("\n".join(lines) + "\n")
    return path


@pytest.mark.parametrize(
    ("system", "sign", "more"), [("LPS", -1, ",2,0"), ("RAS", 1, ",2,0"), ("0", 1, ""), ("1", -1, "")]
)
def test_slicers_markups_are_contacts_on_their_side(tmp_path, t1, system, sign, more):
    path = fcsv(tmp_path / "F.fcsv", system, POINTS * (sign, sign, 1), more)
    assert inspect_file(path)["kind"] == "electrodes"
    assert [each.role for each in recognize([path])] == [Role.CONTACTS]
    found = read_contacts(path, t1, "T1").contacts
    assert [each.name for each in found] == ["G,1", "G,2", "G,3", "G,4"]
    np.testing.assert_allclose([each.ras for each in found], POINTS)
    # Given as dipoles, the markers' turn is not taken for the current's direction.
    assert [each.direction for each in read_dipoles(path, t1, "T1", space="t1").dipoles] == [None] * 4


def test_slicers_voxel_indices_are_refused(tmp_path, t1, codes):
    assert codes(read_contacts(fcsv(tmp_path / "F.fcsv", "2", abs(POINTS)), t1, "T1"), "refusal") == ["points-space"]


# The keywords of the BIDS specification's appendix on coordinate systems, and two that are none.
BIDS_SPACES = {
    "mni": "IXI549Space MNIColin27 MNI152Lin MNI152NLin2009aSym MNI152NLin2009cAsym MNI152NLin6Sym MNI152NLin6ASym",
    "fsaverage": "fsaverage fsaverageSym fsaverage5 MNI305",
    "t1": "ScanRAS T1w scanner",
    "template": "ICBM452AirSpace ICBM452Warp5Space fsLR NIHPD OASIS30AntsOASISAnts OASIS30Atropos UNCInfant "
    "UNCInfant1V22 MNIPediatricAsym",
    "talairach": "Talairach",
    "other": "CTF 4DBti KitYokogawa ChietiItab EEGLAB EEGLAB-HJ",
    "head": "ElektaNeuromag NeuromagElektaMEGIN CapTrak",
    "acpc": "ACPC",
    "voxels": "Pixels",
    "unknown": "Other study OurAtlas",
}


@pytest.mark.parametrize("space", BIDS_SPACES)
def test_no_bids_space_but_the_scanners_is_read_as_the_t1s(tmp_path, t1, codes, space):
    """These contacts fit the T1, and lie on the side that their names give."""
    text = "name\tx\ty\tz\n" + "".join(f"LA{n}\t{x}\t{y}\t{z}\n" for n, (x, y, z) in enumerate(POINTS))
    for label in BIDS_SPACES[space].split():
        (named := tmp_path / f"sub-1_space-{label}_electrodes.tsv").write_text(text)
        (bare := tmp_path / "sub-2_electrodes.tsv").write_text(text)
        (tmp_path / "sub-2_coordsystem.json").write_text(json.dumps({"iEEGCoordinateSystem": label}))
        assert [inspect_file(path)["space"] for path in (named, bare)] == [space] * 2, label
    for path in (named, bare):
        found = read_contacts(path, t1, "T1", around=AROUND)
        assert codes(found, "refusal") == ["points-space"] * (space not in ("mni", "fsaverage", "t1"))
        assert ([each.ras for each in found.contacts] == [*map(tuple, POINTS)]) == (space == "t1")
    assert len(read_contacts(named, t1, "T1", space="t1").contacts) == 4


def test_seeds_on_another_template_are_refused(tmp_path):
    (path := tmp_path / "space-NIHPD_seeds.csv").write_text("name,network,x,y,z\nA,N,-26,-8,54\nB,N,26,-8,54\n")
    with pytest.raises(InputError, match="in MNI space"):
        read_seeds(path)


def test_a_masks_name_tells_its_template_unless_it_has_the_t1s_voxels(ball, save, t1, codes):
    def read(mask, label, space=None):
        return read_mask(save(mask, f"sub-1_space-{label}_mask.nii"), t1, "T1", MaskOptions(space=space), AROUND)

    crop = ball(2, size_mm=(40, 40, 40), box_center=(-35, 10, 20))
    crop = Volume(crop.data, rigid(shift_mm=(0.3, 0.3, 0.3)) @ crop.affine)
    assert codes(read(crop, "NIHPD"), "refusal") == ["mask-other-template"]
    assert "mask-from-mni" in codes(read(crop, "MNI152NLin6Asym"))
    assert codes(read(crop, "T1w")) == ["mask-resampled"]
    assert not read(crop, "NIHPD", "t1").is_refused
    assert read(ball(), "NIHPD").findings == ()
