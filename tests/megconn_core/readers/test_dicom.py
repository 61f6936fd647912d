"""From what a hospital exports to the one series that is meant."""

import shutil
import zipfile

import numpy as np
import pytest
from pydicom.fileset import FileSet

from megconn_core.errors import InputError
from megconn_core.readers import inspect_file, list_series, read_mask, read_mri, read_scan
from megconn_core.readers.images.stored import Identity
from megconn_core.readers.recognition import recognize
from support import scanner
from support.scanner import FRAME, LEVELS, MARKER_RAS, anatomy, enhanced, export, marker_of, renewed, series

FEW = {"levels": LEVELS[:7]}


def halved(ras):
    return anatomy(ras) / 2


def numbered_on(slices):
    for n, each in enumerate(slices, 1):
        each.InstanceNumber = n
    return slices


def localizer(**attributes):
    fields = {"SeriesNumber": 1, "SeriesDescription": "t1_localizer", "SeriesInstanceUID": "1.9"} | attributes
    return [each for plane in scanner.PLANES for each in series(geometry={"plane": plane, "levels": [0]}, **fields)]


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dicom") / "Étude 1"
    slices = localizer() + series()
    slices += series(halved, SeriesNumber=6, SeriesDescription="t1_mprage post Gd")
    slices += series(halved, SeriesNumber=7, SeriesDescription="t2_flair", FrameOfReferenceUID="1.8")
    export(folder / "DICOM/0001", slices)
    export(folder / "outlines", [scanner.segmentation({"Tumor": scanner.ball()})[0]])
    (folder / "README.TXT").write_text("a stray file")
    (folder / "DICOM/0001/Thumbs.db").write_bytes(bytes(range(256)))
    return folder


def test_series_are_listed_and_the_t1_is_proposed(study):
    assert [(s.number, s.kind, s.n_slices, s.voxel_mm, s.proposed) for s in list_series(study)] == [
        ("1", "localizer", 3, (), False),
        ("5", "t1", 31, (4.5, 4, 5), True),
        ("6", "t1c", 31, (4.5, 4, 5), False),
        ("7", "flair", 31, (4.5, 4, 5), False),
        ("300", "seg", 5, (4.5, 4, 5), False),
    ]
    facts = inspect_file(study)
    assert (facts["kind"], [each["number"] for each in facts["series"] if each["proposed"]]) == ("mri", ["5"])
    read = read_mri(study)
    assert (read.identity, len(read.files)) == (Identity("Head Simulated", "007", FRAME), 31)
    assert all(words in read.findings[0].text for words in ("5 “t1_mprage”", "7 “t2_flair”"))
    assert read.findings[0].option == "--mri-series"
    flair = read_scan(study, "flair")
    assert (flair.identity.frame, flair.findings[0].option) == ("1.8", "--series")


@pytest.mark.parametrize(("asked", "number"), [("6", "6"), ("06", "6"), ("T1_MPRAGE", "5"), ("post gd", "6")])
def test_a_series_is_chosen_by_number_or_description(study, asked, number):
    read = read_mri(study, asked)
    assert (read.series.number, read.findings) == (number, ())
    assert read.volume.data.max() == pytest.approx(2500 if number == "5" else 1250, rel=0.01)


def test_a_choice_that_fails_lists_the_series(study, save, t1):
    for read, words in [
        (lambda: read_mri(study, "2"), r"(?s)no series “2”.*7 “t2_flair”.*--mri-series"),
        (lambda: read_mri(study, "mprage"), "2 series “mprage”"),
        (lambda: read_mri(study, "1"), "is no volume"),
        (lambda: read_scan(study, "ct"), r"(?s)No series .* CT.*5 “t1_mprage”.*--series"),
        (lambda: read_scan(study, "other"), "More than one series"),
        (lambda: read_mri(save(t1), "1"), "is not DICOM"),
    ]:
        with pytest.raises(InputError, match=words):
            read()


