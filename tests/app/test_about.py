from PyQt6.QtWidgets import QFileDialog

from megconn_app.dialogs.about import AboutDialog
from support.window import click, settle


def test_about_checks_the_computer_and_saves_the_record(show, tmp_path, monkeypatch):
    window, path = show(None), tmp_path / "check.txt"
    window.menus.entries["about"].trigger()
    dialog = window.findChild(AboutDialog)
    settle(window)
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(path), ""))
    click(dialog.save_button)
    saved = path.read_text("utf-8")
    assert "The window can open" in saved
    assert "Nothing failed" in saved
    dialog.accept()
