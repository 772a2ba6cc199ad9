"""How hard pricing searches, for each `effort`, alphabet and size. docs/pricing.md has the table."""

import functools
import math
from typing import NamedTuple

from .._alphabet import gaussian_step
from .._model import Model

EFFORTS = ("realtime", "fast", "balanced", "best")

# The size to try first, relative to the Gaussian optimum for these levels. The search repairs clipping, so it is above
# 1 unless the alphabet is too coarse to leave room for that. Rounding with feedback alone needs more room.
_LOADING = {2: 0.68, 3: 0.9, 4: 1.05}
_USUAL_LOADING, _REALTIME_LOADING = 1.15, 0.95
# With more than this many levels it has that room, and the larger size gains up to 3%.
_FINE_LEVELS, _FINE_REALTIME_LOADING = 8, 1.05
# With this many columns the errors are large beside the box anyway, and a guided search does best with much of the
# target clipped.
_MANY_COLUMNS, _CROWDED_LOADING = 12, 1.45
# Up to this many levels the box pins many unknowns; a few iterations of expectation propagation find them.
_COARSE_LEVELS, _GUIDANCE = 4, 3
# Up to this many real unknowns, one reduced basis covers a whole beam. Beyond the longest, reduction costs too much.
_SHORT_TAIL, _LONGEST_TAIL = 48, 80
# The unknowns before the last of these have weights near 1, where a beam gains nothing over rounding.
_BRANCHING = 128
# "best" divides this among a problem's entries to get its tries, which keeps its time within about a second.
_BEST_TRIED_ENTRIES = 2**12
# The loss for each stream, in bits, beyond which a design for a lower SNR may be 1% better. It comes sooner with a
# weaker search, and with fewer antennas for each stream. The coarsest alphabets lose some of it at any SNR.
_BEARABLE_BITS = {"realtime": 2.0, "fast": 1.5, "balanced": 2.5, "best": 2.5}
_BEARABLE_BITS_PER_SURPLUS = 0.6
_BEARABLE_COARSE_ROUNDING = 0.8
_UNAVOIDABLE_BITS = {2: 0.3}


class Effort(NamedTuple):
    size: float = 1  # of the typical beam: the root mean square of its parts, in steps
    rounds: int = 1  # of pricing and proposing, over all columns
    tries: int = 1  # sizes for each column in a round
    spread: float = 0.22  # the first round's sizes lie within exp(±spread); the rate is flat to about there
    width: int = 16  # paths, a multiple of 16
    phases: int = 16  # the paths at the start, each at another phase: a multiple of 16, or 1 if guided
    fed_back: int = 0  # the last antennas, for each row of the form, whose rounding has feedback; 0 is all
    branching: int = 0  # the last unknowns, on which the paths are a beam search
    leaves: int = 1  # candidates kept from a search
    tail: int = 0  # the last unknowns, which may be searched in a reduced basis
    guided: bool = False  # whether the plan is made for one target at a time
    guidance: int = 0  # iterations of expectation propagation before such a plan


class Strategy(NamedTuple):
    """A channel gets the `crowded` effort if its continuous solution carries more bits than the `usual` one suits."""

    usual: Effort
    crowded: Effort
    most_bits: float
    bearable_bits: float


@functools.lru_cache(maxsize=64)
def choose_strategy(name: str, levels: int, model: Model) -> Strategy:
    loading = _LOADING.get(levels, _USUAL_LOADING)
    if name == "realtime":
        loading = _FINE_REALTIME_LOADING if levels > _FINE_LEVELS else min(loading, _REALTIME_LOADING)
        usual, most_bits = Effort(size=loading), math.inf
    elif levels <= _COARSE_LEVELS:
        usual, most_bits = _guided(name, levels, model), math.inf
    else:
        usual, most_bits = _paired(name, model), _most_bits(name, model)
    crowded = _guided(name, levels, model) if most_bits < math.inf else usual
    if name != "realtime" and (model.groups > 1 or model.objective == "max-min"):
        usual = _balancing(usual, name, model)
    usual, crowded = (e._replace(size=e.size / gaussian_step(levels)) for e in (usual, crowded))
    bearable = min(_BEARABLE_BITS[name], _BEARABLE_BITS_PER_SURPLUS * model.antennas / model.columns)
    if name == "realtime" and levels <= _COARSE_LEVELS:
        bearable = min(bearable, _BEARABLE_COARSE_ROUNDING)
    return Strategy(usual, crowded, most_bits, bearable + _UNAVOIDABLE_BITS.get(levels, 0))


