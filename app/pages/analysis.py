"""The Analysis step: a protocol, its settings, and the button that runs it."""

from megconn_core.errors import InputError
from megconn_core.protocols import PROTOCOLS
from megconn_core.steps import Standing, Step

from ..host import Host
from ..models.session import Session
from ..views.settings_form import SettingsForm
from ..widgets import STRETCH, Choice, button, centered, column, frame, label, refill, row, scrolling
from .page import Page


def load(session: Session) -> None:
    """Importing the protocols is all the work."""


class AnalysisPage(Page):
    def __init__(self, host: Host, _: None) -> None:
        super().__init__(host)
        titles = {name: protocol.title for name, protocol in PROTOCOLS.items()}
        self.protocols = Choice("Protocol", titles, self._choose, "The published method to follow")
        self.protocols.setMinimumWidth(200)
        self._purpose, self._holder, self.state = label(wrap=True), column(), label(wrap=True)
        self.run_button = button("Analyze", self._run, "Compute the maps, and then write the report (F5)", "primary")
        self.defaults_button = button("Restore defaults", lambda: self.form.show_values({}))
        self.commands["analyze"] = self._run
        top = row(label("Analysis", "page"), 14, self.protocols, STRETCH)
        card = frame(column(self._holder, margins=(16, 14, 16, 14)), "card")
        body = column(12, top, self._purpose, card, STRETCH, spacing=10)
        actions = row(self.state, self.defaults_button, self.run_button, spacing=10, margins=(0, 6, 0, 10))
        actions.setStretch(0, 1)
        self.setLayout(column(scrolling(frame(centered(body, 960))), centered(actions, 960)))
        self._choose(host.case.protocol if host.case.protocol in PROTOCOLS else next(iter(PROTOCOLS)))

    def refresh(self) -> None:
        session, protocol = self.host.case, PROTOCOLS[self.protocols.value]
        stored, status = session.record.settings.get(protocol.name), session.statuses[Step.ANALYSIS]
        try:
            chosen = protocol.parse_settings(self.form.values).model_dump(mode="json")
        except InputError as error:
            text, ready = str(error), False
        else:
            ready, text = True, "Steps that are already done are not repeated."
            if self.host.read_only:
                text, ready = self.host.read_only, False
            elif not session.record.inputs.meg:
                text, ready = "The case has no MEG recording. Add one in Data.", False
            elif status.standing is Standing.STALE:
                text = f"The result is out of date. {status.reason}"
            elif stored == chosen and status.standing is Standing.DONE:
                text = "The result is up to date with these settings."
        self.state.setText(text)
        self.run_button.setEnabled(ready and not self.host.doing)

    def _choose(self, name: str) -> None:
        protocol = PROTOCOLS[name]
        self.protocols.show_value(name)
        self._purpose.setText(protocol.purpose)
        self.form = SettingsForm(protocol.settings.model_json_schema(), self.host.settings(name))
        self.form.changed.connect(self._edited)
        refill(self._holder, self.form)
        self.refresh()

    def _edited(self) -> None:
        self.host.memory[f"settings/{self.protocols.value}"] = self.form.values
        self.refresh()

    def _run(self) -> None:
        if self.run_button.isEnabled():
            self.host.analyze(self.protocols.value, self.form.values)


build = AnalysisPage
