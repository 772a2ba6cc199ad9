"""The checks on the arguments of `precode`. What passes them becomes a `Call`, which the rest of the code trusts."""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _checks
from ._alphabet import Quantizer
from ._call import Call
from ._checks import Array
from ._constellation import AnyQuantizer, Constellation, resolve_any
from ._covariance import Covariances
from ._methods import METHODS
from ._methods.continuous import check_size
from ._methods.interface import Options
from ._methods.tuning import EFFORTS
from ._model import Conditions, Mixing, Model, result_shape
from ._rates import unit_power
from .estimates import Estimate

_DEFAULT_QUANTIZER, _EQUAL_WEIGHTS = Quantizer(8), np.ones(())
_LEAST_POWER = 1e-200


def check_call(
    H: ArrayLike | Estimate,
    noise_power: ArrayLike,
    conditions: Conditions,
    *,
    method: str,
    power: float,
    bits: int | None = None,
    quantizer: AnyQuantizer | None = None,
    weights: ArrayLike | None = None,
    iterations: int | None = None,
    init: str | ArrayLike | None = None,
    max_nodes: int | None = None,
    effort: str | None = None,
    time_limit: float | None = None,
    error_power: ArrayLike | None = None,
    error_covariance: ArrayLike | None = None,
    beams: ArrayLike | None = None,
) -> Call:
    if isinstance(H, Estimate):
        _refuse_second_errors(error_power=error_power, error_covariance=error_covariance)
        error_power, error_covariance, H = H.error_power, H.error_covariance, H.H
    _checks.choice("method", method, METHODS)
    _refuse_unused(method, bits=bits, quantizer=quantizer, iterations=iterations, init=init)
    _refuse_unused(method, max_nodes=max_nodes, effort=effort, time_limit=time_limit, beams=beams)
    if beams is not None and (init is not None or iterations is not None):
        name = "iterations" if init is None else "init"
        raise ValueError(f"beams are kept as they are, so {name} does not apply. Leave out one of the two")
    effort = None if effort is None else _checks.choice("effort", effort, EFFORTS)

    # Whitening finds what is not finite too. For realtime that is soon enough, and saves a pass on one thread.
    channel = _checks.channel("H", H, scan=effort != "realtime")
    model = conditions.model(channel.shape)
    _check_method(method, model, error_covariance is not None)
    results, rows = result_shape(channel.shape[:-2], model), channel.shape[:-1]
    power = _checks.positive_scalar("power", power)
    noise = _checks.broadcasts("noise_power", _checks.positive("noise_power", noise_power), rows, "the rows of H")
    error = _check_non_negative("error_power", error_power, rows, "the rows of H")
    priorities = _check_non_negative("weights", weights, (*results, model.users), "the rates")

    quantizer = check_quantizer(bits, quantizer)
    _check_takes_labels(method, quantizer)
    quantizer, alphabet, labels = resolve_any(quantizer, model.columns, model.antennas, power)
    mixing, size = conditions.mixing_for(model), (model.antennas, model.columns)
    options = Options(
        alphabet,
        iterations=None if iterations is None else _checks.integer("iterations", iterations, 1, 10**6),
        init=_check_init(init, (*results, *size)),
        max_nodes=None if max_nodes is None else _checks.integer("max_nodes", max_nodes, 1),
        effort=effort or "balanced",
        time_limit=None if time_limit is None else _checks.positive_scalar("time_limit", time_limit),
        beams=None if beams is None else _check_beams(beams, channel, model, mixing),
        mixing=mixing,
    )
    covariances = None
    if error_covariance is not None:
        covariances = Covariances(error_covariance, channel.shape, partial(check_size, model))
        model = model._replace(error_rank=covariances.rank, errors_differ=covariances.differ_by_frequency)

    settings = vars(conditions) | {"noise_power": noise, "power": power, "weights": priorities, "error_power": error}
    settings |= {"iterations": options.iterations, "max_nodes": options.max_nodes, "time_limit": options.time_limit}
    settings |= {"effort": effort, "frequencies": conditions.bundle and rows[-2]}
    settings["mixing_bundle"] = conditions.mixing and conditions.mixing_bundle
    return Call(
        name=method,
        channel=channel,
        results=results,
        noise=noise if error is None else _with_error(noise, power, error),
        power=power,
        weights=_EQUAL_WEIGHTS if priorities is None else priorities,
        covariances=covariances if model.error_rank else None,
        conditions=conditions,
        model=model,
        quantizer=quantizer,
        labels=labels,
        options=options,
        settings=_kept(settings),
    )


