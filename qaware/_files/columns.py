"""What a table's header says about the two parts of complex numbers."""

import re

_REAL_WORDS, _IMAGINARY_WORDS = {"re", "real", "i"}, {"im", "imag", "imaginary", "q"}
_POLAR_WORDS = {"phase", "angle", "arg"}


def split_name(name: str) -> tuple[str, tuple[str, ...]]:
    """Whether a name says "real" or "imaginary", or else ""; and its other words."""
    words = [word.lower() for word in re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+", name)]
    for part, marks in (("imaginary", _IMAGINARY_WORDS), ("real", _REAL_WORDS)):
        if marks & set(words):
            return part, tuple(word for word in words if word not in marks)
    # Names such as Hre and himag have no break between their words.
    joined = re.fullmatch(r"(h|csi)(re|real|im|imag)", words[0]) if words else None
    return split_name(" ".join([joined[1], joined[2], *words[1:]])) if joined else ("", tuple(words))


def names_parts(names: list[str]) -> bool:
    """Whether a header says that a number takes two columns, in either rectangular or polar form."""
    split = [split_name(name) for name in names]
    phases = [rest for _, rest in split if _POLAR_WORDS & set(rest)]
    return {"real", "imaginary"} <= {part for part, _ in split} or len(phases) == len(names) // 2 > 0


def part_columns(header: list[str], kept: list[int], is_complex: bool) -> tuple[list[int], list[int]] | None:
    """Among the kept columns, the real and the imaginary one of each entry, if the header names such parts."""
    names = header if len(header) == len(kept) or len(header) <= kept[-1] else [header[i] for i in kept]
    split = [split_name(name) if len(header) > 1 and len(name.split()) < 4 else ("", ()) for name in names]
    if any(_POLAR_WORDS & set(rest) for _, rest in split):
        raise ValueError("its header names magnitudes and phases; write real and imaginary parts instead")
    real, imaginary = ([i for i, (part, _) in enumerate(split) if part == kind] for kind in ("real", "imaginary"))
    if not imaginary or (not real and all("q" in name.lower() for name in names)):
        return None
    if is_complex or len(names) != len(kept):
        cause = "the entries are complex already" if is_complex else "not as many as the rows have"
        raise ValueError(f"its header names real and imaginary columns, but {cause}")
    waiting: dict[tuple[str, ...], list[int]] = {}
    for i in imaginary:
        waiting.setdefault(split[i][1], []).append(i)
    pairs = [(i, waiting[split[i][1]].pop(0)) for i in real if waiting.get(split[i][1])]
    if 2 * len(pairs) != len(names):
        alone = next(name for i, name in enumerate(names) if not any(i in pair for pair in pairs))
        raise ValueError(
            f"its header names real and imaginary columns, but {alone!r} has no partner; a row must hold one user, "
            "with two columns for each antenna"
        )
    return [i for i, _ in pairs], [i for _, i in pairs]
