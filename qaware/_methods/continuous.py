"""Precoders of infinite resolution: the Wiener filter, one WMMSE iteration, and the point WMMSE converges to."""

import numpy as np

from .._checks import Array
from .._downlink.selection import solve_uplink
from .._rates import abs2, received, total_power, unit_power
from .interface import Design, Link, Options

# The uplink solver usually needs about ten.
_MOST_STEPS = 200
# Neighbouring sets of users that are tried in vain before a local optimum is accepted.
PATIENCE = 4
# A textbook iteration that moves the precoder by less than this power has converged.
_SETTLED = 1e-20


def full_power(beams: Array) -> Array:
    """Beams at unit power. Where nobody can be reached they are all zero, and any others will do."""
    return unit_power(np.where(beams.any((-2, -1), keepdims=True), beams, 1))


def regularised_inverse(channel: Array, loads: Array) -> Array:
    """The beams (Hᴴ diag(loads) H + I)⁻¹ Hᴴ diag(√loads), by a K × K solve."""
    scaled = (channel.view(float) * np.sqrt(loads)[..., None]).view(complex)
    gram = scaled @ scaled.conj().swapaxes(-1, -2) + np.eye(channel.shape[-2])
    return np.linalg.solve(gram, scaled).conj()


def wiener_filter(channel: Array) -> Array:
    return full_power(regularised_inverse(channel, np.full(channel.shape[:-1], 1 / channel.shape[-2])))


def mmse_receivers(link: Link, beams: Array) -> tuple[Array, Array]:
    """The receiver gains β and the MSE weights d that suit `beams`."""
    own, disturbance = received(link.channel, beams)
    total = abs2(own) + disturbance
    return own.conj() * (1 / total), link.weights * total / disturbance


def _uplink_powers(gains: Array, mse_weights: Array) -> Array:
    """d |β|² over its sum, which is the multiplier λ at which the power constraint costs nothing."""
    loads = mse_weights * abs2(gains)
    return loads / np.maximum(loads.sum(-1, keepdims=True), 1e-300)


def wmmse_step(link: Link, beams: Array) -> Array:
    gains, mse_weights = mmse_receivers(link, beams)
    directions = regularised_inverse(link.channel, _uplink_powers(gains, mse_weights))
    return full_power(directions * (np.sqrt(mse_weights) * np.exp(-1j * np.angle(gains)))[..., None])


def even_powers(link: Link) -> Array:
    """The uplink powers of the Wiener filter's directions, tilted by the weights."""
    return np.where(link.channel.any(-1), link.weights, 0)


def climb(link: Link, powers: Array, limit: int | None = None, *, patience: int = 0) -> tuple[Array, Array, Array]:
    """Improve the uplink `powers` in place; returns the beams, the solver's history and its number of steps.

    With `patience` above 0, also look for better local optima than the one WMMSE stops at.
    """
    count = len(link.channel)
    beams, steps = np.empty_like(link.channel), np.empty(count, np.intc)
    history = np.zeros((count, min(limit or _MOST_STEPS, _MOST_STEPS)))
    solve_uplink(link.channel, link.weights, powers, beams, history, steps, patience)
    return full_power(beams), history, steps


def converge(link: Link, powers: Array, limit: int | None, patience: int) -> tuple[Array, Array, Array]:
    beams, history, steps = climb(link, powers, limit, patience=patience)
    return beams, link.true_history(history, steps, link.rate(beams)), steps


def initial_beams(link: Link, init: str | Array | None) -> Array:
    if isinstance(init, np.ndarray):
        return init
    return climb(link, even_powers(link))[0] if init == "wmmse" else wiener_filter(link.channel)


def solve(link: Link, options: Options, patience: int = 0) -> tuple[Array, Array, Array]:
    """Converge by the fast solver. Given both a start and a limit, take the textbook iterations instead.

    `patience` applies only if neither is given.
    """
    if options.init is None:
        return converge(link, even_powers(link), options.iterations, patience if options.iterations is None else 0)
    if options.iterations is None and isinstance(options.init, str):
        return converge(link, even_powers(link), None, 0)
    beams = initial_beams(link, options.init)
    if options.iterations is None:
        return converge(link, _uplink_powers(*mmse_receivers(link, beams)), None, 0)
    history: list[Array] = []
    steps, moving = np.zeros(len(beams), np.intc), np.ones(len(beams), bool)
    while len(history) < options.iterations and moving.any():
        steps[moving] += 1
        previous, beams = beams, np.where(moving[:, None, None], wmmse_step(link, beams), beams)
        moving &= total_power(beams - previous) > _SETTLED
        history.append(link.rate(beams))
    return beams, np.stack(history, -1), steps


def infinite(link: Link, options: Options) -> Design:
    beams, history, steps = solve(link, options, PATIENCE)
    return Design(history, steps, beams=beams)
