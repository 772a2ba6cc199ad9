"""A matrix in a text file. Every number in it is read, or else named: in a note, a doubt or an error."""

import re
from collections.abc import Iterator
from itertools import zip_longest

import numpy as np

from .._checks import Array
from .cells import PAIR, Line, number, split, without_pairs
from .columns import names_parts, part_columns, part_rows
from .tree import Contents, Struct, Variable, joined

_LIKE_DATA = re.compile(r"[\s(\['+−-]*(?:[.,]?\d|(?:nan|inf|n/?a|null)$)|#[a-z]+[!?/]", re.IGNORECASE)
_INSIDE = re.compile(r"(?<![\w.])[\d.]*\d(e[+-]?\d+)?(im?|j)\b|\[\s*[-+.\d]+([\s,;]|$)", re.IGNORECASE)
_IDENTIFIER = re.compile(r"(?i)(#|k|row|ue|users?|antenna|unnamed: \d|(.*[\W_]|ue|user)?(id|idx|index|no|nr|number))?")
_REMARK = re.compile(r"(?i)(.*[\W_])?(name|label|tag|note|comment|remark|description)s?")
_SUMMARY = re.compile(
    r"(?i)(label )?(grand |sub-?|column |row )?(totals?|sum|summe|gesamt|mean|average|avg|median|std(dev)?|[合总]计)"
    r"( of .*)?\W*"
)
_INTEGER = re.compile(r"[+-]?\d+")
# A spreadsheet sums the exact values, and may write only three digits.
_ROUNDING = 2e-3


def parse_table(content: str) -> Contents:
    lines, comments, separator = split(without_pairs(content))
    margin, headings, rows = _find_body(lines)
    summaries = {line: cells for line, cells in rows[1:] if _SUMMARY.fullmatch(next(filter(None, cells)))}
    rows = [(line, cells) for line, cells in rows if line not in summaries]
    columns = [list(column) for column in zip_longest(*(cells for _, cells in rows), fillvalue="")]
    names = _column_names(headings, comments, rows[0], columns)

    has_complex = any(isinstance(number(cell), complex) for _, cells in rows[-20:] for cell in cells)
    kept = [i for i, cells in enumerate(columns) if not (columns[1:] and _is_label(cells, names[i:], has_complex))]
    labels = {margin + i + 1: cells for i, cells in enumerate(columns) if i not in kept}
    for line, cells in summaries.items():
        if cells[0] and 0 in kept and any(columns[0]) and len(cells) == len(columns):
            raise ValueError(
                f"line {line}, column {margin + 1}: {cells[0]!r} is no number; delete that line if it is a sum"
            )
    totals = [i for i in kept[1:] if len(names) == len(columns) and _SUMMARY.fullmatch(names[i])]
    empty = [i for i in kept if not any(columns[i])]
    kept = [i for i in kept if i not in totals + empty]
    notes = ["text", *(f"line {line} skipped as a heading" for line, _ in headings)]
    notes += [f"column {column} skipped as labels" for column in labels]
    notes += [f"line {line} skipped as a summary" for line in summaries]
    notes += [f"column {margin + i + 1} skipped as a summary" for i in totals]

    pairs = {f"({real}+{imaginary}j)" for real, imaginary in PAIR.findall(content)}
    written = _numbers(rows, kept, margin, all_pairs=any(map(pairs.intersection, columns)))
    H = np.array(written)
    if parts := part_columns(names, kept, has_complex):
        H = joined(H[:, parts[0]], H[:, parts[1]])
        notes.append("real and imaginary columns joined")
    if parts := part_rows(list(labels.values()), np.iscomplexobj(H)):
        if margin + kept[0] < max(labels) <= margin + kept[-1]:
            raise ValueError(f"column {margin + kept[0] + 1} has numbers before the labels re and im; name it user")
        H = joined(H[parts[0]], H[parts[1]])
        notes.append("real and imaginary rows joined")

    empty += range(len(columns), len(names)) if separator else []
    unfilled = {margin + i + 1: "".join(names[i : i + 1]) for i in empty if not _is_for_labels(i, names, kept)}
    doubts = [*_doubt_empty(lines, headings, unfilled), *_doubt_labels(labels, H.shape[1])]
    doubts += _doubt_values(written, rows[0][0], [margin + i + 1 for i in kept])
    doubts += [
        f"line {line} was skipped as a summary; if it is a user, give it another label"
        for line, cells in summaries.items()
        if not re.search("(?i)total|sum|gesamt|计", next(filter(None, cells)))  # a user may be called "average"
    ]
    doubts += _doubt_total(np.array(written), rows[-1][0])
    return Contents(", ".join(notes), Struct.of({"": Variable(H.shape, H.__getitem__)}), doubts=doubts)


