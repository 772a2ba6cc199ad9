"""Second answers for the problems on which a pass may have lost much. `FALLBACKS` lists them all.

Each yields some rows and an attempt at them, and the caller keeps what is better. `again` designs for another job.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from .._checks import Array
from . import continuous, rounding, slnr, tuning
from .attempt import Attempt, Job, where
from .conditioning import attenuated, for_one_user, user_gains
from .passes import round_once, search, search_once

Again = Callable[[Job], Attempt]
Answers = Iterator[tuple[Array, Attempt]]


def general_solver(job: Job, best: Attempt, again: Again) -> Answers:
    """Closed forms fail for users with the same channel, for errors far above the noise, and for crowded groups."""
    if len(rows := where(best.doubtful)):
        other = again(replace(job[rows], uses_solver=True))
        assert best.short is not None and other.short is not None
        best.short[rows] |= other.short
        yield rows, other


def more_roundings(job: Job, best: Attempt, again: Again) -> Answers:
    """One bit has had them already."""
    if job.strategy.usual.is_coarse and job.alphabet.levels > 2 and len(rows := where(best.short)):
        yield rows, again(replace(job[rows], rounds_again=True))


def lower_snrs(job: Job, best: Attempt, again: Again) -> Answers:
    """Design for ever lower SNRs, until a design loses little against the continuous solution.

    Prices assume that leakage stays below the noise. Where it cannot, they ask for nulls so deep that the search leaves
    the box, and a design for a lower SNR does better at the true one.
    """
    if len(rows := where(best.short)):
        strongest = user_gains(job.link, job.given).max(-1)
        for gain in 10 ** (np.array(tuning.LADDER_DB) / 10):
            if len(due := rows[strongest[rows] > gain]):
                part = job[due]
                attempt = again(replace(part, link=attenuated(part.given, gain / strongest[due]), start=None))
                yield due, attempt
                rows = np.union1d(np.setdiff1d(rows, due), due[where(attempt.short)])


def one_user(job: Job, best: Attempt, again: Again) -> Answers:
    """Columns of zeros leak nothing, so one user alone is never limited by the alphabet."""
    if job.alphabet.has_zero and job.link.model.objective == "sum-rate" and len(rows := where(best.short)):
        part = job[rows]
        users = np.argmax(part.link.weights * np.log1p(user_gains(part.link, part.given)), -1)
        yield rows, again(replace(part, link=for_one_user(part.given, users), start=None))


def leakage(job: Job, best: Attempt, again: Again) -> Answers:
    """One bit and phase shifters give every beam the same power, as the textbook's beams have.

    On any other constellation, those beams can beat a narrow search at a low SNR.
    """
    if job.alphabet.has_one_size or job.alphabet.point_set is not None:
        found = rounding.rounded(job.alphabet, slnr.best_ratios(job.link))
        yield np.arange(len(best.codes)), Attempt(*found, job.score(*found))


def plain_rounding(job: Job, best: Attempt, again: Again) -> Answers:
    """A narrow search can lose at a low SNR, if the labels all lie on one side of zero."""
    if best.beams is not None:
        found = rounding.rounded(job.alphabet, best.beams)
        yield np.arange(len(best.codes)), Attempt(*found, job.score(*found))


def heuristic(job: Job, best: Attempt, again: Again) -> Answers:
    """So the search is never worse than that method."""
    if len(rows := where(_may_lose_to_heuristic(job, best))):
        link = job[rows].link.trimmed()
        found = rounding.refined(link, job.alphabet, continuous.fixed_point(link).beams)
        yield rows, Attempt(*found, job[rows].score(*found))


def _may_lose_to_heuristic(job: Job, best: Attempt) -> Array:
    """In a large deployed cell the heuristic takes as long as the search, so it is worth ruling it out."""
    model, strategy = job.link.model, job.strategy
    is_large = model.antennas >= tuning.LEAST_ANTENNAS and model.users >= tuning.LEAST_USERS
    if not is_large or model.is_flat or strategy.usual.is_coarse or strategy.name == "best":
        return np.ones(len(best.codes), bool)
    assert best.beams is not None
    plain = job.score(*rounding.rounded(job.alphabet, best.beams))
    has_few_bits = best.score.rates.sum(-1) <= tuning.LEAST_BITS * model.columns
    return best.short | has_few_bits | (plain.utility >= tuning.ROUNDED_SHARE * best.score.utility)


# Each with the passes that it follows. Its `again` runs that pass, and then the fallbacks that stand before it here.
FALLBACKS = (
    (general_solver, (round_once,)),
    (more_roundings, (round_once,)),
    (lower_snrs, (round_once, search_once, search)),
    (one_user, (round_once, search_once)),
    (leakage, (round_once, search_once)),
    (plain_rounding, (search_once,)),
    (heuristic, (search,)),
)
