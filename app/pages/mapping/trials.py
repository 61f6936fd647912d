"""Each trial of an analysis with its traces, to overrule their rejection and the bridging of the stimulus artifact."""

from collections.abc import Callable
from functools import partial
from typing import Any

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QDialog, QListWidget, QListWidgetItem, QWidget

from megconn_core.protocols import PROTOCOLS
from megconn_core.protocols.mapping import ResponseAid
from megconn_core.result import Waveform

from ...host import Host
from ...views.settings_form import SettingsForm
from ...views.waveform import WaveformView
from ...widgets import STRETCH, button, check_box, column, label, row

_CHECKS = {True: Qt.CheckState.Checked, False: Qt.CheckState.Unchecked}


class TrialsDialog(QDialog):
    def __init__(
        self, parent: QWidget, host: Host, analysis: str, aid: ResponseAid, run: Callable[[dict[str, Any]], object]
    ) -> None:
        """`run` gets the settings that change."""
        super().__init__(parent)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.setWindowTitle("Trials")
        self._host, self._aid, record = host, aid, host.case.record
        schema = PROTOCOLS[record.analysis(analysis).protocol].settings.model_json_schema()
        schema["properties"] = {key: schema["properties"][key] for key in aid.overruled}
        self.form, self.view, self.list = SettingsForm(schema, record.settings[analysis]), WaveformView(), QListWidget()
        self.list.setAccessibleName("Trials")
        self.list.setFixedWidth(290)
        self.entries, has_runs = list[QListWidgetItem](), len({each.run for each in aid.trials}) > 1
        for each in aid.trials:
            where = f"run {each.run}, " * has_runs + f"{each.onset_s:.1f} s"
            self.entries.append(QListWidgetItem(f"{each.number}  ({where})  {each.status}", self.list))
            self.entries[-1].setCheckState(_CHECKS[each.is_used])
        self.filter = check_box("Only those that are left out", False, self._filter)
        n_used = sum(each.is_used for each in aid.trials)
        heading = label(f"{n_used} of {len(aid.trials)} trials were averaged. Tick those to use.", "strong")
        self.run_button, cancel = button("Analyze again", self.accept, role="primary"), button("Cancel", self.reject)
        middle = row(column(self.list, self.filter), self.view, spacing=10)
        layout = column(
            heading, middle, self.form, row(STRETCH, cancel, self.run_button), spacing=10, margins=(16, 14, 16, 14)
        )
        layout.setStretch(1, 1)
        self.setLayout(layout)
        self.resize(980, 620)
        self.accepted.connect(lambda: run(self.form.values | aid.using(self._changed)))
        self.list.currentRowChanged.connect(self._read)
        self.list.setCurrentRow(next((at for at, each in enumerate(aid.trials) if not each.is_used), 0))

    @property
    def _changed(self) -> dict[int, bool]:
        pairs = zip(self._aid.trials, self.entries, strict=True)
        return {
            each.number: not each.is_used for each, entry in pairs if entry.checkState() is not _CHECKS[each.is_used]
        }

    def _filter(self, is_on: bool) -> None:
        for each, entry in zip(self._aid.trials, self.entries, strict=True):
            entry.setHidden(is_on and each.is_used)

    def _read(self, at: int) -> None:
        def show(waveform: Waveform) -> None:
            if at == self.list.currentRow():
                self.view.show_waveform(waveform)

        if at >= 0:
            self._host.later(self, partial(self._aid.trial, self._aid.trials[at]), show)
