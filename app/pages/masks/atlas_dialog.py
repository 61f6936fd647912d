"""Choosing atlas regions, one by one or by lobe."""

from collections.abc import Callable

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QDialog, QDialogButtonBox, QTreeWidget, QTreeWidgetItem, QWidget

from megconn_core.anatomy.atlas import LOBES, labels_in_lobe, region_name, side_of

from ...widgets import column


class AtlasDialog(QDialog):
    def __init__(self, parent: QWidget, then: Callable[[list[int]], object]) -> None:
        super().__init__(parent)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.setWindowTitle("Add atlas regions to the mask")
        self.tree = QTreeWidget()
        self.tree.setHeaderHidden(True)
        items: dict[int, QTreeWidgetItem] = {}
        for side in ("left", "right", "midline"):
            for lobe in LOBES:
                if labels := [label for label in labels_in_lobe(lobe) if side_of(label) == side]:
                    group = QTreeWidgetItem(self.tree, [f"{side.capitalize()} {lobe}"])
                    group.setFlags(group.flags() | Qt.ItemFlag.ItemIsAutoTristate)
                    items |= {label: QTreeWidgetItem(group, [region_name(label)]) for label in labels}
        for item in items.values():
            item.setCheckState(0, Qt.CheckState.Unchecked)
        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Ok | QDialogButtonBox.StandardButton.Cancel)
        buttons.accepted.connect(self.accept)
        buttons.rejected.connect(self.reject)
        self.accepted.connect(
            lambda: then([label for label, item in items.items() if item.checkState(0) is Qt.CheckState.Checked])
        )
        self.setLayout(column(self.tree, buttons, margins=(12, 12, 12, 12)))
        self.resize(440, 520)
