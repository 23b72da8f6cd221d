"""What an .xlsx sheet shows that its values alone do not: per cents, errors and uncalculated formulas."""

import io
import re
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from .cell_values import UNCALCULATED, Percent

_BUILT_IN_PERCENTS = {"9", "10"}
_LITERAL = re.compile(r'"[^"]*"|\\.')
_SUSPECT = re.compile(rb'\bt="e"|(?:</f>|<f\b[^>]*/>)\s*(?:</c>|<v\s*/>|<v></v>)')


def column_number(letters: str) -> int:
    """From 0, for A."""
    return sum((ord(letter) - 64) * 26**place for place, letter in enumerate(reversed(letters))) - 1


def is_xlsx(path: Path) -> bool:
    if not zipfile.is_zipfile(path):
        return False
    with zipfile.ZipFile(path) as archive:
        return "xl/workbook.xml" in archive.namelist()


def restore_cells(path: Path, sheet: str, rows: list[list[Any]]) -> None:
    """Put back errors, which are read as blanks, and mark the numbers that are shown as per cents."""
    with zipfile.ZipFile(path) as archive:
        xml = archive.read(_part_of(archive, sheet))
        headed = any(isinstance(cell, str) and "%" in cell for row in rows[:60] for cell in row)
        percents = _percent_styles(archive) if headed else set()
    if not (percents or _SUSPECT.search(xml)):
        return
    for row, column, cell in _cells(xml):
        saved = cell.findtext("{*}v")
        if cell.get("t") == "e":
            _put(rows, row, column, saved or "#VALUE!")
        elif cell.find("{*}f") is not None and not saved and cell.get("t") != "str":
            _put(rows, row, column, UNCALCULATED)
        elif saved and cell.get("t", "n") == "n" and cell.get("s") in percents:
            _put(rows, row, column, Percent(saved))


def _part_of(archive: zipfile.ZipFile, sheet: str) -> str:
    sheets = ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
    entry = next(each for each in sheets if each.get("name") == sheet)
    link = next(value for key, value in entry.items() if key.endswith("}id"))
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    target = next(each.get("Target", "") for each in links if each.get("Id") == link)
    return target[1:] if target.startswith("/") else f"xl/{target}"


def _percent_styles(archive: zipfile.ZipFile) -> set[str]:
    if "xl/styles.xml" not in archive.namelist():
        return set()
    styles = ElementTree.fromstring(archive.read("xl/styles.xml"))
    formats = _BUILT_IN_PERCENTS | {
        each.get("numFmtId")
        for each in styles.iterfind("{*}numFmts/{*}numFmt")
        if "%" in _LITERAL.sub("", each.get("formatCode", ""))
    }
    used = styles.iterfind("{*}cellXfs/{*}xf")
    return {str(number) for number, style in enumerate(used) if style.get("numFmtId") in formats}


def _cells(xml: bytes) -> Iterator[tuple[int, int, ElementTree.Element]]:
    for _, element in ElementTree.iterparse(io.BytesIO(xml)):
        if element.tag.endswith("}row"):
            for cell in element:
                if place := re.fullmatch(r"([A-Z]+)(\d+)", cell.get("r", "")):
                    yield int(place[2]) - 1, column_number(place[1]), cell
            element.clear()


def _put(rows: list[list[Any]], row: int, column: int, value: Any) -> None:
    rows.extend([] for _ in range(row + 1 - len(rows)))
    rows[row].extend([None] * (column + 1 - len(rows[row])))
    rows[row][column] = value
