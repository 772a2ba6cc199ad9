"""A sweep's results, as a table and as CSV files."""

import csv
import io
import os
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._checks import Array
from .._files.atomic import atomic
from . import plots
from .plan import BITS, SECONDS, SUM_RATE, TRUNCATED, USER_RATES, UTILITY, SweepPlan

# The name of each objective's value in a table, and on an axis.
_NAMES = {
    "sum-rate": ("sum rate", "Sum rate"),
    "proportional-fair": ("geo. mean", "Geometric mean of the rates"),
    "max-min": ("min. rate", "Least rate"),
}
USER_RATES_VERSION = 1


class Point(NamedTuple):
    """One method at one resolution and SNR. The interval is Student's at 95%, and None for a single drop."""

    method: str
    bits: float | None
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
        `method` is the curve's label. `bits` are for each real part, so 8 phases have 1.5. They are None for matrices
        that are on no alphabet.
    sum_rates : ndarray, shape (len(points), drops)
        Every drop's sum rate. A column is one channel throughout, so differences between rows are paired.
    objective : str
        What the precoders were designed for, and what the table and the plot show.
    utilities : ndarray, shape (len(points), drops)
        Every drop's value of that objective.
    user_rates : ndarray, shape (len(points), drops, K)
        Every user's rate, as a mean over the drop's band. Releases before 0.6 did not keep it. It is NaN in the drops
        that come from their checkpoints, and None in their pickled results.
    """

    points: tuple[Point, ...]
    sum_rates: Array
    objective: str = "sum-rate"
    utilities: Any = None
    user_rates: Any = None
    _methods: dict[str, str] | None = None  # of the curves that are one of qaware's methods under another label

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

    def _distinct(self) -> list[int]:
        """The places of the points to show. A function that ignores the bits gives the same point for each."""
        places: dict[tuple[Any, ...], int] = {}
        for place, point in enumerate(self.points):
            places.setdefault((point.method, point.bits, point.snr_db, point.sum_rate), place)
        return list(places.values())

    def __repr__(self) -> str:
        return f"SweepResult({len(self.points)} points, {self.sum_rates.shape[1]} drops)"

    def __str__(self) -> str:
        name, width = _NAMES[self.objective][0], max([12, *(len(point.method) for point in self.points)]) + 1
        lines = [f"{'method':<{width}}{'bits':>4}{'SNR/dB':>8}{name:>10}{'± 95%':>8}{'ms/channel':>12}"]
        shown = self._shown()
        for point in (shown[i] for i in self._distinct()):
            interval = "-" if point.ci_high is None else f"{point.ci_high - point.sum_rate:.2f}"
            lines.append(
                f"{point.method:<{width}}{point.bits or '-':>4}{point.snr_db:>8g}{point.sum_rate:>10.2f}{interval:>8}"
                f"{1e3 * point.seconds_per_channel:>12.2f}"
            )
        return "\n".join(lines)

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write one row for each point: format version 1, or with the columns of a fair objective, 2."""
        rows: list[tuple[Any, ...]] = [(*Point._fields, "format_version"), *((*point, 1) for point in self.points)]
        if self.objective != "sum-rate":
            rows = [(*rows[0], "objective", "utility", "utility_ci_low", "utility_ci_high")]
            for point, shown in zip(self.points, self._shown(), strict=True):
                rows.append((*point, 2, self.objective, shown.sum_rate, shown.ci_low, shown.ci_high))
        _write_csv(path, rows)

    def plot(self, path: str | os.PathLike[str] | None = None, kind: str | None = None) -> Any:
        """Draw the results, and return the matplotlib figure. A label has the same colour in every plot.

        Parameters
        ----------
        path : path-like, optional
            Where to save the figure, as PNG, PDF or SVG.
        kind : {"snr", "bits", "cdf"}, optional
            The objective and its intervals against the SNR or against the bits, or the distribution of the users'
            rates. The last two have a panel for each SNR. The default is ``"snr"``, or ``"bits"`` if the sweep has one
            SNR and several resolutions.
        """
        shown, name = self._shown(), _NAMES[self.objective][1]
        marks = [
            plots.Mark(*shown[i][:3], *shown[i][4:7], None if self.user_rates is None else self.user_rates[i])
            for i in self._distinct()
        ]
        return plots.draw(marks, kind, name, self._methods or {}, path)


def write_user_rates(result: SweepResult, path: str | os.PathLike[str]) -> None:
    """One row for each point, drop and user. A rate that an old checkpoint lacks is left empty."""
    header = ("method", "bits", "snr_db", "drop", "user", "rate", "format_version")
    rows = (
        (point.method, point.bits, point.snr_db, *place, None if np.isnan(rate) else float(rate), USER_RATES_VERSION)
        for point, rates in zip(result.points, result.user_rates, strict=True)
        for place, rate in np.ndenumerate(rates)
    )
    _write_csv(path, [header, *rows])


def _write_csv(path: str | os.PathLike[str], rows: Iterable[tuple[Any, ...]]) -> None:
    table = io.StringIO()
    csv.writer(table, lineterminator="\n").writerows(rows)
    with atomic(path) as stream:
        stream.write(table.getvalue().encode())


def _estimate(values: Array) -> dict[str, Any]:
    """The fields of a point that give the mean of these drops."""
    from scipy.special import stdtrit

    mean, drops = float(values.mean()), len(values)
    if drops == 1:
        return {"sum_rate": mean, "ci_low": None, "ci_high": None}
    half = float(stdtrit(drops - 1, 0.975) * values.std(ddof=1) / np.sqrt(drops))
    return {"sum_rate": mean, "ci_low": mean - half, "ci_high": mean + half}


def _resolutions(plan: SweepPlan, outcomes: Array) -> list[float | None]:
    """Of each curve. A function whose rates depend on the bits that it is given keeps them, whatever its labels are."""
    curves, found = plan.curves, []
    for curve, seen in zip(curves, outcomes[BITS], strict=True):
        rates = outcomes[SUM_RATE, [other.entry is curve.entry for other in curves]]
        bits = float(seen.flat[0]) if np.ptp(seen) == 0 else 0
        if not bits and not np.allclose(rates, rates[0]):
            bits = curve.bits
        found.append((bits if bits % 1 else int(bits)) or None)
    return found


def summarise(plan: SweepPlan, outcomes: Array) -> SweepResult:
    """`outcomes` is (measures and users, curves, SNRs, drops)."""
    points = []
    for i, (curve, bits) in enumerate(zip(plan.curves, _resolutions(plan, outcomes), strict=True)):
        for j, snr_db in enumerate(plan.snr_db):
            seconds, truncated = outcomes[[SECONDS, TRUNCATED], i, j].mean(-1).tolist()
            fields = _estimate(outcomes[SUM_RATE, i, j]) | {
                "seconds_per_channel": seconds,
                "truncated_share": truncated,
            }
            points.append(Point(curve.entry.label, bits, snr_db, plan.drops, **fields))
    rows = outcomes.reshape(-1, len(points), plan.drops)
    user_rates = np.ascontiguousarray(np.moveaxis(rows[USER_RATES], 0, -1))
    methods = {entry.label: str(entry.method) for entry in plan.methods if entry.is_plain}
    sum_rates, utilities = rows[[SUM_RATE, UTILITY]]
    return SweepResult(tuple(points), sum_rates, plan.conditions.objective, utilities, user_rates, methods)
