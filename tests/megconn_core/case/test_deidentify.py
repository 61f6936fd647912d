import errno
import gzip
import json
import os
import re
import shutil
import subprocess
import sys
import zipfile
from dataclasses import replace

import nibabel as nib
import numpy as np
import pytest
from pydantic import TypeAdapter

from megconn_core import Case, store
from megconn_core.case import result_files
from megconn_core.case.deidentify import copy_deidentified
from megconn_core.case.deidentify.search import Identifiers, find_identifier
from megconn_core.case.edits import editing_record
from megconn_core.case.freshness import Snapshot, read_facts
from megconn_core.case.head_check import load_head_check
from megconn_core.case.images import write_volume
from megconn_core.case.record import (
    ContactSource,
    Header,
    Particulars,
    RunSource,
    ScanSource,
    read_record,
    write_record,
)
from megconn_core.case.review import ids_of, load_review
from megconn_core.errors import InputError
from megconn_core.findings import Finding, warning
from megconn_core.geometry import Volume, apply_affine
from megconn_core.phrases import say
from megconn_core.progress import silent
from megconn_core.report.alignment import along_shaft
from megconn_core.result import Bookmark, Column, Contact, Layer, Result, RunAccount, Seed, Table, Viewpoint
from megconn_core.result.masks import MaskRole, MaskStyle
from megconn_core.result.report_context import Acquisition, Clinical, Draft, Finalized
from support.commands import megconn
from support.review import CENTER, review_of_pairs, simulated_review, store_as_case, voxel_centers

NAME, NUMBER = "Zoë Müller-Quartz", "MRN4471902"
SECRETS = ("zoë", "müller", "quartz", NUMBER, "2031-03-14", "20310314", "19570621", "1.2.840.99", "/ward7")
SECRETS += ("okonkwo", "hollyhock", "ab12" * 4, "1957-06-21", "ORDER-88213")
NOSE, ORBITAL_TUMOR = np.add(CENTER, (0, 78, -50)), np.add(CENTER, (35, 66, -45))
STATEMENT = "Delta activity may be higher in the left hemisphere, in 1 of 2 runs."


def unpacked(folder):
    """All bytes and names, without the product's own search."""
    for path in folder.rglob("*"):
        yield str(path.relative_to(folder)).encode()
        if path.is_file():
            yield path.read_bytes()
        if path.suffix == ".gz":
            yield gzip.decompress(path.read_bytes())
        if path.suffix == ".npz":
            with zipfile.ZipFile(path) as archive:
                yield from map(archive.read, archive.namelist())


def leaks(folder, secrets):
    content = b"\n".join(unpacked(folder)).lower()
    forms = {
        form.lower(): text
        for text in secrets
        for form in (text.encode(), text.encode("utf-16-le"), json.dumps(text)[1:-1].encode())
    }
    return {text for form, text in forms.items() if form in content}


