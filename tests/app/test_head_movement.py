from dataclasses import replace

import numpy as np
import pytest

from megconn_core import store
from megconn_core.case.cleaning_check import load_run_check
from megconn_core.case.folder import cleaning_path
from megconn_core.case.freshness import Snapshot
from megconn_core.case.record import read_record
from megconn_core.interference import Movement
from megconn_core.steps import Step
from megconn_core.study.preparation import moved, outside_range
from support.window import go


def test_cleaning_shows_the_movement_and_the_time_range(show, sample_copy):
    sha256 = read_record(sample_copy).inputs.meg[0].sha256
    kind = Snapshot.of(sample_copy).cleaning_kind("tumor")
    check = load_run_check(sample_copy, sha256, kind)
    movement = Movement(np.arange(24.0), np.where(np.arange(24) // 4 == 3, 8.0, 1.0), False, "run.pos")
    found = replace(check.found, segments=tuple(moved(movement, 5, check.duration_s)))
    check = replace(check, found=found, movement=movement, unused=tuple(outside_range(2, 0, check.duration_s)))
    store.save(cleaning_path(sample_copy, sha256, f"-{kind}-check.npz"), check)
    page = go(show(sample_copy), Step.CLEANING)
    page.tabs.setCurrentWidget(page.movement)
    assert [line.yData.max() for line in page.movement.plot.listDataItems()] == [8, 5]
    assert page.model.clean_s == pytest.approx(check.duration_s - 7, abs=0.1)
    assert "The 5.0 s beyond 5 mm were left out." in [str(each.action) for each in page.model.findings]
    assert {"bad: head movement", "outside the chosen time"} == {each.words for each in page.traces.view.shades}


@pytest.mark.parametrize("change", [{"noise_handling": "sss"}, {"max_movement_mm": 2}, {"start_s": 1}, {"stop_s": 20}])
def test_these_settings_make_the_cleaning_out_of_date(coarse_case, change):
    record = read_record(coarse_case)
    before = Snapshot.of(coarse_case, record).cleaning_id("tumor")
    record.settings["tumor"] |= change
    assert Snapshot.of(coarse_case, record).cleaning_id("tumor") != before
