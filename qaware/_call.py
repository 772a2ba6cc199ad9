"""The arguments of `precode`, checked once: the channels with their conditions, and the method with its options."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from . import _checks
from ._alphabet import BlockFloat, Quantizer, resolve
from ._checks import Array
from ._covariance import Covariances
from ._methods import METHODS
from ._methods.continuous import check_size
from ._methods.effort import EFFORTS
from ._methods.interface import Link, Options
from ._model import Chunk, Conditions, result_shape, take
from ._rates import unit_power, whitened
from .estimates import Estimate

_DEFAULT_QUANTIZER, _EQUAL_WEIGHTS = Quantizer(8), np.ones(())
_OPTIONS = ("bits", "quantizer", "iterations", "init", "max_nodes", "effort", "time_limit", "beams")
# What a result remembers for `save`, beside the conditions.
_SAVED = ("noise_power", "power", "weights", "error_power", "iterations", "max_nodes", "effort", "time_limit")
_LEAST_POWER = 1e-200


class Call:
    """From the arguments of `precode`, by name. `batch` and `results` are the batch axes of H and of the answers."""

    def __init__(self, arguments: Mapping[str, Any]) -> None:
        self.arguments = arguments = _with_errors(arguments)
        self.conditions, name = Conditions.among(arguments), _checks.choice("method", arguments["method"], METHODS)
        self.method, self.effort = METHODS[name], _check_options(name, arguments)
        # Whitening finds what is not finite too. For realtime that is soon enough, and saves a pass on one thread.
        self.channel = _checks.channel("H", arguments["H"], scan=self.effort != "realtime")
        self.model = self.conditions.model(self.channel.shape)
        self._check_method(name)
        self.mixing = self.conditions.mixing_for(self.model)
        self.batch = self.channel.shape[:-2]
        self.results = result_shape(self.batch, self.model)
        self.parts = (*self.batch[:-1], self.mixing.count(self.batch[-1])) if self.mixing and self.batch else ()
        self.power = _checks.positive_scalar("power", arguments["power"])
        self.noise = _check_noise(
            arguments["noise_power"], arguments["error_power"], self.power, self.channel.shape[:-1]
        )
        weights = arguments["weights"]
        self.weights = _EQUAL_WEIGHTS if weights is None else _checks.non_negative("weights", weights)
        _checks.broadcasts("weights", self.weights, (*self.results, self.model.users), "the rates")
        quantizer = _check_quantizer(arguments["bits"], arguments["quantizer"])
        self.quantizer, alphabet, self.labels = resolve(quantizer, self.model.columns, self.model.antennas, self.power)
        iterations, max_nodes, seconds = arguments["iterations"], arguments["max_nodes"], arguments["time_limit"]
        matrices = (*self.results, self.model.antennas, self.model.columns)
        self.options = Options(
            alphabet,
            iterations=None if iterations is None else _checks.integer("iterations", iterations, 1, 10**6),
            init=_check_init(arguments["init"], matrices),
            max_nodes=None if max_nodes is None else _checks.integer("max_nodes", max_nodes, 1),
            effort=self.effort,
            time_limit=None if seconds is None else _checks.positive_scalar("time_limit", seconds),
            beams=None if arguments["beams"] is None else self._check_beams(arguments["beams"], matrices),
        )
        self.covariances = None
        if arguments["error_covariance"] is not None:
            found = Covariances(arguments["error_covariance"], self.channel.shape, partial(check_size, self.model))
            self.model = self.model._replace(error_rank=found.rank, errors_differ=found.differ_by_frequency)
            self.covariances = found if found.rank else None

    def _check_method(self, name: str) -> None:
        model = self.model
        if self.arguments["error_covariance"] is not None and not self.method.general:
            raise ValueError(
                f"method {name!r} does not take error_covariance. Use the default method, which takes every condition. "
                "Or, of an Estimate, pass only .H and .error_power"
            )
        if not (self.method.general or model.suits_wmmse):
            refused = "user_antennas" if model.user_antennas > 1 else "power_group" if model.groups > 1 else "objective"
            raise ValueError(
                f"method {name!r} does not take {refused}: it maximises the sum rate of single-antenna users under a "
                "total power limit. The default method takes every condition"
            )
        check_size(model)

    def _check_beams(self, value: Any, shape: tuple[int, ...]) -> Array:
        """At a scale whose squares are safe. A matrix of zeros will do where there is no channel either."""
        beams = np.ascontiguousarray(_check_matrices("beams", value, shape), complex)
        powers = np.einsum("...mc,...mc", beams.view(float), beams.view(float))
        if ((powers > _LEAST_POWER) & (powers < 1 / _LEAST_POWER)).all():
            return beams
        is_zero = np.asarray(~_checks.finite("beams", beams).any((-2, -1)))
        has_channel = self.channel.any((-2, -1))
        if self.model.bundle > 1:
            has_channel = np.logical_or.reduceat(has_channel, range(0, self.batch[-1], self.model.bundle), -1)
        if len(places := np.argwhere(is_zero & has_channel)):
            where = f" at {places[0].tolist()}" if self.results else ""
            raise ValueError(f"beams holds a matrix that is all zero{where}, but H has a channel there")
        return unit_power(np.where(is_zero[..., None, None], 1, beams))

    def link(self, chunk: Chunk) -> tuple[Link, Array]:
        """A chunk's given link, and the squared length of each of its rows."""
        white, gains = whitened(self.channel, self.noise, self.power, self.batch, chunk)
        errors = self.covariances.whitened(self.noise, self.power, self.batch, chunk) if self.covariances else None
        weights = take(self.weights, self.results, (self.model.users,), chunk.results, float)
        if not gains.all():  # a user with no channel is left out
            by_user = white.reshape(*white.shape[:2], self.model.users, -1)
            weights = np.where(by_user.any((1, 3)), weights, 0)
        return Link(chunk.model, white, weights, errors), gains

    def options_for(self, chunk: Chunk) -> Options:
        shape = self.model.antennas, self.model.columns
        if self.options.beams is not None:
            return replace(self.options, beams=take(self.options.beams, self.results, shape, chunk.results, complex))
        if not isinstance(self.options.init, np.ndarray):
            return self.options
        start = take(self.options.init, self.results, shape, chunk.results, complex)
        return replace(self.options, init=unit_power(start.swapaxes(-1, -2)))

    def settings(self) -> dict[str, Any]:
        """What was asked for, in a form that can be stored, and that the caller cannot change later."""
        found = {name: self.arguments[name] for name in _SAVED} | vars(self.conditions)
        found["mixing_bundle"] = self.mixing and self.conditions.mixing_bundle
        found["frequencies"] = self.conditions.bundle and self.batch[-1]
        return {
            name: value if isinstance(value, (str, int, float)) else _checks.numeric(name, value).copy()[()]
            for name, value in found.items()
            if value is not None
        }