def planted_case(folder, name=NAME, number=NUMBER):
    """With the patient in every place that can hold text, and a nose."""
    review, run = simulated_review(), f"{name} {number}_raw.fif"
    points = voxel_centers(review.t1.data.shape, review.t1.affine)
    nose, tumor = (np.linalg.norm(points - at, axis=-1) < 9 for at in (NOSE, ORBITAL_TUMOR))
    t1 = review.t1.with_data(np.where(nose | tumor, 200, review.t1.data))
    problem = say(
        "By {file}, {run} of {day} has {n} flat sensors.", file="/ward7/Hollyhock.json", run=run, day="2031-03-14", n=2
    )
    sentence = {"severity": "warning", "code": "beside", "problem": f"{run} was read with Okonkwo.pos."}  # of format 1
    found = (warning("flat", problem), TypeAdapter(Finding).validate_python(sentence))
    old = review.results["tumor"]
    result = replace(
        old,
        maps={"nai_delta": old.maps["nai_delta"]},
        key_maps=("nai_delta",),
        statements=(STATEMENT,),
        findings=found,
        runs=(RunAccount(run, {}, ()),),
        summary=old.summary | {"quality": {"warnings": [each.text for each in found]}},
        tables={
            "contacts": Table("", "", (Column("contact", ""), Column("recording", "")), ((name, run), ("LA1", run)))
        },
    )
    styles = {
        "lesion": MaskStyle(name, MaskRole.TUMOR, "#2bf06e"),
        "quartz": MaskStyle(name, MaskRole.OTHER, "#ffa53d"),
    }
    masks = {"lesion": t1.with_data(review.masks["lesion"].data | tumor), "quartz": t1.with_data(t1.data > 0)}
    about = {"patient_name": name, "patient_id": number, "mask_styles": styles, "findings": found}
    store_as_case(folder, replace(review, t1=t1, masks=masks, results={"tumor": result}, **about))

    record = read_record(folder)
    header = Header(patient_name=name.upper(), frame="1.2.840.99.1234567", study={"PatientBirthDate": "19570621"})
    source = {"name": run, "path": f"/ward7/{run}", "sha256": "ab12" * 16, "header": header, "findings": found}
    record.inputs.meg = (RunSource(**source, acquisition=Acquisition(date="2031-03-14", n_sensors=306)),)
    contacts = Contact(name, (1, 2, 3), True), Contact("LA1", (4, 5, 6))
    record.inputs.contacts = ContactSource(**source | {"name": "c.csv"}, points=contacts)
    placed = {"placed_by": "t1", "shape": (1, 1, 1), "affine": np.eye(4).tolist(), "to_t1": None}
    record.inputs.scans["ct"] = ScanSource(**source | {"name": "ct.nii"}, label=name, kind="ct", **placed)
    ct = t1.resample((70, 80, 60), np.array([[-3, 0, 0, 180], [0, 3, 0, -140], [0, 0, 3, -60], [0, 0, 0, 1.0]]), 0)
    write_volume(folder / "images/ct.nii.gz", ct.with_data(np.where(ct.data > 0, ct.data, -1000)), False)
    record.clinical, record.draft = Clinical(question=f"{name}?"), Draft(interpretation="Seen with Dr Hollyhock")
    record.finalized = [Finalized(by="Okonkwo", time="2031-03-14T09:00", number=1, made_from="", sha256="", shown={})]
    record.particulars = Particulars(birth_date="1957-06-21", sex="F", accession_number="ORDER-88213")
    record.log(f"Added MEG: {run}")
    basis, view = (
        Snapshot.of(folder, record).basis("tumor"),
        Viewpoint(*[(75, 0, 9)] * 2, 1, (0, 9), (1, 0, 0), (0, 0, 1)),
    )
    record.bookmarks = [Bookmark(name, view, "tumor", ids_of({"": basis})[""], "nai_delta", 1, 0, Seed("quartz"))]
    layers = Layer("tumor", "nai_delta", 1, 0, "blue"), Layer("quartz", "nai_delta", 1, 0)  # of a removed analysis
    along = replace(view, axes=along_shaft((0, 0, 0), (1, 0, 0), name))
    more = {"layers": layers, "also_made_on": (("quartz", ""),), "hidden_masks": ("quartz",)}
    record.bookmarks.append(replace(record.bookmarks[0], viewpoint=along, **more))
    write_record(folder, record)
    store.write_json(folder / "results/tumor/basis.json", basis)
    for path in ("report.pdf", "reports/1.pdf", "masks/earlier/a.txt", "anatomy/new.json", "results/tumor/new.tsv"):
        store.write_json(folder / path, name)
    return folder


@pytest.fixture(scope="module")
def planted(tmp_path_factory):
    return planted_case(tmp_path_factory.mktemp("planted") / "case")


@pytest.fixture(scope="module")
def copy(planted):
    copy_deidentified(planted, silent, planted.with_name("copy"))
    return planted.with_name("copy")


def image_at(path):
    image = nib.load(path)
    return Volume(np.asarray(image.dataobj), image.affine)


def test_no_file_holds_an_identifier(planted, copy):
    assert leaks(planted, SECRETS) == set(SECRETS) - {"20310314"}
    assert leaks(copy, (*SECRETS, str(planted), "+00:00")) == set()
    assert len({path.stat().st_mtime for path in copy.rglob("*")}) == 1 and not list(copy.rglob("*.pdf"))
    assert all(path.read_bytes()[3:8] == bytes(5) for path in copy.rglob("*.gz"))  # neither a name nor a time


def test_the_copy_is_a_current_case_with_the_same_numbers_and_warnings(planted, copy):
    old, new = load_review(planted), load_review(copy)
    assert not new.stale and new.is_current(new.bookmarks[0]) and new.bookmarks[0].seed.mask == "mask"
    assert ([each.colormap for each in new.bookmarks[1].layers], new.bookmarks[1].hidden_masks) == (["blue"], ("mask",))
    result = new.results["tumor"]
    assert np.array_equal(result.maps["nai_delta"].values, old.results["tumor"].maps["nai_delta"].values)
    assert result.findings[1].text.startswith("The original has a warning with the code “beside”.")
    assert result.findings[0].text == "By [removed], MEG-file of [removed] has 2 flat sensors."
    assert read_facts(copy / "results/tumor/summary.json")["quality"]["warnings"] == [it.text for it in result.findings]
    assert [row[0] for row in result.tables["contacts"].rows] == [each.name for each in new.contacts]
    assert [each.name for each in new.contacts] == ["contact-1", "LA1"]


