"""The choice of sections, views and paper."""

from collections.abc import Callable
from functools import partial

from PyQt6.QtWidgets import QCheckBox, QWidget

from megconn_core.report.wording import SECTIONS, one_line
from megconn_core.result import Bookmark

from ...models.report import ReportModel
from ...widgets import STRETCH, Choice, Item, button, check_box, column, label, refill
from .site_dialog import PAPERS


class Contents(QWidget):
    def __init__(
        self, model: ReportModel, edit: Callable[[Callable[[], object]], object], set_site: Callable[[], object]
    ) -> None:
        super().__init__()
        self._model, self._edit = model, edit
        self.sections = {
            section: check_box(words, True, partial(self._change, model.include, section))
            for section, words in SECTIONS.items()
        }
        self.views: list[QCheckBox] = []
        self._listed: list[Bookmark] = []
        self._views = column(spacing=4)
        self.paper = Choice(
            "Paper", {None: "The site’s paper", **PAPERS}, lambda it: edit(lambda: model.store(paper=it))
        )
        self.site_button = button("Site’s name and logo…", set_site, "For all reports on this computer")
        parts: tuple[Item, ...] = (
            label("SECTIONS", "heading"),
            *self.sections.values(),
            label("Page one, every warning and the checksums always stay.", "muted", wrap=True),
            label("VIEWS", "heading"),
            self._views,
            label("To add one, set it up in Review and press Bookmark.", "muted", wrap=True),
            label("PAGE", "heading"),
        )
        self.setLayout(column(*parts, self.paper, self.site_button, STRETCH, margins=(0, 0, 6, 8)))

    def refresh(self) -> None:
        record = self._model.session.record
        for section, box in self.sections.items():
            box.setChecked(section not in record.draft.without)
        self.paper.show_value(record.draft.paper)
        if [each.caption for each in record.bookmarks] != [each.caption for each in self._listed]:
            names = [one_line(each.caption) or f"View {number}" for number, each in enumerate(record.bookmarks, 1)]
            include = partial(self._change, self._model.include_bookmark)
            self.views = [check_box(name, True, partial(include, index)) for index, name in enumerate(names)]
            refill(self._views, *self.views)
        self._listed = record.bookmarks
        for box, bookmark in zip(self.views, record.bookmarks, strict=True):
            box.setChecked(bookmark.in_report)

    def _change(self, change: Callable[..., object], which: object, is_wanted: bool) -> None:
        self._edit(partial(change, which, is_wanted))
