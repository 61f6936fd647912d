"""The manual under Help."""

import re
from pathlib import Path

from PyQt6.QtCore import QUrl
from PyQt6.QtGui import QTextDocument
from PyQt6.QtTest import QTest

from megconn_app.dialogs.manual import ManualDialog
from megconn_app.manual import CONTENTS, FOLDER, as_html, page_for
from megconn_core.steps import Step
from support.review import simulated_review
from support.window import LEFT_BUTTON, click, go


def test_each_step_has_its_page_and_every_link_and_picture_is_within_the_manual():
    assert CONTENTS not in map(page_for, (None, "cohorts", "glossary", *Step))
    pages = {page: as_html(page.read_text("utf-8")) for page in FOLDER.rglob("*.md")}
    for page, html in pages.items():
        for name, anchor in re.findall(r'(?:href|src)="(?!http)([^"#]*)#?([^"]*)"', html):
            target = (page.parent / name).resolve() if name else page
            assert FOLDER in target.parents, (page, name)
            assert not anchor or f'id="{anchor}"' in pages[target], (page, name, anchor)


def test_help_opens_at_the_present_step_with_its_pictures_and_links(show):
    window = show(simulated_review())
    go(window, Step.MASKS)
    window.menus.entries["manual"].trigger()
    dialog = window.findChild(ManualDialog)
    browser = dialog.browser
    assert browser.toPlainText().startswith("Draw or import masks")
    picture = browser.document().resource(QTextDocument.ResourceType.ImageResource.value, QUrl("../images/masks.png"))
    assert 500 < picture.width() < browser.viewport().width()

    browser.find("a cavity that was missed")
    cursor = browser.textCursor()
    cursor.setPosition(cursor.selectionStart() + 3)
    browser.setTextCursor(cursor)
    QTest.mouseClick(browser.viewport(), LEFT_BUTTON, pos=browser.cursorRect().center())
    assert Path(browser.source().toLocalFile()) == FOLDER / "reference/anatomy.md"
    assert browser.verticalScrollBar().value() > 0
    assert 0 <= browser.cursorRect(browser.document().find("Resection cavities")).top() < browser.height()
    click(dialog.back_button)
    assert browser.toPlainText().startswith("Draw or import masks")

    dialog.close()
    window.menus.entries["glossary"].trigger()
    assert dialog.isVisible()
    assert browser.toPlainText().startswith("Glossary")