@pytest.mark.parametrize(("file", "air"), [("anatomy/t1", 0), ("images/ct", -1000)])
def test_the_face_goes_and_brain_and_lesion_stay(planted, copy, file, air):
    old, new = (image_at(each / f"{file}.nii.gz") for each in (planted, copy))
    assert (old.sample([NOSE], 0)[0], new.sample([NOSE], 0)[0]) == (200, air)
    spared = np.vstack([image_at(planted / f"{name}.nii.gz").points() for name in ("anatomy/brain", "masks/lesion")])
    spared = np.vstack([spared, np.add(CENTER, [(0, -94, 0), (0, 0, 65)])])  # and the scalp, behind and on top
    assert np.array_equal(old.sample(spared, 0), new.sample(spared, 0))


def test_a_mask_of_the_whole_head_loses_its_face_too(copy):
    assert image_at(copy / "masks/mask.nii.gz").sample([NOSE, CENTER], 0).tolist() == [0, 1]


def test_the_copy_gives_a_report(copy, tmp_path):
    assert Case.open(shutil.copytree(copy, tmp_path / "copy")).report().read_bytes().startswith(b"%PDF")


def test_a_protocol_on_the_copy_says_why_it_cannot_run(copy):
    with pytest.raises(InputError, match="de-identified copy"):
        Case.open(copy).run("tumor")


def texts_of(copy):
    """Without what is random."""
    stored = (path for path in sorted(copy.rglob("*")) if path.suffix in (".json", ".tsv"))
    trees = (np.load(path)["tree"].tobytes().decode() for path in sorted(copy.rglob("*.npz")))
    texts = [*(path.read_text("utf-8") for path in stored), *trees]
    return [re.sub("[0-9a-f]{16,}", "", text) for text in texts]


@pytest.mark.parametrize(("name", "number"), [("Delta Left", "1"), ("White", "007"), ("Page", "")])
def test_a_copy_is_the_same_whatever_the_name_even_one_of_megconns_own_words(planted, tmp_path, name, number):
    case = planted_case(tmp_path / "case", name, number)
    with editing_record(case, "Named like the patient") as record:
        record.inputs.mri.name = name
    for each, target in ((planted, "usual"), (case, "copy")):
        copy_deidentified(each, silent, tmp_path / target)
    assert load_review(tmp_path / "copy").results["tumor"].statements == (STATEMENT,)
    assert texts_of(tmp_path / "copy") == texts_of(tmp_path / "usual")


@pytest.mark.slow
def test_a_killed_copy_leaves_nothing_where_copies_are_shared(planted, tmp_path):
    (shared := tmp_path / "shared").mkdir()
    (place := tmp_path / "tmp").mkdir()
    killed = (
        "import os, sys, pathlib; from megconn_core.case.deidentify import copy_deidentified as copy; "
        "copy(pathlib.Path(sys.argv[1]), lambda stage, done: done > 0 and os._exit(9), sys.argv[2])"
    )
    done = subprocess.run(
        [sys.executable, "-c", killed, planted, shared / "copy"], env=os.environ | {"TMPDIR": str(place)}
    )
    assert (done.returncode, [*shared.iterdir()]) == (9, []) and any(place.rglob("t1.nii.gz"))
    assert megconn("--version", TMPDIR=str(place)).returncode == 0 and not any(place.iterdir())


def _nifti(path, **parts):
    image = nib.Nifti1Image(np.zeros((2, 2, 2), np.uint8), np.eye(4))
    image.header["descrip"] = parts.get("descrip", "")
    image.header.extensions.append(nib.nifti1.Nifti1Extension("comment", parts.get("comment", b"")))
    image.to_filename(path / "a.nii.gz")


HIDINGS = {
    "escaped": lambda path: store.save(path / "a.npz", {"key": NAME}, compress=True),
    "array": lambda path: np.savez_compressed(path / "a.npz", np.frombuffer(NUMBER.encode("utf-16-be"), np.uint8)),
    "text array": lambda path: np.savez(path / "a.npz", np.array([NUMBER])),
    "member": lambda path: np.savez(path / "a.npz", **{NUMBER: np.zeros(1)}),
    "descrip": lambda path: _nifti(path, descrip=NAME.encode("latin-1")),
    "extension": lambda path: _nifti(path, comment=f"by {NAME}".encode("utf-16-le")),
    "gzip name": lambda path: (path / "a.gz").write_bytes(
        b"\x1f\x8b\x08\x08" + bytes(6) + NUMBER.encode() + b"\0\3" + bytes(9)
    ),
    "file name": lambda path: (path / f"x_{NUMBER}.txt").touch(),
    "checksum": lambda path: store.write_json(path / "a.json", ["ab12" * 16]),
}