def _with_errors(arguments: Mapping[str, Any]) -> Mapping[str, Any]:
    """The arguments with an `Estimate` taken apart."""
    if not isinstance(arguments["H"], Estimate):
        return arguments
    for name in ("error_power", "error_covariance"):
        if arguments[name] is not None:
            raise ValueError(f"H is an Estimate, which brings its errors. Leave out {name}, or pass the Estimate's .H")
    return {**arguments, **vars(arguments["H"])}


def _check_options(method: str, arguments: Mapping[str, Any]) -> str:
    """Refuse those that the method does not use, and return the effort."""
    for name in _OPTIONS:
        if arguments[name] is not None and name.replace("bits", "quantizer") not in METHODS[method].options:
            raise ValueError(f"method {method!r} does not use {name}")
    for name in ("init", "iterations") if arguments["beams"] is not None else ():
        if arguments[name] is not None:
            raise ValueError(f"beams are kept as they are, so {name} does not apply. Leave out one of the two")
    return "balanced" if arguments["effort"] is None else _checks.choice("effort", arguments["effort"], EFFORTS)


def _check_noise(noise_power: Any, error_power: Any, power: float, rows: tuple[int, ...]) -> Array:
    noise = _checks.broadcasts("noise_power", _checks.positive("noise_power", noise_power), rows, "the rows of H")
    if error_power is None:
        return noise
    error = _checks.broadcasts("error_power", _checks.non_negative("error_power", error_power), rows, "the rows of H")
    with np.errstate(over="ignore"):
        return _checks.positive("noise_power + power * error_power", noise + power * error)


def _check_quantizer(bits: int | None, quantizer: Any) -> Quantizer | BlockFloat:
    if quantizer is None:
        return _DEFAULT_QUANTIZER if bits is None else Quantizer(2 ** _checks.integer("bits", bits, 1, 16))
    if bits is not None:
        raise ValueError("give bits or quantizer, not both")
    if not isinstance(quantizer, Quantizer | BlockFloat):
        raise TypeError(f"quantizer must be a qaware.Quantizer or qaware.BlockFloat, not {quantizer!r}")
    return quantizer


def _check_init(init: Any, shape: tuple[int, ...]) -> str | Array | None:
    if init is None or isinstance(init, str):
        return init if init is None else _checks.choice("init", init, ("wiener", "wmmse"))
    array = _check_matrices("init", init, shape)
    if not _checks.finite("init", array).any((-2, -1)).all():
        raise ValueError("init holds a precoder that is all zero, which WMMSE cannot leave")
    return array


def _check_matrices(name: str, value: Any, shape: tuple[int, ...]) -> Array:
    array = _checks.numeric(name, value)
    if array.shape[-2:] != shape[-2:]:
        raise ValueError(
            f"{name} must have shape (..., {shape[-2]}, {shape[-1]}), antennas by columns, not {array.shape}"
        )
    return _checks.broadcasts(name, array, shape, "the matrices (one for each bundle)")
