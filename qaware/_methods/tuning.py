"""The tuned constants of pricing: a table of the efforts, and then what each step and fallback needs.

effort.py hands the kernels their share. A number that only one kernel's inner working needs stands in that kernel.
"""

from typing import NamedTuple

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

# -- The beams -------------------------------------------------------------------------------------------------------

# Feedback cannot cancel all rounding errors, so realtime's beams expect this share of their power as noise. That gains
# 1% with nearly as many rows as antennas, and far more for the least rate of unequal users.
UNCANCELLED = 0.03
# A direction of the errors counts as white noise if leaking along it costs less than this share of the leak's power.
LEAST_ERROR_COST = 0.03
# The same for realtime's general solver, which loses 0.1% and saves a fifth of the time.
LEAST_ERROR_COST_IN_ROUNDING = 0.6
# And for the searches, whose own errors are nearly white. That loses 0.05% and saves up to half of their time.
LEAST_ERROR_COST_IN_SEARCH, LEAST_ERROR_COST_IF_FAST = 0.1, 0.5

# -- Rounding and searching ------------------------------------------------------------------------------------------

# Up to this many levels the box pins many unknowns, and a shared plan loses up to 17%.
COARSE_LEVELS = 4
# Up to this many antennas, one reduced basis covers a whole beam. Up to the second, realtime's plans take little time.
SMALL_ARRAY, SMALL_FOR_ROUNDING = 24, 32
# With this many columns the errors are large beside the box anyway, and it pays to clip much of the target: up to 4%.
MANY_COLUMNS, MANY_LOADING = 12, 1.45

# The loading is the size to try first, relative to the Gaussian optimum for these levels. The search repairs clipping,
# so it is above 1 unless the alphabet is too coarse to leave room for that.
COARSE_LOADING, USUAL_LOADING = {2: 0.68, 3: 0.9, 4: 1.05}, 1.15
# Rounding with feedback alone needs more room, up to this many levels and above.
FINE_LEVELS, REALTIME_LOADING, FINE_REALTIME_LOADING = 8, 0.95, 1.05

# A shared plan's tail grows to this many unknowns for each column. Beyond the longest, reduction costs too much.
TAIL_PER_COLUMN, LONGEST_TAIL = 6, 80
# The unknowns before the last of these have weights near 1, where a beam search costs 14% and gains nothing.
BRANCHING = 128
# Without a beam search, only the last antennas get feedback: this many for each row of B. That saves a fifth.
# Four would lose 0.3% of realtime's rate, and eight would gain 0.2%.
FED_BACK = 5
# Iterations of expectation propagation before a guided plan: up to 2%.
GUIDANCE = 3
# "best" divides this among a problem's entries to get its sizes, within a range. Its time stays about a second.
BEST_ENTRIES, BEST_SIZES = 2**12, (4, 48)

# A shared plan needs the errors inside the box. They double in variance with each bit that the continuous solution
# carries for each antenna; and without a reduced basis, with the bits of each stream. Ignoring that loses up to 7%.
BITS_PER_ANTENNA, FAST_BITS_PER_ANTENNA, FAST_BITS_PER_COLUMN = 2.2, 2.0, 13.0
# With so few columns on a small array, the reduced basis of all the unknowns stays inside the box.
FEW_COLUMNS = 4

# For each antenna: the trace that compression may take from a form. No feedback cancels the leakage that it drops.
# Realtime's own errors leak far more, and a smaller value would gain it 0.1%.
RESIDUE, RESIDUE_IN_ROUNDING = 0.05, 2.0
# A reduced basis is not worth its time if it would gain a column fewer nats. That saves a fifth on large arrays.
NOTICEABLE_NATS = 0.003
# A channel with errors has shallow nulls. These values then halve the time, and lose 0.1%.
RESIDUE_IF_ERRORS, NOTICEABLE_NATS_IF_ERRORS, BRANCHING_IF_ERRORS, SIZES_IF_ERRORS = 0.3, 0.01, 64, 4
# The most scales at which each effort searches for given beams. Three gain up to 1.5% over one.
SCALES = {"fast": 1, "balanced": 3, "best": 5}
# Realtime and "fast" search in a reduced basis too if given beams lose this share of some user's rate, as a strong user
# does beside the large beam of a weak one. The default loses more on coarse alphabets too, so they have their own.
MOST_LOST, MOST_LOST_IF_COARSE = 0.12, {2: 0.4, 3: 0.3, 4: 0.22}

# -- Constellations --------------------------------------------------------------------------------------------------


class PointRow(NamedTuple):
    rounds: int  # as in a `Row`; power groups and max-min get one more
    sizes: int
    paths: int
    leaves: int
    branching: int  # the last antennas, on which the paths are a beam search
    scales: int  # the most that are tried for given beams


