import mne
import numpy as np
import pytest

from megconn_core.errors import InputError
from megconn_core.geometry import apply_affine, rigid
from megconn_core.readers import inspect_file, read_dipoles
from megconn_core.readers.masks.space import OtherScan, Surroundings

POINTS = np.array([[-42.5, 8.25, 35.0], [38.0, -12.5, 41.75]])
DIRECTIONS = np.array([[0.6, 0.8, 0], [0, 0, -1]])
TO_T1 = rigid((0, 0, 90), (3, 0, -10))
AROUND = Surroundings({"flair": OtherScan("flair.nii", (9, 9, 9), np.eye(4), TO_T1)})
ROWS = "-42.5,8.25,35,12,16,0,91\n38,-12.5,41.75,0,0,-30,75.5\n"


@pytest.fixture
def read(t1):
    return lambda path, space=None: read_dipoles(path, t1, "T1.nii", space=space, around=AROUND, flag="--dipoles-")


@pytest.fixture
def saved(tmp_path):
    def save(name):
        mne.Dipole([0, 0.1], POINTS / 1000, [2e-8, 3e-8], DIRECTIONS, [91, 75.5]).save(tmp_path / name, verbose="error")
        return tmp_path / name

    return save


def check(found, points=POINTS, directions=DIRECTIONS):
    assert np.array([each.position for each in found.dipoles]) == pytest.approx(points, abs=0.01)
    assert np.array([each.direction for each in found.dipoles]) == pytest.approx(directions, abs=0.001)
    assert [each.goodness for each in found.dipoles] == pytest.approx([0.91, 0.755])


@pytest.mark.parametrize("name", ["fit.dip", "fit.bdip"])
def test_dipole_files_stay_in_the_head_frame(saved, read, tmp_path, name):
    path = saved(name).rename(tmp_path / name.upper())
    found = read(path)
    check(found)
    assert (found.in_head_frame, found.findings) == (True, ())
    assert [inspect_file(path)[key] for key in ("kind", "n_dipoles", "space")] == ["dipoles", 2, "head"]
    path.write_bytes(path.read_bytes()[:-30])
    with pytest.raises(InputError, match="cut off"):
        read(path)


def test_a_dip_file_is_in_the_frame_that_it_states(saved, read, codes, t1):
    path = saved("fit.dip")
    text = path.read_text()
    path.write_text(text.replace('"Head"', '"MRI"') + "\n\n")
    check(read(path), POINTS + apply_affine(t1.affine, np.array(t1.data.shape) / 2))
    assert not read(path).in_head_frame
    path.write_text(text.replace('"Head"', '"Device"'))
    assert codes(read(path), "refusal") == ["points-space"]


def test_a_table_is_carried_with_its_directions_and_its_space_is_never_guessed(tmp_path, read):
    path = tmp_path / "fits.csv"
    path.write_text(f"X (mm),Y (mm),Z (mm),Qx (nAm),Qy (nAm),Qz (nAm),GOF (%)\n{ROWS}")
    for space in ("t1", "head"):
        check(read(path, space))
        assert read(path, space).in_head_frame == (space == "head")
    check(read(path, "lps"), POINTS * (-1, -1, 1), DIRECTIONS * (-1, -1, 1))
    check(read(path, "flair"), apply_affine(TO_T1, POINTS), DIRECTIONS @ TO_T1[:3, :3].T)
    unknown = read(path)
    assert (unknown.dipoles, [each.severity for each in unknown.findings]) == ((), ["refusal"])
    assert unknown.findings[0].option.startswith("--dipoles-space t1, lps")
    for name, header in (("fits.csv", "t1_x,t1_y,t1_z"), ("head.csv", "x,y,z")):
        (tmp_path / name).write_text(f"{header},qx,qy,qz,gof\n{ROWS}")
        assert read(tmp_path / name).dipoles == ()
    (tmp_path / "ras.csv").write_text(f"t1_r,t1_a,t1_s,qx,qy,qz,gof\n{ROWS}")
    check(read(tmp_path / "ras.csv"))
    assert inspect_file(path)["kind"] == "dipoles"


def test_a_column_may_name_the_space(tmp_path, read):
    path, header = tmp_path / "fits.csv", "x,y,z,qx,qy,qz,gof,space\n"
    path.write_text(header + ROWS.replace("\n", ",scanner LPS\n"))
    check(read(path), POINTS * [-1, -1, 1], DIRECTIONS * [-1, -1, 1])
    path.write_text(header + ROWS.replace("91\n", "91,MNI\n").replace("75.5\n", "75.5,scanner RAS\n"))
    assert read(path).dipoles == ()


def test_a_bare_table_in_meters_with_a_failed_fit(tmp_path, read, codes):
    (tmp_path / "fits.txt").write_text("head_x head_y head_z\n-0.0425 0.00825 0.035\n0 0 0\n")
    found = read(tmp_path / "fits.txt")
    [dipole] = found.dipoles
    assert dipole.position == pytest.approx(POINTS[0])
    assert (dipole.direction, dipole.goodness, found.in_head_frame) == (None, None, True)
    assert codes(found) == ["units", "dipoles-without-position"]


def test_dipoles_outside_any_head_are_refused(tmp_path, read, codes):
    (tmp_path / "fits.csv").write_text("x,y,z\n10,20,400\n")
    assert codes(read(tmp_path / "fits.csv", "head"), "refusal") == ["points-outside"]


def test_a_template_takes_what_the_file_places_on_any_head_and_nothing_else(saved, t1, codes):
    def on_template(path):
        return read_dipoles(path, t1, "the template", around=Surroundings(is_template=True))

    path = saved("spikes.dip")
    renamed = on_template(path.rename(path.with_suffix(".txt")))
    assert (len(renamed.dipoles), renamed.in_head_frame) == (2, True)
    path.write_text(path.with_suffix(".txt").read_text().replace('"Head"', '"MRI"'))
    assert (on_template(path).dipoles, codes(on_template(path), "refusal")) == ((), ["points-space"])
