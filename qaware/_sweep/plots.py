"""The plots of a sweep."""

import colorsys
import hashlib
import os
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from .. import _checks
from .._checks import Array
from .._extras import optional_import
from .._files.atomic import atomic, check_target
from .._methods import METHODS

KINDS = ("snr", "bits", "cdf")
SUFFIXES = (".png", ".pdf", ".svg")
_DASHES = ("-", "--", "-.", ":")
_SPARE_MARKERS = "h<>8+H1234"
_PANELS_IN_A_ROW, _MOST_ENTRIES_INSIDE = 3, 7
# Enough corners for a smooth distribution, and few enough for a small file.
_MOST_STEPS = 2000

Styles = dict[str, tuple[str, str]]


class Mark(NamedTuple):
    """One point of a sweep, with the value of its objective."""

    label: str
    bits: float | None
    snr_db: float
    value: float
    low: float | None
    high: float | None
    user_rates: Array | None


def styles(labels: Iterable[str], methods: dict[str, str]) -> Styles:
    """Colours and markers. Those of qaware's `methods` are fixed, and any other colour follows from its label alone."""
    labels, found, spares = list(dict.fromkeys(labels)), {}, 0
    taken = set(labels)
    for label in labels:
        method = label if label in METHODS or methods.get(label) in taken else methods.get(label, label)
        taken.add(method)
        if method in METHODS and (style := METHODS[method].style):
            found[label] = style
        else:
            found[label] = _colour_of(label), _SPARE_MARKERS[spares % len(_SPARE_MARKERS)]
            spares += 1
    return found


def _colour_of(label: str) -> str:
    """Any hue, at a lightness that stands out from white paper."""
    hue, lightness = (byte / 256 for byte in hashlib.sha256(label.encode(errors="replace")).digest()[:2])
    parts = colorsys.hls_to_rgb(hue, 0.28 + 0.27 * lightness, 0.75)
    return "#" + bytes(round(255 * part) for part in parts).hex().upper()


def draw(
    marks: list[Mark], kind: str | None, name: str, methods: dict[str, str], path: str | os.PathLike[str] | None
) -> Any:
    """`name` is that of the objective."""
    snrs = sorted({mark.snr_db for mark in marks})
    if kind is None:
        has_several = any(len(_resolutions(marks, mark.label)) > 1 for mark in marks)
        kind = "bits" if len(snrs) == 1 and has_several else "snr"
    _checks.choice("kind", kind, KINDS)
    groups = [marks] if kind == "snr" else [[mark for mark in marks if mark.snr_db == snr] for snr in snrs]
    figure, panels = _panels(len(groups))
    looks = styles((mark.label for mark in marks), methods)
    for axes, group in zip(panels, groups, strict=True):
        {"snr": _against_snr, "bits": _against_bits, "cdf": _distribution}[kind](axes, group, looks)
        axes.set_ylabel("Share of the users" if kind == "cdf" else f"{name} (bit/s/Hz)")
        axes.set_ylim(bottom=0)
        axes.grid(alpha=0.3)
        if kind != "snr":
            axes.set_title(f"SNR {group[0].snr_db:g} dB", fontsize="medium")
    # Matplotlib leaves out a label that begins with an underscore, unless it is set afterwards.
    lines = panels[0].lines
    if len(panels) > 1 or len(lines) > _MOST_ENTRIES_INSIDE:
        legend = figure.legend(lines, [" "] * len(lines), loc="outside right upper", frameon=False, fontsize="small")
    else:
        legend = panels[0].legend(lines, [" "] * len(lines), frameon=False)
    for text, line in zip(legend.get_texts(), lines, strict=True):
        text.set_text(line.get_label())
    if path is not None:
        suffix = check_target(path, SUFFIXES).suffix.lower()
        # Publishers refuse the Type 3 fonts that are the default.
        with atomic(path) as stream, optional_import("matplotlib", "plot", "").rc_context({"pdf.fonttype": 42}):
            figure.savefig(stream, format=suffix[1:], dpi=200)
    return figure


