"""A matrix in a text file, as MATLAB, NumPy, Julia, C++, pandas and spreadsheets write it."""

import codecs
import csv
import re
from pathlib import Path

import numpy as np

from .._checks import Array
from .columns import names_parts, pair_parts, split_name
from .tree import joined

_MAX_BYTES = 2**28
_REAL = r"(?:(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?|nan|inf)"
_NUMBER = re.compile(rf"[+-]?{_REAL}(?:j|[+-]{_REAL}?j)?|[+-]?j", re.ASCII)
_LIKE_DATA = re.compile(r"[\s('+−-]*(?:[.,]?\d|(?:nan|inf|n/?a|null)$)|#[a-z]+[!?/]", re.IGNORECASE)
# A complex number as C++ prints it.
_PAIR = re.compile(rf"\(\s*([+-]?{_REAL})\s*,\s*([+-]?{_REAL})\s*\)", re.ASCII | re.IGNORECASE)
_COMMENT = re.compile(r"\s*(%|#(?![A-Z]+[!?/]))")
_INDEX_HEADINGS = {"", "#", "id", "index", "k", "no", "row", "ue", "user", "users"}

Row = tuple[int, list[str]]


def read(path: Path) -> str:
    if path.stat().st_size > _MAX_BYTES:
        raise ValueError(f"it is too large to read as text (limit {_MAX_BYTES:,} bytes); save it as .npy")
    return decode(path.read_bytes())


def parse_table(content: str) -> tuple[Array, list[str]]:
    """The matrix, and a note on each thing that was skipped or joined to get it."""
    rows, comments, margin = _split(_PAIR.sub(r"(\1+\2j)", content))
    start = 0
    while start < len(rows) and _is_heading(rows, start):
        start += 1
    headings, rows = rows[:start], rows[start:]
    if not rows:
        raise ValueError("it is neither a NumPy, MATLAB, Octave, HDF5 or NetCDF file nor text with rows of numbers")
    notes = [f"line {line} skipped as a heading" for line, _ in headings]
    # NumPy writes its header as a comment, and a row of units may follow a header.
    above = [row for row in headings + comments if row[0] < rows[0][0]]
    named = [row for row in above if len(row[1]) == len(rows[0][1]) and names_parts(row[1])]
    names = max(named or headings, default=(0, []))[1]
    width = max(len(cells) for _, cells in rows)
    kept = [column for column in range(width) if not _is_label(rows, names, column, width)]
    notes += [f"column {margin + column + 1} skipped as labels" for column in range(width) if column not in kept]
    matrix = _matrix(rows, kept, margin, all_bracketed=_has_pairs(content, rows))
    pairs = pair_parts(_names_of(names, kept, width)) if len(names) > 1 else None
    if pairs is None:
        return matrix, notes
    if np.iscomplexobj(matrix):
        raise ValueError("its header names real and imaginary columns, but the entries are complex already")
    real, imaginary = np.transpose(pairs)
    return joined(matrix[:, real], matrix[:, imaginary]), [*notes, "real and imaginary columns joined"]


def _has_pairs(content: str, rows: list[Row]) -> bool:
    """Whether a whole cell was a pair. Beside plain numbers, (0,3) could be a spreadsheet's −0.3."""
    pairs = {f"({real}+{imaginary}j)" for real, imaginary in _PAIR.findall(content)}
    return any(cell in pairs for _, cells in rows for cell in cells)


def _names_of(names: list[str], kept: list[int], width: int) -> list[str]:
    """The headings of the columns of numbers. A column of labels may have none."""
    if len(names) == len(kept):
        return names
    return [names[column] for column in kept] if len(names) > kept[-1] or len(names) == width else _unmatched(names)


def _unmatched(names: list[str]) -> list[str]:
    if any(split_name(name)[0] == "imaginary" and len(name.split()) < 4 for name in names):
        raise ValueError("its header names real and imaginary columns, but not as many as the rows have")
    return []


def decode(data: bytes, *, partial: bool = False) -> str:
    """With `partial`, the data may end inside a character."""
    errors = "ignore" if partial else "strict"
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return data.decode("utf-32", errors)
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16", errors)
    for half, encoding in ((data[1::2], "utf-16-le"), (data[::2], "utf-16-be")):
        if half.count(0) > 0.7 * len(half):
            return data.decode(encoding, errors)
    # Other code pages differ from UTF-8 only in labels; a number with such a byte in it is refused.
    return data.decode("utf-8-sig", errors="replace")


