"""The real window under the locale of the environment. It prints what it saw, as JSON."""

import json
import locale
import os
import sys
import time
import traceback
from pathlib import Path

from PyQt6.QtCore import QLocale, QSettings, Qt, QTimer
from PyQt6.QtTest import QTest
from PyQt6.QtWidgets import QApplication

from megconn_app.window import open_window
from megconn_core.steps import Step
from support.window import drop, settle


def habits():
    return [locale.localeconv()["decimal_point"], time.strftime("%b", (2020, 10, 1, 0, 0, 0, 3, 275, 0))]


def work(seen, case, mask, recording):
    window = next(each for each in QApplication.topLevelWidgets() if hasattr(each, "host"))
    settle(window)
    seen["dropped"] = drop(window, recording).draft.items[-1].description
    window.host.open_case(case, Step.MASKS)
    settle(window).files.import_mask(mask)
    field = settle(window).tools.radius
    seen["typed"] = []
    for text in ("1.5", "2,5"):
        field.selectAll()
        QTest.keyClicks(field, text)
        QTest.keyClick(field, Qt.Key.Key_Return)
        seen["typed"].append([field.value(), field.text()])
    seen["habits"] = habits()


def main():
    case, mask, recording = map(Path, sys.argv[1:])
    QSettings.setPath(QSettings.Format.IniFormat, QSettings.Scope.UserScope, str(case.parent))
    application = QApplication([])
    seen = {"qt_locale": QLocale().name(), "habits_from_qt": habits()}

    def run():
        try:
            work(seen, case, mask, recording)
        except Exception:
            traceback.print_exc()
            os._exit(1)
        application.exit(0)

    QTimer.singleShot(0, run)
    open_window(None)
    print(json.dumps(seen))
