import pytest

from megconn_app.graphics import probe_graphics
from megconn_app.main_window import MainWindow
from megconn_app.theme import apply_theme


@pytest.fixture(scope="session")
def has_opengl():
    return probe_graphics()


@pytest.fixture(scope="session")
def themed(qapp):
    apply_theme(qapp)


@pytest.fixture
def show(qtbot, themed, has_opengl, tmp_path):
    """Opens a window of a small laptop's size on a review, or with None on the start page."""

    windows = []  # qtbot keeps only weak references

    def show(review, *, opengl=False):
        if opengl and not has_opengl:
            pytest.skip("this display has no OpenGL")
        window = MainWindow(opengl=opengl)
        windows.append(window)
        qtbot.addWidget(window)
        window.resize(1366, 700)
        if review:
            window.show_review(review, tmp_path)
        with qtbot.waitExposed(window):
            window.show()
        return window

    return show
