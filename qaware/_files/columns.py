"""What the names of a table's columns or rows say about the two parts of complex numbers."""

import re

_REAL_WORDS, _IMAGINARY_WORDS = {"re", "real", "i"}, {"im", "imag", "imaginary", "q"}
_PHASE_WORDS = {"phase", "angle", "arg"}
# Beside complex entries, these may well name something else, such as an amplifier or a direction.
_POLAR_WORDS = _PHASE_WORDS | {
    "deg",
    "degree",
    "degrees",
    "rad",
    "radian",
    "radians",
    "ang",
    "ph",
    "pha",
    "phi",
    "theta",
}
_POLAR_WORDS |= {"db", "dbm", "dbi", "mag", "magn", "magnitude", "amp", "ampl", "amplitude", "abs", "modulus"}


def split_name(name: str) -> tuple[str, tuple[str, ...]]:
    """Whether a name says "real" or "imaginary", or else ""; and its other words."""
    name = re.sub(r"[°∠]", " deg ", re.sub(r"dB(?![a-z]{2})|\|.+\|", " db ", name))
    words = [word.lower() for word in re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+", name)]
    for part, marks in (("imaginary", _IMAGINARY_WORDS), ("real", _REAL_WORDS)):
        if marks & set(words):
            return part, tuple(word for word in words if word not in marks)
    # Names such as Hre and himag have no break between their words.
    joined = re.fullmatch(r"(h|csi)(re|real|im|imag|abs|mag|amp|phase|ang|angle|db|deg)", words[0]) if words else None
    return split_name(" ".join([joined[1], joined[2], *words[1:]])) if joined else ("", tuple(words))


def names_parts(names: list[str]) -> bool:
    """Whether a header says that a number takes two columns, in either rectangular or polar form."""
    split = [split_name(name) for name in names]
    polar = [rest for _, rest in split if _POLAR_WORDS & set(rest)]
    return {"real", "imaginary"} <= {part for part, _ in split} or len(polar) >= len(names) // 2 > 0


def part_columns(header: list[str], kept: list[int], is_complex: bool) -> tuple[list[int], list[int]] | None:
    """Among the kept columns, the real and the imaginary one of each entry, if the header names such parts."""
    names = header if len(header) == len(kept) or len(header) <= kept[-1] else [header[i] for i in kept]
    split = [split_name(name) if len(header) > 1 and len(name.split()) < 4 else ("", ()) for name in names]
    parts = _pair_up(names, split, is_complex, "its header names", "column")
    if parts and len(names) != len(kept):
        raise ValueError("its header names real and imaginary columns, but not as many as the rows have")
    return parts


def part_rows(labels: list[list[str]], is_complex: bool) -> tuple[list[int], list[int]] | None:
    """The real and the imaginary row of each user, if the columns of labels name such parts."""
    # An index tells all rows apart, so it would keep a user's two rows from matching.
    telling = [cells for cells in labels if len(set(cells)) < len(cells) or any(split_name(c)[0] for c in cells)]
    names = [" ".join(filter(None, cells)) for cells in zip(*(telling or labels), strict=True)]
    split = [split_name(name) for name in names]
    # Among other names, one such as Q or Amp is a user's.
    if len(names) < 2 or sum(bool(part or _POLAR_WORDS & set(rest)) for part, rest in split) < max(len(names) / 2, 2):
        return None
    return _pair_up(names, split, is_complex, "its labels name", "row")


def _pair_up(
    names: list[str], split: list[tuple[str, tuple[str, ...]]], is_complex: bool, subject: str, unit: str
) -> tuple[list[int], list[int]] | None:
    real, imaginary = ([i for i, (part, _) in enumerate(split) if part == kind] for kind in ("real", "imaginary"))
    for name, (part, rest) in zip(names, split, strict=True):
        if (_PHASE_WORDS if is_complex or (part and real and imaginary) else _POLAR_WORDS) & set(rest):
            raise ValueError(
                f"{subject} magnitudes and phases, such as {name!r}; write real and imaginary parts instead"
            )
    if not imaginary or (not real and all("q" in name.lower() for name in names)):
        return None
    if is_complex:
        raise ValueError(f"{subject} real and imaginary {unit}s, but the entries are complex already")
    waiting: dict[tuple[str, ...], list[int]] = {}
    for i in imaginary:
        waiting.setdefault(split[i][1], []).append(i)
    pairs = [(i, waiting[split[i][1]].pop(0)) for i in real if waiting.get(split[i][1])]
    if 2 * len(pairs) != len(names):
        alone = next(name for i, name in enumerate(names) if not any(i in pair for pair in pairs))
        rule = (
            "a row must hold one user, with two columns for each antenna" if unit == "column" else "a user needs both"
        )
        raise ValueError(f"{subject} real and imaginary {unit}s, but {alone!r} has no partner; {rule}")
    return [i for i, _ in pairs], [i for _, i in pairs]