# fmt: off
POINT_TABLE = {
    #                  rounds sizes paths leaves branching scales
    "realtime": PointRow(   1,    1,    8,     2,       16,     2),
    "fast":     PointRow(   1,    2,   24,     4,       32,     2),
    "balanced": PointRow(   3,    2,   48,     8,       64,     3),
    "best":     PointRow(   5,    6,  256,    16,      256,     5),
}
# fmt: on
# The beam search covers at least this many antennas for each column. The sizes lie within exp(±spread).
BRANCHING_PER_COLUMN, POINT_SPREAD = 2, 0.22
# The loading is this, times the share of a Gaussian's power that rounding keeps. From 1.1 to 1.4, little changes.
POINT_LOADING = 1.3
# Labels that round a Gaussian with a larger error are as coarse as a grid of 4 levels.
COARSE_DISTORTION = 0.1

# -- The fallbacks ---------------------------------------------------------------------------------------------------

# The loss for each stream, in bits, beyond which a design for a lower SNR may be 1% better. It comes sooner with a
# weaker search, and with fewer antennas for each stream. One bit loses some of it at any SNR.
ALLOWED_LOSS = {"realtime": 2.0, "fast": 1.5, "balanced": 2.5, "best": 2.5}
LOSS_PER_ANTENNA_RATIO, COARSE_REALTIME_LOSS, ONE_BIT_LOSS = 0.6, 0.8, 0.3
# Above this many bits for each stream, a search reaches the nulls only by chance. The rate must not fall when the SNR
# rises, so only this much loss is then allowed.
ERRATIC_BITS, LOSS_IF_ERRATIC = 17, 0.5
# At a low SNR, a coarse alphabet can lose few bits and yet keep less than this of the objective.
KEPT_IF_COARSE = 0.7
# The strongest user's SNR in dB at each step of backing off. These are fixed, so a channel gets all the steps that it
# would get at any lower SNR.
LADDER_DB = range(120, -1, -5)
# A crowded array has no room to even out its power groups afterwards. It then keeps less than this of the objective.
KEPT_BY_LEVELLING = 0.82
# Beams that keep less than this share after plain rounding are out of the heuristic's reach: it wins back about two
# thirds of the loss. It can win back more with fewer bits for each stream, fewer antennas or fewer users.
ROUNDED_SHARE, LEAST_BITS, LEAST_ANTENNAS, LEAST_USERS = 0.85, 2.0, 32, 4

# -- Full mixing -----------------------------------------------------------------------------------------------------


class MixedRow(NamedTuple):
    rounds: int  # of pricing at the best D so far, and designing Q again
    least_gain: float  # the share of the objective that a round must gain, if another is to follow
    steps: int  # of the climb to a better span
    turns: int  # of its basis, between roundings
    sweeps: int  # of the search, over all entries
    tries: int  # from different bases


# fmt: off
MIXED_TABLE = {
    #                  rounds  gain steps turns sweeps tries
    "realtime": MixedRow(   0,    0,    3,    3,     1,    1),
    "fast":     MixedRow(   1,    0,    4,    3,     1,    1),
    "balanced": MixedRow(   3, 6e-3,    8,    6,     4,    1),
    "best":     MixedRow(   6, 1e-4,   20,   12,     8,    8),
    "infinite": MixedRow(  12, 1e-4,   30,    0,     0,    1),
}
# fmt: on
# The size at which a basis is rounded, relative to the Gaussian optimum. From 1.0 to 1.2, the rate hardly changes.
MIXED_LOADING = 1.1
# The first round may lose this share, because its Q loses less to rounded samples.
LEAD_OF_ROUNDS = 1e-3
# A design without mixing gets its best D only if it has this share of the objective already.
WORTH_MIXING = 0.97
# For given beams: the SNR at which they are treated as channels, and the range of SNRs at which D holds a row to what
# they give it. So a weak user gets its gain within 1%, and double precision keeps its digits.
POSED_SNR, LEAST_HELD_SNR, MOST_HELD_SNR = 1e3, 100, 1e10

# -- Realtime's full mixing in vector lanes --------------------------------------------------------------------------

# The lanes choose their streams by a rough rule, so they need this many antennas for each stream.
ROOMY_ARRAY = 4
# A bundle with more entries would take over 8 MB in the widest lanes.
MOST_LANE_ENTRIES = 2**16
# They lose up to 20% if a part's typical stream has fewer nats than this, where the choice of the streams matters most.
# Under power groups it matters more, and most for the sum rate, which may switch users off to unload an antenna.
LEAST_LANE_NATS, LEAST_LANE_NATS_IF_GROUPS = 1.55, {"proportional-fair": 1.9, "sum-rate": 2.5}
# They lose as much if neighbouring channels have a smaller squared correlation, because no direction then stands out.
LEAST_LIKENESS = 0.4
# With errors further above the noise, the lanes fall 2 to 3% below leakage.
LARGEST_LANE_LEAK = 1e3
# A precision suits rows up to this SNR, and factorisations whose pivots keep this share.
LARGEST_SINGLE_GAIN, LEAST_SINGLE_PIVOT = 2e5, 1e-5
LARGEST_DOUBLE_GAIN, LEAST_DOUBLE_PIVOT = 1e12, 1e-9
# Rounding with feedback prices the errors' leak for each antenna up to this, times the squared range of the codes.
# Its beams are smaller by the second factor, which leaves room for the feedback.
FOLLOWED_LEAK, FED_BACK_SIZE = 0.5, 0.75
# Evening out the power groups spoils the nulls, so a leak of this many times the noise halves it.
LANE_DEEP_LEAK = 30
