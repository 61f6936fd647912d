"""Adding and removing further images, and what is known of those on show."""

from functools import partial

from PyQt6.QtWidgets import QMenu, QWidget

from ...models.images import Images
from ...widgets import button, column, finding_labels, label, refill, row, without_mnemonic
from .files import Files

_NONE = "Contrast T1, FLAIR, T2 or CT to draw on; fMRI, PET or SPECT to lay over it."


class ImageList(QWidget):
    def __init__(self, images: Images, files: Files) -> None:
        super().__init__()
        self._images, self._described = images, object()
        self.add_menu, self.remove_menu = QMenu(self), QMenu(self)
        self.add_menu.addAction("A file or zip…", partial(files.ask_for_image, folder=False))
        self.add_menu.addAction("A DICOM folder…", partial(files.ask_for_image, folder=True))
        self.add_menu.addAction("From an archive…", files.fetch_image)
        for name, source in images.sources.items():
            self.remove_menu.addAction(without_mnemonic(source.label), partial(files.remove_image, name))
        add, remove = button("Add", tip=_NONE, role="tool"), button("Remove", role="tool")
        add.setMenu(self.add_menu)
        remove.setMenu(self.remove_menu)
        remove.setEnabled(bool(images.sources))
        self._about = column(spacing=4)
        self.setLayout(column(label("IMAGES", "heading"), row(add, remove, spacing=4), self._about, spacing=4))

    def refresh(self) -> None:
        names = list(filter(None, (self._images.scan_name, self._images.map_name)))
        if names != self._described:
            self._described, lines = names, []
            for source in map(self._images.sources.__getitem__, names):
                lines += [label(f"{source.label}: {source.name}. {source.placement}", "muted", wrap=True)]
                lines += finding_labels(source.findings)
            refill(self._about, *lines)
