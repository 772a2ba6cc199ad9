"""One pass of pricing: find the beams here, and let a kernel set the prices, propose candidates and select."""

import math

import numpy as np

from .._checks import Array
from .._downlink.pricing import Pricing
from .._following.follower import Follower
from .._model import Model
from .._numerics.spares import borrowed
from .._rates import utility
from .._realtime.stages import Realtime
from . import continuous, tuning
from .attempt import Attempt, Job
from .conditioning import for_every_user
from .effort import choose_following
from .interface import Link


def round_once(job: Job) -> Attempt:
    """Realtime's pass: beams from closed forms where there are any, and one candidate for each column."""
    link, model, effort, levels = job.link, job.link.model, job.strategy.usual, job.alphabet.levels
    distortion, ideal_link, ideal = tuning.UNCANCELLED / (12 * effort.size**2), None, None
    # The groups are evened out afterwards, unless that would upset equal rates.
    is_levelled = model.groups > 1 and model.objective != "max-min" and not job.uses_solver
    if job.uses_solver or not model.has_closed_forms:
        ideal_link = _with_distortion(link, distortion).trimmed(job.strategy.least_error_cost)
        if is_levelled:
            ideal_link = ideal_link.without_groups()
        ideal = continuous.rough_point(ideal_link)
    beams = np.empty((len(link.channel), model.columns, model.antennas), complex) if job.keeps_beams else None
    settings = effort, distortion, ideal_link and ideal_link.model, job.rounds_again or levels == 2
    with borrowed(Realtime, model, job.alphabet, *settings) as kernel:
        codes, exponents, rates, load, ceiling, served, doubtful = kernel.solve(link, ideal_link, ideal, beams)
    reached = utility(model.objective, rates, link.weights)
    short = _falls_short(model, ceiling, reached, served, job.strategy.allowed_loss)
    if effort.is_coarse:
        short |= reached < tuning.KEPT_IF_COARSE * ceiling
    if is_levelled and levels > 2:
        doubtful |= reached < tuning.KEPT_BY_LEVELLING * ceiling
    return Attempt(codes, exponents, job.true_score(link, codes, exponents, rates, load), short, doubtful, beams)


def search_once(job: Job) -> Attempt:
    """Realtime's pass for a constellation: a narrow search around beams that are nearly ideal."""
    link = job.link.trimmed(tuning.LEAST_ERROR_COST_IN_ROUNDING)
    if link.model.is_flat:
        return _search_around(job, link, continuous.best_point(link))
    start = continuous.closed_forms(link.without_groups())[0] if link.model.has_closed_forms else None
    return _search_around(job, link, continuous.rough_point(link, start))


def search(job: Job) -> Attempt:
    """The pass of the other efforts: the ideal beams, and a search for candidates around them."""
    link = job.link.trimmed()
    return _search_around(job, link, continuous.best_point(link, job.start))


def _search_around(job: Job, link: Link, ideal: continuous.Ideal) -> Attempt:
    """`ideal` was found on `link`."""
    strategy, (count, columns, antennas) = job.strategy, ideal.beams.shape
    searched = job.link.trimmed(strategy.least_error_cost)
    codes = np.empty((count, columns, job.alphabet.parts * antennas), np.intc)
    exponents = np.empty((count, columns), np.intc)
    history, crowded = np.empty((count, strategy.usual.rounds)), np.zeros(count, bool)
    if strategy.most_bits < math.inf:
        crowded = link.score(ideal.beams).rates.sum(-1) > strategy.most_bits
    for mask, effort in ((~crowded, strategy.usual), (crowded, strategy.crowded)):
        if mask.any():
            rows = slice(None) if mask.all() else mask
            with borrowed(Pricing, searched.model, job.alphabet, effort) as kernel:
                codes[rows], exponents[rows], history[rows] = kernel.solve(searched[rows], ideal[rows])
    if job.alphabet.point_set is not None:
        job.alphabet.switch_on(codes, ideal.beams)
    short = _falls_short(link.model, ideal.utility, history[:, -1], ideal.served_weight(link), strategy.allowed_loss)
    return Attempt(codes, exponents, job.score(codes, exponents), short, beams=ideal.beams, history=history)


def follow(job: Job, beams: Array) -> Attempt:
    """The pass for given beams (B, M, columns), which selects by the distance from them. docs/beams.md has more."""
    link = for_every_user(job.link, job.given)
    model = link.model._replace(objective="sum-rate")  # the objective only scores the answer
    with borrowed(Follower, model, job.alphabet, choose_following(job.strategy.name, job.alphabet, model)) as kernel:
        codes, exponents, rates, load = kernel.solve(link, beams)
    return Attempt(codes, exponents, job.true_score(link, codes, exponents, rates, load))


def _with_distortion(link: Link, share: float) -> Link:
    """This share of the power is sent as white noise."""
    parts, model = link.channel.view(float), link.model
    gains = np.einsum("bsrm,bsrm->br", parts, parts) / (model.bundle * model.antennas)
    return link.with_noise(1 + share * gains[:, None])


def _falls_short(model: Model, ceiling: Array, reached: Array, served_weight: Array, allowed_loss: float) -> Array:
    """Whether the served streams lose more than is allowed. The fair objectives are the rate of a single user."""
    streams = model.streams * (served_weight if model.objective == "sum-rate" else 1)
    allowed = np.where(ceiling > tuning.ERRATIC_BITS * streams, tuning.LOSS_IF_ERRATIC, allowed_loss)
    return ceiling - reached > allowed * streams