def _panels(count: int) -> tuple[Any, list[Any]]:
    columns, rows = min(count, _PANELS_IN_A_ROW), -(-count // _PANELS_IN_A_ROW)
    size = (5.6, 3.9) if count == 1 else (3.3 * columns + 1.6, 3 * rows)
    figure = optional_import("matplotlib.figure", "plot", "plotting").Figure(size, layout="constrained")
    return figure, [figure.add_subplot(rows, columns, number + 1) for number in range(count)]


def _resolutions(marks: list[Mark], label: str | None = None) -> list[float]:
    """Those of one curve or of all, from the finest."""
    return sorted({mark.bits for mark in marks if mark.bits and label in (None, mark.label)}, reverse=True)


def _lines(marks: list[Mark], looks: Styles) -> Iterator[tuple[list[Mark], dict[str, Any]]]:
    """The marks of each label and resolution, and how to draw them."""
    for label, bits in dict.fromkeys((mark.label, mark.bits) for mark in marks):
        own, style = _resolutions(marks, label), _style(label, looks)
        if bits and len(own) > 1:
            style |= {"label": f"{label}, {bits:g} {'bit' if bits == 1 else 'bits'}"}
            style |= {"ls": _DASHES[own.index(bits) % len(_DASHES)]}
        yield [mark for mark in marks if (mark.label, mark.bits) == (label, bits)], style


def _style(label: str, looks: Styles) -> dict[str, Any]:
    """A method with no marker is the bound that the others are measured by."""
    colour, marker = looks[label]
    bound = {} if marker else {"ls": "--", "zorder": 3}
    return {"label": label, "color": colour, "marker": marker, "ms": 4, "lw": 1.3} | bound


def _with_intervals(axes: Any, places: list[tuple[float, Mark]], style: dict[str, Any]) -> None:
    x, marks = zip(*sorted(places, key=lambda place: place[0]), strict=True)
    axes.plot(x, [mark.value for mark in marks], **style | {"marker": style["marker"] or "_" * (len(x) == 1)})
    if marks[0].low is not None:
        edges = [mark.low for mark in marks], [mark.high for mark in marks]
        axes.fill_between(x, *edges, color=style["color"], alpha=0.12, lw=0)


def _against_snr(axes: Any, marks: list[Mark], looks: Styles) -> None:
    for own, style in _lines(marks, looks):
        _with_intervals(axes, [(mark.snr_db, mark) for mark in own], style)
    axes.set_xlabel("SNR (dB)")


def _against_bits(axes: Any, marks: list[Mark], looks: Styles) -> None:
    """A curve that is on no alphabet is a level line."""
    if not (resolutions := _resolutions(marks)):
        raise ValueError("kind='bits' needs a curve that is on an alphabet, and this sweep has none")
    for label in looks:
        own = [mark for mark in marks if mark.label == label]
        places = [(bits, mark) for mark in own for bits in ([mark.bits] if mark.bits else resolutions)]
        _with_intervals(axes, places, _style(label, looks))
    axes.set(xlabel="Bits per real dimension", xticks=resolutions)


def _distribution(axes: Any, marks: list[Mark], looks: Styles) -> None:
    for (mark, *_), style in _lines(marks, looks):
        if mark.user_rates is None or np.isnan(mark.user_rates).all():
            raise ValueError(
                "kind='cdf' needs user_rates, which releases before 0.6 did not keep. Run the sweep again, without "
                "their checkpoint"
            )
        known = mark.user_rates[~np.isnan(mark.user_rates).any(-1)]
        if len(known) < len(mark.user_rates):
            style["label"] += f" ({len(known)} of {len(mark.user_rates)} drops)"
        rates = np.sort(known, axis=None)
        corners = np.unique(np.linspace(0, len(rates) - 1, _MOST_STEPS).round().astype(int))
        shares = np.append(0, (corners + 1) / len(rates))
        axes.plot(rates[np.append(0, corners)], shares, drawstyle="steps-post", markevery=0.15, **style)
    axes.set_xlabel("A user's rate (bit/s/Hz)")
