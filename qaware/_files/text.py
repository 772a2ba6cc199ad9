"""A matrix in a text file, as MATLAB, NumPy, pandas and spreadsheets write it."""

import codecs
import csv
import re
from pathlib import Path

import numpy as np

from .._checks import Array

_MAX_BYTES = 2**28
_REAL = r"(?:(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?|nan|inf)"
_NUMBER = re.compile(rf"[+-]?{_REAL}(?:j|[+-]{_REAL}?j)?|[+-]?j", re.ASCII)
_LIKE_DATA = re.compile(r"[\s('+−-]*(?:[.,]?\d|(?:nan|inf|n/?a|null)$)|#[a-z]+[!?/]", re.IGNORECASE)
_PART_HEADING = re.compile(r"(?<![a-z])(?:im|imag|imaginary)(?![a-z])", re.IGNORECASE)
_INDEX_HEADINGS = {"", "#", "id", "index", "k", "no", "row", "ue", "user", "users"}

Row = tuple[int, list[str]]


def read_table(path: Path) -> tuple[Array, list[str]]:
    """The matrix, and a note on each thing that was skipped to get it."""
    if path.stat().st_size > _MAX_BYTES:
        raise ValueError(f"it is too large to read as text (limit {_MAX_BYTES:,} bytes); save it as .npy")
    rows = _split(_decode(path.read_bytes()))
    start = 0
    while start < len(rows) and _is_heading(rows, start):
        start += 1
    headings, rows = rows[:start], rows[start:]
    if not rows:
        raise ValueError("it is neither a NumPy, MATLAB or HDF5 file nor text with rows of numbers")
    notes = [f"line {line} skipped as a heading" for line, _ in headings]
    names = headings[-1][1] if headings else []
    if len(names) > 1 and any(_PART_HEADING.search(name) for name in names):
        raise ValueError("its header names separate real and imaginary columns; write each entry as one, like 1+2i")
    if _has_row_labels(rows, names):
        notes.append("first column skipped as labels")
        rows = [(line, cells[1:]) for line, cells in rows]
    return _matrix(rows), notes


def _decode(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return data.decode("utf-32")
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16")
    for half, encoding in ((data[1::2], "utf-16-le"), (data[::2], "utf-16-be")):
        if half.count(0) > 0.7 * len(half):
            return data.decode(encoding)
    # Other code pages differ from UTF-8 only in headings; a number with such a byte in it is refused.
    return data.decode("utf-8-sig", errors="replace")


def _separator(lines: list[str]) -> str | None:
    """None means white space. Titles may hold anything, so only the last line and the wordless ones count."""
    wordless = [line for line in lines[-100:-1] if not re.search(r"[^\W\d]{2}", line)]
    sample = [re.sub(r'"[^"]*"', "0", line).strip() for line in wordless + lines[-1:]]
    return next((mark for mark in ";\t|," if any(mark in line for line in sample)), None)


def _split(content: str) -> list[Row]:
    """The cells of each line that has any, without the empty columns around the table."""
    lines = [
        (number, line)
        for number, line in enumerate(re.split(r"\r\n|\r|\n", content.rstrip("\x1a")), 1)
        if line.strip() and not re.match(r"\s*(%|#(?![A-Z]+[!?/])|\"?sep=.\"?$)", line)
    ]
    separator = _separator([line for _, line in lines if re.search(r"\d", line)])
    rows = []
    for number, line in lines:
        if separator:
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        else:
            cells = re.sub(r"\s+([+-])\s+", r"\1", line).split()
        cells = [cell.strip().strip('"') for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            rows.append((number, cells))
    margin = min((next(i for i, cell in enumerate(cells) if cell) for _, cells in rows), default=0)
    return [(number, cells[margin:]) for number, cells in rows]


def _number(cell: str) -> complex | None:
    cell = cell.lower().replace("−", "-").replace(",", ".").lstrip("'")
    # NumPy puts brackets around a complex number. Around a real one they may be a spreadsheet's minus sign.
    cell = re.sub(r"^\(\s*(.*[ij])\s*\)$", r"\1", cell)
    cell = re.sub(r"\s*([+-])\s*", r"\1", cell).replace("+-", "-")
    cell = re.sub(r"\s*\*?[ij]$", "j", cell)
    return complex(cell) if _NUMBER.fullmatch(cell) else None


def _counts(cells: list[str]) -> bool:
    """Whether the cells run 0, 1, 2, … or 1, 2, 3, …, as the labels of a data frame do."""
    return any(cells == [str(first + i) for i in range(len(cells))] for first in (0, 1))


def _is_heading(rows: list[Row], at: int) -> bool:
    line, cells = rows[at]
    # A row of numbers with a slip in it must be reported, not skipped.
    if not any(_LIKE_DATA.match(cell) for cell in cells):
        return not all(_number(cell) is not None for cell in cells) or cells in (["i", "j"], ["I", "J"])
    below = [cell for _, row in rows[at + 1 :] for cell in row]
    if below and len(cells) < len(rows[-1][1]) and re.search(r"[^\W\d]{4}", cells[0]):
        return True  # a title with a date or a number in it
    if below and not cells[0] and _counts(cells[1:]):
        return True
    if len(cells) > 1 and _counts(cells) and below and not all(re.fullmatch(r"-?\d+", cell) for cell in below):
        if all(re.search(r"[ij]\)?$", cell) for cell in below):
            return True
        if cells[0] == "0" and len(cells) > 2:
            raise ValueError(f"line {line} could be a header or a user; delete it, or write its numbers as 0.0, 1.0, …")
    return False


def _has_row_labels(rows: list[Row], names: list[str]) -> bool:
    first = [cells[0] for _, cells in rows]
    if len(rows[0][1]) < 2:
        return False
    if all(re.match(r"[^\W\d]", cell) and _number(cell) is None for cell in first):
        return len(rows) > 1 or bool(names)
    if not names or not _counts(first):
        return False
    return len(names) == len(rows[0][1]) - 1 > 1 or names[0].lower() in _INDEX_HEADINGS


def _matrix(rows: list[Row]) -> Array:
    width = len(rows[0][1])
    values, marks = [], set()
    for line, cells in rows:
        for column, cell in enumerate(cells, 1):
            value = _number(cell)
            if value is None or not np.isfinite(value):
                raise ValueError(f"line {line}, column {column}: {cell[:40]!r} is not a finite number")
            marks |= set(cell) & {".", ","}
            if len(marks) > 1:
                raise ValueError(f"line {line}, column {column}: {cell!r} mixes decimal points and commas in one file")
            values.append(value)
        if len(cells) != width:
            raise ValueError(f"line {line} has {len(cells)} entries but line {rows[0][0]} has {width}")
    return np.array(values).reshape(len(rows), width)