def _find_body(lines: list[Line]) -> tuple[int, list[Line], list[Line]]:
    """The number of empty columns on the left; and without those, the headings and the rows of numbers."""
    margin = min((next(i for i, cell in enumerate(cells) if cell) for _, cells in lines if cells), default=0)
    rows = [(line, cells[margin:]) for line, cells in lines if cells]
    for start in range(len(rows)):
        if not _is_heading(rows, start):
            return margin, rows[:start], rows[start:]
    raise ValueError("it is neither a NumPy, MATLAB, Octave, HDF5 or NetCDF file nor text with rows of numbers")


def _column_names(headings: list[Line], comments: list[Line], first_row: Line, columns: list[list[str]]) -> list[str]:
    """The last header that names real and imaginary parts, or else the last heading."""
    line, cells = first_row
    # NumPy writes its header as a comment, and a row of units may follow a header.
    fitting = [(at, names) for at, names in headings + comments if at < line and len(names) == len(cells)]
    _, names = max([header for header in fitting if names_parts(header[1])] or headings, default=(0, []))
    # R leaves out the name of the labels' column.
    starts_with_labels = _is_word(columns[0][0]) or (len(names) > 1 and _counts(columns[0]))
    return ["", *names] if len(names) == len(columns) - 1 and starts_with_labels else names


def _counts(cells: list[str]) -> bool:
    """Whether the cells run 0, 1, 2, … or 1, 2, 3, …, as the labels of a data frame do."""
    return any(cells == [str(first + i) for i in range(len(cells))] for first in (0, 1))


def _is_whole(cell: str) -> bool:
    value = number(cell)
    return isinstance(value, float) and value.is_integer()


def _is_word(cell: str) -> bool:
    return not (_LIKE_DATA.match(cell) or _INSIDE.search(cell) or number(cell) is not None)


def _is_heading(rows: list[Line], at: int) -> bool:
    """A row of numbers with a slip in it is none: that must be reported, not skipped."""
    line, cells = rows[at]
    if len(cells) == 1 < len(rows[-1][1]) and re.sub(r"\d+", "0", cells[0]) == re.sub(r"\d+", "0", rows[-1][1][0]):
        return False  # a user's label with no values
    if not any(_LIKE_DATA.match(cell) or _INSIDE.search(cell) for cell in cells):
        return any(map(_is_word, cells)) or cells in (["i", "j"], ["I", "J"])
    below = [cell for _, row in rows[at + 1 : at + 20] for cell in row]
    values = [cell for cell in cells if _INSIDE.search(cell) or (number(cell) is not None and not cell.isdigit())]
    if below and len(cells) < len(rows[-1][1]) and not values and re.search(r"[^\W\d]{3}", cells[0]):
        return True  # a title with a date or a count in it
    if below and (not cells[0] or (_is_word(cells[0]) and "j" in below[-1])) and _counts(cells[1:]):
        return True
    if len(cells) > 1 and _counts(cells) and below and not all(map(_INTEGER.fullmatch, below)):
        if all(isinstance(number(cell), complex) for cell in below):
            return True
        if cells[0] == "0" and len(cells) > 2:
            raise ValueError(f"line {line} could be a header or a user; delete it, or write its numbers as 0.0, 1.0, …")
    return False


def _is_label(cells: list[str], names: list[str], beside_complex: bool) -> bool:
    """Words; integers beside complex numbers; or whole numbers under `names[0]`, if that is an identifier's."""
    is_identifier = any(map(_IDENTIFIER.fullmatch, names[:1]))
    if all(map(_INTEGER.fullmatch, cells)):
        return beside_complex or is_identifier
    if all(map(_is_whole, cells)):  # as a table of one numeric type writes its identifiers
        return is_identifier and bool(names[0])
    return any(cells) and all(map(_is_word, cells)) and bool(cells[1:] or names or cells[0].startswith("label "))


