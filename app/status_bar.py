"""The window's foot: the limits of use or, while there is long work, its stage, its progress and Cancel."""

from PyQt6.QtWidgets import QProgressBar, QStackedWidget, QWidget

from megconn_core.notice import NOTICE

from .host import Host
from .widgets import Line, button, column, frame, row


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