def test_a_series_is_held_against_what_it_was_given_as(study, tmp_path, codes):
    assert codes(read_mri(study, "7"), "warning") == ["other-kind"]
    assert codes(read_mri(study, "300"), "refusal") == ["mask-as-mri"]
    assert codes(read_scan(study, "ct", "5"), "refusal") == ["wrong-modality"]
    export(tmp_path, series(Modality="CT"))
    assert codes(read_mri(tmp_path), "refusal") == ["wrong-modality"]


def test_one_file_means_its_series(study):
    whole = read_mri(study, "6")
    one = read_mri(whole.files[9])
    assert (one.files, one.findings) == (whole.files, ())
    np.testing.assert_array_equal(one.volume.data, whole.volume.data)


def test_a_zip_is_read_in_place_whatever_its_paths(study, tmp_path):
    path = tmp_path / "deep/export"
    path.parent.mkdir()
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for n, file in enumerate(each for each in sorted(study.rglob("*")) if each.is_file()):
            archive.writestr(["../", f"{tmp_path}/", "a\\b\\", "頭/"][n % 4] + str(n), file.read_bytes())
            archive.writestr(f"__MACOSX/._{n}", b"\0\5\x16\7")
    read = read_mri(path)
    assert (read.files, set(tmp_path.rglob("*"))) == ((path,), {path.parent, path})
    np.testing.assert_array_equal(read.volume.data, read_mri(study).volume.data)
    assert read_mask(path, read.volume, read.name).volume.centroid() == pytest.approx(MARKER_RAS, abs=1)
    assert [(item.role, item.series.number) for item in recognize([path])] == [("mri", "5"), ("lesion", "300")]
    path.write_bytes(path.read_bytes()[:-9000])
    with pytest.raises(InputError, match="zip archive that is damaged or cut off"):
        read_mri(path)


@pytest.mark.filterwarnings("ignore")
def test_a_disc_is_read_by_its_directory_file(tmp_path):
    disc = FileSet()
    for each in series(StudyTime="120000", StudyID="1"):
        disc.add(each)
    disc.write(tmp_path)
    for path in (tmp_path, tmp_path / "DICOMDIR"):
        read = read_mri(path)
        assert (len(read.files), read.findings) == (31, ())


def test_copies_of_a_slice_count_once(tmp_path):
    slices = series()
    paths = export(tmp_path / "a", slices)
    shutil.copy(paths[4], tmp_path / "a/copy")
    export(tmp_path / "b", renewed(slices))
    read = read_mri(tmp_path)
    assert (read.volume.data.shape[2], len(read.files), read.findings) == (31, 62, ())


def test_files_that_share_one_identifier_are_no_copies(tmp_path):
    export(tmp_path, series(SOPInstanceUID="1.1"))
    assert read_mri(tmp_path).volume.data.shape[2] == 31


def test_a_picture_of_the_slices_within_the_series_is_left_out(tmp_path, codes):
    paths = export(
        tmp_path,
        numbered_on(
            series(geometry={"plane": "coronal", "levels": [0]}, SeriesInstanceUID="1.7")
            + series(SeriesInstanceUID="1.7")
        ),
    )
    for path in (tmp_path, paths[0]):
        read = read_mri(path)
        assert (read.volume.data.shape[2], codes(read)) == (31, ["stray-images"])