@pytest.mark.parametrize("hiding", HIDINGS)
def test_the_search_finds_what_is_hidden(planted, tmp_path, hiding):
    HIDINGS[hiding](tmp_path)
    assert find_identifier(tmp_path, Identifiers.of(read_record(planted), planted))


def test_the_search_takes_no_voxels_or_checksums_for_a_name(tmp_path):
    letters = np.random.default_rng(0).integers(97, 123, 2_000_000, np.uint8)
    assert b"ada" in letters.tobytes() and b"abbe" in letters.tobytes()
    store.save(tmp_path / "a.npz", [letters, "0ada1abbe2" * 2])
    assert find_identifier(tmp_path, Identifiers(frozenset(["Ada Abbe"]), frozenset(), frozenset())) is None


def _full_disk(*_):
    raise OSError(errno.ENOSPC, "No space left on device")


@pytest.mark.parametrize(
    ("write", "message"), [(lambda path, _: path.write_text(NUMBER), f"“{NUMBER}” could not"), (_full_disk, "No space")]
)
def test_a_leak_or_a_full_disk_leaves_nothing(planted, tmp_path, monkeypatch, write, message):
    monkeypatch.setattr(result_files, "write_table", write)
    with pytest.raises(InputError, match=message):
        copy_deidentified(planted, silent, tmp_path / "copy")
    assert not list(tmp_path.iterdir())


def test_a_stale_result_is_left_out_and_a_used_folder_refused(tmp_path):
    case = store_as_case(tmp_path / "case", replace(simulated_review(), stale={"tumor": ""}))
    with pytest.raises(InputError, match="not empty"):
        copy_deidentified(case, silent, tmp_path)
    assert "tumor result is out of date" in copy_deidentified(case, silent, tmp_path / "copy")[1]
    assert not (tmp_path / "copy/results").exists() and not read_record(tmp_path / "copy").settings


def test_a_comparison_with_another_visit_is_left_out_and_named(tmp_path):
    case, earlier = planted_case(tmp_path / "case"), store_as_case(tmp_path / "Hollyhock", review_of_pairs())
    change = replace(review_of_pairs().results["tumor"], protocol="tumor_change", title="Change")
    store.save(case / "results/tumor_change/result.npz", change)
    now = Snapshot.of(case)
    derivation = now.derivation(["tumor"], now.outside(earlier, "the earlier visit", "tumor"))
    store.write_json(case / "results/tumor_change/basis.json", derivation.model_dump(mode="json"))
    assert "“Change” was left out, since it draws on data from outside the case." in copy_deidentified(
        case, silent, tmp_path / "copy"
    )
    assert list(load_review(tmp_path / "copy").results) == ["tumor"] and not leaks(tmp_path / "copy", SECRETS)


def test_a_real_head_keeps_neither_nose_nor_name(sample_copy, tmp_path):
    result = store.load(path := sample_copy / "results/tumor/result.npz", Result)
    store.save(path, replace(result, maps={}, key_maps=()))  # they take most of the time
    copy_deidentified(sample_copy, silent, copy := tmp_path / "copy")
    assert not leaks(copy, ("Zoë", "sample_raw", "tumeur", "shared/data")) and not load_review(copy).stale
    old, new = load_head_check(sample_copy), load_head_check(copy)
    to_ras = np.array(read_facts(copy / "anatomy/anatomy.json")["head_to_ras"])
    assert new.trans.matrix == pytest.approx(to_ras)
    nasion = old.digitizations[0].landmarks[1]

    def n_on_face(points):
        """By the digitized landmarks, which the cut does not know: from 3 cm behind the nasion, and below it."""
        return np.count_nonzero((points[:, 1] > nasion[1] - 30) & (points[:, 2] < -10))

    for folder, check, has_face in ((sample_copy, old, True), (copy, new, False)):
        skins = check.head.scalp, check.head.outer_skin
        parts = [image_at(folder / "anatomy/t1.nii.gz").points(), *(each.vertices for each in skins)]
        parts = [apply_affine(np.linalg.inv(to_ras), each) for each in parts] + [check.digitizations[0].head_shape]
        assert [n_on_face(each) > 0 for each in parts] == [has_face] * 4
    crown = old.head.scalp.vertices[old.head.warp.to_mni(old.head.scalp.vertices)[:, 2] > 20]
    assert np.abs(new.head.scalp.signed_distance(crown)).mean() < 0.3
