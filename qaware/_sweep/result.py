"""A sweep's results, as a table, a CSV file and a plot."""

import csv
import io
import itertools
import os
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._checks import Array
from .._extras import optional_import
from .._files.atomic import atomic, check_target
from .._methods import METHODS
from .plan import SUM_RATE, UTILITY, SweepPlan

# The name of each objective's value in a table, and on an axis.
_NAMES = {
    "sum-rate": ("sum rate", "Sum rate"),
    "proportional-fair": ("geo. mean", "Geometric mean of the rates"),
    "max-min": ("min. rate", "Least rate"),
}
PLOT_SUFFIXES = (".png", ".pdf", ".svg")
# For methods that have no style of their own.
_SPARE_STYLES = (("#AA3377", "h"), ("#117733", "<"), ("#663300", ">"), ("#6699CC", "8"), ("#EE8866", "+"))


def styles(names: Iterable[str]) -> dict[str, tuple[str, str]]:
    """The colour and the marker of each of these methods."""
    spares = itertools.cycle(_SPARE_STYLES)
    return {name: (METHODS[name].style if name in METHODS else None) or next(spares) for name in dict.fromkeys(names)}


class Point(NamedTuple):
    """One method at one resolution and SNR. The interval is Student's at 95%, and None for a single drop."""

    method: str
    bits: int | None
    snr_db: float
    drops: int
    sum_rate: float
    ci_low: float | None
    ci_high: float | None
    seconds_per_channel: float
    truncated_share: float