def _cells(line: str, separator: str | None) -> list[str]:
    if separator:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    else:
        cells = re.sub(r"\s+([+-])\s+", r"\1", line).split()
    cells = [cell.strip().strip('"') for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _separator(lines: list[str]) -> str | None:
    """The mark that cuts the last lines into most numbers; None means white space. Remarks may hold any of them."""
    sample = lines[-20:]
    marks = [mark for mark in ";\t|," if any(mark in re.sub(r'"[^"]*"', "0", line).strip() for line in sample)]
    return max(
        [*marks, None],
        key=lambda mark: sum(_number(cell) is not None for line in sample for cell in _cells(line, mark)),
    )


def _split(content: str) -> tuple[list[Row], list[Row], int]:
    """The cells of each line that has any, and of each comment; and how many empty columns were cut off the left."""
    lines = [
        (number, line)
        for number, line in enumerate(re.split(r"\r\n|\r|\n", content.rstrip("\x1a")), 1)
        if line.strip() and not re.match(r"\s*\"?sep=.\"?$", line)
    ]
    separator = _separator([line for _, line in lines if re.search(r"\d", line) and not _COMMENT.match(line)])
    rows = [
        (number, cells) for number, line in lines if not _COMMENT.match(line) and (cells := _cells(line, separator))
    ]
    comments = [
        (number, re.split(r"\s*[,;|\s]\s*", line.strip("#% \t"))) for number, line in lines if _COMMENT.match(line)
    ]
    margin = min((next(i for i, cell in enumerate(cells) if cell) for _, cells in rows), default=0)
    return [(number, cells[margin:]) for number, cells in rows], comments, margin


def _number(cell: str) -> complex | None:
    cell = cell.lower().replace("−", "-").replace(",", ".").lstrip("'")
    cell = re.sub(r"(?<=[\d.])f(?=[+-]?\d)", "e", re.sub(r"(?<=[\d.*])im$", "j", cell))  # Julia's 1f-3 + 2f0im
    # NumPy puts brackets around a complex number. Around a real one they may be a spreadsheet's minus sign.
    cell = re.sub(r"^\(\s*(.*[ij])\s*\)$", r"\1", cell)
    cell = re.sub(r"\s*([+-])\s*", r"\1", cell).replace("+-", "-").replace("++", "+")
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


def _is_label(rows: list[Row], names: list[str], column: int, width: int) -> bool:
    """Whether a column holds only words, or numbers its rows."""
    cells = [row[column] if column < len(row) else "" for _, row in rows]
    if width < 2 or not (len(rows) > 1 or names):
        return False
    if any(cells) and not any(_LIKE_DATA.match(cell) or _number(cell) is not None for cell in cells):
        return True
    if not names or not _counts(cells):
        return False
    if len(names) == width - 1 > 1:
        return column == 0
    return column < len(names) and names[column].lower() in _INDEX_HEADINGS


def _matrix(rows: list[Row], kept: list[int], margin: int, *, all_bracketed: bool) -> Array:
    """Real, unless an entry is written as a complex number."""
    if not kept:
        raise ValueError("it has no column of numbers")
    values, marks, is_complex = [], set(), False
    longest = max(rows, key=lambda row: len(row[1]))
    for line, cells in rows:
        if len(cells) <= kept[-1]:
            raise ValueError(f"line {line} has {len(cells)} entries but line {longest[0]} has {len(longest[1])}")
        for column in kept:
            cell, place = cells[column], f"line {line}, column {margin + column + 1}"
            value = _number(cell)
            if value is None or not np.isfinite(value):
                raise ValueError(f"{place}: {cell[:40]!r} is not a finite number")
            if all_bracketed and not cell.endswith("j)"):
                raise ValueError(f"{place}: {cell!r} stands beside (real,imaginary) pairs; write every entry alike")
            marks |= set(cell) & {".", ","}
            if len(marks) > 1:
                raise ValueError(f"{place}: {cell!r} mixes decimal points and commas in one file")
            is_complex = is_complex or cell.rstrip(") ")[-1] in "ijmIJ"
            values.append(value)
    matrix = np.array(values).reshape(len(rows), len(kept))
    return matrix if is_complex else matrix.real