@pytest.mark.parametrize(
    ("first", "second", "label"),
    [
        ({"EchoTime": 3}, {"EchoTime": 9}, "echo"),
        ({"AcquisitionNumber": 1}, {"AcquisitionNumber": 2}, "acquisition"),
        ({"AcquisitionNumber": 1}, {"AcquisitionNumber": 2, "geometry": {"levels": LEVELS + 1.2}}, "acquisition"),
        ({}, {"ImageType": ["ORIGINAL", "PRIMARY", "P"]}, "image type"),
    ],
)
def test_two_volumes_in_one_series_are_never_mixed(tmp_path, first, second, label):
    pairs = zip(
        series(SeriesInstanceUID="1.7", **first), series(halved, SeriesInstanceUID="1.7", **second), strict=True
    )
    export(tmp_path, numbered_on([each for pair in pairs for each in pair]))
    assert [(s.number, s.description) for s in list_series(tmp_path)] == [
        (f"5.{n}", f"t1_mprage, {label} {n}") for n in (1, 2)
    ]
    for number, values in (("5.1", anatomy), ("5.2", halved)):
        read = read_mri(tmp_path, number)
        assert read.findings == ()
        assert np.mean(np.abs(read.volume.data[read.volume.data != 0] - values(read.volume.points())) > 1) < 1e-3


def test_two_echoes_in_one_enhanced_file(tmp_path):
    [path] = export(tmp_path, [enhanced(series(halved, EchoTime=9) + series(EchoTime=3))])
    read = read_mri(path)
    assert (read.series.number, read.volume.data.max() > 2000) == ("5.1", True)


def test_interleaved_packages_are_one_volume(tmp_path):
    slices = series()
    export(
        tmp_path, numbered_on(renewed(slices[::2], AcquisitionNumber=1) + renewed(slices[1::2], AcquisitionNumber=2))
    )
    read = read_mri(tmp_path)
    assert (read.volume.data.shape[2], read.findings) == (31, ())
    assert marker_of(read.volume) == pytest.approx(MARKER_RAS, abs=0.3)


@pytest.mark.parametrize("count", [2, 5])
def test_a_time_series_is_refused(tmp_path, codes, count):
    moments = [
        series(lambda ras, n=n: anatomy(ras) + n, FEW, SeriesInstanceUID="1.7", TemporalPositionIdentifier=n + 1)
        for n in range(count)
    ]
    export(tmp_path, [each for moment in moments for each in moment])
    assert codes(read_scan(tmp_path, "fmri"), "refusal") == ["several-volumes"]


@pytest.mark.parametrize("other", [{"PatientID": "008"}, {"PatientName": "Simulated^Other"}])
def test_two_patients_are_refused_but_a_file_tells_whose(tmp_path, other):
    paths = export(tmp_path, series() + series(SeriesNumber=6, **other))
    for asked in (None, "5"):
        with pytest.raises(InputError, match="2 patients") as caught:
            read_mri(tmp_path, asked)
        assert "Simulated" not in str(caught.value) and "007" not in str(caught.value)
    assert not any(each.proposed for each in list_series(tmp_path))
    assert (inspect_file(tmp_path)["kind"], len(inspect_file(tmp_path)["series"])) == ("dicom", 2)
    assert read_mri(paths[0]).files == tuple(paths[:31])


def test_a_whole_head_beats_a_slab_and_of_two_days_the_user_chooses(tmp_path, codes):
    export(tmp_path, series() + series(StudyDate="20210304") + series(geometry=FEW, StudyDate="20220506"))
    read = read_mri(tmp_path)
    assert (read.series.number, read.series.date, codes(read, "refusal")) == ("5.2", "2021-03-04", ["several-studies"])
    assert not read_mri(tmp_path, "5.1").is_refused
    [item] = recognize([tmp_path])
    assert (item.role, item.roles[0], "2021-03-04" in item.description) == (None, "mri", True)


def test_a_lone_series_of_another_kind_is_the_t1_only_by_its_number(tmp_path, codes):
    export(tmp_path, series(SeriesDescription="t2_space"))
    assert codes(read_mri(tmp_path), "refusal") == codes(read_mri(tmp_path, "5"), "warning") == ["other-kind"]


