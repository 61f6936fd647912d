"""A result's matrices, time courses, time-frequency pictures and spectra."""

from collections.abc import Iterator

from PyQt6.QtGui import QShowEvent
from PyQt6.QtWidgets import QGridLayout, QWidget

from megconn_core.report import wording
from megconn_core.report.heat import matrix_heat, time_frequency_heat
from megconn_core.result import Matrix, Result, TimeFrequency

from ...models.review import ReviewModel
from ...signals import Signal
from ...views.heat import HeatView
from ...views.keys import ColorBar
from ...widgets import STRETCH, Line, clear, column, frame, label, plain_tip, row

_MATRIX_HEIGHT, _PLOT_HEIGHT = 400, 220  # pixels


class MatrixView(HeatView):
    """Names the pair under the mouse, and takes the cursor to the row that is clicked."""

    changed = Signal()

    def __init__(self, model: ReviewModel, *, labeled: bool = True) -> None:
        super().__init__(labeled=labeled)
        self._model = model
        self.matrix: Matrix | None = None
        self.pointed.connect(self._name)
        self.clicked.connect(self._jump)

    def show_matrix(self, matrix: Matrix) -> None:
        if matrix is not self.matrix:
            self.matrix = matrix
            self.setAccessibleName(matrix.label)
            self.show_heat(matrix_heat(matrix))

    def _places(self, *cell: int) -> list[int]:
        assert self.heat and self.heat.order is not None
        return [int(self.heat.order[each]) for each in cell]

    def _name(self, line: int, place: int) -> None:
        assert self.matrix
        first, second = self._places(line, place)
        value = wording.cell(float(self.matrix.values[first, second]), ".3f")
        self.setToolTip(plain_tip(f"{self.matrix.names[first]} with {self.matrix.names[second]}: {value}"))

    def _jump(self, line: int, _: int) -> None:
        assert self.matrix
        self._model.move_cursor(self.matrix.points[self._places(line)[0]])
        self.changed.emit()


class Plots(QWidget):
    """In the pictures' place. The matrices are those of the band on show, that of the map first."""

    changed = Signal()

    def __init__(self, model: ReviewModel) -> None:
        super().__init__()
        self._model, self._shown_for, self._grid = model, object(), QGridLayout()
        self._grid.setSpacing(14)
        self.setLayout(column(self._grid, STRETCH, margins=(8, 6, 8, 6)))

    def refresh(self) -> None:
        result = self._model.result
        if result and self.isVisible() and (result.name, self._model.matrices) != self._shown_for:
            self._shown_for = result.name, self._model.matrices
            clear(self._grid)
            for index, card in enumerate(self._cards(result)):
                self._grid.addWidget(card, *divmod(index, 2))
                self._grid.setColumnStretch(index % 2, 1)

    def showEvent(self, event: QShowEvent | None) -> None:
        self.refresh()

    def _cards(self, result: Result) -> Iterator[QWidget]:
        from ...views.plot import Plot

        for matrix in self._model.matrices:
            view = MatrixView(self._model)
            view.show_matrix(matrix)
            view.changed.connect(self.changed)
            yield self._card(wording.map_title(result, matrix), view, _MATRIX_HEIGHT, matrix.caption)
        for course in result.time_courses.values():
            plot = Plot()
            plot.show_course(course)
            shaded = f" Shaded: {', '.join(course.spans)}." if course.spans else ""
            yield self._card(course.label, plot, _PLOT_HEIGHT, course.caption + shaded)
        for picture in result.time_frequencies.values():
            yield self._card(picture.label, _time_frequency(picture), _PLOT_HEIGHT, picture.caption)
        for spectrum in result.spectra.values():
            plot = Plot()
            plot.show_spectrum(spectrum)
            yield self._card(spectrum.label, plot, _PLOT_HEIGHT, "")

    def _card(self, title: str, view: QWidget, height: int, caption: str) -> QWidget:
        view.setFixedHeight(height)
        key = []
        if isinstance(view, HeatView) and view.heat:
            bar = ColorBar()
            bar.show_scale(view.heat.scale)
            key = [column(Line(view.heat.unit, "muted"), bar, spacing=2)]
        heading = row(label(title, "strong", wrap=True), *(label(each, "warning") for each in self._model.stamps))
        heading.setStretch(0, 1)
        return frame(column(heading, view, *key, label(caption, "muted", wrap=True), STRETCH, spacing=3))


def _time_frequency(picture: TimeFrequency) -> HeatView:
    view = HeatView()
    view.setAccessibleName(picture.label)
    view.show_heat(time_frequency_heat(picture))
    return view
