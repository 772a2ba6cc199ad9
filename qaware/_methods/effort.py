"""The settings of an `effort` for one alphabet and size, from tuning.py."""

import functools
import math
from typing import NamedTuple

from .._alphabet import Alphabet, gaussian_step
from .._constellation import PointAlphabet
from .._model import Model
from . import tuning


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
    scales: int = 1  # the most that are tried for given beams
    fed_back: int = 0  # the last antennas, for each row of B, whose rounding has feedback; 0 is all
    branching: int = 0  # the last unknowns, on which the paths are a beam search
    guided: bool = False
    guidance: int = 0
    is_small: bool = False  # the array
    is_coarse: bool = False  # the alphabet
    residue: float = tuning.RESIDUE
    noticeable_nats: float = tuning.NOTICEABLE_NATS


class Strategy(NamedTuple):
    """A channel gets the `crowded` effort if its continuous solution carries more bits than the `usual` one suits."""

    name: str
    usual: Effort
    crowded: Effort
    most_bits: float
    allowed_loss: float
    least_error_cost: float


class Following(NamedTuple):
    """How given beams are put on the alphabet."""

    rounding: Effort
    search: Effort
    rescue: Effort | None  # one more search, in a reduced basis
    is_hasty: bool  # whether the first search is left out where rounding can do its job
    most_lost: float  # the share of its rate that a user may lose without a rescue


@functools.lru_cache(maxsize=64)
def choose_following(name: str, alphabet: Alphabet, model: Model) -> Following:
    rounding, fast, balanced, own = (
        choose_strategy(effort, alphabet, model).usual for effort in ("realtime", "fast", "balanced", name)
    )
    if alphabet.point_set is not None or name not in ("realtime", "fast"):
        return Following(rounding, own, None, False, 1)
    most_lost = tuning.MOST_LOST_IF_COARSE.get(alphabet.levels, tuning.MOST_LOST)
    return Following(rounding, fast, balanced._replace(sizes=1), name == "realtime", most_lost)


@functools.lru_cache(maxsize=64)
def choose_strategy(name: str, alphabet: Alphabet, model: Model) -> Strategy:
    levels = alphabet.levels
    coarse = levels <= tuning.COARSE_LEVELS
    loss = min(tuning.ALLOWED_LOSS[name], tuning.LOSS_PER_ANTENNA_RATIO * model.antennas / model.columns)
    if isinstance(alphabet, PointAlphabet):
        usual = crowded = _for_points(name, alphabet, model)
        error_cost = tuning.LEAST_ERROR_COST_IN_SEARCH
    elif name == "realtime":
        usual = crowded = _for_rounding(levels, model)
        loss, error_cost = (
            min(loss, tuning.COARSE_REALTIME_LOSS) if coarse else loss,
            tuning.LEAST_ERROR_COST_IN_ROUNDING,
        )
    else:
        usual, crowded = (_look_up(name, plan, levels, model) for plan in ("guided" if coarse else "shared", "guided"))
        is_hasty = name == "fast" and model.groups == 1
        error_cost = tuning.LEAST_ERROR_COST_IF_FAST if is_hasty else tuning.LEAST_ERROR_COST_IN_SEARCH
    most_bits = math.inf if usual == crowded else _most_bits(name, model)
    loss += tuning.ONE_BIT_LOSS if alphabet.has_one_size else 0
    return Strategy(name, usual, crowded, most_bits, loss, error_cost)


def _for_points(name: str, alphabet: PointAlphabet, model: Model) -> Effort:
    row, is_coarse = tuning.POINT_TABLE[name], alphabet.distortion > tuning.COARSE_DISTORTION
    is_balancing = model.groups > 1 or model.objective == "max-min"
    loading = tuning.POINT_LOADING * (1 - alphabet.distortion)
    return Effort(
        loading * alphabet.size,
        rounds=row.rounds + is_balancing,
        sizes=row.sizes,
        spread=tuning.POINT_SPREAD,
        paths=row.paths,
        leaves=row.leaves,
        scales=row.scales,
        branching=max(row.branching, tuning.BRANCHING_PER_COLUMN * model.columns),
        guided=True,
        is_coarse=is_coarse,
    )