def _is_for_labels(column: int, names: list[str], kept: list[int]) -> bool:
    """Whether an empty column was plainly meant for no antenna."""
    if not (name := "".join(names[column : column + 1])):
        return column < kept[0]
    patterns = {re.sub(r"\d+", "0", names[i]) for i in kept if i < len(names)}
    is_apart = len(patterns) < len(kept) and re.sub(r"\d+", "0", name) not in patterns and not re.search(r"\d", name)
    return is_apart or bool(_IDENTIFIER.fullmatch(name) or _REMARK.fullmatch(name))


def _doubt_total(values: Array, line: int) -> list[str]:
    """A last row that sums up the others, under any label or none."""
    if len(values) > 2 and values.shape[1] > 1 and (values.real % 1).any():
        for kind, summary in (("sum", values[:-1].sum(0)), ("mean", values[:-1].mean(0))):
            if np.abs(values[-1] - summary).max() < _ROUNDING * np.abs(summary).max():
                return [
                    f"line {line} is the {kind} of the lines above, but was read as a user; delete it if it is none"
                ]
    return []


def _doubt_empty(lines: list[Line], headings: list[Line], unfilled: dict[int, str]) -> list[str]:
    """The first line below the headings, or else the first named column, that has no values."""
    last_heading = headings[-1][0] if headings else 0
    places = [f"line {line}" for line, cells in lines if not cells and line > last_heading]
    places += [f"column {column}" + f" ({name})" * bool(name) for column, name in unfilled.items()]
    return [f"{place} has no values, and was left out; delete it or fill it in" for place in places[:1]]


def _doubt_labels(labels: dict[int, list[str]], antennas: int) -> list[str]:
    """Labels may be skipped in silence if they hold no values, and tell the rows apart."""
    repeating = [i for i, cells in labels.items() if len(set(cells)) < max(len(cells), 2)]
    if antennas == 1 and len(repeating) > 1 and len(labels[repeating[0]]) > 1:
        raise ValueError(f"columns {repeating} repeat, as in a long table; pivot it to one row for each user")
    whole = [i for i in repeating if _is_whole(labels[i][0]) and len(repeating) == len(labels)]
    hiding = [i for i, cells in labels.items() if all(re.search(r"[\s:=][+-]?\d*[.,]\d+(e.\d+)?$", c) for c in cells)]
    advice = "if it holds an antenna, give that a column of its own, with a name like h1 and numbers like 1.0"
    return [f"column {i} was skipped as labels, but has numbers that name no user; {advice}" for i in whole + hiding]


def _doubt_values(written: list[list[complex | float]], first_line: int, columns: list[int]) -> Iterator[str]:
    """What was read, but is unlike the rest."""
    values, is_complex = np.array(written), np.array([[isinstance(x, complex) for x in row] for row in written])
    if len(values) > 1 and is_complex[1:].all() and not is_complex[0].any():
        yield f"line {first_line} alone is real, and was read as a user; if it is a header, start it with #"
    counting = (np.diff(values, axis=0) == 1).all(0) & (len(values) > 1 and (values.real % 1).any())
    for i in np.flatnonzero(counting | (~is_complex.any(0) & is_complex.all(0).any())):
        yield f"column {columns[i]} is unlike the others, but was read as an antenna; delete it if it is none"


def _numbers(rows: list[Line], kept: list[int], margin: int, *, all_pairs: bool) -> list[list[complex | float]]:
    if not kept:
        raise ValueError("it has no column of numbers")
    values: list[list[complex | float]] = []
    longest, marks = max(rows, key=lambda row: len(row[1])), set[str]()
    for line, cells in rows:
        if len(cells) <= kept[-1]:
            raise ValueError(f"line {line} has {len(cells)} entries but line {longest[0]} has {len(longest[1])}")
        values.append([])
        for column in kept:
            cell, place = cells[column], f"line {line}, column {margin + column + 1}"
            value, marks = number(cell), marks | (set(cell) & {".", ","})
            if value is None or not np.isfinite(value):
                advice = "; write a list without brackets, one entry to a column" if "[" in cell else ""
                raise ValueError(f"{place}: {cell[:40]!r} is not a finite number{advice}")
            if all_pairs and not cell.endswith("j)"):  # (0,3) could then be a spreadsheet's −0.3
                raise ValueError(f"{place}: {cell!r} stands beside (real,imaginary) pairs; write every entry alike")
            if len(marks) > 1:
                raise ValueError(f"{place}: {cell!r} mixes decimal points and commas in one file")
            values[-1].append(value)
    return values
