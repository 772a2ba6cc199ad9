"""A sweep's results, as a table, a CSV file and a plot."""

import csv
import io
import os
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._checks import Array
from .._extras import optional_import
from .._files.save import atomic, check_target
from .plan import Plan

CSV_FORMAT_VERSION = 1
PLOT_SUFFIXES = (".png", ".pdf", ".svg")
# Colours that stay apart under colour blindness, and markers that do in grey.
STYLES = {
    "infinite": ("#000000", ""),
    "pricing": ("#D55E00", "o"),
    "sd": ("#0072B2", "s"),
    "half-aware": ("#56B4E9", "D"),
    "heuristic": ("#009E73", "^"),
    "unaware": ("#777777", "v"),
    "wiener": ("#CC79A7", "x"),
    "zero-forcing": ("#332288", "X"),
    "ep": ("#E69F00", "P"),
    "miqp": ("#882255", "*"),
}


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
    """

    points: tuple[Point, ...]
    sum_rates: Array

    def __repr__(self) -> str:
        return f"SweepResult({len(self.points)} points, {self.sum_rates.shape[1]} drops)"

    def __str__(self) -> str:
        lines = [f"{'method':<11}{'bits':>4}{'SNR/dB':>8}{'sum rate':>10}{'± 95%':>8}{'ms/channel':>12}  truncated"]
        for point in self.points:
            interval = "-" if point.ci_high is None else f"{point.ci_high - point.sum_rate:.2f}"
            lines.append(
                f"{point.method:<11}{point.bits or '-':>4}{point.snr_db:>8g}{point.sum_rate:>10.2f}{interval:>8}"
                f"{1e3 * point.seconds_per_channel:>12.2f}{point.truncated_share:>11.0%}"
            )
        return "\n".join(lines)

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write one row for each point."""
        table = io.StringIO()
        rows = [(*Point._fields, "format_version"), *((*point, CSV_FORMAT_VERSION) for point in self.points)]
        csv.writer(table, lineterminator="\n").writerows(rows)
        with atomic(path) as stream:
            stream.write(table.getvalue().encode())

    def plot(self, path: str | os.PathLike[str] | None = None) -> Any:
        """Draw the sum rate with its intervals, and save it as PNG, PDF or SVG. Returns the matplotlib figure.

        The horizontal axis is the SNR, or the resolution if the sweep has one SNR and several of those.
        """
        figure = optional_import("matplotlib.figure", "plot", "plotting").Figure((5.6, 3.9), layout="constrained")
        axes = figure.add_subplot()
        resolutions = sorted({point.bits for point in self.points if point.bits}, reverse=True)
        by_bits = len({point.snr_db for point in self.points}) == 1 and len(resolutions) > 1
        curves: dict[tuple[str, int | None], list[tuple[float, Point]]] = {}
        for point in self.points:
            places = [point.snr_db] if not by_bits else [point.bits] if point.bits else resolutions
            curves.setdefault((point.method, None if by_bits else point.bits), []).extend((x, point) for x in places)
        for (method, bits), pairs in curves.items():
            x, points = zip(*sorted(pairs, key=lambda pair: pair[0]), strict=True)
            colour, marker = STYLES[method]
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
        axes.set(xlabel="Bits per real dimension" if by_bits else "SNR (dB)", ylabel="Sum rate (bit/s/Hz)")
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


def summarise(plan: Plan, outcomes: Array) -> SweepResult:
    """`outcomes` is (3, curves, SNRs, drops): sum rates, seconds and truncation."""
    from scipy.special import stdtrit

    points = []
    for i, curve in enumerate(plan.curves):
        for j, snr_db in enumerate(plan.snr_db):
            mean, seconds, truncated = outcomes[:, i, j].mean(-1).tolist()
            low = high = None
            if plan.drops > 1:
                half = float(stdtrit(plan.drops - 1, 0.975) * outcomes[0, i, j].std(ddof=1) / np.sqrt(plan.drops))
                low, high = mean - half, mean + half
            points.append(Point(*curve, snr_db, plan.drops, mean, low, high, seconds, truncated))
    return SweepResult(tuple(points), outcomes[0].reshape(len(points), plan.drops).copy())