def _for_rounding(levels: int, model: Model) -> Effort:
    loading = min(tuning.COARSE_LOADING.get(levels, math.inf), tuning.REALTIME_LOADING)
    return Effort(
        (tuning.FINE_REALTIME_LOADING if levels > tuning.FINE_LEVELS else loading) / gaussian_step(levels),
        fed_back=tuning.FED_BACK,
        is_small=model.antennas <= tuning.SMALL_FOR_ROUNDING,
        is_coarse=levels <= tuning.COARSE_LEVELS,
        residue=tuning.RESIDUE_IN_ROUNDING,
    )


def _traits(levels: int, model: Model) -> set[str]:
    holds = {
        "balancing": model.groups > 1 or model.objective == "max-min",  # the extremes move with every column
        "wide": model.bundle > 1 or model.user_antennas > 1,  # many rows make each candidate dear to score
        "small": model.antennas <= tuning.SMALL_ARRAY,
        "coarse": levels <= tuning.COARSE_LEVELS,
        "many": levels > tuning.COARSE_LEVELS and model.columns >= tuning.MANY_COLUMNS,
    }
    return {trait for trait in holds if holds[trait]}


def _look_up(name: str, plan: str, levels: int, model: Model) -> Effort:
    traits = _traits(levels, model)
    row = next(row for row in tuning.TABLE if row[:2] == (name, plan) and traits.issuperset(row.when.split()))
    least, most = tuning.BEST_SIZES
    sizes = row.sizes or max(least, min(most, tuning.BEST_ENTRIES // model.entries))
    loading = tuning.MANY_LOADING if "many" in row.when else tuning.COARSE_LOADING.get(levels, tuning.USUAL_LOADING)
    effort = Effort(loading / gaussian_step(levels), row.rounds, sizes, *row[5:], tuning.SCALES[name])
    effort = effort._replace(is_small="small" in traits, is_coarse="coarse" in traits)
    if plan == "guided":
        # On a small array with a fine alphabet, the guidance would cost "fast" 40% and gain nothing.
        guidance = 0 if name == "fast" and effort.is_small and not effort.is_coarse else tuning.GUIDANCE
        return effort._replace(guided=True, guidance=guidance, branching=2 * model.antennas)
    if model.groups > 1:
        # Only rounding balances the groups as it goes, so every path is a phase, with feedback throughout.
        effort = effort._replace(phases=row.paths, tail=min(row.tail, 2 * tuning.SMALL_ARRAY))
    elif not row.tail:
        # Without a reduced basis, independent paths beat a beam search, whose paths soon share their ancestors.
        effort = effort._replace(fed_back=tuning.FED_BACK)
    else:
        tail = max(row.tail, min(tuning.TAIL_PER_COLUMN * model.columns, tuning.LONGEST_TAIL))
        effort = effort._replace(branching=tuning.BRANCHING, tail=tail)
    return _lightened(effort) if model.error_rank and name != "best" else effort


def _lightened(effort: Effort) -> Effort:
    return effort._replace(
        residue=tuning.RESIDUE_IF_ERRORS,
        noticeable_nats=tuning.NOTICEABLE_NATS_IF_ERRORS,
        branching=min(effort.branching, tuning.BRANCHING_IF_ERRORS),
        sizes=min(effort.sizes, tuning.SIZES_IF_ERRORS),
    )


def _most_bits(name: str, model: Model) -> float:
    if not model.is_flat:
        return math.inf  # with a bundle's many rows, a guided plan would take several times as long
    if name == "fast":
        return min(tuning.FAST_BITS_PER_ANTENNA * model.antennas, tuning.FAST_BITS_PER_COLUMN * model.columns)
    if model.antennas <= tuning.SMALL_ARRAY and model.columns <= tuning.FEW_COLUMNS:
        return math.inf
    return tuning.BITS_PER_ANTENNA * model.antennas
