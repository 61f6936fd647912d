"""Real cases of the sample, on a real cluster."""

import os
import shutil
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import nibabel as nib
import numpy as np
import psutil
import pytest

import megconn_core as mc
from megconn_core.case.images import read_volume
from megconn_core.case.masks import save_mask
from megconn_core.case.record import read_record
from megconn_core.cohort import api, cluster
from megconn_core.cohort.case_jobs import CaseJob, is_done
from megconn_core.cohort.one_case import sync_inputs
from megconn_core.cohort.stored import load_cohort
from support.clusters import real_cluster, wait_for
from support.commands import contents, summary_of
from support.data import shared
from support.patients import ball, with_anatomy_of


@pytest.mark.slow
def test_a_killed_worker_changes_no_result_and_a_second_run_does_nothing(
    coarse_case, sample_mask, tmp_path, monkeypatch
):
    table, out, before = tmp_path / "cohort.tsv", tmp_path / "out", contents(coarse_case)
    files = shared("sample/sample_raw.fif"), shared("sample/T1.mgz"), sample_mask
    rows = "id\tgroup\tmeg\tmri\tlesion\tcase\tage", "p1\tglioma\t{}\t{}\t{}\t\t40".format(*files)
    rows += f"again\tglioma\t\t\t\t{coarse_case}\t", "bad\tglioma\tgone.fif\t\t\t\t"
    table.write_text("\n".join(rows), "utf-8")
    case = with_anatomy_of(coarse_case, out / "cases/p1")
    # So little memory that Dask would pause or kill a worker that held the case itself.
    with real_cluster(tmp_path, 2, "--no-nanny", "--memory-limit", "400MB") as (address, [_, *workers]):
        with ThreadPoolExecutor() as pool:
            running = pool.submit(mc.run_cohort, table, "tumor", out, scheduler=address, grid_mm=12)
            wait_for(lambda: (case / "case.json").exists() or running.done())
            [(busy, orphan)] = [(it, child) for it in workers for child in psutil.Process(it.pid).children()]
            busy.kill()
            run = running.result()
        assert not orphan.is_running() or orphan.status() == psutil.STATUS_ZOMBIE

    assert [status == "ok" for status in run.statuses.values()] == [True, False, False]
    assert "same recording as p1" in run.statuses["again"]
    for key, band in (("nai", "delta"), ("gmim", "upper_alpha")):
        ours, theirs = (summary_of(it)["contrasts"][key][band]["vs_mirror"] for it in (case, coarse_case))
        assert ours == pytest.approx(theirs, abs=1e-4)
        maps = (nib.load(it / f"results/tumor/{key}_{band}.nii.gz").get_fdata() for it in (case, coarse_case))
        np.testing.assert_allclose(*maps, rtol=1e-3)
    assert all(path.is_file() for path in (out / "statistics.tsv", out / "report.pdf", case / "report.pdf"))
    assert (contents(coarse_case), read_record(case).patient.id != "") == (before, True)

    made = contents(case)
    monkeypatch.delattr(cluster, "run_jobs")
    monkeypatch.setattr(api, "write_outputs", lambda *_: SimpleNamespace(statements=(), warnings=()))
    table.write_text(table.read_text("utf-8").replace("glioma", "other").replace("\t40", "\t41"), "utf-8")
    assert mc.run_cohort(table, "tumor", out).statuses == run.statuses
    first = load_cohort(out).subjects[0]
    assert (first.group, first.scores, contents(case)) == ("other", {"age": 41}, made)
    inputs = {name: (str(path),) for name, path in zip(("meg", "mri", "lesion"), files, strict=True)}
    order = CaseJob(id="p1", folder=case, protocol="tumor", settings={"grid_mm": 12}, inputs=inputs)
    changes = {}, {"settings": {"grid_mm": 10}}, {"own": {"stop_s": "9"}}, {"inputs": {"meg": inputs["meg"]}}
    assert [is_done(order.model_copy(update=each)) for each in changes] == [True, False, False, False]


def test_a_case_takes_only_what_changed_in_its_row(coarse_case, tmp_path):
    folder = with_anatomy_of(coarse_case, tmp_path / "out/cases/p1")
    meg, mask = shared("sample/sample_raw.fif"), ball(tmp_path / "mask.nii", (-42, -25, 20))
    files = {"meg": meg, "mri": shared("sample/T1.mgz"), "lesion": mask, "soz": "left temporal"}

    def renewed(**cells):
        files.update(cells)
        inputs = {name: (str(cell),) for name, cell in files.items() if cell}
        sync_inputs(CaseJob(id="p1", folder=folder, protocol="tumor", settings={}, inputs=inputs))
        return read_record(folder).inputs

    style, drawn = renewed().masks["lesion"].style, read_volume(folder / "masks/lesion.nii.gz", bool)
    save_mask(folder, "lesion", drawn.with_data(np.roll(drawn.data, 2, 0)), style)
    os.utime(mask, (1, 1))
    inputs = renewed(meg=shutil.copy(meg, tmp_path), soz=None)
    assert (inputs.masks["lesion"].drawn, inputs.onset_regions) == (True, ())
    assert inputs.meg[0].location(folder) == tmp_path / meg.name

    ball(mask, (-42, -25, 20), radius_mm=10)
    assert not renewed().masks["lesion"].drawn
    assert len(list(folder.glob("masks/earlier/*"))) == 1

    # A template has no place for the mask, so the new case is refused, and the old one comes back.
    before = contents(folder)
    with pytest.raises(mc.InputError, match=r"No MRI was given|no place on a template"):
        renewed(mri=None)
    assert contents(folder) == before
    assert not renewed(mri=shared("sample/T1.mgz"), lesion=None).masks


def test_a_copy_of_a_finished_case_is_made_once(coarse_case, tmp_path):
    order = CaseJob(id="a", folder=tmp_path / "cases/a", protocol="epilepsy", settings={}, original=coarse_case)
    sync_inputs(order)
    assert contents(coarse_case).items() <= contents(order.folder).items()
    mc.Case.open(order.folder).set_onset("left frontal")
    sync_inputs(order)
    assert read_record(order.folder).inputs.onset_regions
    assert not read_record(coarse_case).inputs.onset_regions
