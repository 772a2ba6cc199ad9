"""From the bytes of a text file to rows of cells, and from a cell to its number."""

import codecs
import csv
import re
from pathlib import Path

_MAX_BYTES = 2**28
_REAL = r"(?:(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?|nan|inf)"
_NUMBER = re.compile(rf"[+-]?{_REAL}(?:j|[+-]{_REAL}?j)?|[+-]?j", re.ASCII)
# A complex number as C++ prints it.
PAIR = re.compile(rf"\(\s*([+-]?{_REAL})\s*,\s*([+-]?{_REAL})\s*\)", re.ASCII | re.IGNORECASE)
_COMMENT = re.compile(r"\s*(%|#(?![A-Z]+[!?/]))")
_LABEL = re.compile(r"\s*\w[\w ]*?\s*(:|=)\s*(?=[(+−-]*\.?\d|[\s,;|]*$)(?!\d\d:)")

Line = tuple[int, list[str]]


def read(path: Path) -> str:
    if path.stat().st_size > _MAX_BYTES:
        raise ValueError(f"it is too large to read as text (limit {_MAX_BYTES:,} bytes); save it as .npy")
    return decode(path.read_bytes())


def without_pairs(content: str) -> str:
    """The text, with C++'s complex numbers as Python writes them."""
    return PAIR.sub(r"(\1+\2j)", content)


def decode(data: bytes) -> str:
    """Other code pages differ from UTF-8 only in labels; a number with such a byte in it is refused later."""
    halves = {"utf-16-le": data[1::2], "utf-16-be": data[::2]}
    encoding = next((name for name, half in halves.items() if half.count(0) > 0.7 * len(half)), "utf-8-sig")
    encoding = "utf-16" if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else encoding
    text = data.decode("utf-32" if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)) else encoding, "replace")
    if re.search(r"[\x00-\x08\x0e-\x19\x1c-\x1f]", text):
        raise ValueError("it is a binary file, not text, and not NumPy, MATLAB, HDF5 or NetCDF; convert it to .npy")
    return text


def number(cell: str) -> complex | float | None:
    """Complex only if it is written so."""
    cell = cell.lower().replace("−", "-").replace(",", ".").lstrip("'")
    cell = re.sub(r"(?<=[\d.])f(?=[+-]?\d)", "e", re.sub(r"(?<=[\d.*])im$", "j", cell))  # Julia's 1f-3 + 2f0im
    # NumPy puts brackets around a complex number. Around a real one they may be a spreadsheet's minus sign.
    cell = re.sub(r"^\(\s*(.*[ij])\s*\)$", r"\1", cell)
    cell = re.sub(r"\s*([+-])\s*", r"\1", cell).replace("+-", "-").replace("++", "+")
    cell = re.sub(r"\s*\*?[ij]$", "j", cell)
    return (complex if cell.endswith("j") else float)(cell) if _NUMBER.fullmatch(cell) else None


def _cells(line: str, separator: str | None, labelled: bool) -> list[str]:
    if labelled and (label := _LABEL.match(line)):
        return [f"label {label[0].strip()}", *_cells(line[label.end() :], separator, False)]
    if separator:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    else:
        cells = re.sub(r"\s+([+-])\s+", r"\1", line).split()
    cells = [cell.strip().strip('"') for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def split(content: str) -> tuple[list[Line], list[Line], str | None]:
    """The cells of each line that is not blank, the words of each comment, and the separator; None is white space."""
    lines = enumerate(re.split(r"\r\n|\r|\n", content.rstrip("\x1a")), 1)
    kept = [(n, line) for n, line in lines if line.strip(" ") and not re.match(r"\s*\"?sep=.\"?$", line)]
    # Remarks may hold any mark, so take the one that cuts the last lines into most numbers.
    sample = [line for _, line in kept if re.search(r"\d", line) and not _COMMENT.match(line)][-20:]
    sample = [re.sub(r"\b([^\W\d]+) (\d+)\b(?![.,]\d)", r"\1\2", line) for line in sample]  # UE 1 is one label
    labelled = bool(sample and _LABEL.match(sample[-1]))
    marks = [mark for mark in ";\t|," if any(mark in re.sub(r'"[^"]*"', "0", line).strip() for line in sample)]
    separator = max(
        [*marks, None],
        key=lambda mark: sum(number(cell) is not None for line in sample for cell in _cells(line, mark, labelled)),
    )
    kept = [(n, line) for n, line in kept if line.strip() or separator == "\t"]
    rows = [(n, _cells(line, separator, labelled)) for n, line in kept if not _COMMENT.match(line)]
    comments = [(n, re.split(r"\s*[,;|\s]\s*", line.strip("#% \t"))) for n, line in kept if _COMMENT.match(line)]
    return rows, comments, separator
