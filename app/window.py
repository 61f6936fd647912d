"""The way into the window: everything that can refuse does so before Qt starts."""

import locale
import signal
import sys
from concurrent.futures import ThreadPoolExecutor
from importlib import import_module
from pathlib import Path

from threadpoolctl import threadpool_limits

from .graphics import cannot_start, probe_graphics


def open_window(folder: Path | None) -> int:
    """Show a case, or with None the start page, until the user closes the window. Returns the exit status.

    Raises InputError for a folder that is not a case, and where there is no display.
    """
    with ThreadPoolExecutor(1) as pool:
        probe = pool.submit(probe_graphics)
        # Imported here, so that the imports and the probe's child process overlap.
        if folder:
            from megconn_core.case.record import read_record

            read_record(folder)
        try:
            from PyQt6.QtWidgets import QApplication

            from .main_window import MainWindow
            from .preferences import Preferences
            from .theme import apply_theme
        except ImportError as error:
            raise cannot_start(error) from error
        opengl = probe.result()

    running: object = QApplication.instance()
    application, preferences = (
        running if isinstance(running, QApplication) else QApplication(["megconn"]),
        Preferences(),
    )
    _undo_locale()
    apply_theme(application, preferences.get("theme", "dark"))
    window = MainWindow(preferences, opengl=opengl)
    # PyQt aborts on an exception in a slot unless there is a hook, and Python cannot see Ctrl+C while Qt waits.
    hook, sys.excepthook = sys.excepthook, window.show_exception
    interrupt = signal.signal(signal.SIGINT, signal.SIG_DFL)
    try:
        window.host.later(window, _one_thread_for_numpy, bool)
        if folder:
            window.open_case(folder)
        else:
            # While the user reads the start page, so that the first case opens as quickly as the next.
            window.host.later(window, lambda: import_module(".pages.review", __package__), bool)
        window.show()
        return application.exec()
    finally:
        window.shut()
        sys.excepthook = hook
        signal.signal(signal.SIGINT, interrupt)


def _undo_locale() -> None:
    """On Linux and macOS, Qt gives the whole process the user's locale as it starts.

    Libraries would then take 0.98 in a file for 0, and fail on a month such as Apr. A command keeps only the
    character set of that locale, and so does the window.
    """
    characters = locale.setlocale(locale.LC_CTYPE)
    locale.setlocale(locale.LC_ALL, "C")
    locale.setlocale(locale.LC_CTYPE, characters)


def _one_thread_for_numpy() -> None:
    """The pictures multiply only thin matrices, for which waking threads costs more than it saves."""
    import_module("numpy")
    threadpool_limits(1, "blas")
