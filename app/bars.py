"""What is always in view: the patient and the steps above, and the limits of use or the progress below."""

from functools import partial

from PyQt6.QtCore import QPointF, QRectF, QSize, Qt
from PyQt6.QtGui import QColor, QIcon, QPainter, QPen, QPixmap
from PyQt6.QtWidgets import QProgressBar, QSizePolicy, QStackedWidget, QWidget

from megconn_core.notice import NOTICE
from megconn_core.steps import USUAL_STEPS, Standing, Status, Step

from . import theme
from .host import Host
from .widgets import STRETCH, Line, button, column, frame, label, plain_tip, row

_ICON = 16


# What is always in view: who the patient is, and how the steps stand.


class Header(QWidget):
    def __init__(self, host: Host) -> None:
        super().__init__()
        self._host = host
        self.name, self.identifier = Line(role="name"), Line(role="name")
        self._badge = label("SIMULATED: not a real patient", "badge")
        self._template = label("TEMPLATE BRAIN", "badge")
        self._template.setToolTip("The case has no MRI. The anatomy is a template’s, fitted to the head shape.")
        self.read_only = label("READ-ONLY", "badge")
        self.step_buttons = {
            step: button(step.capitalize(), partial(host.step_wanted.emit, step), role="step") for step in Step
        }
        for each in self.step_buttons.values():
            each.setCheckable(True)
        # A long name gives way; the ID does so only after it.
        self.name.setMinimumWidth(120)
        self.identifier.setMaximumWidth(260)
        badges = column(STRETCH, row(self._badge, self._template, self.read_only), STRETCH)
        who = row(self.name, self.identifier, badges, STRETCH, spacing=12)
        self._identity = frame(row(who, *self.step_buttons.values(), spacing=0, margins=(14, 0, 8, 0)), "header")
        self.setLayout(column(self._identity, spacing=0))
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Fixed)

    def refresh(self) -> None:
        host, session = self._host, self._host.session
        self._identity.setVisible(host.step is not None)
        patient = session.record.patient if session else None
        self.name.setText(" ".join((patient.name or "Name not given").split()) if patient else "New case")
        self.identifier.setText(" ".join(f"ID {patient.id or 'not given'}".split()) if patient else "")
        self.identifier.setMinimumWidth(min(self.identifier.sizeHint().width(), 180) or 1)
        self.name.setToolTip(plain_tip(f"{self.name.text()} · {self.identifier.text()}"))
        self._badge.setVisible(bool(session and session.record.simulated))
        self._template.setVisible(bool(session and session.record.inputs.shows_template))
        self.read_only.setVisible(bool(host.read_only))
        self.read_only.setToolTip(plain_tip(host.read_only))
        for step, each in self.step_buttons.items():
            status = session.statuses.get(step, Status(Standing.OPEN)) if session else Status(Standing.OPEN)
            each.setVisible(step in (session.statuses if session else USUAL_STEPS) or step is host.step)
            each.setEnabled(session is not None or step is Step.DATA)
            each.setChecked(step is host.step)
            each.setIcon(_icon(status.standing, self.devicePixelRatioF()))
            each.setAccessibleDescription(status.standing)
            each.setToolTip(plain_tip(f"{status.standing.capitalize()}. {status.reason}"))


def _icon(standing: Standing, ratio: float) -> QIcon:
    """Each has a shape of its own, so that none depends on telling colors apart."""
    colors, pixmap = theme.current(), QPixmap(QSize(_ICON, _ICON) * ratio)
    pixmap.setDevicePixelRatio(ratio)
    pixmap.fill(Qt.GlobalColor.transparent)
    fill = {Standing.DONE: colors.good, Standing.LOOK: colors.caution, Standing.STALE: colors.bad}.get(standing)
    with QPainter(pixmap) as painter:
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setPen(QPen(QColor(fill or colors.faint), 1.3))
        painter.setBrush(QColor(fill) if fill else Qt.BrushStyle.NoBrush)
        painter.drawEllipse(QRectF(1.5, 1.5, 13, 13))
        painter.setPen(QPen(QColor(colors.raised), 1.8, cap=Qt.PenCapStyle.RoundCap))
        strokes: dict[Standing, list[list[tuple[float, float]]]] = {
            Standing.DONE: [[(4.8, 8.2), (7.1, 10.5), (11.2, 5.8)]],
            Standing.LOOK: [[(8, 4.4), (8, 8.6)], [(8, 11.5), (8, 11.6)]],
            Standing.STALE: [[(8, 4.4), (8, 8.2), (10.8, 9.8)]],
        }
        for stroke in strokes.get(standing, []):
            painter.drawPolyline([QPointF(x, y) for x, y in stroke])
    return QIcon(pixmap)


# The window's foot: the limits of use or, while there is long work, its stage, its progress and Cancel.


class StatusBar(QWidget):
    """Both take the same room, so that no picture moves under the mouse when work starts or ends."""

    def __init__(self, host: Host) -> None:
        super().__init__()
        self._host, self._doing = host, ""
        self.stage, self.progress, self._notice = Line(role="strong"), QProgressBar(), Line(NOTICE, "muted")
        self.progress.setTextVisible(False)
        self.progress.setFixedWidth(320)
        self.cancel_button = button("Cancel", host.cancel, "Stop now. Finished steps are kept.", "tool")
        job = row(self.stage, self.progress, self.cancel_button, spacing=12, margins=(14, 3, 10, 3))
        job.setStretch(0, 1)
        self._faces = QStackedWidget()
        self._faces.addWidget(frame(row(self._notice, margins=(14, 0, 10, 0))))
        self._faces.addWidget(frame(job, "jobBar"))
        self.setLayout(column(self._faces))
        self.setFixedHeight(31)
        host.worker.progressed.connect(self._progressed)

    def refresh(self) -> None:
        doing = self._host.doing
        self._faces.setCurrentIndex(int(bool(doing)))
        self.cancel_button.setEnabled(self._host.worker.is_busy)
        if doing != self._doing:
            self._doing = doing
            self.stage.setText(f"{doing}…")
            self.progress.setRange(0, 0)

    def _progressed(self, stage: str, fraction: float) -> None:
        self.stage.setText(f"{stage}…" if stage == self._doing else f"{self._doing}  ·  {stage}")
        self.progress.setRange(0, 100)
        self.progress.setValue(round(100 * fraction))
