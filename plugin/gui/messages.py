"""Text for people. Structure names come from files, so none of it is read as markup."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import (
    QAbstractItemView,
    QLabel,
    QMessageBox,
    QTableWidget,
    QTableWidgetItem,
    QWidget,
)

from pyradplan_bao.fmo.errors import InfeasibleError


def describe(problem: str | BaseException) -> str:
    expected = isinstance(problem, str | ValueError | InfeasibleError)
    return str(problem) if expected else f"{type(problem).__name__}: {problem}"


def show_error(parent: QWidget, problem: str | BaseException) -> None:
    box = QMessageBox(QMessageBox.Icon.Critical, "pyradplan-bao", "", parent=parent)
    box.setTextFormat(Qt.TextFormat.PlainText)
    box.setText(describe(problem))
    box.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    box.open()


def plain_label(text: str = "") -> QLabel:
    label = QLabel()
    label.setTextFormat(Qt.TextFormat.PlainText)
    label.setWordWrap(True)
    label.setText(text)
    return label


class TextTable(QTableWidget):
    def __init__(self) -> None:
        super().__init__()
        self.setEditTriggers(QAbstractItemView.EditTrigger.NoEditTriggers)
        self.verticalHeader().hide()
        self.horizontalHeader().setStretchLastSection(True)

    def fill(self, titles: list[str], rows: list[list[str]]) -> None:
        self.setColumnCount(len(titles))
        self.setHorizontalHeaderLabels(titles)
        self.setRowCount(len(rows))
        for row, cells in enumerate(rows):
            for column, text in enumerate(cells):
                self.setItem(row, column, QTableWidgetItem(text))
        for column in range(len(titles) - 1):
            self.resizeColumnToContents(column)
        self.resizeRowsToContents()