@pytest.mark.parametrize(
    ("charset", "stored", "written"),
    [
        ("ISO_IR 100", "Tête^Simulée^à", "Simulée à Tête"),
        ("ISO_IR 144", "Голова^Модель", "Модель Голова"),
        ("ISO_IR 192", "=模擬^頭部", "模擬 頭部"),
        ("ISO_IR 100", "Tête^Simulée".encode(), "Simulée Tête"),
    ],
)
def test_names_in_any_script(tmp_path, charset, stored, written):
    export(tmp_path, series(geometry=FEW, SpecificCharacterSet=charset, PatientName=stored))
    assert read_mri(tmp_path).identity.patient_name == written


def timing(repetition, echo, inversion=None):
    return {"RepetitionTime": repetition, "EchoTime": echo, "InversionTime": inversion}


@pytest.mark.parametrize(
    ("description", "attributes", "kind"),
    [
        ("Sag FSPGR BRAVO", {}, "t1"),
        ("sT1W_3D_TFE", {"ContrastBolusAgent": "Gadovist"}, "t1c"),
        ("AX T1 pre-contrast", {"ContrastBolusAgent": "Gadovist"}, "t1"),
        ("T1 post-op", {}, "t1"),
        ("preop T1+C", {}, "t1c"),
        ("Ax T1 FLAIR", {}, "t1"),
        ("t2_space_dark-fluid", {}, "flair"),
        ("t2_tse_tra", {}, "t2"),
        ("AAHead_Scout", {}, "localizer"),
        ("3-Plane Loc", {}, "localizer"),
        ("T2* GRE", {}, "other"),
        ("mp2rage_INV1", {}, "other"),
        ("T1 map", {}, "other"),
        ("ep2d_diff_ADC", timing(5000, 90), "other"),
        ("", timing(2300, 3, 900), "t1"),
        ("", timing(9000, 100, 2500), "flair"),
        ("", timing(4000, 100), "t2"),
        ("", {}, "other"),
        ("t1_fl3d_sag_FA15", {}, "t1"),
        ("DTI FA", timing(600, 10), "other"),
        ("sub-01_T1w", {}, "t1"),
        ("T1_SE_sub", {}, "other"),
        ("T1 in phase", {}, "t1"),
        ("3D T1 presurgical mapping", {}, "t1"),
        ("fMRI anat T1", {}, "t1"),
        ("t1_mp2rage_T1_Images", {"ImageType": ["DERIVED", "PRIMARY", "T1 MAP"]}, "other"),
        ("T1 MPRAGE Gd-", {}, "t1"),
        ("FLAIR post1", {}, "flair"),
        ("3D T2 TFE", {}, "t2"),
        ("T1 localizer", {}, "localizer"),
        ("T1 fused", {"Modality": "PT"}, "pet"),
    ],
)
def test_kinds(tmp_path, description, attributes, kind):
    export(tmp_path, series(geometry={"levels": [0, 5]}, SeriesDescription=description, **attributes))
    assert list_series(tmp_path)[0].kind == kind


def test_a_dropped_folder_gives_the_t1_and_the_outline(study):
    mri, mask = recognize([study])
    assert (mri.role, mri.path, mri.patient_id, len(mri.choices)) == ("mri", study / "DICOM/0001", "007", 4)
    assert (mask.role, mask.path) == ("lesion", study / "outlines/IM0")


def test_dropped_files_give_one_entry_for_each_series(study):
    found = recognize([file for each in list_series(study)[1:4:2] for file in each.files])
    assert [(item.series.kind, item.role) for item in found] == [("t1", "mri"), ("flair", "flair")]


def test_a_navigation_scan_is_proposed_and_one_name_may_be_spelled_in_two_ways(tmp_path):
    t2 = series(geometry=FEW, SeriesNumber=6, SeriesDescription="t2", PatientName="SIMULE^HEAD^A")
    export(tmp_path, series(SeriesDescription="AX T1 LOCALIZATION", PatientName="Simulé^Head") + t2)
    assert read_mri(tmp_path).series.number == "5"
