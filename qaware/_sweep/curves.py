"""What a user asks a sweep to compare: labelled methods, each with keywords of its own."""

import hashlib
import inspect
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .. import _checks
from .._constellation import AnyQuantizer, Constellation
from .._methods import METHODS, Method
from .._model import Conditions
from .._precode import precode
from .own import OwnMethod

_KEYWORDS = sorted(inspect.signature(precode).parameters.keys() - {"H", "noise_power"})
_CONDITIONS = vars(Conditions()).keys()
# The keywords that can differ from drop to drop, and the axes that each has for one channel.
_ITEM_AXES = {"weights": 1, "error_power": 1, "beams": 2, "init": 2, "error_covariance": 3}


@dataclass(frozen=True, eq=False)
class Entry:
    """One item of a sweep's `methods`. Its `keywords` override those of the sweep."""

    label: str
    method: str | OwnMethod
    keywords: dict[str, Any] = field(default_factory=dict)

    @property
    def traits(self) -> Method | OwnMethod:
        return METHODS[self.method] if isinstance(self.method, str) else self.method

    @property
    def is_plain(self) -> bool:
        """Whether it is one of qaware's methods, with the sweep's own settings."""
        return isinstance(self.method, str) and not self.keywords

    @property
    def described(self) -> Any:
        """For a checkpoint. The label changes no rate, so it is left out."""
        if self.is_plain:
            return self.method
        return {"method": self.method} | {name: describe(value) for name, value in self.keywords.items()}

    def conditions(self, inherited: Conditions) -> Conditions:
        own = {name: value for name, value in self.keywords.items() if name in _CONDITIONS}
        mixing = own.get("mixing", inherited.mixing)
        # The sweep's details of mixing do not apply to a curve that has less of it.
        unmixed: dict[str, Any] = {} if mixing == "full" else {"chains": None}
        if mixing is None or own.get("bundle", inherited.bundle) is None:
            unmixed["mixing_bundle"] = 1
        return replace(inherited, **unmixed | own)

    def for_drops(self, drops: range, count: int, has_band: bool) -> dict[str, Any]:
        """The keywords for some of `count` drops. An array for each drop gets an axis for the band, as H has."""
        chosen = {name: value for name, value in self.keywords.items() if name not in _CONDITIONS}
        for name, value in chosen.items():
            axes = _ITEM_AXES.get(name, math.inf) + has_band
            if isinstance(value, np.ndarray) and value.ndim > axes:
                item = value.shape[-int(axes) :]
                stacked = value.reshape(-1, *(item if has_band else (1, *item)))
                if len(stacked) not in (1, count):
                    raise ValueError(f"{name} is for {len(stacked)} drops, but the sweep has {count}")
                chosen[name] = stacked if len(stacked) == 1 else stacked[drops.start : drops.stop]
        return chosen


def without_band(keywords: dict[str, Any]) -> dict[str, Any]:
    """The arrays for each drop lose the axis of their band, whose length is 1."""
    return {
        name: value[:, 0] if isinstance(value, np.ndarray) and value.ndim > _ITEM_AXES.get(name, 2) else value
        for name, value in keywords.items()
    }


def check_methods(methods: Any) -> tuple[Entry, ...]:
    if isinstance(methods, Mapping):
        entries = [_entry(value, label) for label, value in methods.items()]
    else:
        listed = list(methods) if np.iterable(methods) and not isinstance(methods, str) else [methods]
        entries = _numbered([_entry(value) for value in listed])
    if not entries:
        raise ValueError("methods must hold at least one value, and none twice")
    return tuple(entries)


def _entry(value: Any, *label: Any) -> Entry:
    """With no label, it takes the name of its method."""
    if label and not (isinstance(label[0], str) and label[0].strip() and label[0].isprintable()):
        raise TypeError(f"the keys of methods label the curves, so each must be one line of text, not {label[0]!r}")
    keywords = dict(value) if isinstance(value, Mapping) else {"method": value}
    try:
        for name in keywords:
            _checks.choice("keyword", name, _KEYWORDS)
            if name in _ITEM_AXES and not isinstance(keywords[name], str | None):
                keywords[name] = np.array(_checks.numeric(name, keywords[name]))
        method = keywords.pop("method", "pricing")
        method = OwnMethod.of(method, *label) if callable(method) else _checks.choice("method", method, METHODS)
    except (ValueError, TypeError) as error:
        if not label:
            raise
        advice = ". To give keywords, write methods={label: keywords}" if label[0] in _KEYWORDS else ""
        raise type(error)(f"curve {label[0]!r}: {error}{advice}") from None
    return Entry(label[0] if label else str(method), method, keywords)


def _numbered(entries: list[Entry]) -> list[Entry]:
    """A method of qaware's keeps its own name. Others with a name that is in use get 2, 3, … after it."""
    taken = [entry.label for entry in entries if entry.is_plain]
    if len(set(taken)) < len(taken):
        raise ValueError("methods must hold at least one value, and none twice")
    for i, entry in enumerate(entries):
        if not entry.is_plain:
            label, number = entry.label, 1
            while label in taken:
                number += 1
                label = f"{entry.label} {number}"
            taken.append(label)
            method = entry.method if isinstance(entry.method, str) else replace(entry.method, name=label)
            entries[i] = Entry(label, method, entry.keywords)
    return entries


def describe(value: Any) -> Any:
    """A keyword's value for JSON, in a form that no release of NumPy changes."""
    if isinstance(value, Constellation):
        return f"Constellation of {describe(value.points)}"
    if isinstance(value, AnyQuantizer):
        return repr(value)
    if isinstance(value, np.ndarray) and value.ndim:
        return f"array {value.shape} {hashlib.sha256(value.astype('<c16').tobytes()).hexdigest()[:16]}"
    return value.item() if isinstance(value, np.generic | np.ndarray) else value
