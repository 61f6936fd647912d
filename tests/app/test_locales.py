"""Qt gives its process the user's locale, so each test starts a process of its own."""

import json
import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import nibabel as nib
import numpy as np
import pytest
from PyQt6.QtCore import QLocale, Qt
from PyQt6.QtTest import QTest

from megconn_app.views.settings_form import SettingsForm
from megconn_core.geometry import Volume, rigid
from megconn_core.masks.export import write_masks
from megconn_core.result.masks import MaskRole, MaskStyle
from support.data import shared
from support.review import simulated_review, store_as_case

pytestmark = pytest.mark.slow

# The core is imported first, or the tests' folder of its name would hide it.
START = "import sys, megconn_core; sys.path.append(sys.argv.pop(1)); from support.local_window import main; main()"


@pytest.mark.skipif(sys.platform != "linux", reason="the locale is compiled with glibc's localedef")
@pytest.mark.parametrize(("name", "october"), [("de_DE", "Okt"), ("fr_FR", "oct.")])
def test_the_window_reads_files_and_numbers_alike_under_other_locales(tmp_path, name, october):
    recording = shared("vendors/ctf/testdata_ctf_short_discontinuous.ds")
    # It needs Debian's package locales, which packaging/run.py installs.
    subprocess.run(["localedef", "-i", name, "-f", "UTF-8", tmp_path / f"{name}.UTF-8"], check=True)
    review = simulated_review("right")
    # Every number of the matrix has decimals to lose.
    affine = rigid((3, 4, 5), (0.3, 0.6, 0.9)) @ review.t1.affine @ np.diag([0.93, 0.93, 0.93, 1])
    drawn = Volume(review.masks["lesion"].data, affine)
    case = store_as_case(tmp_path / "case", replace(review, t1=Volume(review.t1.data, affine), masks={}))
    (tmp_path / "Łódź").mkdir()
    write_masks(path := tmp_path / "Łódź/tumor.seg.nrrd", [(drawn, MaskStyle.named("Tumeur é", MaskRole.TUMOR, ()))])

    variables = {"LOCPATH": str(tmp_path), "LC_ALL": f"{name}.UTF-8", "LANGUAGE": name, "MNE_USE_NUMBA": "false"}
    variables |= {"QT_QPA_PLATFORM": "offscreen"}
    command = [sys.executable, "-P", "-c", START, Path(__file__).parents[1], case, path, recording]
    run = subprocess.run(command, env=os.environ | variables, capture_output=True, timeout=300)
    assert run.returncode == 0, run.stderr.decode()
    seen = json.loads(run.stdout)
    assert (seen["qt_locale"], seen["habits_from_qt"]) == (name, [",", october]), "the locale did not take effect"
    assert seen["habits"] == [".", "Oct"]
    assert seen["dropped"].startswith("MEG: 27")
    assert seen["typed"] == [[1.5, "1.5 mm"], [2.5, "2.5 mm"]]
    stored = nib.load(case / "masks/lesion.nii.gz")
    stored = Volume(stored.get_fdata() > 0, stored.affine)
    assert stored.volume_ml == pytest.approx(drawn.volume_ml)
    np.testing.assert_allclose(stored.centroid(), drawn.centroid(), atol=0.01)


@pytest.mark.parametrize("name", ["en_US", "de_DE", "ar_EG"])
def test_a_setting_takes_either_decimal_mark(qtbot, name):
    before = QLocale()
    QLocale.setDefault(QLocale(name))
    try:
        schema = {"properties": {"a": {"type": "number", "title": "A", "description": "", "default": 4.5}}}
        qtbot.addWidget(form := SettingsForm(schema, {}))
        field = form.fields["a"]
        assert field.text() == "4.5"
        for text, value in (("1.5", 1.5), ("2,25", 2.25)):
            field.selectAll()
            QTest.keyClicks(field, text)
            QTest.keyClick(field, Qt.Key.Key_Return)
            assert form.values == {"a": value}
    finally:
        QLocale.setDefault(before)
