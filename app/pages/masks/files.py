"""Masks, images and points on their way into the case and out of it."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from PyQt6.QtWidgets import QFileDialog, QWidget

from megconn_core.case.export import export_masks
from megconn_core.case.given import Given, GivenScan, Placed
from megconn_core.case.masks import free_name
from megconn_core.case.onset import remove_points
from megconn_core.case.scans import remove_scan
from megconn_core.readers import Series, list_series
from megconn_core.readers.evidence import MNI
from megconn_core.readers.formats import DICOMS, identify
from megconn_core.readers.mask import MaskOptions
from megconn_core.result.masks import MaskRole, MaskStyle
from megconn_core.steps import Step

from ...host import Host
from ...models.importing import MaskImport
from ...models.masks import MasksModel
from ...views.image_bar import MAP_KEY, SCAN_KEY
from ...views.import_dialog import ImportDialog
from ...widgets import choose_one, confirm, show_message
from .image_dialog import ImageDialog

_FORMATS = {"NIfTI (*.nii.gz *.nii)": (".nii.gz", ".nii"), "3D Slicer (*.seg.nrrd)": (".seg.nrrd",)}
_SPACES: dict[str | None, str] = {
    None: "Go by the file",
    "t1": "This T1’s scanner coordinates, RAS",
    "lps": "This T1’s scanner coordinates, LPS (DICOM)",
    "surface": "This T1’s FreeSurfer surface RAS",
    "mni": "MNI 152",
    "fsaverage": "fsaverage (MNI 305)",
}


class Files:
    def __init__(self, page: QWidget, host: Host, model: MasksModel) -> None:
        self._page, self._host, self._model = page, host, model

    def ask_for_mask(self) -> None:
        if path := self._noted(QFileDialog.getOpenFileName(self._page, "Import a mask", self._start)[0]):
            self.import_mask(path)

    def import_mask(self, path: Path) -> None:
        def ask(found: MaskImport) -> None:
            store = partial(self._store_mask, path)
            store(MaskOptions()) if found.is_plain else ImportDialog(self._page, self._host, found, store).open()

        self._host.later(self._page, partial(MaskImport, path, self._host.case.folder), ask)

    def export(self, space: str, *, all_masks: bool) -> None:
        names = [] if all_masks else [self._model.chosen or ""]
        stem = "_".join((*(names or ["masks"]), *["mni"] * (space == MNI)))
        formats = list(_FORMATS)[all_masks:]  # NIfTI would merge them
        usual = str(Path(self._start) / f"{stem}{_FORMATS[formats[0]][0]}")
        name, kind = QFileDialog.getSaveFileName(self._page, "Export", usual, ";;".join(formats))
        if not (path := self._noted(name)):
            return
        if not path.name.lower().endswith(sum(_FORMATS.values(), ())):
            path = path.with_name(path.name + _FORMATS[kind or formats[0]][0])
        done = partial(show_message, self._page, "Exported.", str(path), error=False)
        task = partial(export_masks, self._host.case.folder, path, names, space)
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

        def store(space: str | None) -> None:
            chosen: dict[str, Any] = {kind: Placed(path, MaskOptions(space=space))}
            self._host.store_inputs(self._host.case.folder, Given(**chosen), Step.MASKS)

        scans = {name: scan.label for name, scan in self._model.images.sources.items() if scan.to_t1}
        spaces = _SPACES | scans | ({"head": "The MEG’s head frame"} if kind == "dipoles" else {})
        earlier = f" They replace the case’s {kind}." * bool(getattr(self._host.case.record.inputs, kind))
        choose_one(self._page, f"Coordinate system of {path.name}.{earlier}", spaces, "Import", store)

    def remove_points(self, kind: str) -> None:
        question, kept = f"Remove the case’s {kind}?", "Their own file is not touched."
        confirm(self._page, question, kept, "Remove", partial(self._change, partial(remove_points, kind=kind)))

    def _change(self, edit: Callable[[Path], None]) -> None:
        def change() -> None:
            if host.edit(partial(edit, host.case.folder)):
                host.open_case(host.case.folder, Step.MASKS)

        host = self._host
        host.finish_saving()
        host.guard(change, None)

    @property
    def _start(self) -> str:
        return str(self._host.preferences.get("files_folder", ""))

    def _noted(self, name: str) -> Path | None:
        if name:
            self._host.preferences.set("files_folder", str(Path(name).parent))
        return Path(name) if name else None

    def _store_mask(self, path: Path, options: MaskOptions) -> None:
        layers = self._model.layers
        words, styles = path.name.partition(".")[0], [each.style for each in layers.values()]
        # The first is taken for the tumor. A later one changes no result until it is given that role.
        role = MaskRole.OTHER if any(style.role.is_lesion for style in styles) else MaskRole.TUMOR
        name = self._host.memory["mask"] = free_name(words, role, layers)
        given = Given(masks={name: (Placed(path, options), MaskStyle.named(words, role, styles))})
        self._host.store_inputs(self._host.case.folder, given, Step.MASKS)

    def _store_image(self, name: str, scan: GivenScan) -> None:
        self._host.memory[MAP_KEY if scan.kind.is_map else SCAN_KEY] = name
        self._host.store_inputs(
            self._host.case.folder, Given(scans={name: scan}), Step.MASKS, doing="Placing the image"
        )


def _series_in(path: Path) -> list[Series]:
    found = list_series(path) if identify(path) in DICOMS else ()
    return [each for each in found if each.kind not in ("seg", "localizer")] or list(found)
