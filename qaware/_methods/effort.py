"""How hard pricing searches, for each `effort`, alphabet and size. docs/pricing.md explains the table."""

import functools
import math
from typing import NamedTuple

from .._alphabet import gaussian_step
from .._model import Model

EFFORTS = ("realtime", "fast", "balanced", "best")


class Row(NamedTuple):
    effort: str
    plan: str  # "shared" by a column's targets, or "guided", for one at a time
    when: str  # the words of `_traits` that must hold
    rounds: int  # of pricing and proposing, over all columns
    sizes: int  # tried for each column in a round; 0 is as many as a small problem can afford
    spread: float  # they lie within exp(±spread); the rate is flat to about 0.22
    paths: int  # a multiple of 16
    phases: int  # the paths at the start: a multiple of 16, or 1 if guided
    leaves: int  # candidates kept from a search
    tail: int  # the last unknowns, which may be searched in a reduced basis


# The first row that fits is used. Each special row gains 0.4% or more of the objective where it applies.
# fmt: off
TABLE = (
    #   effort      plan      when                 rounds sizes spread paths phases leaves tail
    Row("fast",     "shared", "balancing",              2,    1,  0.22,   48,    48,     1,   0),
    Row("fast",     "shared", "",                       1,    1,  0.22,   48,    48,     1,   0),
    Row("fast",     "guided", "balancing",              2,    1,  0.22,   32,     1,     2,   0),
    Row("fast",     "guided", "",                       1,    1,  0.22,   32,     1,     2,   0),
    Row("balanced", "shared", "balancing wide",         3,    5,  0.22,   64,    32,     3,  64),
    Row("balanced", "shared", "balancing",              3,    5,  0.22,   64,    16,     3,  48),
    Row("balanced", "shared", "wide",                   1,    2,  0.12,   64,    32,     2,  64),
    Row("balanced", "shared", "",                       1,    3,  0.22,   48,    16,     2,  48),
    Row("balanced", "guided", "balancing small",        4,    5,  0.22,   64,     1,     8,  48),
    Row("balanced", "guided", "balancing",              3,    5,  0.22,   64,     1,     3,  48),
    Row("balanced", "guided", "many small",             1,    3,  0.10,  128,     1,     8,  64),
    Row("balanced", "guided", "many",                   1,    3,  0.10,  128,     1,     2,  64),
    Row("balanced", "guided", "coarse small",           2,    3,  0.22,   64,     1,     8,  48),
    Row("balanced", "guided", "small",                  1,    4,  0.22,   64,     1,     8,  48),
    Row("balanced", "guided", "",                       1,    3,  0.22,   64,     1,     2,  48),
    Row("best",     "shared", "balancing",              4,    0,  0.22,  256,    64,     8,  64),
    Row("best",     "shared", "",                       2,    0,  0.22,  256,    64,     8,  64),
    Row("best",     "guided", "balancing",              4,    0,  0.22,  256,     1,     8,  48),
    Row("best",     "guided", "many",                   2,    0,  0.22,  256,     1,     8,  64),
    Row("best",     "guided", "",                       2,    0,  0.22,  256,     1,     8,  48),
)
# fmt: on

# Up to this many levels the box pins many unknowns, and a shared plan loses up to 17%.
COARSE_LEVELS = 4
# Up to this many antennas, one reduced basis covers a whole beam.
_SMALL_ARRAY = 24
# With this many columns the errors are large beside the box anyway, and it pays to clip much of the target: up to 4%.
_MANY_COLUMNS, _MANY_LOADING = 12, 1.45

# The loading is the size to try first, relative to the Gaussian optimum for these levels. The search repairs clipping,
# so it is above 1 unless the alphabet is too coarse to leave room for that.
_COARSE_LOADING, _USUAL_LOADING = {2: 0.68, 3: 0.9, 4: 1.05}, 1.15
# Rounding with feedback alone needs more room, up to this many levels and above.
_FINE_LEVELS, _REALTIME_LOADING, _FINE_REALTIME_LOADING = 8, 0.95, 1.05

# A shared plan's tail grows to this many unknowns for each column. Beyond the longest, reduction costs too much.
_TAIL_PER_COLUMN, _LONGEST_TAIL = 6, 80
# The unknowns before the last of these have weights near 1, where a beam search costs 14% and gains nothing.
_BRANCHING = 128
# Without a beam search, only the last antennas get feedback: this many for each row of B. That saves a fifth.
_FED_BACK = 6
# Iterations of expectation propagation before a guided plan: up to 2%.
_GUIDANCE = 3
# "best" divides this among a problem's entries to get its sizes, within a range. Its time stays about a second.
_BEST_ENTRIES, _BEST_SIZES = 2**12, (4, 48)

# A shared plan needs the errors inside the box. They double in variance with each bit that the continuous solution
# carries for each antenna; and without a reduced basis, with the bits of each stream. Ignoring that loses up to 7%.
_BITS_PER_ANTENNA, _FAST_BITS_PER_ANTENNA, _FAST_BITS_PER_COLUMN = 2.2, 2.0, 13.0
# With so few columns on a small array, the reduced basis of all the unknowns stays inside the box.
_FEW_COLUMNS = 4

# The loss for each stream, in bits, beyond which a design for a lower SNR may be 1% better. It comes sooner with a
# weaker search, and with fewer antennas for each stream. One bit loses some of it at any SNR.
_ALLOWED_LOSS = {"realtime": 2.0, "fast": 1.5, "balanced": 2.5, "best": 2.5}
_LOSS_PER_ANTENNA_RATIO, _COARSE_REALTIME_LOSS, _ONE_BIT_LOSS = 0.6, 0.8, 0.3