def _kept(settings: dict[str, Any]) -> dict[str, Any]:
    """Those that were given, in a form that the caller cannot change later."""
    given = {name: value for name, value in settings.items() if value is not None}
    return {name: value.copy()[()] if isinstance(value, np.ndarray) else value for name, value in given.items()}


def _refuse_second_errors(**errors: object) -> None:
    for name, value in errors.items():
        if value is not None:
            raise ValueError(f"H is an Estimate, which brings its errors. Leave out {name}, or pass the Estimate's .H")


def _refuse_unused(method: str, **options: object) -> None:
    for name, value in options.items():
        if value is not None and name.replace("bits", "quantizer") not in METHODS[method].options:
            raise ValueError(f"method {method!r} does not use {name}")


def _check_method(name: str, model: Model, has_covariance: bool) -> None:
    if has_covariance and not METHODS[name].general:
        raise ValueError(
            f"method {name!r} does not take error_covariance. Use the default method, which takes every condition. "
            "Or, of an Estimate, pass only .H and .error_power"
        )
    if not (METHODS[name].general or model.suits_wmmse):
        refused = "user_antennas" if model.user_antennas > 1 else "power_group" if model.groups > 1 else "objective"
        raise ValueError(
            f"method {name!r} does not take {refused}: it maximises the sum rate of single-antenna users under a "
            "total power limit. The default method takes every condition"
        )
    check_size(model)


def _check_non_negative(name: str, value: ArrayLike | None, shape: tuple[int, ...], meaning: str) -> Array | None:
    return None if value is None else _checks.broadcasts(name, _checks.non_negative(name, value), shape, meaning)


def _with_error(noise: Array, power: float, error: Array) -> Array:
    with np.errstate(over="ignore"):
        return _checks.positive("noise_power + power * error_power", noise + power * error)


def _check_beams(value: ArrayLike, channel: Array, model: Model, mixing: Mixing | None) -> Array:
    """At a scale whose squares are safe. A matrix of zeros will do where there is no channel either."""
    bundle, unit = (mixing.part, "part") if mixing and mixing.is_full else (model.bundle, "bundle")
    shape = (*result_shape(channel.shape[:-2], model._replace(bundle=bundle)), model.antennas, model.columns)
    beams = np.ascontiguousarray(_check_matrices("beams", value, shape, unit), complex)
    powers = np.einsum("...mc,...mc", beams.view(float), beams.view(float))
    if ((powers > _LEAST_POWER) & (powers < 1 / _LEAST_POWER)).all():
        return beams
    is_zero = np.asarray(~_checks.finite("beams", beams).any((-2, -1)))
    has_channel = channel.any((-2, -1))
    if bundle > 1:
        has_channel = np.logical_or.reduceat(has_channel, range(0, channel.shape[-3], bundle), -1)
    if len(places := np.argwhere(is_zero & has_channel)):
        where = f" at {places[0].tolist()}" if shape[:-2] else ""
        raise ValueError(f"beams holds a matrix that is all zero{where}, but H has a channel there")
    return unit_power(np.where(is_zero[..., None, None], 1, beams))


def check_quantizer(bits: int | None, quantizer: Any) -> AnyQuantizer:
    if quantizer is None:
        return _DEFAULT_QUANTIZER if bits is None else Quantizer(2 ** _checks.integer("bits", bits, 1, 16))
    if bits is not None:
        raise ValueError("give bits or quantizer, not both")
    if not isinstance(quantizer, AnyQuantizer):
        raise TypeError(f"quantizer must be a qaware.Quantizer, BlockFloat or Constellation, not {quantizer!r}")
    return quantizer


def _check_takes_labels(method: str, quantizer: AnyQuantizer) -> None:
    if isinstance(quantizer, Constellation) and not METHODS[method].any_labels:
        raise ValueError(
            f"method {method!r} needs evenly spaced labels, so it does not take a Constellation. Use 'sd', which runs "
            "the same loop, or the default method"
        )


def _check_init(init: Any, shape: tuple[int, ...]) -> str | Array | None:
    if init is None or isinstance(init, str):
        return init if init is None else _checks.choice("init", init, ("wiener", "wmmse"))
    array = _check_matrices("init", init, shape)
    if not _checks.finite("init", array).any((-2, -1)).all():
        raise ValueError("init holds a precoder that is all zero, which WMMSE cannot leave")
    return array


def _check_matrices(name: str, value: Any, shape: tuple[int, ...], unit: str = "bundle") -> Array:
    array = _checks.numeric(name, value)
    if array.shape[-2:] != shape[-2:]:
        raise ValueError(
            f"{name} must have shape (..., {shape[-2]}, {shape[-1]}), antennas by columns, not {array.shape}"
        )
    return _checks.broadcasts(name, array, shape, f"the matrices (one for each {unit})")
