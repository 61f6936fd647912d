from PyQt6.QtWidgets import QWidget


class Paradigms(QWidget):
    def __init__(self, *a):
        super().__init__()

    def refresh(self):
        pass
