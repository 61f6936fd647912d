"""The two looks: dark for a reading room, and light. Pictures of the head lie on black in both."""

from dataclasses import asdict, dataclass
from pathlib import Path
from string import Template

from PyQt6.QtGui import QColor, QFont, QFontDatabase, QIcon, QPalette
from PyQt6.QtWidgets import QApplication

import megconn_resources

_RESOURCES = Path(megconn_resources.__file__).parent
ICONS = _RESOURCES / "icons"
STAMP = "#ffc247"


@dataclass(frozen=True)
class Theme:
    background: str
    raised: str
    sunken: str  # behind traces, plots and lists
    line: str
    text: str
    muted: str
    faint: str
    accent: str
    chosen: str  # behind white text
    good: str
    caution: str
    caution_wash: str
    bad: str
    cursor: str  # the time cursor
    left: str  # these two are for traces, by the side of the head
    right: str


DARK = Theme(
    *("#171b21", "#242a33", "#101318", "#39424e", "#e8edf3", "#9aa7b6", "#5b6674"),
    *("#6cc1ff", "#1d5c8f", "#4cc38a", "#ffcf70", "#3a2d12", "#ff7b72"),
    *("#ff7ad9", "#9fd2ff", "#ffc4ad"),
)
LIGHT = Theme(
    *("#f2f4f7", "#ffffff", "#ffffff", "#c5ccd6", "#1b232d", "#566170", "#9aa4b1"),
    *("#0b67b2", "#1767a8", "#1a7f4f", "#8a4b00", "#fff1d6", "#c2332b"),
    *("#b3188a", "#12478f", "#8f2a1a"),
)
THEMES = {"dark": DARK, "light": LIGHT}


def current() -> Theme:
    return THEMES[QApplication.instance().property("theme") or "dark"]


def apply_theme(application: QApplication, name: str = "dark") -> None:
    if application.property("theme") is None:
        for font in (_RESOURCES / "report" / "fonts").glob("*.ttf"):
            QFontDatabase.addApplicationFont(str(font))
        body = QFont("Lato")
        body.setPixelSize(13)
        application.setStyle("Fusion")
        application.setFont(body)
        application.setDesktopFileName("megconn")
        application.setWindowIcon(QIcon(str(ICONS / "megconn.svg")))
    name = name if name in THEMES else "dark"
    theme, role = THEMES[name], QPalette.ColorRole
    palette = QPalette(QColor(theme.raised), QColor(theme.background))
    colors = {role.Base: theme.raised, role.Highlight: theme.chosen, role.HighlightedText: "white"}
    colors |= {role.ToolTipBase: theme.raised, role.PlaceholderText: theme.faint}
    colors |= dict.fromkeys((role.WindowText, role.Text, role.ButtonText, role.ToolTipText), theme.text)
    for each, color in colors.items():
        palette.setColor(each, QColor(color))
    for each in (role.Text, role.WindowText, role.ButtonText):
        palette.setColor(QPalette.ColorGroup.Disabled, each, QColor(theme.faint))
    application.setProperty("theme", name)
    application.setPalette(palette)
    sheet = (_RESOURCES / "window.qss").read_text(encoding="utf-8")
    application.setStyleSheet(Template(sheet).substitute(asdict(theme), stamp=STAMP, icons=ICONS.as_posix()))
