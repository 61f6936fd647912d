"""The dark look of a reading room."""

from pathlib import Path

from PyQt6.QtGui import QColor, QFont, QFontDatabase, QIcon, QPalette
from PyQt6.QtWidgets import QApplication

import megconn_resources
from megconn_core.report.assets import FONT_FAMILY, FONTS

ICONS = Path(megconn_resources.__file__).parent / "icons"

BACKGROUND = "#171b21"
RAISED = "#242a33"
LINE = "#39424e"
TEXT = "#e8edf3"
MUTED = "#9aa7b6"
ACCENT = "#6cc1ff"
CHOSEN = "#1d5c8f"
STAMP = "#ffc247"

_STYLE_SHEET = f"""
QLabel[role="name"] {{ font-size: 18px; font-weight: bold; }}
QLabel[role="brand"] {{ font-size: 34px; font-weight: bold; }}
QLabel[role="title"] {{ font-size: 15px; font-weight: bold; }}
QLabel[role="heading"] {{ color: {MUTED}; font-weight: bold; font-size: 12px; padding-top: 8px; qproperty-indent: 0; }}
QLabel[role="muted"] {{ color: {MUTED}; font-size: 12px; }}
QLabel[role="badge"] {{ background: {STAMP}; color: #171b21; font-weight: bold; padding: 4px 9px; border-radius: 3px; }}
QLabel[role="stale"] {{ background: #6b1f22; color: #ffffff; font-weight: bold; padding: 6px 11px; }}
QLabel[role="warning"] {{ color: #ffd98f; }}
#header {{ background: {RAISED}; }}
#warnings, #warnings QScrollArea, #warnings QLabel {{ background: #3a2d12; }}
#panes {{ background: {LINE}; }}
#viewButtons {{ background: black; }}
QScrollArea {{ border: none; }}
QDialogButtonBox {{ dialogbuttonbox-buttons-have-icons: 0; }}
QDialogButtonBox QPushButton {{ min-width: 60px; }}
QPushButton, QComboBox {{ background: {RAISED}; border: 1px solid {LINE}; border-radius: 4px; padding: 5px 10px; }}
QPushButton:hover, QComboBox:hover, QPushButton:focus, QComboBox:focus {{ border-color: {ACCENT}; }}
QPushButton:checked, QPushButton[role="primary"] {{ background: {CHOSEN}; border-color: {CHOSEN}; color: white; }}
QPushButton:disabled {{ background: {BACKGROUND}; border-color: {RAISED}; color: #5b6674; }}
QPushButton[role="small"] {{ padding: 3px 2px; font-size: 12px; }}
QComboBox::drop-down {{ border: none; width: 22px; }}
QComboBox::down-arrow {{ image: url("{(ICONS / "chevron.svg").as_posix()}"); }}
QCheckBox::indicator {{ width: 13px; height: 13px; border: 1px solid {LINE}; border-radius: 3px; }}
QCheckBox::indicator:checked {{ background: {CHOSEN}; image: url("{(ICONS / "check.svg").as_posix()}"); }}
QSlider::groove:horizontal {{ height: 4px; background: {LINE}; border-radius: 2px; }}
QSlider::sub-page:horizontal {{ background: {CHOSEN}; border-radius: 2px; }}
QSlider::handle:horizontal {{ width: 14px; margin: -5px 0; background: {TEXT}; border-radius: 7px; }}
QSlider::handle:horizontal:focus {{ background: {ACCENT}; }}
QScrollBar:vertical {{ width: 8px; background: transparent; }}
QScrollBar::handle:vertical {{ background: #5b6674; border-radius: 4px; min-height: 20px; }}
QScrollBar::add-line, QScrollBar::sub-line {{ height: 0; }}
QScrollBar::add-page, QScrollBar::sub-page {{ background: transparent; }}
"""


def apply_theme(application: QApplication) -> None:
    for font in FONTS.glob("*.ttf"):
        QFontDatabase.addApplicationFont(str(font))
    body = QFont(FONT_FAMILY)
    body.setPixelSize(13)
    role = QPalette.ColorRole
    palette = QPalette(QColor(RAISED), QColor(BACKGROUND))
    colors = {role.Base: RAISED, role.Highlight: CHOSEN, role.ToolTipBase: RAISED}
    colors |= dict.fromkeys((role.WindowText, role.Text, role.ButtonText, role.HighlightedText, role.ToolTipText), TEXT)
    for each, color in colors.items():
        palette.setColor(each, QColor(color))
    palette.setColor(QPalette.ColorGroup.Disabled, role.Text, QColor("#5b6674"))
    application.setStyle("Fusion")
    application.setPalette(palette)
    application.setFont(body)
    application.setStyleSheet(_STYLE_SHEET)
    application.setWindowIcon(QIcon(str(ICONS / "megconn.svg")))
