import pytest

from megconn_app.graphics import probe_graphics
from megconn_app.main_window import MainWindow
from megconn_app.preferences import Preferences
from megconn_app.theme import apply_theme
from megconn_core.result import Review
from support.review import store_as_case
from support.window import settle


@pytest.fixture(scope="session")
def has_opengl():
    return probe_graphics()


@pytest.fixture
def show(qtbot, qapp, has_opengl, tmp_path):
    """Opens a window of a small laptop's size on a case folder or a review, or with None on the start page."""
    windows = []

    def show(case, *, opengl=False, resize=True):
        if opengl and not has_opengl:
            pytest.skip("this display has no OpenGL")
        preferences = Preferences(tmp_path / "window.ini")
        preferences.set("cases_folder", str(tmp_path / "cases"))
        if qapp.property("theme") != "dark":
            apply_theme(qapp)
        windows.append(window := MainWindow(preferences, opengl=opengl))
        if resize:
            window.resize(1366, 700)
        with qtbot.waitExposed(window):
            window.show()
        if case:
            window.open_case(store_as_case(tmp_path / "shown", case) if isinstance(case, Review) else case)
        settle(window)
        return window

    yield show
    for window in windows:
        window.shut()
        window.deleteLater()