class Effort(NamedTuple):
    """What the kernels are given. The fields that a `Row` has too mean the same."""

    size: float = 1  # of the typical beam: the root mean square of its parts, in steps
    rounds: int = 1
    sizes: int = 1
    spread: float = 0
    paths: int = 16
    phases: int = 16
    leaves: int = 1
    tail: int = 0
    fed_back: int = 0  # the last antennas, for each row of B, whose rounding has feedback; 0 is all
    branching: int = 0  # the last unknowns, on which the paths are a beam search
    guided: bool = False
    guidance: int = 0
    # For each antenna: the trace that compression may take from a form. No feedback cancels the leakage that it drops.
    residue: float = 0.05
    # A reduced basis is not worth its time if it would gain a column less. That saves a fifth on large arrays.
    noticeable_nats: float = 0.003


class Strategy(NamedTuple):
    """A channel gets the `crowded` effort if its continuous solution carries more bits than the `usual` one suits."""

    usual: Effort
    crowded: Effort
    most_bits: float
    allowed_loss: float


@functools.lru_cache(maxsize=64)
def choose_strategy(name: str, levels: int, model: Model) -> Strategy:
    coarse, loading = levels <= COARSE_LEVELS, _COARSE_LOADING.get(levels, _USUAL_LOADING)
    loss = min(_ALLOWED_LOSS[name], _LOSS_PER_ANTENNA_RATIO * model.antennas / model.columns)
    if name == "realtime":
        loading = _FINE_REALTIME_LOADING if levels > _FINE_LEVELS else min(loading, _REALTIME_LOADING)
        usual = crowded = Effort(loading / gaussian_step(levels))
        most_bits, loss = math.inf, min(loss, _COARSE_REALTIME_LOSS) if coarse else loss
    else:
        usual, crowded = (_look_up(name, plan, levels, model) for plan in ("guided" if coarse else "shared", "guided"))
        most_bits = math.inf if coarse else _most_bits(name, model)
    return Strategy(usual, crowded, most_bits, loss + (_ONE_BIT_LOSS if levels == 2 else 0))


def _traits(levels: int, model: Model) -> set[str]:
    holds = {
        "balancing": model.groups > 1 or model.objective == "max-min",  # the extremes move with every column
        "wide": model.bundle > 1 or model.user_antennas > 1,  # many rows make each candidate dear to score
        "small": model.antennas <= _SMALL_ARRAY,
        "coarse": levels <= COARSE_LEVELS,
        "many": levels > COARSE_LEVELS and model.columns >= _MANY_COLUMNS,
    }
    return {trait for trait in holds if holds[trait]}


def _look_up(name: str, plan: str, levels: int, model: Model) -> Effort:
    traits = _traits(levels, model)
    row = next(row for row in TABLE if row[:2] == (name, plan) and traits.issuperset(row.when.split()))
    sizes = row.sizes or max(_BEST_SIZES[0], min(_BEST_SIZES[1], _BEST_ENTRIES // model.entries))
    loading = _MANY_LOADING if "many" in row.when else _COARSE_LOADING.get(levels, _USUAL_LOADING)
    effort = Effort(loading / gaussian_step(levels), row.rounds, sizes, *row[5:])
    if plan == "guided":
        # On a small array with a fine alphabet, the guidance would cost "fast" 40% and gain nothing.
        guidance = 0 if name == "fast" and "small" in traits and "coarse" not in traits else _GUIDANCE
        return effort._replace(guided=True, guidance=guidance, branching=2 * model.antennas)
    if model.groups > 1:
        # Only rounding balances the groups as it goes, so every path is a phase, with feedback throughout.
        return effort._replace(phases=row.paths, tail=min(row.tail, 2 * _SMALL_ARRAY))
    if not row.tail:
        # Without a reduced basis, independent paths beat a beam search, whose paths soon share their ancestors.
        return effort._replace(fed_back=_FED_BACK)
    tail = max(row.tail, min(_TAIL_PER_COLUMN * model.columns, _LONGEST_TAIL))
    return effort._replace(branching=_BRANCHING, tail=tail)


def least_error_cost(name: str, model: Model) -> float:
    """A search from realtime's beams takes weaker directions of the errors for white noise; see `Link.trimmed`.

    Its own errors are nearly white, so that loses 0.05% and saves up to half of its time.
    """
    return 0.5 if name == "fast" and model.groups == 1 else 0.1


def lightened(effort: Effort) -> Effort:
    """For a channel with errors, whose nulls are shallow. This halves the time, and loses 0.1%."""
    branching, sizes = min(effort.branching, _BRANCHING // 2), min(effort.sizes, 4)
    return (
        effort
        if effort.guided
        else effort._replace(residue=0.3, noticeable_nats=0.01, branching=branching, sizes=sizes)
    )


def _most_bits(name: str, model: Model) -> float:
    if not model.is_flat:
        return math.inf  # with a bundle's many rows, a guided plan would take several times as long
    if name == "fast":
        return min(_FAST_BITS_PER_ANTENNA * model.antennas, _FAST_BITS_PER_COLUMN * model.columns)
    if model.antennas <= _SMALL_ARRAY and model.columns <= _FEW_COLUMNS:
        return math.inf
    return _BITS_PER_ANTENNA * model.antennas