def _best_tries(model: Model) -> int:
    return max(4, min(48, _BEST_TRIED_ENTRIES // model.entries))


def _paired(name: str, model: Model) -> Effort:
    """One plan and one reduction serve all of a column's phases and sizes."""
    if name == "fast":
        # Without a reduced basis, independent paths beat a beam, whose paths soon share their ancestors.
        return Effort(size=_USUAL_LOADING, width=48, phases=48, fed_back=0 if model.groups > 1 else 6)
    tail = min(max(_SHORT_TAIL, 6 * model.columns), _LONGEST_TAIL)
    effort = Effort(size=_USUAL_LOADING, tries=3, width=48, leaves=2, branching=_BRANCHING, tail=tail)
    if name == "best":
        return effort._replace(rounds=2, tries=_best_tries(model), width=256, phases=64, leaves=8, tail=max(tail, 64))
    if model.bundle > 1 or model.user_antennas > 1:
        # Many rows give every level a weight of its own, and make each candidate dear to score.
        return effort._replace(tries=2, spread=0.12, width=64, phases=32, tail=max(tail, 64))
    return effort


def _guided(name: str, levels: int, model: Model) -> Effort:
    """A plan and a reduction for each target, which know which unknowns the box pins."""
    small, coarse = 2 * model.antennas <= _SHORT_TAIL, levels <= _COARSE_LEVELS
    size = _LOADING.get(levels, _USUAL_LOADING)
    effort = Effort(
        size=size, phases=1, guided=True, guidance=_GUIDANCE, branching=2 * model.antennas, tail=_SHORT_TAIL
    )
    if name == "fast":
        return effort._replace(width=32, leaves=2, tail=0, guidance=_GUIDANCE if coarse or not small else 0)
    effort = effort._replace(rounds=2 if small and coarse else 1, tries=3, width=64, leaves=8 if small else 2)
    if not coarse and model.columns >= _MANY_COLUMNS:
        effort = effort._replace(size=_CROWDED_LOADING, spread=0.1, width=128, tail=64)
    elif not coarse and small:
        effort = effort._replace(tries=4)
    if name == "best":
        effort = effort._replace(rounds=2, tries=_best_tries(model), spread=0.22, width=256, leaves=8)
    return effort


def _most_bits(name: str, model: Model) -> float:
    """Each bit for each antenna doubles the errors' variance, and the paired search needs them inside the box.

    Without a reduced basis, the last unknowns' errors also grow with the bits of each stream.
    """
    if not model.is_flat:
        return math.inf  # with a bundle's many rows, a guided plan would take several times as long
    if name == "fast":
        return min(2.0 * model.antennas, 13.0 * model.columns)
    # With so few streams, the reduced basis of all the unknowns stays inside the box.
    return math.inf if 2 * model.antennas <= _SHORT_TAIL and model.columns <= 4 else 2.2 * model.antennas


def _balancing(effort: Effort, name: str, model: Model) -> Effort:
    """The hottest group and the least rate move with every column, so they take more rounds to even out."""
    effort = effort._replace(rounds=effort.rounds + (1 if name == "fast" else 2))
    if name == "balanced":
        effort = effort._replace(tries=5, spread=0.22, width=64, leaves=max(effort.leaves, 3))
    if model.groups > 1 and not effort.guided:
        # Only rounding balances the groups as it goes.
        effort = effort._replace(phases=effort.width, branching=0, tail=min(effort.tail, _SHORT_TAIL))
    return effort