@dataclass(frozen=True, repr=False, eq=False)
class SweepResult:
    """What `sweep` returns; ``print`` it for a table.

    Attributes
    ----------
    points : tuple of named tuples
        With the fields method, bits, snr_db, drops, sum_rate, ci_low, ci_high, seconds_per_channel, truncated_share.
    sum_rates : ndarray, shape (len(points), drops)
        Every drop's sum rate. A column is one channel throughout, so differences between rows are paired.
    objective : str
        What the precoders were designed for, and what the table and the plot show.
    utilities : ndarray, shape (len(points), drops)
        Every drop's value of that objective.
    """

    points: tuple[Point, ...]
    sum_rates: Array
    objective: str = "sum-rate"
    utilities: Any = None

    def __post_init__(self) -> None:
        if self.utilities is None:
            object.__setattr__(self, "utilities", self.sum_rates)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Pickles of release 0.1 have only the sum rates."""
        self.__dict__.update(state)
        self.__post_init__()

    def _shown(self) -> list[Point]:
        """The points with the objective in the place of the sum rate."""
        if self.objective == "sum-rate":
            return list(self.points)
        return [point._replace(**_estimate(row)) for point, row in zip(self.points, self.utilities, strict=True)]

    def __repr__(self) -> str:
        return f"SweepResult({len(self.points)} points, {self.sum_rates.shape[1]} drops)"

    def __str__(self) -> str:
        name, width = _NAMES[self.objective][0], max([12, *(len(point.method) for point in self.points)]) + 1
        lines = [f"{'method':<{width}}{'bits':>4}{'SNR/dB':>8}{name:>10}{'± 95%':>8}{'ms/channel':>12}"]
        for point in self._shown():
            interval = "-" if point.ci_high is None else f"{point.ci_high - point.sum_rate:.2f}"
            lines.append(
                f"{point.method:<{width}}{point.bits or '-':>4}{point.snr_db:>8g}{point.sum_rate:>10.2f}{interval:>8}"
                f"{1e3 * point.seconds_per_channel:>12.2f}"
            )
        return "\n".join(lines)

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write one row for each point: format version 1, or with the columns of a fair objective, 2."""
        table = io.StringIO()
        rows: list[tuple[Any, ...]] = [(*Point._fields, "format_version"), *((*point, 1) for point in self.points)]
        if self.objective != "sum-rate":
            rows = [(*rows[0], "objective", "utility", "utility_ci_low", "utility_ci_high")]
            for point, shown in zip(self.points, self._shown(), strict=True):
                rows.append((*point, 2, self.objective, shown.sum_rate, shown.ci_low, shown.ci_high))
        csv.writer(table, lineterminator="\n").writerows(rows)
        with atomic(path) as stream:
            stream.write(table.getvalue().encode())

    def plot(self, path: str | os.PathLike[str] | None = None) -> Any:
        """Draw the objective with its intervals, and save it as PNG, PDF or SVG. Returns the matplotlib figure.

        The horizontal axis is the SNR, or the resolution if the sweep has one SNR and several of those.
        """
        figure = optional_import("matplotlib.figure", "plot", "plotting").Figure((5.6, 3.9), layout="constrained")
        axes = figure.add_subplot()
        resolutions = sorted({point.bits for point in self.points if point.bits}, reverse=True)
        by_bits = len({point.snr_db for point in self.points}) == 1 and len(resolutions) > 1
        curves: dict[tuple[str, int | None], list[tuple[float, Point]]] = {}
        for point in self._shown():
            places = [point.snr_db] if not by_bits else [point.bits] if point.bits else resolutions
            curves.setdefault((point.method, None if by_bits else point.bits), []).extend((x, point) for x in places)
        looks = styles(point.method for point in self.points)
        for (method, bits), pairs in curves.items():
            x, points = zip(*sorted(pairs, key=lambda pair: pair[0]), strict=True)
            colour, marker = looks[method]
            dashes = ("-", "--", "-.", ":")[resolutions.index(bits) % 4] if bits else "-" if marker else "--"
            label = f"{method}, {bits} {'bits' if bits > 1 else 'bit'}" if bits and len(resolutions) > 1 else method
            axes.plot(
                x,
                [p.sum_rate for p in points],
                color=colour,
                marker=marker or ("_" if len(x) == 1 else ""),
                ms=4,
                lw=1.3,
                ls=dashes,
                label=label,
                zorder=2 if marker else 3,
            )
            if points[0].ci_low is not None:
                axes.fill_between(
                    x, *zip(*((p.ci_low, p.ci_high) for p in points), strict=True), color=colour, alpha=0.12, lw=0
                )
        axes.set_xlabel("Bits per real dimension" if by_bits else "SNR (dB)")
        axes.set_ylabel(f"{_NAMES[self.objective][1]} (bit/s/Hz)")
        axes.set_ylim(bottom=0)
        if by_bits:
            axes.set_xticks(resolutions)
        axes.grid(alpha=0.3)
        if len(curves) > 7:
            figure.legend(loc="outside right upper", frameon=False, fontsize="small")
        else:
            axes.legend(frameon=False)
        if path is not None:
            suffix = check_target(path, PLOT_SUFFIXES).suffix.lower()
            # Publishers refuse the Type 3 fonts that are the default.
            with atomic(path) as stream, optional_import("matplotlib", "plot", "").rc_context({"pdf.fonttype": 42}):
                figure.savefig(stream, format=suffix[1:], dpi=200)
        return figure


def _estimate(values: Array) -> dict[str, Any]:
    """The fields of a point that give the mean of these drops."""
    from scipy.special import stdtrit

    mean, drops = float(values.mean()), len(values)
    if drops == 1:
        return {"sum_rate": mean, "ci_low": None, "ci_high": None}
    half = float(stdtrit(drops - 1, 0.975) * values.std(ddof=1) / np.sqrt(drops))
    return {"sum_rate": mean, "ci_low": mean - half, "ci_high": mean + half}


def summarise(plan: SweepPlan, outcomes: Array) -> SweepResult:
    """`outcomes` is (measures, curves, SNRs, drops)."""
    points = []
    for i, curve in enumerate(plan.curves):
        for j, snr_db in enumerate(plan.snr_db):
            _, seconds, truncated, _ = outcomes[:, i, j].mean(-1).tolist()
            costs = {"seconds_per_channel": seconds, "truncated_share": truncated}
            points.append(
                Point(str(curve.method), curve.bits, snr_db, plan.drops, **_estimate(outcomes[SUM_RATE, i, j]), **costs)
            )
    sum_rates, utilities = outcomes[[SUM_RATE, UTILITY]].reshape(2, len(points), plan.drops)
    return SweepResult(tuple(points), sum_rates, plan.conditions.objective, utilities)
