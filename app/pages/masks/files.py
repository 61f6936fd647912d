"""Masks, images and points on their way into the case and out of it."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from PyQt6.QtWidgets import QFileDialog, QWidget

from megconn_core.case.archives import Fetched
from megconn_core.case.inputs.new_inputs import GivenScan, NewInputs
from megconn_core.case.onset import remove_points
from megconn_core.case.scans import remove_scan
from megconn_core.readers import Series, list_series
from megconn_core.readers.formats import DICOMS, identify
from megconn_core.readers.masks.mask import MaskOptions
from megconn_core.readers.masks.space import MNI
from megconn_core.steps import Step

from ...dialogs.fetch import fetch_series
from ...host import Host
from ...models.importing import MaskImport, PointsImport
from ...models.masks import MasksModel
from ...views.image_bar import MAP_KEY, SCAN_KEY
from ...views.import_dialog import ImportDialog, ask_for_space
from ...widgets import confirm, show_message
from .image_dialog import ImageDialog

_FORMATS = {"NIfTI (*.nii.gz *.nii)": (".nii.gz", ".nii"), "3D Slicer (*.seg.nrrd)": (".seg.nrrd",)}


class Files:
    def __init__(self, page: QWidget, host: Host, model: MasksModel) -> None:
        self._page, self._host, self._model = page, host, model
        self._fetched: list[Fetched] = []

    def ask_for_mask(self) -> None:
        if path := self._noted(QFileDialog.getOpenFileName(self._page, "Import a mask", self._start)[0]):
            self.import_mask(path)

    def import_mask(self, path: Path) -> None:
        def store(found: MaskImport, options: MaskOptions) -> None:
            given = found.as_further(options)
            [self._host.memory["mask"]] = given.masks
            self._host.store_inputs(self._host.case.folder, given, Step.MASKS)

        def ask(found: MaskImport) -> None:
            if found.is_plain:
                store(found, MaskOptions(role=found.role))
            else:
                ImportDialog(self._page, self._host, found, partial(store, found)).open()

        self._host.finish_saving()
        self._host.later(self._page, partial(MaskImport, path, self._host.case.folder, self._host.case.protocol), ask)

    def export(self, space: str, *, all_masks: bool) -> None:
        names = [] if all_masks else [self._model.chosen or ""]
        stem = "masks" if all_masks else self._model.layer.style.file_stem(names[0])
        stem += "_mni" if space == MNI else ""
        formats = list(_FORMATS)[all_masks:]  # NIfTI would merge them
        usual = str(Path(self._start) / f"{stem}{_FORMATS[formats[0]][0]}")
        name, kind = QFileDialog.getSaveFileName(self._page, "Export", usual, ";;".join(formats))
        if not (path := self._noted(name)):
            return
        if not path.name.lower().endswith(sum(_FORMATS.values(), ())):
            path = path.with_name(path.name + _FORMATS[kind or formats[0]][0])
        done = partial(show_message, self._page, "Exported.", str(path), error=False)
        task = partial(self._host.case.export_masks, path, names, space=space)
        write = partial(self._host.on_thread, "Exporting", task, lambda _: done())
        if path.exists() and path != Path(name):  # the file dialog asked about the name as it was typed
            confirm(self._page, f"Replace {path.name}?", "A file of that name exists.", "Replace", write)
        else:
            write()

    def ask_for_image(self, *, folder: bool) -> None:
        title = "Add an image"
        if folder:
            chosen = QFileDialog.getExistingDirectory(self._page, title, self._start)
        else:
            chosen = QFileDialog.getOpenFileName(self._page, title, self._start)[0]
        if path := self._noted(chosen):
            self.add_image(path)

    def fetch_image(self) -> None:
        def take(fetched: Fetched) -> None:
            self._fetched.append(fetched)
            self.add_image(fetched.path)

        case = self._host.case
        fetch_series(self._host, self._page, case.folder, case.record.patient, take)

    def release(self) -> None:
        """Storing an image builds the page anew, and its fetched files go with the old one."""
        while self._fetched:
            self._fetched.pop().remove()

    def add_image(self, path: Path) -> None:
        def ask(series: list[Series]) -> None:
            ImageDialog(self._page, path, series, self._host.case.record.inputs.scans, self._store_image).open()

        self._host.later(self._page, partial(_series_in, path), ask)

    def remove_image(self, name: str) -> None:
        kept = "Its own file is not touched, and the masks that were drawn on it stay."
        question = f"Remove the image “{self._model.images.sources[name].label}”?"
        confirm(self._page, question, kept, "Remove", partial(self._change, partial(remove_scan, name=name)))

    def ask_for_points(self, kind: str) -> None:
        if path := self._noted(QFileDialog.getOpenFileName(self._page, f"Import {kind}", self._start)[0]):
            self.import_points(kind, path)

    def import_points(self, kind: str, path: Path) -> None:
        """`kind` is "contacts" or "dipoles"."""

        def store(given: NewInputs) -> None:
            self._host.store_inputs(self._host.case.folder, given, Step.MASKS)

        earlier = f" They replace the case’s {kind}." if getattr(self._host.case.record.inputs, kind) else ""
        points = PointsImport(kind, path, self._host.case.folder)
        ask_for_space(self._page, self._host, points, f"Coordinate system of {path.name}.{earlier}", store)

    def remove_points(self, kind: str) -> None:
        question, kept = f"Remove the case’s {kind}?", "Their own file is not touched."
        confirm(self._page, question, kept, "Remove", partial(self._change, partial(remove_points, kind=kind)))

    def _change(self, edit: Callable[[Path], None]) -> None:
        def change() -> None:
            if host.edit(partial(edit, host.case.folder)):
                host.open_case(host.case.folder, Step.MASKS)

        host = self._host
        host.finish_saving()
        host.confirm_unsaved(change, None)

    @property
    def _start(self) -> str:
        return str(self._host.preferences.get("files_folder", ""))

    def _noted(self, name: str) -> Path | None:
        if name:
            self._host.preferences.set("files_folder", str(Path(name).parent))
        return Path(name) if name else None

    def _store_image(self, name: str, scan: GivenScan) -> None:
        self._host.memory[MAP_KEY if scan.kind.is_map else SCAN_KEY] = name
        self._host.store_inputs(
            self._host.case.folder, NewInputs(scans={name: scan}), Step.MASKS, doing="Placing the image"
        )


def _series_in(path: Path) -> list[Series]:
    found = list_series(path) if identify(path) in DICOMS else ()
    return [each for each in found if each.kind not in ("seg", "localizer")] or list(found)
