"""The manual's plots of the benchmarks. A method has the colour that it has in a sweep."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from qaware._methods import METHODS

Row = dict[str, Any]
EFFORTS = {"realtime": "pricing, realtime", "fast": "pricing, fast", "balanced": "pricing", "best": "pricing, best"}
# From the best to the worst, as the legend lists them. The schemes that mix are dashed.
SCHEMES = {
    "qaware, mixed": METHODS["pricing"].style,
    "Rounded directions, mixed": METHODS["unaware"].style,
    "qaware": METHODS["pricing"].style,
    "Beamspace": ("#AA3377", "h"),
    "heuristic": METHODS["heuristic"].style,
    "Leakage": METHODS["leakage"].style,
    "Zero-forcing": METHODS["eigen-zero-forcing"].style,
}


def rate_against_time(rows: list[Row], path: Path) -> None:
    figure, handles = Figure((8, 6.4), layout="constrained"), {}
    panels = figure.subplots(2, 2, sharey=True)
    for axes, size in zip(panels.flat, ("4×2", "16×4", "64×8", "256×16"), strict=True):
        points = {row["Method"]: (row["ms"], row["share"]) for row in rows if (row["Size"], row["SNR"]) == (size, 30)}
        if efforts := {name: points.pop(key) for name, key in EFFORTS.items() if key in points}:
            colour, marker = METHODS["pricing"].style
            (handles["pricing"],) = axes.plot(*zip(*efforts.values(), strict=True), color=colour, marker=marker)
            for name, point in efforts.items():
                offset, side = ((3, -12), "left") if name in ("realtime", "fast") else ((0, 7), "center")
                axes.annotate(name, point, offset, textcoords="offset points", ha=side, color=colour, fontsize=8)
        for name, point in points.items():
            if name in METHODS or name == "NumPy baseline":
                colour, marker = METHODS[name].style if name in METHODS else ("#000000", "1")
                (handles[name],) = axes.plot(*point, marker=marker or "_", color=colour, ms=8, ls="")
        axes.set(title=size, xscale="log", ylim=(45, 106))
        axes.grid(alpha=0.3)
    figure.supxlabel("Milliseconds for one matrix")
    figure.supylabel("Share of the unquantized sum rate (%)")
    figure.legend(handles.values(), handles.keys(), loc="outside upper center", ncols=5, frameon=False)
    figure.savefig(path, dpi=130)


def age(rows: list[Row], path: Path) -> None:
    figure = Figure((5.8, 3.7), layout="constrained")
    axes = figure.add_subplot()
    (ages, *curves), names = zip(*(row.values() for row in rows), strict=True), list(rows[0])[1:]
    for number, (name, rates) in enumerate(zip(names, curves, strict=True)):
        colour, marker = METHODS[("eigen-zero-forcing", "leakage", "pricing")[number // 2]].style
        axes.plot(ages, rates, "-" if "predicted" in name else ":", marker=marker, color=colour, ms=4, label=name)
    axes.set(xlabel="Time since the last sounding, at 3 km/h (ms)", ylabel="Sum rate (bit/s/Hz)", ylim=0)
    axes.grid(alpha=0.3)
    axes.legend(frameon=False, loc="lower left", fontsize=8)
    figure.savefig(path, dpi=130)


def _hull(points: list[tuple[float, float]]) -> list[tuple[float, float]]:
    """Of rising points. One below it is beaten by using its two neighbours in different parts of the band."""
    kept: list[tuple[float, float]] = []
    for bits, rate in points:
        while len(kept) > 1 and np.interp(kept[-1][0], (kept[-2][0], bits), (kept[-2][1], rate)) >= kept[-1][1]:
            kept.pop()
        kept.append((bits, rate))
    return kept


def weight_bits(rows: list[Row], path: Path) -> None:
    figure, ticks = Figure((6.4, 4.2), layout="constrained"), [12, 25, 50, 100, 200, 400]
    axes = figure.add_subplot(xscale="log", xlim=(10, 450), ylim=(15, 60))
    for name, (colour, marker) in SCHEMES.items():
        bits, rates = zip(*_hull([(row["Bits"], row["Rate"]) for row in rows if row["Scheme"] == name]), strict=True)
        axes.plot(bits, rates, "--" if "mixed" in name else "-", color=colour, marker=marker, ms=3, lw=1.3, label=name)
    axes.set_xticks(ticks, map(str, ticks))
    axes.set(xlabel="Bits of weights for each PRB and stream", ylabel="Sum rate (bit/s/Hz)")
    axes.minorticks_off()
    axes.grid(alpha=0.3)
    axes.legend(frameon=False, loc="lower right", fontsize=8)
    figure.savefig(path, dpi=130)
